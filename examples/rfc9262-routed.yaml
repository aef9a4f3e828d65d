# RFC 9262 section 2.2, figure 2: the same network as an overlay of routed adjacencies.
# Routers 2 and 5 know no BIER, and so are not in it. No tunnel leads back to R1.
bsl: 64
routers:
  R1: {}
  R3: {bp: 3}
  R4: {bp: 4}
  R6: {bp: 9}
links:
  - {ends: [R1, R3], routed: on, bp: [1, none]}
  - {ends: [R1, R4], routed: on, bp: [2, none]}
  - {ends: [R3, R6], routed: on, bp: [5, 7]}
  - {ends: [R4, R6], routed: on, bp: [6, 8]}
hosts:
  h1: {attach: [R1]}
  h3: {attach: [R3]}
  h4: {attach: [R4]}
  h6: {attach: [R6]}
flows:
  - {from: R1, group: 232.1.1.1, bits: [1, 5, 9]}  # R6 by R3
  - {from: R1, group: 232.1.1.2, bits: [2, 6, 9]}  # R6 by R4
  - {from: R1, group: 232.1.1.3, bits: [1, 2, 3, 4, 5, 9]}  # all; R6 by R3
  - {from: R1, group: 232.1.1.4, bits: [1, 2, 3, 4, 6, 9]}  # all; R6 by R4
  - {from: R1, group: 232.1.1.5, bits: [2, 3, 4, 6, 7, 9]}  # all, in a chain from R4
  - {from: R1, group: 232.1.1.6, bits: [1, 3, 4, 5, 8, 9]}  # all, in a chain from R3
