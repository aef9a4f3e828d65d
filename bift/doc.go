// Package bift holds BIER-TE forwarding tables and makes the forwarding
// decision: given a packet's bits, which copies leave, and with which bits.
//
// It follows RFC 9262 section 4, with the two levels of
// draft-chen-bier-te-enc-01 section 3.2, the egress protection of
// draft-chen-bier-te-egress-protect-07, and the fast reroute of
// draft-eckert-bier-te-frr-03.
//
// A [Table] is immutable and safe for concurrent use: when an adjacency fails,
// build another. The package does no I/O, and a reused [Decision] allocates nothing.
package bift
