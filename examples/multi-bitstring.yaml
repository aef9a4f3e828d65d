# The nine routers of draft-chen-bier-te-enc-01, figure 1, with the draft's bits.
# Its i' is set 6+(i-1)/8, bit (i-1)%8+1. Its 8-bit strings are no legal BSL, so these have 64.
#
#            G ------- H
#           / \       /
#          /   I ----'
#         /    |
#   A -- B --- C --- D
#         \     \   /
#          E --- F -
bsl: 64
routers:
  A: {bp: "0:5"}
  B: {}
  C: {}
  D: {bp: "0:1"}
  E: {bp: "0:3"}
  F: {bp: "0:2"}
  G: {}
  H: {bp: "0:4"}
  I: {}
links:
  - {ends: [A, B], bp: ["6:7", "6:8"]}    # 7', 8'
  - {ends: [B, C], bp: ["6:4", "6:3"]}    # 4', 3'
  - {ends: [B, E], bp: ["6:2", "6:1"]}    # 2', 1'
  - {ends: [B, G], bp: ["6:6", "6:5"]}    # 6', 5'
  - {ends: [C, D], bp: ["7:4", "7:3"]}    # 12', 11'
  - {ends: [C, F], bp: ["7:2", "7:1"]}    # 10', 9'
  - {ends: [C, I], bp: ["7:6", "7:5"]}    # 14', 13'
  - {ends: [D, F], bp: ["8:7", "8:8"]}    # 23', 24'
  - {ends: [E, F], bp: ["8:6", "8:5"]}    # 22', 21'
  - {ends: [G, H], bp: ["8:4", "8:3"]}    # 20', 19'
  - {ends: [G, I], bp: ["8:1", "8:2"]}    # 17', 18'
  - {ends: [H, I], bp: ["7:7", "7:8"]}    # 15', 16'
hosts:
  hA: {attach: [A]}
  hD: {attach: [D]}
  hE: {attach: [E]}
  hF: {attach: [F]}
  hH: {attach: [H]}
flows:
  # Section 2.2: {7', 4', 12', 10', 1, 2}, three sets in one header.
  - {from: A, group: 232.1.1.1, bits: ["6:7", "6:4", "7:4", "7:2", "0:1", "0:2"]}
