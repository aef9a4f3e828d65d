package yang

import (
	"net/netip"
	"slices"

	"bierte/encap"
	"bierte/internal/status"
)

var nextHopViews = []view[status.Adjacency]{
	word("type", "connected, routed, decap, drop or ecmp",
		func(x *status.Adjacency) string { return x.Type }),
	word("via", "the core port",
		func(x *status.Adjacency) string { return x.Via }),
	word("lladdr", "the neighbour's MAC address, given or learned",
		func(x *status.Adjacency) string { return x.LLAddr }),
	typed("neighbor", addressType, "the neighbour's address",
		func(x *status.Adjacency) netip.Addr { return x.Neighbor }),
	typed("to", addressType, "the far end of the tunnel",
		func(x *status.Adjacency) netip.Addr { return x.To }),
	word("router", "the neighbour's name in the topology",
		func(x *status.Adjacency) string { return x.Router }),
	nonZero("bift-id", "the BIFT-id that copies carry",
		func(x *status.Adjacency) encap.BIFTID { return x.BIFTID }),
	word("encap", "eth or mpls",
		func(x *status.Adjacency) string { return x.Encap }),
	boolean("dnc", "the copy keeps the bit",
		func(x *status.Adjacency) bool { return x.DNC }),
	word("state", "up, down, unresolved or hold-down",
		func(x *status.Adjacency) string { return x.State }),
	word("bfd", "the state of the BFD session",
		func(x *status.Adjacency) string { return x.BFD }),
}

var adjacencyViews = slices.Concat(nextHopViews, []view[status.Adjacency]{
	nonZero("for", "the primary that the decap delivers for",
		func(x *status.Adjacency) encap.BFRID { return x.For }),
	nonZero("seed", "the seed of the ECMP hash",
		func(x *status.Adjacency) uint32 { return x.Seed }),
	entries("nexthop", 0, "a member of an ECMP adjacency", func(x *status.Adjacency) []status.Adjacency { return x.NextHops }, nextHopViews...),
})

var entryViews = []view[status.Entry]{
	typed("bp", bitType, "the bit position",
		func(x *status.Entry) encap.BP { return x.BP }),
	word("origin", "config, topology or igp",
		func(x *status.Entry) status.Origin { return x.Origin }),
	part("adjacency", "what the bit does", func(x *status.Entry) *status.Adjacency { return &x.Adjacency }, adjacencyViews...),
	part("backup-entry", "the backup entry of the bit", func(x *status.Entry) *status.Backup { return x.Backup },
		boolean("epa", "egress protection is active",
			func(x *status.Backup) bool { return x.EPA }),
		bitList("path", "the backup path",
			func(x *status.Backup) []encap.BP { return x.Path }),
	),
	traffic("statistics", "packets that had the bit",
		func(x *status.Entry) *status.Counter { return x.Stats }),
}

var flowViews = []view[status.Flow]{
	typed("group", prefixType, "the groups",
		func(x *status.Flow) netip.Prefix { return x.Group }),
	typed("source", prefixType, "the sources; absent for any",
		func(x *status.Flow) netip.Prefix { return x.Source }),
	word("origin", "config, topology or igp",
		func(x *status.Flow) status.Origin { return x.Origin }),
	bitList("bits", "the tree in use",
		func(x *status.Flow) []encap.BP { return x.Bits }),
	words("to", "the egress routers, or members",
		func(x *status.Flow) []string { return x.To }),
	words("unreachable", "the egress routers that no path leads to",
		func(x *status.Flow) []string { return x.Unreachable }),
	word("error", "why the flow has no tree",
		func(x *status.Flow) string { return x.Error }),
	entries("tree", 0, "the tree of one group of a flow to members", func(x *status.Flow) []status.Tree { return x.Trees },
		typed("group", addressType, "the group",
			func(x *status.Tree) netip.Addr { return x.Group }),
		typed("source", addressType, "the source; absent for any",
			func(x *status.Tree) netip.Addr { return x.Source }),
		words("to", "the routers that have receivers",
			func(x *status.Tree) []string { return x.To }),
		bitList("bits", "the tree",
			func(x *status.Tree) []encap.BP { return x.Bits }),
		words("unreachable", "those that no path leads to",
			func(x *status.Tree) []string { return x.Unreachable }),
	),
	traffic("statistics", "packets that entered by the flow",
		func(x *status.Flow) *status.Counter { return x.Stats }),
}

var protectionViews = []view[status.Protection]{
	typed("bp", bitType, "the protected bit",
		func(x *status.Protection) encap.BP { return x.BP }),
	word("origin", "config, topology or igp",
		func(x *status.Protection) status.Origin { return x.Origin }),
	boolean("active", "the bit's adjacencies are down, and packets are being repaired",
		func(x *status.Protection) bool { return x.Active }),
	typed("egress", bitType, "decap bit of the primary egress",
		func(x *status.Protection) encap.BP { return x.Egress }),
	typed("backup", bitType, "decap bit at the backup egress",
		func(x *status.Protection) encap.BP { return x.Backup }),
	bitList("path", "the backup path",
		func(x *status.Protection) []encap.BP { return x.Path }),
	typed("downstream", bitType, "the bit that a packet must also have",
		func(x *status.Protection) encap.BP { return x.Downstream }),
	bitList("reset", "bits cleared",
		func(x *status.Protection) []encap.BP { return x.Reset }),
	bitList("add", "bits set",
		func(x *status.Protection) []encap.BP { return x.Add }),
	bitList("tunnel", "the path of the outer header",
		func(x *status.Protection) []encap.BP { return x.Tunnel }),
	traffic("statistics", "packets repaired for the bit, over all its rows",
		func(x *status.Protection) *status.Counter { return x.Stats }),
}

var memberViews = []view[status.Member]{
	typed("group", addressType, "the group",
		func(x *status.Member) netip.Addr { return x.Group }),
	word("port", "the port that has the members",
		func(x *status.Member) string { return x.Port }),
	word("router", "the egress router that reported them",
		func(x *status.Member) string { return x.Router }),
	word("origin", "config, igmp, mld or overlay",
		func(x *status.Member) status.Origin { return x.Origin }),
	word("mode", "include or exclude",
		func(x *status.Member) string { return x.Mode }),
	nonZero("version", "the protocol version of the oldest host",
		func(x *status.Member) uint8 { return x.Version }),
	nonZero("expires", "seconds left",
		func(x *status.Member) int { return int(x.Expires) }),
	entries("source", 0, "a source of the filter", func(x *status.Member) []status.Source { return x.Sources },
		typed("address", addressType, "the source",
			func(x *status.Source) netip.Addr { return x.Source }),
		boolean("excluded", "its traffic is not wanted",
			func(x *status.Source) bool { return x.Excluded }),
		nonZero("expires", "seconds left",
			func(x *status.Source) int { return int(x.Expires) }),
	),
}
