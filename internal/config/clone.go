package config

import (
	"maps"
	"slices"
)

// Link returns the link of that name, or nil.
func (c *Config) Link(name string) *Link {
	for i := range c.Links {
		if c.Links[i].Name == name {
			return &c.Links[i]
		}
	}
	return nil
}

// Port returns the port of that name, or nil. It does not see the ports that a topology derives.
func (l *Link) Port(name string) *Port {
	for i := range l.Ports {
		if l.Ports[i].Name == name {
			return &l.Ports[i]
		}
	}
	return nil
}

// Clone returns a copy that can be changed freely.
func (c *Config) Clone() Config {
	clone := *c
	clone.RESTCONF = clonePointer(c.RESTCONF)
	clone.Links = cloneEach(c.Links, (*Link).unshare)
	clone.Interfaces = slices.Clone(c.Interfaces)
	clone.Declarations = cloneEach(c.Declarations, func(d *Declaration) { d.Bits = slices.Clone(d.Bits) })
	return clone
}

func (l *Link) unshare() {
	l.IDs.BySet = maps.Clone(l.IDs.BySet)
	l.EthSets = slices.Clone(l.EthSets)
	l.Ports = cloneEach(l.Ports, func(p *Port) { p.BFD = clonePointer(p.BFD) })
	l.Peers = slices.Clone(l.Peers)
	l.BIFT = cloneEach(l.BIFT, func(e *Entry) { e.Adjacencies = cloneEach(e.Adjacencies, (*Adjacency).unshare) })
	l.Flows = cloneEach(l.Flows, func(f *Flow) {
		f.Bits, f.To, f.Via, f.Avoid = slices.Clone(f.Bits), slices.Clone(f.To), slices.Clone(f.Via), slices.Clone(f.Avoid)
	})
	l.Members = slices.Clone(l.Members)
	l.Protections = cloneEach(l.Protections, func(p *Protection) {
		p.Path, p.Reset, p.Add, p.Tunnel = slices.Clone(p.Path), slices.Clone(p.Reset), slices.Clone(p.Add), slices.Clone(p.Tunnel)
		p.Mask = clonePointer(p.Mask)
	})
	l.BTAFT = cloneEach(l.BTAFT, func(m *AddMask) { m.Add = slices.Clone(m.Add) })
	l.Topology = clonePointer(l.Topology)
	if l.IGP = clonePointer(l.IGP); l.IGP != nil {
		l.IGP.Encaps, l.IGP.CodePoints = slices.Clone(l.IGP.Encaps), maps.Clone(l.IGP.CodePoints)
	}
}

func (a *Adjacency) unshare() {
	a.IDs.BySet = maps.Clone(a.IDs.BySet)
	a.BFD = clonePointer(a.BFD)
	a.NextHops = cloneEach(a.NextHops, (*Adjacency).unshare)
}

func cloneEach[T any](items []T, unshare func(*T)) []T {
	items = slices.Clone(items)
	for i := range items {
		unshare(&items[i])
	}
	return items
}

func clonePointer[T any](p *T) *T {
	if p == nil {
		return nil
	}
	return new(*p)
}
