# The eight routers of draft-chen-bier-te-egress-protect-07, figure 4, with the draft's bits.
# Its i' is set 6+(i-1)/5, bit (i-1)%5+1. Its 5-bit strings are no legal BSL, so these have 64.
#
#          G ----- H
#         / \     / \
#        /   \   /   ce
#       /     \ /   /
#      /       X   /
#     /       / \ /
#  A-B ----- C - D
#     \       \
#      E ----- F
bsl: 64
routers:
  A: {bp: "0:5"}
  B: {}
  C: {}
  D: {bp: "0:1", backup: H}
  E: {bp: "0:3", backup: F}
  F: {bp: "0:2", backup: E}
  G: {}
  H: {bp: "0:4", backup: D}
links:
  - {ends: [A, B], bp: ["7:2", "7:3"]}    # 7', 8'
  - {ends: [B, C], bp: ["6:4", "6:3"]}    # 4', 3'
  - {ends: [B, E], bp: ["6:2", "6:1"]}    # 2', 1'
  - {ends: [B, G], bp: ["7:1", "6:5"]}    # 6', 5'
  - {ends: [C, D], bp: ["9:3", "9:2"]}    # 18', 17'
  - {ends: [C, F], bp: ["8:2", "8:1"]}    # 12', 11'
  - {ends: [C, H], bp: ["7:5", "7:4"]}    # 10', 9'
  - {ends: [D, G], bp: ["8:5", "9:1"]}    # 15', 16'
  - {ends: [E, F], bp: ["9:5", "9:4"]}    # 20', 19'
  - {ends: [G, H], bp: ["8:4", "8:3"]}    # 14', 13'
hosts:
  src: {attach: [A]}
  ce: {attach: [D, H]}   # the draft's dual-homed receiver
  ce2: {attach: [F, E]}  # the "another CE" of section 5.4
flows:
  # Section 5.4: {7', 4', 18', 12', 2, 1}.
  - {from: A, group: 232.1.1.1, bits: ["7:2", "6:4", "9:3", "8:2", "0:2", "0:1"]}
