// Package tree computes multicast trees and paths over a topology. It does no I/O.
package tree

import (
	"sync"

	"bierte/encap"
	"bierte/internal/topology"
)

// Graph is a topology prepared for path computation. It is safe for concurrent use.
type Graph struct {
	topology *topology.Topology
	index    map[string]node
	arcs     []arc
	out      [][]arcID // by node

	// actors lists who acts on each bit. It is nil unless some bit has several meanings.
	actors map[encap.BP][]topology.Meaning

	mutex    sync.Mutex
	shortest map[string][]arcID // unconstrained shortest-path trees by source, as parents
}

// A node is an index into the topology's routers, and an arcID one into the graph's arcs.
type (
	node  int32
	arcID int32
)

const noArc arcID = -1

// arc is one usable direction of a link.
type arc struct {
	from, to node
	// weight is the cost, above a tie-break in the low bits.
	weight uint64
	bp     encap.BP
	link   *topology.Link
}

const tieBreakBits = 16

// NewGraph prepares a topology, which must not change afterwards.
func NewGraph(t *topology.Topology) *Graph {
	g := &Graph{
		topology: t, index: make(map[string]node, len(t.Routers)), arcs: make([]arc, 0, 2*len(t.Links)),
		out: make([][]arcID, len(t.Routers)), shortest: map[string][]arcID{}, actors: sharedActors(t),
	}
	for i, r := range t.Routers {
		g.index[r.Name] = node(i)
	}
	for i := range t.Links {
		link := &t.Links[i]
		a, knownA := g.index[link.Ends[0].Router]
		b, knownB := g.index[link.Ends[1].Router]
		if knownA && knownB && !link.Down {
			g.addArc(a, b, link.Ends[0].BP, link)
			g.addArc(b, a, link.Ends[1].BP, link)
		}
	}
	return g
}

func (g *Graph) addArc(from, to node, bp encap.BP, link *topology.Link) {
	if bp.IsZero() || !g.router(to).Accepts(bp.SI) {
		return
	}
	// Among equal costs take few hops, and keep protected egresses as leaves:
	// a router that implements only the egress draft loses what lies behind one.
	tieBreak := uint64(1)
	if g.router(from).Backup != "" {
		tieBreak = 3
	}
	g.out[from] = append(g.out[from], arcID(len(g.arcs)))
	g.arcs = append(g.arcs, arc{from, to, uint64(max(link.Cost, 1))<<tieBreakBits + tieBreak, bp, link})
}

func (g *Graph) router(n node) *topology.Router { return &g.topology.Routers[n] }

// Topology returns the topology that the graph was made from.
func (g *Graph) Topology() *topology.Topology { return g.topology }

// Router is [topology.Topology.Router] in constant time.
func (g *Graph) Router(name string) *topology.Router {
	if n, known := g.index[name]; known {
		return g.router(n)
	}
	return nil
}

// Paths are the shortest paths from one router, computed as they are asked for.
type Paths struct {
	search *search
}

// Paths starts a search from a router over the links that exclude, if not nil, lets through.
func (g *Graph) Paths(from string, exclude func(*topology.Link) bool) Paths {
	s := g.newSearch(nil)
	if exclude != nil {
		s.barred = func(a *arc) bool { return exclude(a.link) }
	}
	if root, known := g.index[from]; known {
		s.addRoot(root)
	}
	return Paths{s}
}

// To returns the link bits of the path to a router, in the order of travel.
func (p Paths) To(router string) (bits []encap.BP, reachable bool) {
	target, known := p.search.index[router]
	if !known || !p.search.reach(target) {
		return nil, false
	}
	for _, id := range p.search.path(target) {
		bits = append(bits, p.search.arcs[id].bp)
	}
	return bits, true
}
