package command

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"bierte/internal/config"
	"bierte/internal/setting"
)

var ports = &collection[config.Port, string]{
	syntax: newSyntax("port", "name", devInfo, infosOf(setting.Port)),
	table:  setting.Port,
	items:  func(_ *config.Config, l *config.Link) *[]config.Port { return &l.Ports },
	key:    func(p *config.Port) string { return p.Name },
	item:   (*config.Port).Item,
	check:  (*config.Link).CheckPort,
	release: func(e *Editor, l *config.Link, p *config.Port) error {
		for _, d := range e.config.Declarations {
			if d.Interface == p.Name && e.config.Declares(&d, l) {
				return fmt.Errorf(`%q declares the port: use "te-adj del %s"`, d.Item(), d.Item().Key)
			}
		}
		if t := l.Topology; t == nil || t.Outline == nil || !slices.Contains(t.Outline.AccessPorts, p.Name) {
			l.Members = slices.DeleteFunc(l.Members, func(m config.Member) bool { return m.Port == p.Name })
			e.forget("member")
		}
		return nil
	},
}

var peers = &collection[netip.Addr, netip.Addr]{
	syntax: newSyntax("peer", "address", devInfo),
	table:  setting.Peer,
	items:  func(_ *config.Config, l *config.Link) *[]netip.Addr { return &l.Peers },
	key:    func(a *netip.Addr) netip.Addr { return *a },
	item:   config.PeerItem,
	check:  func(_ *config.Link, a *netip.Addr) error { return config.CheckPeer(*a) },
}

var flows = &collection[config.Flow, config.FlowKey]{
	syntax:   newSyntax("flow", "", devInfo, infosOf(setting.Flow)),
	table:    setting.Flow,
	required: []string{"group"},
	items:    func(_ *config.Config, l *config.Link) *[]config.Flow { return &l.Flows },
	key:      (*config.Flow).Key,
	item:     (*config.Flow).Item,
	check:    (*config.Link).CheckFlow,
}

var members = &collection[config.Member, config.Member]{
	syntax:   newSyntax("member", "", devInfo, infosOf(setting.Member)),
	table:    setting.Member,
	required: []string{"port", "group"},
	items:    func(_ *config.Config, l *config.Link) *[]config.Member { return &l.Members },
	key:      func(m *config.Member) config.Member { return *m },
	item:     (*config.Member).Item,
	check:    func(_ *config.Link, m *config.Member) error { return m.Check() },
}

var protections = &collection[config.Protection, config.ProtectionKey]{
	syntax:   newSyntax("protect", "", devInfo, infosOf(setting.Protection)),
	table:    setting.Protection,
	required: []string{"bp"},
	items:    func(_ *config.Config, l *config.Link) *[]config.Protection { return &l.Protections },
	key:      (*config.Protection).Key,
	item:     (*config.Protection).Item,
	check: func(l *config.Link, p *config.Protection) error {
		if p.Mask != nil && len(p.Add) > 0 {
			return errors.New(`"add" and "btaft" each give the bits to set: keep one`)
		}
		return l.CheckProtection(p)
	},
	admit: func(e *Editor, l *config.Link, p *config.Protection) error {
		if p.Mask == nil {
			return nil
		}
		mask := addMasks.list(e, l).find(*p.Mask)
		if mask == nil {
			return fmt.Errorf(`btaft %d does not exist: first "btaft add dev %s index %d add BITS"`, *p.Mask, l.Name, *p.Mask)
		}
		p.Add = slices.Clone(mask.Add)
		return nil
	},
	// The bit alone is enough to name a protection that has no sibling.
	loosen: func(l *config.Link, p *config.Protection, args arguments) (only *config.Protection) {
		if args.has("egress") || args.has("downstream") || args.has("reset") {
			return nil
		}
		for i := range l.Protections {
			if l.Protections[i].BP == p.BP {
				if only != nil {
					return nil
				}
				only = &l.Protections[i]
			}
		}
		return only
	},
}
