package status

import (
	"net/netip"

	"bierte/encap"
)

// IGP is the signalling of one link.
type IGP struct {
	Dev       string        `json:"dev"`
	Protocol  string        `json:"protocol"`
	Hostname  string        `json:"hostname"`
	State     string        `json:"state"` // "up", or what it is waiting for
	Neighbors []IGPNeighbor `json:"neighbors"`
	Routers   []IGPRouter   `json:"routers"`
	Drops     Drops         `json:"drops,omitempty"`
}

// IGPNeighbor is an IGP adjacency.
type IGPNeighbor struct {
	Port   string `json:"port"`
	ID     string `json:"id"`
	Router string `json:"router,omitempty"`
	State  string `json:"state"`
}

// IGPRouter is what one router advertises, after the ignore rules.
type IGPRouter struct {
	ID        string       `json:"id"`
	Name      string       `json:"name"`
	Prefix    netip.Prefix `json:"prefix,omitzero"`
	BFRID     encap.BFRID  `json:"bfr-id"`
	Reachable bool         `json:"reachable"`
	Encaps    []IGPEncap   `json:"encaps,omitempty"`
	Links     []IGPLink    `json:"links,omitempty"`
	Backup    encap.BP     `json:"backup,omitzero"`
	Standby   encap.BP     `json:"standby,omitzero"`
	Unshared  encap.BP     `json:"unshared,omitzero"`
	LeakedBy  string       `json:"leaked-by,omitempty"` // the border router, for a prefix of another level or area
	Ignored   []string     `json:"ignored,omitempty"`   // what was ignored, and why
}

// IGPEncap is one advertised range of BIFT-ids.
type IGPEncap struct {
	Type   string       `json:"type"`
	MaxSI  encap.SI     `json:"max-si"`
	BSL    encap.BSL    `json:"bsl"`
	BIFTID encap.BIFTID `json:"bift-id"`
}

// IGPLink is one advertised link. BP is the bit by which Neighbor reaches the advertiser.
type IGPLink struct {
	Neighbor string   `json:"neighbor"`
	BP       encap.BP `json:"bp"`
	Cost     uint32   `json:"cost"` // zero until the advertiser can forward on the link
	State    string   `json:"state"`
}

// The states of an advertised link. Trees use only those that are up.
const (
	IGPLinkUp       = "up"
	IGPLinkStarting = "starting" // an end cannot forward on it yet
	IGPLinkOneWay   = "one-way"  // no reachable router advertises its other end
	IGPLinkIgnored  = "ignored"
)
