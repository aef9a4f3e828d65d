package router

import (
	"strconv"
	"time"

	"bierte/encap"
	"bierte/internal/status"
	"bierte/internal/topology"
	"bierte/internal/tree"
)

// domain is a topology as one of its routers sees it.
type domain struct {
	graph *tree.Graph
	self  string
	byID  map[encap.BFRID]*topology.Router
	sets  int
	// neighbors names the router that each of this router's bits leads to.
	neighbors map[encap.BP]string
	// reachable holds the other routers that a path leads to, and everyone the tree to them all.
	reachable map[encap.BFRID]bool
	everyone  encap.Sets
}

func newDomain(t *topology.Topology, self string) *domain {
	d := &domain{
		graph: tree.NewGraph(t), self: self, sets: len(t.Sets()),
		byID: map[encap.BFRID]*topology.Router{}, neighbors: map[encap.BP]string{}, reachable: map[encap.BFRID]bool{},
	}
	var others []string
	for i := range t.Routers {
		router := &t.Routers[i]
		if t.BFRID(router) == 0 {
			continue
		}
		d.byID[t.BFRID(router)] = router
		if router.Name != self {
			others = append(others, router.Name)
		}
	}
	for side := range t.Sides(self) {
		d.neighbors[side.Near.BP] = side.Far.Router
	}
	if all, err := d.graph.Tree(self, others, tree.Constraints{}); err == nil {
		d.everyone = encap.NewSets(t.BSL, all.Bits()...)
		for _, name := range all.Reached {
			d.reachable[d.id(name)] = true
		}
	}
	return d
}

// id returns a router's BFR-id, or zero. Like name and neighbor it accepts a nil domain.
func (d *domain) id(name string) encap.BFRID {
	if d == nil || d.graph.Router(name) == nil {
		return 0
	}
	return d.graph.Topology().BFRID(d.graph.Router(name))
}

// name returns a router's name or, if the topology does not have it, its BFR-id.
func (d *domain) name(id encap.BFRID) string {
	if d != nil && d.byID[id] != nil {
		return d.byID[id].Name
	}
	return strconv.Itoa(int(id))
}

func (d *domain) neighbor(bp encap.BP) string {
	if d == nil {
		return ""
	}
	return d.neighbors[bp]
}

// backup returns the BFR-id of this router's backup egress, or zero.
func (d *domain) backup() encap.BFRID {
	if d == nil || d.graph.Router(d.self) == nil {
		return 0
	}
	return d.id(d.graph.Router(d.self).Backup)
}

// pathTo returns the bits that lead to one router, or none.
func (d *domain) pathTo(id encap.BFRID) encap.Sets {
	if d == nil || d.byID[id] == nil {
		return nil
	}
	path, err := d.graph.Tree(d.self, []string{d.byID[id].Name}, tree.Constraints{})
	if err != nil {
		return nil
	}
	return encap.NewSets(d.graph.Topology().BSL, path.Bits()...)
}

// setDomain adopts a topology, and trades memberships with the routers that it brings within reach.
func (l *link) setDomain(now time.Time, d *domain) {
	for id := range d.reachable {
		if l.domain != nil && !l.domain.reachable[id] {
			l.greet(now, id)
			l.emit(status.Event{Kind: "igp", Router: d.name(id), State: "reachable"})
		}
	}
	if l.domain != nil {
		for id := range l.domain.reachable {
			if !d.reachable[id] {
				l.emit(status.Event{Kind: "igp", Router: l.domain.name(id), Deleted: true})
			}
		}
	}
	l.domain, l.stale.config = d, true
}
