package hello

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"bierte/encap"
)

// Role is a gateway's part on an access LAN.
type Role struct {
	// Forwarding gateways take in the LAN's multicast and ask the domain for its members' groups.
	Forwarding bool
	// StandbyFor is the primary that this gateway backs up here. It stays when the
	// primary dies: this gateway then forwards in its name.
	StandbyFor encap.BFRID
	// Covered says that this gateway's backup stands by here.
	Covered bool
}

// Role returns the outcome of the last election.
func (p *Port) Role() Role {
	return Role{Forwarding: p.self.Forwarding, StandbyFor: p.self.StandbyFor, Covered: p.covered}
}

// Gateways returns the neighbours that serve this LAN from the same sub-domain.
func (p *Port) Gateways() []Neighbor {
	var gateways []Neighbor
	for _, n := range p.neighbors {
		if p.isGateway(&n.Message) {
			gateways = append(gateways, n)
		}
	}
	return gateways
}

func (p *Port) isGateway(m *Message) bool {
	return m.Access && p.self.Access && m.SubDomain == p.self.SubDomain && m.BSL == p.self.BSL
}

// Listening reports whether a new gateway is still waiting to hear others.
func (p *Port) Listening() bool { return p.self.Access && !p.listenUntil.IsZero() }

// Settled reports whether the election's winner forwards, alone.
func (p *Port) Settled() bool {
	all := p.candidates(p.Gateways())
	best := winner(all)
	return !slices.ContainsFunc(all, func(g Neighbor) bool { return g.Forwarding != (g.MAC == best.MAC) })
}

func (p *Port) candidates(gateways []Neighbor) []Neighbor {
	return append(slices.Clip(gateways), Neighbor{MAC: p.mac, Message: p.self})
}

func (p *Port) elect(now time.Time, gateways []Neighbor) {
	self := &p.self
	self.Learning = self.Learning && now.Before(p.learnUntil)
	p.covered = self.BFRID != 0 && slices.ContainsFunc(gateways, func(g Neighbor) bool { return g.StandbyFor == self.BFRID })

	best := winner(p.candidates(gateways))
	if best.MAC != p.mac {
		self.Forwarding, self.StandbyFor = false, 0
		// Of two mutual backups, only one may stand by for the other.
		if slices.Contains(p.primaries, best.BFRID) && best.StandbyFor != self.BFRID {
			self.StandbyFor = best.BFRID
		}
		return
	}
	// A winner acts in its primary's name only while that is absent or unfit.
	if !slices.Contains(p.primaries, self.StandbyFor) || slices.ContainsFunc(gateways, func(g Neighbor) bool {
		return g.BFRID == self.StandbyFor && !g.Isolated && (!g.Learning || self.Learning || !self.HasMembers)
	}) {
		self.StandbyFor = 0
	}
	// Break before make: a short gap does less harm than duplicates.
	if !p.Listening() && !slices.ContainsFunc(gateways, func(g Neighbor) bool { return g.Forwarding }) {
		self.Forwarding = true
		self.Learning = self.Learning && len(gateways) == 0
	}
}

// winner returns the gateway that should forward. Every gateway that hears the same hellos picks the same.
func winner(all []Neighbor) Neighbor {
	informed := slices.ContainsFunc(all, func(g Neighbor) bool { return g.HasMembers && !g.Learning })
	backsUp := func(g Neighbor) bool {
		return slices.ContainsFunc(all, func(primary Neighbor) bool {
			return primary.Backup == g.BFRID && g.BFRID != 0 && g.Backup != primary.BFRID
		})
	}
	return slices.MinFunc(all, func(a, b Neighbor) int {
		return cmp.Or(
			falseFirst(a.Isolated, b.Isolated),
			falseFirst(informed && a.Learning, informed && b.Learning),
			falseFirst(backsUp(a), backsUp(b)),
			cmp.Compare(b.Priority, a.Priority),
			cmp.Compare(a.BFRID, b.BFRID),
			bytes.Compare(a.MAC[:], b.MAC[:]),
		)
	})
}

func falseFirst(a, b bool) int {
	switch {
	case a == b:
		return 0
	case b:
		return -1
	}
	return 1
}
