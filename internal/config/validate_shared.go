package config

import (
	"cmp"
	"fmt"

	"bierte/encap"
)

// validateRoles checks that each interface is one thing: a link, an access port of one link, or a core port.
func (c *Config) validateRoles() error {
	taken := map[string]string{}
	for _, l := range c.Links {
		taken[l.Name] = "a bier-te link"
	}
	for i := range c.Links {
		l := &c.Links[i]
		for _, name := range l.accessPorts() {
			if role, ok := taken[name]; ok {
				return fault(l.portItem(name), "%q is already %s, so it cannot be an access port of %s: use another interface", name, role, l.Name)
			}
			taken[name] = "an access port of " + l.Name
		}
	}
	var err error
	core := func(name string, item func() Item) {
		if role, ok := taken[name]; ok && err == nil {
			err = fault(item(), "%q is %s, so it cannot also be a core port: use another interface, or delete its other use", name, role)
		}
	}
	for i := range c.Links {
		l := &c.Links[i]
		for _, p := range l.Ports {
			if p.Role == Core {
				core(p.Name, func() Item { return p.Item(l.Name) })
			}
		}
		for _, e := range l.BIFT {
			e.eachAdjacency(func(a *Adjacency) { core(a.Via, func() Item { return e.Item(l.Name) }) })
		}
		if o := l.outline(); o != nil {
			for _, name := range o.CorePorts {
				core(name, func() Item { return l.portItem(name) })
			}
		}
		for _, d := range c.Declarations {
			if taken[d.Interface] != "" && c.Declares(&d, l) {
				core(d.Interface, d.Item)
			}
		}
	}
	return err
}

// portItem names the port, or the topology if only that has it.
func (l *Link) portItem(name string) Item {
	if p := l.Port(name); p != nil {
		return p.Item(l.Name)
	}
	return Item{Object: "topology", Link: l.Name}
}

func (c *Config) validateServers() error {
	if c.RESTCONF == nil {
		return nil
	}
	item := Item{Object: "restconf"}
	if err := c.RESTCONF.Check(); err != nil {
		return &Error{item, err}
	}
	if c.RESTCONF.Listen == c.Metrics {
		return fault(item, "metrics are already served on %s: choose another port", c.Metrics)
	}
	return nil
}

// validateModel checks what only the YANG model asks for.
func (c *Config) validateModel() error {
	if err := cmp.Or(CheckText(c.Instance.Name), CheckText(c.Instance.Description)); err != nil {
		return &Error{Item{Object: "instance"}, err}
	}
	type maskKey struct {
		subDomain encap.SubDomain
		index     uint16
	}
	masks := map[maskKey]string{}
	for _, l := range c.Links {
		for _, m := range l.BTAFT {
			key := maskKey{l.SubDomain, m.Index}
			if other, ok := masks[key]; ok {
				return fault(m.Item(l.Name), "link %s of the same sub-domain has that index: choose another", other)
			}
			masks[key] = l.Name
		}
	}
	first := map[string]*Declaration{}
	checkDeclaration := func(d *Declaration) error {
		other := cmp.Or(first[d.Interface], d)
		first[d.Interface] = other
		if other != d && (other.Type != d.Type || other.Unbound || d.Unbound) {
			return fmt.Errorf("it disagrees with %q: give all of an interface's entries a subdomain and the same type", other.Item())
		}
		return d.Check()
	}
	return cmp.Or(
		list[Interface, string]{MaxInterfaces,
			func(i *Interface) string { return i.Name }, func(i *Interface, _ string) Item { return i.Item() },
			func(i *Interface) error { return cmp.Or(CheckInterfaceName(i.Name), CheckText(i.Description)) },
		}.validate(c.Interfaces, ""),
		list[Declaration, DeclarationKey]{MaxInterfaces,
			(*Declaration).Key, func(d *Declaration, _ string) Item { return d.Item() }, checkDeclaration,
		}.validate(c.Declarations, ""),
	)
}
