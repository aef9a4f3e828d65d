package membership

import (
	"net/netip"
	"slices"
	"time"

	"bierte/internal/timers"
)

// group is the router state of one group on one port (RFC 3376 section 6.2).
type group struct {
	addr    netip.Addr
	expires time.Time // the group timer; it runs exactly in exclude mode
	sources []source  // sorted
	filter  Filter    // as last published

	v1Until, v2Until time.Time // older hosts are present
	queriesLeft      int
	nextQuery        time.Time // for the group and its sources
	timer            timers.Timer[*group]
}

type source struct {
	addr        netip.Addr
	expires     time.Time // zero for an excluded source
	queriesLeft int
}

// change is what applying a record needs to know of the port.
type change struct {
	held    time.Time // when a membership reported now ends
	doubted time.Time // when one that is being queried ends; zero if this router leaves that to the querier
	queries int       // how many queries to send about it
	room    int       // how many sources the group may hold
}

func (g *group) excluding() bool { return !g.expires.IsZero() }

// compatibility returns the version of the oldest host present (RFC 3376 section 7.3.2).
func (g *group) compatibility(now time.Time) version {
	return oldestPresent(now, g.v1Until, g.v2Until)
}

func oldestPresent(now, v1Until, v2Until time.Time) version {
	switch {
	case v1Until.After(now):
		return v1
	case v2Until.After(now):
		return v2
	}
	return v3
}

// apply runs the tables of RFC 3376 sections 6.4.1 and 6.4.2. It reports whether
// there is something new to query, and whether a source found no room.
func (g *group) apply(r record, c change) (ask, full bool) {
	if r.kind.excludes() {
		g.sources = slices.DeleteFunc(g.sources, func(s source) bool { return !has(r.sources, s.addr) })
	}
	if r.kind != block || g.excluding() {
		first := g.expires // which in include mode is zero, and so excludes the source
		if r.kind == isExclude && g.excluding() {
			first = c.held
		}
		full = g.add(r.sources, first, c.room)
	}
	doubt := func(expires *time.Time, queriesLeft *int) {
		if !c.doubted.IsZero() && expires.After(c.doubted) {
			*expires, *queriesLeft = c.doubted, c.queries
			ask = c.queries > 0
		}
	}
	for i := range g.sources {
		s := &g.sources[i]
		switch listed := has(r.sources, s.addr); {
		case listed && (r.kind == isInclude || r.kind == allow || r.kind == toInclude):
			s.expires = c.held
		case listed && (r.kind == block || r.kind == toExclude), !listed && r.kind == toInclude:
			doubt(&s.expires, &s.queriesLeft)
		}
	}
	if r.kind.excludes() {
		g.expires = c.held
	} else if r.kind == toInclude {
		doubt(&g.expires, &g.queriesLeft)
	}
	return ask, full
}

func (g *group) find(addr netip.Addr) (int, bool) {
	return slices.BinarySearchFunc(g.sources, addr, func(s source, a netip.Addr) int { return s.addr.Compare(a) })
}

// add creates the sources that the group lacks, as far as there is room.
func (g *group) add(addrs []netip.Addr, expires time.Time, room int) (full bool) {
	for _, addr := range addrs {
		switch i, found := g.find(addr); {
		case found:
		case len(g.sources) >= room:
			return true
		default:
			g.sources = slices.Insert(g.sources, i, source{addr: addr, expires: expires})
		}
	}
	return false
}

// lower shortens the timers that another router's query names (RFC 3376 section 6.6.1).
func (g *group) lower(sources []netip.Addr, limit time.Time) {
	if len(sources) == 0 && g.expires.After(limit) {
		g.expires = limit
	}
	for _, addr := range sources {
		if i, found := g.find(addr); found && g.sources[i].expires.After(limit) {
			g.sources[i].expires = limit
		}
	}
}

// expire acts on the timers that have run out (RFC 3376 sections 6.3 and 6.5).
func (g *group) expire(now time.Time) {
	if timers.Due(g.expires, now) {
		g.expires, g.queriesLeft = time.Time{}, 0
	}
	for i := range g.sources {
		if s := &g.sources[i]; timers.Due(s.expires, now) {
			s.expires, s.queriesLeft = time.Time{}, 0
		}
	}
	if !g.excluding() {
		g.sources = slices.DeleteFunc(g.sources, func(s source) bool { return s.expires.IsZero() })
	}
	if cap(g.sources) > 4*len(g.sources)+4 {
		g.sources = slices.Clone(g.sources) // or the limit on sources would not bound memory
	}
}

// pendingQueries returns the next round of specific queries (RFC 3376 section 6.6.3).
// What has been confirmed meanwhile is asked again with the S flag.
func (g *group) pendingQueries(doubted time.Time) (queries []query, more bool) {
	if g.queriesLeft > 0 {
		g.queriesLeft--
		more = g.queriesLeft > 0
		queries = append(queries, query{group: g.addr, suppress: g.expires.After(doubted)})
	}
	confirmed, unconfirmed := query{group: g.addr, suppress: true}, query{group: g.addr}
	for i := range g.sources {
		s := &g.sources[i]
		if s.queriesLeft == 0 {
			continue
		}
		s.queriesLeft--
		more = more || s.queriesLeft > 0
		if s.expires.After(doubted) {
			confirmed.sources = append(confirmed.sources, s.addr)
		} else {
			unconfirmed.sources = append(unconfirmed.sources, s.addr)
		}
	}
	for _, q := range []query{confirmed, unconfirmed} {
		if len(q.sources) > 0 {
			queries = append(queries, q)
		}
	}
	return queries, more
}

// publish brings the filter up to date, and reports whether it changed.
func (g *group) publish() bool {
	filter := Filter{Exclude: g.excluding()}
	for _, s := range g.sources {
		if s.expires.IsZero() == filter.Exclude {
			filter.Sources = append(filter.Sources, s.addr)
		}
	}
	if filter.Equal(g.filter) {
		return false
	}
	g.filter = filter
	return true
}

func (g *group) deadline() time.Time {
	first := timers.Earliest(g.expires, g.nextQuery)
	for _, s := range g.sources {
		first = timers.Earliest(first, s.expires)
	}
	return first
}
