package datapath

import (
	"net/netip"

	"bierte/bift"
	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/membership"
	"bierte/internal/netstate"
)

// ProtoOverlay is the BIER payload type of membership reports. IANA has not assigned it.
const ProtoOverlay encap.Proto = 62

// Tables is all that the workers forward by. Nothing in it changes once it is published.
type Tables struct {
	Links []*Link
}

// Link is the forwarding state of one bier-te interface.
type Link struct {
	Name  string
	BSL   encap.BSL
	BFRID encap.BFRID
	IDs   config.BIFTIDs
	MaxSI encap.SI
	Multi bool
	TTL   uint8

	// Device takes the packets for local applications. It is nil while the interface is missing.
	Device Device
	TAP    bool // Device carries Ethernet frames, addressed to MAC
	MAC    config.MAC

	*Forwarding
	Core   map[int]*Port // by interface index
	Access []*Port       // by slot; nil where a slot is free, and at LocalSlot
	Peers  map[netip.Addr]bool

	Flows   *FlowTable
	Trees   GroupMap[[]GroupTrees] // ingress: where each group is wanted
	Members GroupMap[[]Member]     // egress: which ports want each group

	Counters *LinkCounters
}

// Device is the writing side of a link's interface.
type Device interface {
	Write(header, payload []byte) error
}

// Forwarding is a BIFT with what its handles refer to.
type Forwarding struct {
	BIFT    *bift.Table
	Hops    []Hop       // by bift.Adjacency.Handle
	Tunnels []TunnelEnd // by bift.Tunnel.Handle
	// Repaired counts, for each protected bit, the packets that protection fired for.
	Repaired map[encap.BP]*Counter
	// Reserve is the room that an ingress leaves for a repair tunnel further on.
	Reserve int
}

// TunnelEnd is the router where a repair tunnel ends.
type TunnelEnd struct {
	IDs    config.BIFTIDs
	Router encap.BFRID // zero if unknown
}

// Hop is where an adjacency leads.
type Hop struct {
	Counter *Counter

	// Connected and routed adjacencies.
	Output   *Output
	Port     *PortCounters // nil for a routed adjacency
	Ethernet [ethernetLen]byte
	MPLS     bool
	IDs      config.BIFTIDs
	MTU      int // the longest BIER packet that fits
	// Holding marks a next hop that works again but is in hold-down. The BIFT may count it as down.
	Holding bool
	// Neighbor is the far router's BFR-id, where it is known.
	Neighbor encap.BFRID

	// Decap adjacencies: see config.Adjacency.
	For      encap.BFRID
	Unshared bool
}

// Loses reports whether a copy for the hop's adjacency is lost. Hold-down only
// steers protection and ECMP: a repair tunnel may have no other way.
func (h *Hop) Loses(a *bift.Adjacency) bool { return a.Down && !h.Holding }

// LocalSlot is the slot of the link's own applications.
const LocalSlot = 0

// Port is an interface that exists now.
type Port struct {
	Name     string
	Index    int
	Counters *PortCounters

	// The rest is for access ports.
	Output      *Output
	MAC         config.MAC
	MTU         int
	Addrs       []netip.Prefix
	KeepTTL     bool
	ReversePath *netstate.PathCheck // nil accepts every source

	Ingests    bool        // multicast from the LAN enters the domain here
	Serves     bool        // the router's own decap bit reaches the LAN's members
	StandbyFor encap.BFRID // only the standby bit of this primary reaches them
	// PrimaryBits is set once this router has taken over. A packet with none of
	// them has no standby copy, so the router's own bit then reaches the members too.
	PrimaryBits []encap.BP
	Covered     bool      // the router's backup stands by on this LAN
	Gateways    []Gateway // the other gateways of the LAN
}

// Gateway is another router on an access LAN.
type Gateway struct {
	MAC   config.MAC
	BFRID encap.BFRID
}

// Member is one port's interest in a group.
type Member struct {
	Slot            int
	Learned, Static membership.Filter
}

// Find returns the link and the set that a BIFT-id selects.
func (t *Tables) Find(id encap.BIFTID) (*Link, encap.SI) {
	for _, link := range t.Links {
		if si, ok := link.setOf(id); ok {
			return link, si
		}
	}
	return nil, 0
}

func (l *Link) setOf(id encap.BIFTID) (encap.SI, bool) {
	if offset := id - l.IDs.First; offset <= encap.BIFTID(l.MaxSI) && id != 0 && l.IDs.For(encap.SI(offset)) == id {
		return encap.SI(offset), true
	}
	for si, exception := range l.IDs.BySet {
		if exception == id {
			return si, true
		}
	}
	return 0, false
}

// owner returns the link that an interface belongs to, else the first link, and its port there.
func (t *Tables) owner(index int) (link *Link, port *Port, access bool) {
	for _, link := range t.Links {
		if port := link.Core[index]; port != nil {
			return link, port, false
		}
		for _, port := range link.Access {
			if port != nil && port.Index == index {
				return link, port, true
			}
		}
	}
	return t.Links[0], nil, false
}

func (p *Port) counters() *PortCounters {
	if p == nil {
		return nil
	}
	return p.Counters
}
