package tree

import (
	"fmt"
	"slices"

	"bierte/encap"
	"bierte/internal/topology"
)

func actors(t *topology.Topology) map[encap.BP][]topology.Meaning {
	byBit := map[encap.BP][]topology.Meaning{}
	for m := range t.Meanings() {
		byBit[m.BP] = append(byBit[m.BP], m)
	}
	return byBit
}

// sharedActors is actors, or nil if every bit has one meaning.
func sharedActors(t *topology.Topology) map[encap.BP][]topology.Meaning {
	seen := make([]bool, 256*int(t.BSL)+1)
	for m := range t.Meanings() {
		flat := m.BP.Flat(t.BSL)
		if flat >= len(seen) || seen[flat] {
			return actors(t)
		}
		seen[flat] = true
	}
	return nil
}

// Follow returns where a packet with the given bits goes from a router when
// nothing has failed (RFC 9262 section 4.4). Bits that are no tree enter or reach
// a router more than once, and it is then listed once for each copy, up to a bound.
func (g *Graph) Follow(from string, bits []encap.BP) (tree Tree) {
	byBit := g.actors
	if byBit == nil {
		byBit = actors(g.topology)
	}
	local := map[string][]topology.Meaning{}
	for _, bp := range slices.Compact(slices.SortedFunc(slices.Values(bits), encap.BP.Compare)) {
		for _, m := range byBit[bp] {
			local[m.Router] = append(local[m.Router], m)
		}
	}
	cleared := map[encap.BP]bool{}
	var visit func(router string)
	visit = func(router string) {
		acting := slices.DeleteFunc(slices.Clone(local[router]), func(m topology.Meaning) bool { return cleared[m.BP] })
		for _, m := range acting {
			cleared[m.BP] = true
		}
		for _, m := range acting {
			if m.To == "" {
				tree.Reached, tree.DecapBits = append(tree.Reached, router), append(tree.DecapBits, m.BP)
			} else if a := g.arcFor(m); a != nil && len(tree.Links) <= 2*len(g.arcs) {
				tree.Links, tree.LinkBits = append(tree.Links, [2]string{router, m.To}), append(tree.LinkBits, m.BP)
				tree.Cost += a.weight >> tieBreakBits
				visit(m.To)
			}
		}
		for _, m := range acting {
			delete(cleared, m.BP)
		}
	}
	visit(from)
	return tree
}

func (g *Graph) arcFor(m topology.Meaning) *arc {
	if from, known := g.index[m.Router]; known {
		for _, id := range g.out[from] {
			if a := &g.arcs[id]; a.bp == m.BP && g.router(a.to).Name == m.To {
				return a
			}
		}
	}
	return nil
}

// checkSharedBits holds a tree to what its bits really do where some have several
// meanings (RFC 9262 section 5.1). A receiver that they miss becomes unreachable.
func (g *Graph) checkSharedBits(from string, tree *Tree) error {
	copies := map[string]int{}
	for _, name := range g.Follow(from, tree.Bits()).Reached {
		if copies[name]++; copies[name] > 1 || !slices.Contains(tree.Reached, name) {
			return fmt.Errorf("bits that have several meanings would deliver an unwanted copy at %s: give the links on its way bits of their own", name)
		}
	}
	for i := len(tree.Reached) - 1; i >= 0; i-- {
		if name := tree.Reached[i]; copies[name] == 0 {
			tree.Reached, tree.DecapBits = slices.Delete(tree.Reached, i, i+1), slices.Delete(tree.DecapBits, i, i+1)
			tree.Unreachable = append(tree.Unreachable, name)
		}
	}
	return nil
}
