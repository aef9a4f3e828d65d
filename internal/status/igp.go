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
	Ignored   []string     `json:"ignored,omitempty"` // what was ignored, and why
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
	Cost     uint32   `json:"cost"`
}
