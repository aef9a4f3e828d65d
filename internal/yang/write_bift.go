package yang

import (
	"cmp"
	"maps"
	"slices"

	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/setting"
	"bierte/internal/yangtree"
)

var forwardingTypes = map[config.AdjacencyType]string{
	config.Connected: "connected", config.Routed: "routed", config.Decap: "local-decap", config.Drop: "other",
}

// writeSets writes the si list of a link, and returns the fwd-items entry of each bit.
func writeSets(table *yangtree.Node, l *config.Link) map[encap.BP]*yangtree.Node {
	sets := map[encap.SI]*yangtree.Node{}
	for si := range l.IDs.BySet {
		sets[si] = nil
	}
	for _, e := range l.BIFT {
		sets[e.BP.SI] = nil
	}
	for _, si := range slices.Sorted(maps.Keys(sets)) {
		sets[si] = table.Add("si", decimal(si))
		kind := config.MPLS
		if slices.Contains(l.EthSets, si) {
			kind = config.Eth
		}
		writeID(sets[si].Add("te-bift-id"), kind, l.IDs.BySet[si], l.Placeholder(si))
	}
	items := make(map[encap.BP]*yangtree.Node, len(l.BIFT))
	for _, e := range l.BIFT {
		items[e.BP] = sets[e.BP.SI].Add("fwd-items", decimal(e.BP.Bit))
		writeItem(items[e.BP], l, e)
	}
	return items
}

func writeID(n *yangtree.Node, kind config.Encap, id, placeholder encap.BIFTID) {
	n.Add("type", string(kind))
	n.Add("value", decimal(cmp.Or(id, placeholder)))
	if id == 0 {
		n.Add("placeholder", decimal(placeholder))
	}
}

// writeItem puts as many of an entry's first adjacencies in out-if-list as that can hold, and the rest in our own list.
func writeItem(n *yangtree.Node, l *config.Link, e config.Entry) {
	listed := e.Adjacencies[:fitting(l, e.Adjacencies, e.BP.SI)]
	further := e.Adjacencies[len(listed):]
	if first := &e.Adjacencies[0]; first.Type == config.ECMP && fitting(l, first.NextHops, e.BP.SI) == len(first.NextHops) {
		n.Add("te-ecmp", "true")
		writeSettings(n, setting.Adjacency, first)
		listed, further = first.NextHops, e.Adjacencies[1:]
	}
	out := n.Add("out-info")
	for i := range listed {
		a := &listed[i]
		entry := out.Add("out-if-list", outInterface(l, a))
		if a.DNC {
			entry.Add("dnr-flag", "true")
		}
		entry.Add("fwd-type").Add(forwardingTypes[a.Type])
		kind := cmp.Or(a.Encap, a.Out.Encap, config.MPLS)
		if a.Type == config.Connected {
			kind = cmp.Or(a.Encap, config.Eth)
		}
		writeID(entry.Add("te-out-bift-id"), kind, cmp.Or(a.IDs.For(e.BP.SI), a.Out.ID), l.Placeholder(e.BP.SI))
		writeSettings(entry, setting.Adjacency, a)
	}
	writeFurther(n, "adjacency", further)
}

func writeFurther(n *yangtree.Node, name string, adjacencies []config.Adjacency) {
	for i := range adjacencies {
		entry := n.Add(name, decimal(i+1))
		writeSettings(entry, setting.Adjacency, &adjacencies[i])
		writeFurther(entry, "nexthop", adjacencies[i].NextHops)
	}
}

func outInterface(l *config.Link, a *config.Adjacency) string {
	return cmp.Or(a.Via, a.Out.Interface, l.Name)
}

// fitting counts the first adjacencies that out-if-list can hold: it is keyed by interface, and has one id an entry.
func fitting(l *config.Link, adjacencies []config.Adjacency, si encap.SI) int {
	for i := range adjacencies {
		a := &adjacencies[i]
		id := a.IDs.For(si)
		readBack := idsFrom(id, si)
		if a.Type == config.ECMP || id != 0 && id < config.MinLabel || readBack.First != a.IDs.First || !maps.Equal(readBack.BySet, a.IDs.BySet) ||
			slices.ContainsFunc(adjacencies[:i], func(b config.Adjacency) bool { return outInterface(l, &b) == outInterface(l, a) }) {
			return i
		}
	}
	return len(adjacencies)
}

// idsFrom returns a neighbour's ids, given that of one set. They are taken to be a range where they can
// be, since a multi-BitString packet needs the id of set 0.
func idsFrom(id encap.BIFTID, si encap.SI) config.BIFTIDs {
	switch {
	case id == 0:
		return config.BIFTIDs{}
	case id > encap.BIFTID(si):
		return config.BIFTIDs{First: id - encap.BIFTID(si)}
	}
	return config.BIFTIDs{BySet: map[encap.SI]encap.BIFTID{si: id}}
}
