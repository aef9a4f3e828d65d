// Package encap reads and writes BIER-TE packets: the header of RFC 8296 and
// the multi-BitString header of draft-chen-bier-te-enc-01.
//
// The package does no I/O. Decoding into a reused [Packet] and appending a
// [Header] to a buffer with room allocate nothing.
package encap
