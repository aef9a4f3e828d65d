package tree

import (
	"fmt"
	"slices"
	"strings"
)

// trunkSearch looks for a path through stops in order that enters no router twice.
// That is NP-hard, so it tries shortest legs first and gives up after a bounded effort.
type trunkSearch struct {
	*Graph
	barred func(*arc) bool
	closed []bool // the path so far, and the stops
	effort int    // nodes that may still be searched
}

func (g *Graph) trunk(source node, via []string, barred func(*arc) bool) ([]arcID, error) {
	const maxEffort = 300_000
	t := &trunkSearch{Graph: g, barred: barred, closed: make([]bool, len(g.out)), effort: maxEffort + 2*len(via)*len(g.out)}
	t.closed[source] = true
	reachable := g.grow([]node{source}, nil, barred, false)
	stops := make([]node, len(via))
	for i, name := range via {
		n, known := g.index[name]
		switch {
		case !known:
			return nil, fmt.Errorf("via: %w", g.topology.CheckRouter(name))
		case t.closed[n]:
			return nil, fmt.Errorf("via: the trunk would pass %s twice", name)
		case reachable[n] == noArc:
			return nil, fmt.Errorf("via: no path leads from %s to %s", g.router(source).Name, name)
		}
		t.closed[n], stops[i] = true, n
	}
	if path, found := t.extend(source, stops); found {
		return path, nil
	}
	return nil, fmt.Errorf("via: found no path from %s through %s in that order that passes each router once",
		g.router(source).Name, strings.Join(via, ", "))
}

// leg returns the shortest open path between two nodes, or nil.
func (t *trunkSearch) leg(from, to node) []arcID {
	t.effort -= len(t.out)
	s := t.newSearch(func(a *arc) bool { return t.closed[a.to] && a.to != to || t.barred != nil && t.barred(a) })
	s.addRoot(from)
	if !s.reach(to) {
		return nil
	}
	return s.path(to)
}

// extend returns the rest of the trunk from a node on it.
func (t *trunkSearch) extend(at node, stops []node) (path []arcID, found bool) {
	if len(stops) > 0 && at == stops[0] {
		stops = stops[1:]
	}
	if len(stops) == 0 {
		return nil, true
	}
	if t.effort <= 0 {
		return nil, false
	}
	if path = t.greedy(at, stops); path != nil {
		return path, true
	}
	first := t.leg(at, stops[0])
	if first == nil || !t.possible(stops) {
		return nil, false
	}
	others := slices.DeleteFunc(slices.Clone(t.out[at]), func(id arcID) bool { return id == first[0] })
	for _, id := range append(first[:1], others...) {
		a := &t.arcs[id]
		wasClosed := t.closed[a.to]
		if wasClosed && a.to != stops[0] || t.barred != nil && t.barred(a) {
			continue
		}
		t.closed[a.to] = true
		if rest, found := t.extend(a.to, stops); found {
			return append([]arcID{id}, rest...), true
		}
		t.closed[a.to] = wasClosed
	}
	return nil, false
}

// greedy lays the shortest legs one after another, or returns nil.
func (t *trunkSearch) greedy(at node, stops []node) (path []arcID) {
	before := slices.Clone(t.closed)
	defer copy(t.closed, before)
	for _, stop := range stops {
		leg := t.leg(at, stop)
		if leg == nil {
			return nil
		}
		for _, id := range leg {
			t.closed[t.arcs[id].to] = true
		}
		path, at = append(path, leg...), stop
	}
	return path
}

// possible reports whether each later leg, taken alone, still has a path.
func (t *trunkSearch) possible(stops []node) bool {
	for i := range len(stops) - 1 {
		if t.leg(stops[i], stops[i+1]) == nil {
			return false
		}
	}
	return true
}
