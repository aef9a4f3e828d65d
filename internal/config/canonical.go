package config

import (
	"cmp"
	"net/netip"
	"slices"

	"bierte/encap"
)

// Canonical returns a copy in the one form that all writers start from: what has no
// order is sorted, and what the rest of the config implies is left out.
func (c *Config) Canonical() Config {
	out := c.Clone()
	for i := range out.Links {
		out.Links[i].sort()
		out.Links[i].dropPlaceholders()
	}
	slices.SortFunc(out.Links, func(a, b Link) int { return cmp.Or(cmp.Compare(a.SubDomain, b.SubDomain), cmp.Compare(a.BSL, b.BSL)) })
	out.Declarations = slices.DeleteFunc(out.Declarations, func(d Declaration) bool { return c.implies(&d) })
	for _, d := range out.Declarations {
		slices.SortFunc(d.Bits, encap.BP.Compare)
	}
	slices.SortFunc(out.Declarations, func(a, b Declaration) int {
		return cmp.Or(cmp.Compare(a.Interface, b.Interface), cmp.Compare(a.SubDomain, b.SubDomain))
	})
	used := out.UsedInterfaces()
	out.Interfaces = slices.DeleteFunc(out.Interfaces, func(i Interface) bool { return used[i.Name] && i == Interface{Name: i.Name} })
	slices.SortFunc(out.Interfaces, func(a, b Interface) int { return cmp.Compare(a.Name, b.Name) })
	bare := len(out.Links)+len(out.Declarations) == 0 && out.Instance.Description == ""
	if out.Instance.Name == DefaultInstance && !bare {
		out.Instance.Name = ""
	}
	return out
}

// implies reports whether the ports already say all that d does.
func (c *Config) implies(d *Declaration) bool {
	return !d.Unbound && d.Type == "" && len(d.Bits) == 0 && c.PlainCoreThroughout(d.Interface, d.SubDomain) &&
		!slices.ContainsFunc(c.Declarations, func(o Declaration) bool { return o.Interface == d.Interface && o.Type != "" })
}

// PlainCoreThroughout reports whether a sub-domain has links, and name is a core port without settings of them all.
func (c *Config) PlainCoreThroughout(name string, sd encap.SubDomain) (found bool) {
	for i := range c.Links {
		if l := &c.Links[i]; l.SubDomain == sd {
			if p := l.Port(name); p == nil || !p.IsPlainCore() {
				return false
			}
			found = true
		}
	}
	return found
}

func (l *Link) dropPlaceholders() {
	for _, e := range l.BIFT {
		e.eachAdjacency(func(a *Adjacency) {
			if a.Out.Interface == l.Name {
				a.Out.Interface = ""
			}
			if a.Out.ID == l.Placeholder(e.BP.SI) {
				a.Out.ID = 0
			}
		})
	}
}

func (l *Link) sort() {
	slices.Sort(l.EthSets)
	slices.SortFunc(l.Ports, func(a, b Port) int { return cmp.Compare(a.Name, b.Name) })
	slices.SortFunc(l.Peers, netip.Addr.Compare)
	slices.SortFunc(l.BIFT, func(a, b Entry) int { return a.BP.Compare(b.BP) })
	slices.SortFunc(l.Flows, func(a, b Flow) int { return cmp.Or(a.Group.Compare(b.Group), a.Source.Compare(b.Source)) })
	slices.SortFunc(l.Members, func(a, b Member) int {
		return cmp.Or(cmp.Compare(a.Port, b.Port), a.Group.Compare(b.Group), a.Source.Compare(b.Source))
	})
	slices.SortFunc(l.Protections, func(a, b Protection) int {
		return cmp.Or(a.BP.Compare(b.BP), b.Egress.Compare(a.Egress), a.Downstream.Compare(b.Downstream))
	})
	for _, p := range l.Protections {
		slices.SortFunc(p.Reset, encap.BP.Compare)
		slices.SortFunc(p.Add, encap.BP.Compare)
	}
	slices.SortFunc(l.BTAFT, func(a, b AddMask) int { return cmp.Compare(a.Index, b.Index) })
	for _, m := range l.BTAFT {
		slices.SortFunc(m.Add, encap.BP.Compare)
	}
}
