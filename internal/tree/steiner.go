package tree

import "slices"

// steinerProblem asks for the cheapest tree from the roots to the terminals.
type steinerProblem struct {
	*Graph
	roots, terminals []node
	barred           func(*arc) bool
}

// steiner returns a cheap tree as parents. It runs the heuristic of Takahashi
// and Matsuyama from several starts, replaces each result by the minimum spanning
// tree of its routers, and keeps the best. That never costs more than shortest.
func (g *Graph) steiner(roots, receivers []node, shortest []arcID, barred func(*arc) bool) []arcID {
	p := steinerProblem{Graph: g, roots: roots, barred: barred}
	p.terminals = slices.DeleteFunc(slices.Clone(receivers), func(n node) bool { return shortest[n] == noArc })
	slices.Sort(p.terminals)
	p.terminals = slices.Compact(p.terminals)

	best, bestWeight := p.prune(shortest)
	consider := func(parent []arcID) {
		if pruned, weight := p.prune(parent); weight < bestWeight {
			best, bestWeight = pruned, weight
		}
	}
	consider(p.span(best))
	nearest := p.nearestFirst(roots, p.terminals)
	consider(nearest)
	consider(p.span(nearest))

	// Small graphs can afford more starts. Spanning turns such a tree round to the root.
	const nodeBudget = 3000
	starts := min(len(p.terminals), max(2, min(16, nodeBudget/len(g.out))))
	for i := 0; i < starts && len(roots) == 1; i++ {
		start := p.terminals[i*len(p.terminals)/starts]
		consider(p.span(p.fromTerminal(start)))
	}
	return best
}

// nearestFirst joins to the tree, again and again, the terminal nearest to it.
func (p *steinerProblem) nearestFirst(roots, terminals []node) []arcID {
	parent, wanted, s := p.noParents(), make([]bool, len(p.out)), p.newSearch(p.barred)
	for _, n := range terminals {
		wanted[n] = true
	}
	for _, root := range roots {
		s.addRoot(root)
	}
	for missing := len(terminals); missing > 0; {
		n, ok := s.next()
		if !ok {
			break
		}
		if !wanted[n] {
			continue
		}
		wanted[n], missing = false, missing-1
		for id := s.parent[n]; id != noArc; id = s.parent[n] {
			parent[n] = id
			s.addRoot(n)
			n = p.arcs[id].from
		}
	}
	return parent
}

// fromTerminal is nearestFirst from a terminal, with the root as one more terminal.
// Only the result's set of routers has meaning.
func (p *steinerProblem) fromTerminal(start node) []arcID {
	reversed, root := *p, p.roots[0]
	if p.barred != nil {
		reversed.barred = func(a *arc) bool { return a.to != root && p.barred(a) }
	}
	return reversed.nearestFirst([]node{start}, append(slices.Clone(p.terminals), root))
}

// span is Prim's algorithm from the roots, over the routers of a tree.
func (p *steinerProblem) span(tree []arcID) []arcID {
	waiting := make([]bool, len(p.out))
	for _, id := range tree {
		if id != noArc {
			waiting[p.arcs[id].from], waiting[p.arcs[id].to] = true, true
		}
	}
	parent := p.noParents()
	var candidates queue
	join := func(n node) {
		waiting[n] = false
		for _, id := range p.out[n] {
			if a := &p.arcs[id]; waiting[a.to] && (p.barred == nil || !p.barred(a)) {
				candidates.push(item{a.weight, int32(id)})
			}
		}
	}
	for _, root := range p.roots {
		join(root)
	}
	for len(candidates) > 0 {
		if id := arcID(candidates.pop().id); waiting[p.arcs[id].to] {
			parent[p.arcs[id].to] = id
			join(p.arcs[id].to)
		}
	}
	return parent
}

// prune keeps the arcs that lead to terminals. The weight is infinite if one is
// missing, as one-way links can make it.
func (p *steinerProblem) prune(parent []arcID) (pruned []arcID, weight uint64) {
	pruned = p.noParents()
	for _, n := range p.terminals {
		if parent[n] == noArc {
			return nil, infinite
		}
		for ; parent[n] != noArc && pruned[n] == noArc; n = p.arcs[parent[n]].from {
			pruned[n] = parent[n]
			weight += p.arcs[parent[n]].weight
		}
	}
	return pruned, weight
}
