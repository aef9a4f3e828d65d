// Package topology describes a BIER-TE domain: its routers, links and bit positions.
package topology

import (
	"net/netip"
	"time"

	"bierte/encap"
	"bierte/internal/config"
)

// Topology is a domain with every bit allocated. It comes from a file or from
// an IGP, and is not changed once shared.
type Topology struct {
	Name       string
	SubDomain  encap.SubDomain
	BSL        encap.BSL
	Signaling  config.Protocol // empty means static
	Protection bool
	BFD        *config.BFD // for every link; nil means none

	// Settings of every router's link. A zero value leaves the link's own.
	Mode       config.Mode
	Datapath   config.Datapath
	HoldDown   *time.Duration
	Refresh    time.Duration
	Hello      time.Duration // of the IGP
	Membership config.Membership

	Routers []Router
	Links   []Link
	Hosts   []Host
	Flows   []Flow
}

// Router is one BFR.
type Router struct {
	Name string
	BP   encap.BP // its decap bit, whose flat number is its BFR-id

	// Backup names its backup egress. Standby is then the decap bit at the backup
	// that means "deliver for this router, on the LANs that we share", and
	// Unshared the decap bit here that means "deliver everywhere else".
	// Both are zero where an IGP gave only the backup: the backup's own BP then serves.
	Backup            string
	Standby, Unshared encap.BP

	BIFTID encap.BIFTID // first of the ids that it accepts; zero means the static encoding
	MaxSI  encap.SI     // the last set that has an id
}

// Link joins two routers. A multi-access core LAN is one link for each pair of
// its routers, all with the same LAN.
type Link struct {
	Ends   [2]End
	Cost   uint32
	LAN    string
	Routed bool // a UDP tunnel between the ends' addresses
	// Down marks a link that the IGP has lost. No path uses it, but its bits keep
	// their entries and protection while ingress routers may still send them.
	Down bool
}

// End is one router's side of a link.
type End struct {
	Router    string
	BP        encap.BP // the bit that leaves this router for the other end; zero if the link is one-way
	Interface string
	Address   netip.Prefix // may be invalid
	Encap     config.Encap // what this router sends
}

// Host is a LAN with one host on it, and the routers that serve it.
type Host struct {
	Name   string
	Attach []Attachment
}

// Attachment is a router's access port on a host's LAN.
type Attachment struct {
	Router string
	Port   config.Port
}

// Flow is a flow of one ingress router.
type Flow struct {
	From string
	config.Flow
}

// Detects reports whether routers can tell that a link has failed. A routed
// link has no carrier, and BFD needs an adjacency at both ends.
func (t *Topology) Detects(l *Link) bool {
	return !l.Routed || t.BFD != nil && !l.Ends[0].BP.IsZero() && !l.Ends[1].BP.IsZero()
}
