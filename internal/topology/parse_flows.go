package topology

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"bierte/encap"
)

func (p *parser) readFlows(n *yaml.Node) {
	items := p.list(n)
	if len(items) > MaxFlows {
		p.fail(n, "there are %d flows: the limit is %d", len(items), MaxFlows)
	}
	meaningful := map[encap.BP]bool{}
	for meaning := range p.t.Meanings() {
		meaningful[meaning.BP] = true
	}
	linked := map[string]bool{}
	for key := range p.joined {
		linked[key[1]+"/"+key[2]], linked[key[2]+"/"+key[1]] = true, true
	}
	type flowKey struct {
		from          string
		group, source netip.Prefix
	}
	lines := map[flowKey]int{}
	for _, item := range items {
		f := p.fields(item, "a flow", "from", "group", "source", "to", "bits", "via", "avoid", "minimize")
		p.require(item, f, "a flow", "from", "group")
		flow := Flow{From: p.router(f["from"])}
		p.flowAddresses(&flow, f)
		if f["bits"] != nil {
			p.flowBits(&flow, f, meaningful)
		} else {
			p.flowReceivers(&flow, f["to"])
			p.flowConstraints(&flow, f, linked)
		}
		key := flowKey{flow.From, flow.Group, flow.Source}
		if line, repeated := lines[key]; repeated {
			p.fail(item, "%s already has a flow for this group and source on line %d", flow.From, line)
		}
		if p.err != nil {
			return
		}
		lines[key] = item.Line
		p.t.Flows = append(p.t.Flows, flow)
	}
}

var linkLocalGroups = []netip.Prefix{netip.MustParsePrefix("224.0.0.0/24"), netip.MustParsePrefix("ff02::/16"), netip.MustParsePrefix("ff01::/16")}

func (p *parser) flowAddresses(flow *Flow, f fields) {
	group, source := p.prefix(f["group"], "the group"), p.prefix(f["source"], "the source")
	switch {
	case p.err != nil:
	case !group.Masked().Addr().IsMulticast() || !group.Addr().Is4() && group.Bits() < 8 || group.Bits() < 4:
		p.fail(f["group"], "%s is not a multicast group: it must lie in 224.0.0.0/4 or ff00::/8", prefixText(group))
	case group != group.Masked():
		p.fail(f["group"], "%s has bits set beyond its length: did you mean %s?", group, group.Masked())
	case slices.ContainsFunc(linkLocalGroups, func(l netip.Prefix) bool { return l.Contains(group.Addr()) && group.Bits() >= l.Bits() }):
		p.fail(f["group"], "%s is link-local, and such groups never enter the domain", prefixText(group))
	case !source.IsValid():
	case source != source.Masked():
		p.fail(f["source"], "%s has bits set beyond its length: did you mean %s?", source, source.Masked())
	case source.Addr().IsMulticast():
		p.fail(f["source"], "the source %s is a multicast address", prefixText(source))
	case source.Addr().Is4() != group.Addr().Is4():
		p.fail(f["source"], "the source and the group must be both IPv4 or both IPv6")
	}
	flow.Group, flow.Source = group, source
}

func (p *parser) flowBits(flow *Flow, f fields, meaningful map[encap.BP]bool) {
	if n := cmp.Or(f["to"], f["via"], f["avoid"], f["minimize"]); n != nil {
		p.fail(n, "bits spell out the whole tree: leave out to, via, avoid and minimize")
	}
	seen := map[encap.BP]bool{}
	for _, n := range p.list(f["bits"]) {
		bp := p.bit(n)
		if !meaningful[bp] {
			p.fail(n, "no router or link has the bit %s", bp)
		}
		if !seen[bp] {
			seen[bp], flow.Bits = true, append(flow.Bits, bp)
		}
	}
	if len(flow.Bits) == 0 {
		p.fail(f["bits"], "bits is empty")
	}
}

func (p *parser) flowReceivers(flow *Flow, to *yaml.Node) {
	items := p.list(to)
	_, routerNamedMembers := p.routers["members"]
	if to == nil || p.says(to, "members") || len(items) == 1 && p.says(items[0], "members") && !routerNamedMembers {
		flow.ToMembers = true
		return
	}
	if flow.To = p.routerList(items, "to"); len(flow.To) == 0 {
		p.fail(to, "to is empty: name routers, or write \"to: members\"")
	}
}

func (p *parser) flowConstraints(flow *Flow, f fields, linked map[string]bool) {
	flow.MinimizeTree = p.choice(f["minimize"], "minimize", "path", "tree") == "tree"
	flow.Via = p.routerList(p.list(f["via"]), "via")
	needed := map[string]bool{flow.From: true}
	for _, name := range flow.Via {
		if name == flow.From {
			p.fail(f["via"], "the flow starts at %s: leave it out of via", name)
		}
		needed[name] = true
	}
	for _, n := range p.list(f["avoid"]) {
		word := p.text(n, "avoid")
		switch {
		case p.err != nil:
		case needed[word]:
			p.fail(n, "the flow cannot avoid %s, which it starts at or goes via", word)
		case !strings.Contains(word, "/"):
			p.router(n)
		case !linked[word]:
			p.fail(n, "%w", p.t.CheckAvoid(word))
		}
		flow.Avoid = append(flow.Avoid, word)
	}
}

func (p *parser) routerList(items []*yaml.Node, key string) (names []string) {
	seen := map[string]bool{}
	for _, n := range items {
		name := p.router(n)
		if seen[name] {
			p.fail(n, "%s names %s twice", key, name)
		}
		seen[name], names = true, append(names, name)
	}
	return names
}
