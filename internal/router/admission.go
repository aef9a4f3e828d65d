package router

import (
	"errors"
	"net/netip"
	"time"

	"bierte/internal/datapath"
	"bierte/internal/membership"
)

// refusalLogGap is the least time between two log lines about one kind of refusal on one port.
const refusalLogGap = 10 * time.Second

// admission is the part of a link that says which joins count, and explains those that do not.
type admission struct {
	// chosen holds the groups of the flows that are narrower than the SSM range.
	chosen map[netip.Prefix]bool
	logged map[refusal]time.Time
}

type refusal struct {
	port string
	cure string
}

// ssmPrefixLen returns the length of 232.0.0.0/8 or of ff3x::/32.
func ssmPrefixLen(group netip.Addr) int {
	if group.Is4() {
		return 8
	}
	return 32
}

func (l *link) planAdmission() {
	l.admission = admission{map[netip.Prefix]bool{}, map[refusal]time.Time{}}
	choose := func(groups netip.Prefix) {
		if groups.Bits() > ssmPrefixLen(groups.Addr()) {
			l.chosen[groups.Masked()] = true
		}
	}
	for _, flow := range l.config.Flows {
		choose(flow.Group)
	}
	if l.domain != nil {
		for _, flow := range l.domain.graph.Topology().Flows {
			choose(flow.Group)
		}
	}
	l.local.AllowAnySource(l.allowsAnySource)
}

// allowsAnySource reports whether the operator has chosen the tree of a group in the SSM
// range. A join then need not name the source, which RFC 4604 demands in order to find one.
func (l *link) allowsAnySource(group netip.Addr) bool {
	if l.given.Topology == nil && l.given.IGP == nil {
		return true
	}
	for bits := group.BitLen(); bits > ssmPrefixLen(group) && len(l.chosen) > 0; bits-- {
		if l.chosen[netip.PrefixFrom(group, bits).Masked()] {
			return true
		}
	}
	return false
}

// noteRefusal counts a report that was not taken whole, and logs the cure if there is one.
func (l *link) noteRefusal(now time.Time, port string, counters *datapath.PortCounters, err error) {
	if err == nil {
		return
	}
	reason, r := datapath.DropBadReport, refusal{port: port}
	switch {
	case errors.Is(err, membership.ErrLimit):
		reason, r.cure = datapath.DropMemberLimit, `raise "max-groups" or "max-sources"`
	case errors.Is(err, membership.ErrAnySource):
		r.cure = "join with a source, use a group such as 239.1.1.1 or ff0e::1, or name the group in a flow"
	}
	l.tables.Counters.Drop(counters, reason, 1)
	if r.cure != "" && now.Sub(l.logged[r]) >= refusalLogGap {
		l.logged[r] = now
		l.router.log.Warn(err.Error()+": "+r.cure, "reason", reason.String(), "dev", l.config.Name, "port", port)
	}
}
