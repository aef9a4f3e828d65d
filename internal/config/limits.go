package config

import "time"

// The most that a config may hold.
const (
	MaxLinks       = 64
	MaxPorts       = 1024    // a link
	MaxPeers       = 4096    // a link
	MaxEntries     = 131_072 // a link
	MaxAdjacencies = 256     // a bit, and next hops an ECMP adjacency
	MaxFlows       = 131_072 // a link
	MaxMembers     = 131_072 // a link
	MaxProtections = 131_072 // a link
	MaxInterfaces  = 4096    // and declarations
	MaxText        = 1024    // bytes in a description, a name or a path
	MaxSets        = 255     // in one packet: the multi-BitString header counts them in an octet
)

// MinLabel is the lowest BIFT-id that the YANG model's mpls-label type allows.
const MinLabel = 16

// The range of a BFD interval.
const (
	MinBFDInterval = time.Millisecond
	MaxBFDInterval = time.Minute
)
