package topology

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"bierte/encap"
	"bierte/internal/config"
)

// Router returns the router of that name, or nil.
func (t *Topology) Router(name string) *Router {
	for i := range t.Routers {
		if t.Routers[i].Name == name {
			return &t.Routers[i]
		}
	}
	return nil
}

// Host returns the host of that name, or nil.
func (t *Topology) Host(name string) *Host {
	for i := range t.Hosts {
		if t.Hosts[i].Name == name {
			return &t.Hosts[i]
		}
	}
	return nil
}

// CheckRouter returns an error, with the likely cure, unless a router has that name.
func (t *Topology) CheckRouter(name string) error {
	if t.Router(name) != nil {
		return nil
	}
	if host := t.Host(name); host != nil && len(host.Attach) > 0 {
		return fmt.Errorf("%q is a host, not a router: its router is %s", name, host.Attach[0].Router)
	}
	names := make([]string, len(t.Routers))
	for i, r := range t.Routers {
		names[i] = r.Name
	}
	return fmt.Errorf("no router is named %s: %s", quote(name), suggest(name, names, "routers"))
}

// CheckAvoid returns an error unless word is ROUTER, or ROUTER/ROUTER for two that a link joins.
func (t *Topology) CheckAvoid(word string) error {
	a, b, isLink := strings.Cut(word, "/")
	if err := t.CheckRouter(a); err != nil || !isLink {
		return err
	}
	if err := t.CheckRouter(b); err != nil {
		return err
	}
	for i := range t.Links {
		if t.Links[i].Joins(a, b) {
			return nil
		}
	}
	return fmt.Errorf("no link joins %s and %s", a, b)
}

// Joins reports whether the link runs between two routers, in either order.
func (l *Link) Joins(a, b string) bool {
	first, second := l.Ends[0].Router, l.Ends[1].Router
	return first == a && second == b || first == b && second == a
}

// Touches reports whether one end of the link is at the router.
func (l *Link) Touches(router string) bool {
	return l.Ends[0].Router == router || l.Ends[1].Router == router
}

// Side is a link as seen from one of its ends.
type Side struct {
	*Link
	Near, Far *End
}

// Sides yields the links of a router, in the topology's order.
func (t *Topology) Sides(router string) iter.Seq[Side] {
	return func(yield func(Side) bool) {
		for i := range t.Links {
			link := &t.Links[i]
			for near := range link.Ends {
				if link.Ends[near].Router == router && !yield(Side{link, &link.Ends[near], &link.Ends[1-near]}) {
					return
				}
			}
		}
	}
}

// BFRID returns the flat number of a router's decap bit, or zero if that is no BFR-id.
func (t *Topology) BFRID(r *Router) encap.BFRID {
	if flat := r.BP.Flat(t.BSL); flat <= maxBFRID {
		return encap.BFRID(flat)
	}
	return 0
}

// FirstID returns the BIFT-id that a router accepts for set 0.
func (t *Topology) FirstID(r *Router) encap.BIFTID {
	if r.BIFTID != 0 {
		return r.BIFTID
	}
	return encap.StaticBIFTID(t.BSL, t.SubDomain)
}

// Accepts reports whether the router has a BIFT-id for a set.
func (r *Router) Accepts(si encap.SI) bool { return r.BIFTID == 0 || si <= r.MaxSI }

// Sets returns the sets that hold a bit, in ascending order.
func (t *Topology) Sets() []encap.SI {
	var used [256]bool
	for meaning := range t.Meanings() {
		used[meaning.BP.SI] = true
	}
	var sets []encap.SI
	for si, inUse := range used {
		if inUse {
			sets = append(sets, encap.SI(si))
		}
	}
	return sets
}

// MultiSet reports whether the bits span sets, so that trees need the multi-BitString header.
func (t *Topology) MultiSet() bool { return len(t.Sets()) > 1 }

// Meaning is one thing that a bit does at one router. With To, For and
// Unshared all zero it is the router's own decap bit.
type Meaning struct {
	BP       encap.BP
	Router   string // the router that acts on the bit
	To       string // the neighbour that it sends to
	For      string // the primary that it delivers for
	Unshared bool
}

// String returns such as "A→B", "D decap" or "H decap for D".
func (m Meaning) String() string {
	switch {
	case m.To != "":
		return m.Router + "→" + m.To
	case m.For != "":
		return m.Router + " decap for " + m.For
	case m.Unshared:
		return m.Router + " decap unshared"
	}
	return m.Router + " decap"
}

// Meanings yields every use of every bit: decap bits first, then links.
func (t *Topology) Meanings() iter.Seq[Meaning] {
	return func(yield func(Meaning) bool) {
		emit := func(m Meaning) bool { return m.BP.IsZero() || yield(m) }
		for _, r := range t.Routers {
			if !emit(Meaning{BP: r.BP, Router: r.Name}) ||
				!emit(Meaning{BP: r.Unshared, Router: r.Name, Unshared: true}) ||
				!emit(Meaning{BP: r.Standby, Router: r.Backup, For: r.Name}) {
				return
			}
		}
		for i := range t.Links {
			a, b := &t.Links[i].Ends[0], &t.Links[i].Ends[1]
			if !emit(Meaning{BP: a.BP, Router: a.Router, To: b.Router}) || !emit(Meaning{BP: b.BP, Router: b.Router, To: a.Router}) {
				return
			}
		}
	}
}

// Clone returns a copy that shares nothing with t.
func (t *Topology) Clone() *Topology {
	c := *t
	if t.BFD != nil {
		c.BFD = new(*t.BFD)
	}
	if t.HoldDown != nil {
		c.HoldDown = new(*t.HoldDown)
	}
	c.Routers, c.Links = slices.Clone(t.Routers), slices.Clone(t.Links)
	c.Hosts, c.Flows = slices.Clone(t.Hosts), slices.Clone(t.Flows)
	for i := range c.Hosts {
		c.Hosts[i].Attach = slices.Clone(c.Hosts[i].Attach)
	}
	for i := range c.Flows {
		c.Flows[i].Flow = cloneFlow(c.Flows[i].Flow)
	}
	return &c
}

func cloneFlow(f config.Flow) config.Flow {
	f.Bits, f.To, f.Via, f.Avoid = slices.Clone(f.Bits), slices.Clone(f.To), slices.Clone(f.Via), slices.Clone(f.Avoid)
	return f
}
