package tree

import (
	"fmt"
	"slices"
	"strings"

	"bierte/internal/config"
	"bierte/internal/topology"
)

// Constraints steer a tree. The zero value asks for shortest paths.
type Constraints struct {
	// Via is a trunk that the tree follows, in order, before it branches.
	Via []string
	// Avoid holds ROUTER, or ROUTER/ROUTER for every link between two.
	// Names that the topology does not know are ignored: an IGP may have lost them.
	Avoid []string
	// MinimizeTree asks for a low total cost in place of short paths.
	MinimizeTree bool
}

// ConstraintsOf returns the constraints of a flow.
func ConstraintsOf(f config.Flow) Constraints {
	return Constraints{Via: f.Via, Avoid: f.Avoid, MinimizeTree: f.MinimizeTree}
}

// barrier returns the test for the arcs to avoid, or nil if there are none.
func (g *Graph) barrier(from string, c Constraints) (func(*arc) bool, error) {
	if len(c.Avoid) == 0 {
		return nil, nil
	}
	avoided := make([]bool, len(g.out))
	links := map[*topology.Link]bool{}
	for _, word := range c.Avoid {
		if word == from || slices.Contains(c.Via, word) {
			return nil, fmt.Errorf("the tree cannot avoid %s, which it starts at or goes via", word)
		}
		a, b, isLink := strings.Cut(word, "/")
		if n, known := g.index[a]; known && !isLink {
			avoided[n] = true
		}
		for _, name := range []string{a, b} {
			if n, known := g.index[name]; known && isLink {
				for _, id := range g.out[n] {
					links[g.arcs[id].link] = links[g.arcs[id].link] || g.arcs[id].link.Joins(a, b)
				}
			}
		}
	}
	return func(a *arc) bool { return avoided[a.to] || links[a.link] }, nil
}

// closing also bars the arcs into the closed nodes.
func closing(barred func(*arc) bool, closed []bool) func(*arc) bool {
	return func(a *arc) bool { return closed[a.to] || barred != nil && barred(a) }
}

// branch grows a tree from the end of a trunk. Receivers that the trunk itself
// cuts off from its end are still served, from earlier on.
func (g *Graph) branch(source node, trunk []arcID, receivers []node, barred func(*arc) bool, cheapest bool) []arcID {
	onTrunk, nodes := make([]bool, len(g.out)), []node{source}
	onTrunk[source] = true
	for _, id := range trunk {
		onTrunk[g.arcs[id].to], nodes = true, append(nodes, g.arcs[id].to)
	}
	parent := g.grow(nodes[len(trunk):], receivers, closing(barred, onTrunk), cheapest)
	for _, id := range trunk {
		parent[g.arcs[id].to] = id
	}
	cutOff := slices.DeleteFunc(slices.Clone(receivers), func(n node) bool { return onTrunk[n] || parent[n] != noArc })
	if len(cutOff) > 0 {
		for n, id := range g.grow(nodes, cutOff, barred, cheapest) {
			if parent[n] == noArc {
				parent[n] = id
			}
		}
	}
	return parent
}
