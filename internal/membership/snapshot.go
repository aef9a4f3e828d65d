package membership

import (
	"slices"
	"time"

	"bierte/internal/status"
	"bierte/internal/timers"
)

// Members lists the groups in order, with Dev and Port left for the caller to fill in.
func (q *Querier) Members(now time.Time) []status.Member {
	members := make([]status.Member, 0, len(q.groups))
	for _, g := range q.groups {
		f := familyOf(g.addr)
		m := status.Member{
			Group: g.addr, Origin: status.Origin(f.String()), Mode: g.filter.Mode(),
			Version: f.number(min(g.compatibility(now), q.elections[f].version)),
		}
		ends := g.expires
		for _, s := range g.sources {
			m.Sources = append(m.Sources, status.Source{Source: s.addr, Excluded: s.expires.IsZero(), Expires: timers.SecondsLeft(s.expires, now)})
			ends = timers.Latest(ends, s.expires)
		}
		m.Expires = timers.SecondsLeft(ends, now)
		members = append(members, m)
	}
	slices.SortFunc(members, func(a, b status.Member) int { return a.Group.Compare(b.Group) })
	return members
}

// Queriers says who queries the LAN for IGMP and for MLD.
func (q *Querier) Queriers() (queriers []status.Querier) {
	for _, e := range q.elections {
		querier := status.Querier{Protocol: e.family.String(), Address: e.other, Self: e.querying()}
		if querier.Self && e.address != unnumbered[e.family] {
			querier.Address = e.address
		}
		queriers = append(queriers, querier)
	}
	return queriers
}
