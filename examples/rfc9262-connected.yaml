# RFC 9262 section 2.2, figure 1: connected adjacencies. As in the RFC, bit 1 is both
# the decap bit of R1 and the link from R2 to R1, so nothing can be sent to R1.
#
#             R3
#            /  \
#   R1 -- R2      R5 -- R6
#            \  /
#             R4
bsl: 64
routers:
  R1: {bp: 1}
  R2: {}
  R3: {bp: 13}
  R4: {bp: 14}
  R5: {}
  R6: {bp: 15}
links:
  - {ends: [R1, R2], bp: [2, 1]}
  - {ends: [R2, R3], bp: [5, 3]}
  - {ends: [R2, R4], bp: [8, 4]}
  - {ends: [R3, R5], bp: [7, 6]}
  - {ends: [R4, R5], bp: [10, 9]}
  - {ends: [R5, R6], bp: [12, 11]}
hosts:
  h1: {attach: [R1]}
  h3: {attach: [R3]}
  h4: {attach: [R4]}
  h6: {attach: [R6]}
flows:
  - {from: R1, group: 232.1.1.1, bits: [2, 8, 10, 12, 15]}  # R6
  - {from: R1, group: 232.1.1.2, bits: [2, 5, 8, 10, 12, 13, 15]}  # R3 from R2, and R6
  - {from: R1, group: 232.1.1.3, bits: [2, 6, 8, 10, 12, 13, 15]}  # R3 from R5, and R6
