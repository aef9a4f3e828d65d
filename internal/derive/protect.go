package derive

import (
	"slices"

	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/topology"
	"bierte/internal/tree"
)

// protections plans for each link of self that has an entry in link and no protection there.
func protections(g *tree.Graph, self string, link config.Link) (rows []config.Protection) {
	sides := slices.Collect(g.Topology().Sides(self))
	uses := map[encap.BP]int{}
	for _, side := range sides {
		uses[side.Near.BP]++
	}
	for _, side := range sides {
		bp := side.Near.BP
		// A bit that feeds several links fails only when they all do.
		if uses[bp] == 1 && g.Router(side.Far.Router) != nil && canFail(link.BIFT, bp) &&
			!slices.ContainsFunc(link.Protections, func(p config.Protection) bool { return p.BP == bp }) {
			rows = append(rows, newPlanner(g, side).plan()...)
		}
	}
	return rows
}

func canFail(entries []config.Entry, bp encap.BP) bool {
	i := slices.IndexFunc(entries, func(e config.Entry) bool { return e.BP == bp })
	return i >= 0 && !slices.ContainsFunc(entries[i].Adjacencies, func(a config.Adjacency) bool {
		return a.Type == config.Decap || a.Type == config.Drop
	})
}

// planner protects one adjacency. The point of local repair cannot tell a dead
// link from a dead neighbour, so one set of rows must be right for both: what
// lies behind the neighbour is tunnelled past it, and what only the neighbour can
// deliver is tunnelled to it, to die there if it is dead.
type planner struct {
	graph     *tree.Graph
	failed    topology.Side
	neighbour *topology.Router

	// past avoids the neighbour, and round only the link. On a LAN both avoid the
	// whole LAN, since this router's port may be what failed. The risky ones, a
	// last resort, trust that it was the neighbour's.
	past, round, riskyPast, riskyRound func(router string) ([]encap.BP, bool)
}

func newPlanner(g *tree.Graph, failed topology.Side) *planner {
	self, neighbour := failed.Near.Router, failed.Far.Router
	sharesFate := func(l *topology.Link) bool { return l == failed.Link || failed.LAN != "" && l.LAN == failed.LAN }
	p := &planner{graph: g, failed: failed, neighbour: g.Router(neighbour)}
	p.past = g.Paths(self, func(l *topology.Link) bool { return sharesFate(l) || l.Touches(neighbour) }).To
	p.round = g.Paths(self, sharesFate).To
	p.riskyPast, p.riskyRound = p.past, p.round
	if failed.LAN != "" {
		p.riskyPast = g.Paths(self, func(l *topology.Link) bool { return l.Touches(neighbour) }).To
		p.riskyRound = g.Paths(self, func(l *topology.Link) bool { return sharesFate(l) && l.Touches(neighbour) }).To
	}
	return p
}

func (p *planner) plan() []config.Protection {
	toNeighbour, safe := p.tunnel(p.round, p.neighbour.Name)
	if !safe {
		toNeighbour, _ = p.tunnel(p.riskyRound, p.neighbour.Name)
	}
	rows := slices.Concat(p.egress(toNeighbour), p.transit(toNeighbour, safe))
	// Without a tunnel only the swap to the unshared bit has a use: it tells a backup
	// that has taken over, and is a receiver itself, that its standby copy is coming.
	return slices.DeleteFunc(rows, func(row config.Protection) bool {
		return row.Egress.IsZero() && len(row.Tunnel) == 0 && (len(row.Reset) == 0 || len(row.Add) == 0)
	})
}

// tunnel returns a row that carries the packet to a router, if paths lead there.
func (p *planner) tunnel(paths func(string) ([]encap.BP, bool), to string) (row config.Protection, ok bool) {
	row.BP = p.failed.Near.BP
	far := p.graph.Router(to)
	if far == nil || far.BP.IsZero() {
		return row, false
	}
	if row.Tunnel, ok = paths(to); ok {
		row.Tunnel, row.TunnelID = append(row.Tunnel, far.BP), p.graph.Topology().FirstID(far)
	}
	return row, ok
}

func onBit(row config.Protection, downstream encap.BP) config.Protection {
	row.Downstream, row.Tunnel = downstream, slices.Clone(row.Tunnel)
	return row
}

// transit returns a row for each bit that leaves the neighbour.
func (p *planner) transit(toNeighbour config.Protection, safe bool) (rows []config.Protection) {
	var bits []encap.BP
	next := map[encap.BP][]string{}
	for side := range p.graph.Topology().Sides(p.neighbour.Name) {
		// No tree turns back, and a bit that serves both ends of the link is always set.
		if bp := side.Near.BP; !bp.IsZero() && bp != p.failed.Near.BP && side.Far.Router != p.failed.Near.Router {
			if next[bp] == nil {
				bits = append(bits, bp)
			}
			next[bp] = append(next[bp], side.Far.Router)
		}
	}
	decaps := p.decapBits()
	for _, bp := range bits {
		if slices.Contains(decaps, bp) {
			continue // its row as a decap bit brings the packet to the neighbour
		}
		row, bypasses := p.tunnel(p.past, next[bp][0])
		if !bypasses && !safe {
			row, bypasses = p.tunnel(p.riskyPast, next[bp][0])
		}
		// One row cannot stand in for a bit with several adjacencies.
		if bypasses && len(next[bp]) == 1 {
			row.Reset = []encap.BP{bp}
			rows = append(rows, onBit(row, bp))
		} else {
			rows = append(rows, onBit(toNeighbour, bp))
		}
	}
	return rows
}

// decapBits returns the bits by which the neighbour delivers.
func (p *planner) decapBits() []encap.BP {
	bits := []encap.BP{p.neighbour.BP, p.neighbour.Unshared}
	for _, primary := range p.graph.Topology().Routers {
		if primary.Backup == p.neighbour.Name {
			bits = append(bits, primary.Standby)
		}
	}
	return slices.DeleteFunc(bits, encap.BP.IsZero)
}

// egress returns the backup entry, and a row for each of the neighbour's decap bits.
func (p *planner) egress(toNeighbour config.Protection) (rows []config.Protection) {
	backup, primary := p.backupEntry()
	if primary != nil {
		rows = append(rows, backup)
	}
	bits := p.decapBits()
	if primary != nil && primary != p.neighbour {
		bits = append(bits, primary.BP)
	}
	for _, bp := range bits {
		row := onBit(toNeighbour, bp)
		switch {
		case primary == nil || bp != primary.BP:
		case backup.Backup == primary.Standby:
			// The backup now serves the shared LANs, so a living primary must leave them out.
			row.Reset, row.Add = []encap.BP{bp}, []encap.BP{primary.Unshared}
		default:
			// The backup's own bit serves a shared LAN only once the primary has left
			// it, so a living primary needs back the bit that the backup entry clears.
			row.Add = []encap.BP{bp}
		}
		rows = append(rows, row)
	}
	return rows
}

// backupEntry protects the neighbour as an egress. An adjacency has room for one
// such entry: if the neighbour needs none, it goes to an egress that hangs from
// the neighbour alone, and so is lost with it.
func (p *planner) backupEntry() (entry config.Protection, primary *topology.Router) {
	if entry, ok := p.backupOf(p.neighbour); ok {
		return entry, p.neighbour
	}
	for side := range p.graph.Topology().Sides(p.neighbour.Name) {
		stub := p.graph.Router(side.Far.Router)
		if stub == nil || stub.Standby.IsZero() || stub.Name == p.failed.Near.Router || !p.hangsFromNeighbour(stub.Name) {
			continue
		}
		if entry, ok := p.backupOf(stub); ok {
			return entry, stub
		}
	}
	return entry, nil
}

func (p *planner) hangsFromNeighbour(router string) bool {
	for side := range p.graph.Topology().Sides(router) {
		if side.Far.Router != p.neighbour.Name {
			return false
		}
	}
	return true
}

func (p *planner) backupOf(primary *topology.Router) (entry config.Protection, ok bool) {
	backup := p.graph.Router(primary.Backup)
	if backup == nil || backup == primary || primary.BP.IsZero() {
		return entry, false
	}
	decap := primary.Standby
	if decap.IsZero() || primary.Unshared.IsZero() {
		decap = backup.BP
	}
	path, ok := p.past(backup.Name)
	if !ok {
		path, ok = p.riskyPast(backup.Name)
	}
	entry = config.Protection{BP: p.failed.Near.BP, Egress: primary.BP, Backup: decap, Path: append(path, decap)}
	return entry, ok && !decap.IsZero()
}
