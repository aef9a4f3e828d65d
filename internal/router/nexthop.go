package router

import (
	"cmp"
	"errors"
	"net/netip"
	"slices"
	"time"

	"bierte/encap"
	"bierte/internal/bfd"
	"bierte/internal/config"
	"bierte/internal/datapath"
	"bierte/internal/hello"
	"bierte/internal/netstate"
	"bierte/internal/status"
	"bierte/internal/timers"
)

const (
	resolveRetry   = time.Second
	resolveRefresh = 30 * time.Second // the kernel sees no traffic to the neighbour, so it would never check again
	// resolveWait is how long a command waits for a new neighbour's answer.
	resolveWait = 50 * time.Millisecond
)

// hopState is what is known of a next hop. The values are those of status.Adjacency.State.
type hopState string

const (
	hopUp         hopState = "up"
	hopDown       hopState = "down"
	hopUnresolved hopState = "unresolved"
	hopHolding    hopState = "hold-down"
)

// reach is how many of a link's next hops work.
type reach uint8

const (
	isolated reach = iota
	partlyConnected
	connected
)

// nexthopKey identifies a neighbour, which many adjacencies may share.
type nexthopKey struct {
	via          string
	lladdr       config.MAC
	neighbor, to netip.Addr
	id           encap.BFRID
	bfd          config.BFD // zero for none
}

func keyOf(a *config.Adjacency) nexthopKey {
	key := nexthopKey{via: a.Via, lladdr: a.LLAddr, neighbor: a.Neighbor, to: a.To, id: a.BFRID}
	if a.BFD != nil {
		key.bfd = *a.BFD
	}
	return key
}

// nexthop is the state of one neighbour.
type nexthop struct {
	key  nexthopKey
	bits []encap.BP
	resolution
	session   bfd.Peer // its Addr is invalid while there is none
	bfd       bfd.Status
	tunnel    *datapath.Output
	created   time.Time
	everUp    bool
	heard     bool // it has sent hellos
	holdUntil time.Time
	resolveAt time.Time
	askedAt   time.Time
}

// resolution is the part of a next hop that the BIFT is compiled from.
type resolution struct {
	state    hopState
	output   *datapath.Output
	counters *datapath.PortCounters
	mac, own config.MAC
	mtu      int
	id       encap.BFRID
}

func (n *nexthop) alive() bool { return n.state == hopUp || n.state == hopHolding }

func (n *nexthop) release(r *Router) {
	if n.tunnel != nil {
		r.release(n.tunnel)
	}
}

// eachForwarder visits the connected and routed adjacencies, ECMP members included.
func eachForwarder(entries []config.Entry, visit func(entry int, a *config.Adjacency)) {
	var walk func(int, []config.Adjacency)
	walk = func(entry int, adjacencies []config.Adjacency) {
		for i := range adjacencies {
			if a := &adjacencies[i]; a.Type == config.Connected || a.Type == config.Routed {
				visit(entry, a)
			} else {
				walk(entry, a.NextHops)
			}
		}
	}
	for i, entry := range entries {
		walk(i, entry.Adjacencies)
	}
}

// planNexthops makes l.nexthops and l.peers those of the config.
func (l *link) planNexthops(now time.Time) {
	old := l.nexthops
	l.nexthops, l.peers, l.tables.Peers = map[nexthopKey]*nexthop{}, map[netip.Addr]status.Origin{}, map[netip.Addr]bool{}
	addPeer := func(addr netip.Addr, origin status.Origin) {
		l.peers[addr], l.tables.Peers[addr] = cmp.Or(l.peers[addr], origin), true
	}
	for i, addr := range l.config.Peers {
		addPeer(addr, l.origin(i, len(l.given.Peers)))
	}
	plan := func(key nexthopKey) *nexthop {
		n := l.nexthops[key]
		if n == nil {
			n = cmp.Or(old[key], &nexthop{key: key, created: now})
			n.bits, l.nexthops[key] = nil, n
			delete(old, key)
		}
		return n
	}
	for _, key := range l.igpWatches() {
		plan(key)
	}
	eachForwarder(l.config.BIFT, func(entry int, a *config.Adjacency) {
		n := plan(keyOf(a))
		n.bits = append(n.bits, l.config.BIFT[entry].BP)
		if a.Type == config.Routed {
			addPeer(a.To, l.origin(entry, len(l.given.BIFT)))
		}
	})
	for _, n := range old {
		n.release(l.router)
	}
}

func (l *link) checkNexthops(now time.Time) error {
	var errs []error
	alive := 0
	l.checkAt = time.Time{}
	for _, n := range l.nexthops {
		before, session := n.resolution, n.session
		if n.key.to.IsValid() {
			errs = append(errs, l.resolveRouted(n))
		} else {
			l.resolveConnected(now, n)
		}
		l.holdDown(now, n, before.state)
		l.router.stale.kernel = l.router.stale.kernel || n.session != session
		l.stale.bift = l.stale.bift || n.resolution != before
		if n.state != before.state {
			for _, bp := range n.bits {
				l.emit(status.Event{Kind: "adjacency", BP: bp, Port: n.key.via, Router: l.domain.neighbor(bp), State: string(n.state)})
			}
		}
		if n.alive() {
			alive++
		}
		l.checkAt = timers.Earliest(l.checkAt, n.holdUntil, n.resolveAt)
	}
	l.setReach(now, alive)
	return errors.Join(errs...)
}

// setReach trades memberships anew when the router finds its way into the domain.
func (l *link) setReach(now time.Time, alive int) {
	before := l.reach
	switch alive {
	case len(l.nexthops):
		l.reach = connected
	case 0:
		l.reach = isolated
	default:
		l.reach = partlyConnected
	}
	if l.reach > before {
		l.greet(now, 0)
	}
}

// holdDown keeps traffic off a next hop that has failed until it has stayed up for a while.
func (l *link) holdDown(now time.Time, n *nexthop, before hopState) {
	switch {
	case n.state != hopUp:
		n.holdUntil = time.Time{}
		return
	case n.everUp && before != hopUp && before != hopHolding:
		n.holdUntil = now.Add(l.config.HoldDown)
	}
	if n.everUp = true; now.Before(n.holdUntil) {
		n.state = hopHolding
	} else {
		n.holdUntil = time.Time{}
	}
}

func (l *link) resolveRouted(n *nexthop) (err error) {
	const udpOverIPv4, udpOverIPv6 = 28, 48
	if n.tunnel == nil {
		n.tunnel, err = datapath.OpenTunnelOutput(n.key.to)
	}
	l.watch(n, 0, cmp.Or(n.key.bfd.Peer, n.key.to))
	mtu, routable := l.router.net.RouteMTU(n.key.to)
	n.resolution = resolution{state: hopDown, output: n.tunnel}
	if n.mtu = mtu - udpOverIPv6; n.key.to.Is4() {
		n.mtu = mtu - udpOverIPv4
	}
	if routable && n.tunnel != nil && !n.bfd.Failed && !l.leavesDomain(n.key.to) {
		n.state = hopUp
	}
	return err
}

// leavesDomain reports whether the route to a tunnel's end is by an access port of the link (RFC 9262 section 6).
func (l *link) leavesDomain(to netip.Addr) bool {
	return slices.ContainsFunc(l.router.net.BestRoutes(to), func(route netstate.Route) bool {
		return slices.ContainsFunc(l.ports, func(p *port) bool { return p.access() && p.iface.Index == route.Index })
	})
}

func (l *link) resolveConnected(now time.Time, n *nexthop) {
	p := l.port(n.key.via)
	if p.output != n.output {
		n.mac, n.askedAt = config.MAC{}, time.Time{} // another interface has the name now
	}
	n.state, n.output, n.counters, n.own, n.mtu = hopDown, p.output, p.counters, p.iface.MAC, p.iface.MTU
	n.resolveAt = time.Time{}
	peer, heard := p.findNeighbor(n.key)
	// The session outlasts the neighbour's hellos, so that it can tell when the neighbour is back.
	l.watch(n, p.iface.Index, cmp.Or(n.key.bfd.Peer, n.key.neighbor, peer.Addr, n.session.Addr))
	if p.hello == nil {
		n.askedAt = time.Time{}
		return
	}
	switch {
	case n.key.lladdr != config.MAC{}:
		n.mac = n.key.lladdr
	case heard || !n.key.neighbor.IsValid():
		n.mac = peer.MAC
	default:
		l.askKernel(now, n, p.iface.Index)
	}
	n.id, n.heard = cmp.Or(peer.BFRID, n.key.id), n.heard || heard
	// A neighbour that stops cleanly shuts BFD down, which is no failure, and says goodbye.
	left := n.heard && !heard && n.session.Addr.IsValid() && n.bfd.State != bfd.Up
	switch {
	case n.bfd.Failed || left:
	case n.mac == config.MAC{}:
		n.state = hopUnresolved
	default:
		n.state = hopUp
	}
}

// askKernel resolves by ARP or neighbour discovery. The last answer stands when the kernel forgets it.
func (l *link) askKernel(now time.Time, n *nexthop, index int) {
	interval := resolveRetry
	if mac, ok := l.router.net.Neighbor(index, n.key.neighbor); ok {
		n.mac, interval = mac, resolveRefresh
	}
	if !now.Before(n.askedAt.Add(interval)) {
		n.askedAt = now
		if err := netstate.Resolve(index, n.key.neighbor); err != nil {
			l.router.log.Warn("cannot resolve a neighbour", "neighbor", n.key.neighbor, "port", n.key.via, "error", err)
		}
	}
	n.resolveAt = n.askedAt.Add(interval)
}

// findNeighbor returns the one router heard on the port that fits the key.
func (p *port) findNeighbor(key nexthopKey) (found hello.Neighbor, ok bool) {
	if p.hello == nil {
		return found, false
	}
	for _, n := range p.hello.Neighbors() {
		if n.Access || n.SubDomain != p.link.config.SubDomain || key.id != 0 && key.id != n.BFRID ||
			key.lladdr != (config.MAC{}) && key.lladdr != n.MAC || key.neighbor.IsValid() && key.id == 0 && key.neighbor != n.Addr {
			continue
		}
		if ok && found.MAC != n.MAC {
			return hello.Neighbor{}, false
		}
		found, ok = n, true
	}
	return found, ok
}

// watch asks for the next hop's BFD session, if it wants one, and notes its state.
func (l *link) watch(n *nexthop, index int, addr netip.Addr) {
	n.session, n.bfd = bfd.Peer{}, bfd.Status{State: bfd.Down}
	if n.key.bfd.Multiplier == 0 || !addr.IsValid() || n.key.via != "" && index == 0 {
		return
	}
	n.session = bfd.Peer{Interface: n.key.via, Index: index, Addr: addr, Interval: n.key.bfd.Interval, Multiplier: n.key.bfd.Multiplier}
	n.session.Multihop = index == 0 && !onLink(l.router.net, addr)
	n.bfd = l.router.bfd.State(index, addr)
}

func onLink(net *netstate.State, addr netip.Addr) bool {
	for _, iface := range net.Links {
		if slices.ContainsFunc(iface.Addrs, func(subnet netip.Prefix) bool { return subnet.Contains(addr) }) {
			return true
		}
	}
	return false
}

// resolving reports whether a new next hop or gateway may be about to get its answer.
func (l *link) resolving(now time.Time) bool {
	if slices.ContainsFunc(l.ports, func(p *port) bool { return p.hello != nil && p.hello.Listening() && now.Sub(p.created) < resolveWait }) {
		return true
	}
	for _, n := range l.nexthops {
		if n.state == hopUnresolved && now.Sub(n.created) < resolveWait {
			return true
		}
	}
	return false
}
