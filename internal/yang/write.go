package yang

import (
	"cmp"
	"maps"
	"slices"

	"bierte/internal/config"
	"bierte/internal/setting"
	"bierte/internal/yangtree"
)

// FromConfig returns the datastore of a valid config. [ToConfig] gives the same config back.
func FromConfig(c config.Config) *yangtree.Node {
	c = c.Canonical()
	root := &yangtree.Node{Schema: Datastore}
	writeInterfaces(root.Add("interfaces"), &c)
	if len(c.Links)+len(c.Declarations) > 0 || c.Instance != (config.Instance{}) {
		protocol := root.Add("routing").Add("control-plane-protocols").
			Add("control-plane-protocol", protocolType, cmp.Or(c.Instance.Name, config.DefaultInstance))
		addText(protocol, "description", c.Instance.Description)
		te := protocol.Add("bier-te")
		writeDeclarations(te.Add("te-adj"), &c)
		writeForwarding(te.Add("te-fwd"), &c)
	}
	services := root.Add("services")
	if c.RESTCONF != nil {
		writeSettings(services.Add("restconf"), setting.RESTCONF, c.RESTCONF)
	}
	if c.Metrics.IsValid() {
		writeSettings(services.Add("metrics"), setting.Metrics, &c.Metrics)
	}
	root.Prune()
	return root
}

// addText adds a leaf, unless its text is empty.
func addText(n *yangtree.Node, name, text string) {
	if text != "" {
		n.Add(name, yangtree.Printable(text))
	}
}

func writeInterfaces(n *yangtree.Node, c *config.Config) {
	all := map[string]config.Interface{}
	for name := range c.UsedInterfaces() {
		all[name] = config.Interface{}
	}
	for _, i := range c.Interfaces {
		all[i.Name] = i
	}
	for _, name := range slices.Sorted(maps.Keys(all)) {
		entry := n.Add("interface", name)
		addText(entry, "description", all[name].Description)
		entry.Add("type", ianaIfType.Name+":"+cmp.Or(all[name].Type, config.DefaultInterfaceType))
	}
}

// writeDeclarations writes te-adj: the declarations, and the core ports that need nothing more.
func writeDeclarations(n *yangtree.Node, c *config.Config) {
	entries := map[string]*yangtree.Node{}
	entry := func(name string) *yangtree.Node {
		if entries[name] == nil {
			entries[name] = n.Add("adj-if", name)
		}
		return entries[name]
	}
	for _, d := range c.Declarations {
		declared := entry(d.Interface)
		if declared.Child("adj-type") == nil {
			addText(declared, "adj-type", d.Type)
		}
		if !d.Unbound {
			subDomain := declared.Add("subdomain", decimal(d.SubDomain))
			for _, bp := range d.Bits {
				subDomain.Ensure("si", decimal(bp.SI)).Add("adj-id", decimal(bp.Bit))
			}
		}
	}
	for i := range c.Links {
		l := &c.Links[i]
		for _, p := range l.Ports {
			if inTEAdj(c, l, &p) {
				entry(p.Name).Ensure("subdomain", decimal(l.SubDomain))
			}
		}
	}
}

// inTEAdj reports whether te-adj alone describes a port, which then has no entry in its link.
// An interface that has declarations is in te-adj for the sub-domains that they name, and no others.
func inTEAdj(c *config.Config, l *config.Link, p *config.Port) bool {
	if !p.IsPlainCore() {
		return false
	}
	typed := false
	for _, d := range c.Declarations {
		if d.Interface == p.Name {
			if c.Declares(&d, l) {
				return true
			}
			typed = typed || d.Type != "" || d.Unbound
		}
	}
	return !typed && c.PlainCoreThroughout(p.Name, l.SubDomain)
}

func writeForwarding(n *yangtree.Node, c *config.Config) {
	masks := map[*yangtree.Node]*maskTable{}
	for i := range c.Links {
		l := &c.Links[i]
		subDomain := n.Ensure("subdomain", decimal(l.SubDomain))
		if masks[subDomain] == nil {
			masks[subDomain] = newMaskTable(subDomain.Add("te-frr-items"), c, l.SubDomain)
		}
		table := subDomain.Add("bsl", decimal(l.BSL))
		link := table.Add("link")
		writeLink(link, c, l)
		items := writeSets(table, l)
		for j := range l.Protections {
			if p := &l.Protections[j]; !masks[subDomain].protect(items[p.BP], p, l.BSL) {
				name := "repair"
				if !p.Egress.IsZero() {
					name = "backup-entry"
				}
				writeSettings(link.Add(name), setting.Protection, p)
			}
		}
	}
}

func writeLink(n *yangtree.Node, c *config.Config, l *config.Link) {
	writeSettings(n, setting.Link, l)
	for i := range l.Ports {
		if p := &l.Ports[i]; !inTEAdj(c, l, p) {
			writeSettings(n.Add("port"), setting.Port, p)
		}
	}
	for _, peer := range l.Peers {
		n.Add("peer", peer.String())
	}
	for _, f := range l.Flows {
		entry := n.Add("flow")
		if f.ToMembers {
			f.ToMembers = false
			entry.Add("to-members")
		}
		writeSettings(entry, setting.Flow, &f)
	}
	for i := range l.Members {
		writeSettings(n.Add("member"), setting.Member, &l.Members[i])
	}
	if l.Topology != nil {
		topology := n.Add("topology")
		topology.Add("router", l.Topology.Router)
		topology.Add("document", l.Topology.Document)
		if l.BFRID == 0 { // its absence would ask for the topology's settings
			n.Add("bfr-id", "0")
		}
	}
	if l.IGP != nil {
		writeSettings(n.Add("igp"), setting.IGP, l.IGP)
	}
}
