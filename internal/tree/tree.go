package tree

import (
	"fmt"
	"slices"

	"bierte/encap"
)

// Tree leads from a source to its receivers, and enters no router twice.
type Tree struct {
	Links    [][2]string // pointing away from the source, each after the one that leads to it
	LinkBits []encap.BP  // the bit of each link
	// Reached and Unreachable divide the receivers, in the order asked.
	Reached, Unreachable []string
	DecapBits            []encap.BP // the decap bit of each of Reached
	Cost                 uint64
	// Warnings name what would make protection deliver twice.
	Warnings []string
}

// Bits returns the bits of a packet that follows the tree.
func (t Tree) Bits() []encap.BP {
	bits := make([]encap.BP, 0, len(t.LinkBits)+len(t.DecapBits))
	seen := make(map[encap.BP]bool, cap(bits))
	for _, bp := range slices.Concat(t.LinkBits, t.DecapBits) {
		if !seen[bp] {
			seen[bp], bits = true, append(bits, bp)
		}
	}
	return bits
}

// Tree computes the tree from a router to others, which may include itself.
// A receiver that cannot be reached, or that the topology does not know, is
// listed in Unreachable, and the others are served. It is an error if the source
// is unknown or the trunk cannot be laid.
func (g *Graph) Tree(from string, to []string, c Constraints) (Tree, error) {
	source, known := g.index[from]
	if !known {
		return Tree{}, g.topology.CheckRouter(from)
	}
	barred, err := g.barrier(from, c)
	if err != nil {
		return Tree{}, err
	}
	var receivers []node
	for _, name := range to {
		if n, known := g.index[name]; known && !g.router(n).BP.IsZero() {
			receivers = append(receivers, n)
		}
	}
	var trunk, parent []arcID
	switch {
	case len(c.Via) > 0:
		if trunk, err = g.trunk(source, c.Via, barred); err != nil {
			return Tree{}, err
		}
		parent = g.branch(source, trunk, receivers, barred, c.MinimizeTree)
	case barred == nil && !c.MinimizeTree:
		parent = g.shortestFrom(source)
	default:
		parent = g.grow([]node{source}, receivers, barred, c.MinimizeTree)
	}
	tree := g.assemble(source, to, trunk, parent)
	if g.actors != nil {
		if err := g.checkSharedBits(from, &tree); err != nil {
			return Tree{}, err
		}
	}
	tree.Warnings = g.warnings(tree.Reached, parent)
	return tree, nil
}

// shortestFrom caches, since a router asks again on every join.
func (g *Graph) shortestFrom(source node) []arcID {
	const maxCached = 64
	g.mutex.Lock()
	defer g.mutex.Unlock()
	name := g.router(source).Name
	if g.shortest[name] == nil {
		if len(g.shortest) == maxCached {
			clear(g.shortest)
		}
		g.shortest[name] = g.grow([]node{source}, nil, nil, false)
	}
	return g.shortest[name]
}

// grow returns, for each node, the arc that leads to it from the roots. Every
// receiver that can be reached has one, or is a root.
func (g *Graph) grow(roots, receivers []node, barred func(*arc) bool, cheapest bool) []arcID {
	s := g.newSearch(barred)
	for _, root := range roots {
		s.addRoot(root)
	}
	if cheapest {
		return g.steiner(roots, receivers, s.finish(), barred)
	}
	return s.finish()
}

// assemble keeps of parent what leads to the receivers.
func (g *Graph) assemble(source node, to []string, trunk, parent []arcID) (tree Tree) {
	inTree := make([]bool, len(g.out))
	inTree[source] = true
	var branch []arcID
	extend := func(leaf node) {
		for branch = branch[:0]; !inTree[leaf]; leaf = g.arcs[parent[leaf]].from {
			inTree[leaf], branch = true, append(branch, parent[leaf])
		}
		for _, id := range slices.Backward(branch) {
			a := &g.arcs[id]
			tree.Links = append(tree.Links, [2]string{g.router(a.from).Name, g.router(a.to).Name})
			tree.LinkBits = append(tree.LinkBits, a.bp)
			tree.Cost += a.weight >> tieBreakBits
		}
	}
	asked := make(map[string]bool, len(to))
	for _, name := range to {
		n, known := g.index[name]
		switch {
		case asked[name]:
		case !known || g.router(n).BP.IsZero() || n != source && parent[n] == noArc:
			tree.Unreachable = append(tree.Unreachable, name)
		default:
			if len(trunk) > 0 && n != source {
				extend(g.arcs[trunk[len(trunk)-1]].to)
			}
			extend(n)
			tree.Reached, tree.DecapBits = append(tree.Reached, name), append(tree.DecapBits, g.router(n).BP)
		}
		asked[name] = true
	}
	return tree
}

// warnings finds each backup that would be sent a second copy. Without a standby
// bit, a backup upstream of its primary has cleared its own bit by the time the
// point of local repair looks for it (egress draft section 4.2).
func (g *Graph) warnings(reached []string, parent []arcID) (warnings []string) {
	for _, name := range reached {
		primary := g.Router(name)
		repairer := parent[g.index[name]]
		if primary.Backup == "" || !primary.Standby.IsZero() || repairer == noArc || !slices.Contains(reached, primary.Backup) {
			continue
		}
		for id := parent[g.arcs[repairer].from]; id != noArc; id = parent[g.arcs[id].from] {
			if g.router(g.arcs[id].from).Name == primary.Backup {
				warnings = append(warnings, fmt.Sprintf("%s lies upstream of %s, which it backs up without a standby bit: it delivers twice if %[2]s fails", primary.Backup, name))
			}
		}
	}
	return warnings
}
