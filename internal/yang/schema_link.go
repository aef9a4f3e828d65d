package yang

import (
	"slices"

	"bierte/internal/setting"
	"bierte/internal/yangtree"
)

// with appends to the children of s.
func with(s *yangtree.Schema, children ...*yangtree.Schema) *yangtree.Schema {
	s.Children = append(s.Children, children...)
	return s
}

// optionalKey lets a key of the list be "any".
func optionalKey(name string, s *yangtree.Schema) *yangtree.Schema {
	s.Child(name).Type = orAny(s.Child(name).Type)
	return s
}

// requiring makes leaves of s mandatory.
func requiring(s *yangtree.Schema, names ...string) *yangtree.Schema {
	for _, name := range names {
		mandatory(s.Child(name))
	}
	return s
}

func linkSchema() *yangtree.Schema {
	flow := list("flow", 2, "which multicast enters the domain here, and on which tree", leaves(setting.Flow)...)
	flow.Child("to").Description = "the egress routers"
	flow.Child("via").Ordered = true
	igp := presence(container("igp", "learn the topology from an IGP on the core ports", leaves(setting.IGP)...))
	igp.Child("encap").Ordered = true
	settings := leaves(setting.Link, "name", "bfr-id", "bift-id", "max-si", "multi", "mode", "ttl", "datapath", "hold-down", "refresh", "membership")
	link := container("link", "the bier-te interface that serves this sub-domain at this BitString length", settings...)
	link.Child("name").Description += " (default: the fwd-intf of a local-decap, else bte0, bte1 and so on)"
	return with(link,
		requiring(list("port", 1, "an access port, or a core port that te-adj cannot describe", leaves(setting.Port)...), "role"),
		leafList("peer", addressType, "addresses that may tunnel BIER packets to the link"),
		optionalKey("source", with(flow, leaf("to-members", emptyType, "send to the routers that have receivers"))),
		optionalKey("source", list("member", 3, "a static membership", leaves(setting.Member)...)),
		requiring(list("backup-entry", 1, "egress protection (draft-chen-bier-te-egress-protect-07)",
			leaves(setting.Protection, "bp", "egress", "backup", "path", "merge")...), "egress", "backup"),
		optionalKey("downstream", list("repair", 2, "a BTAFT row that te-frr cannot describe: for node protection, with a tunnel, or over several sets",
			leaves(setting.Protection, "bp", "downstream", "reset", "add", "tunnel", "bift-id")...)),
		presence(container("topology", "derive ports, entries, flows and protection from a topology file; unless bfr-id is given, the link's settings too",
			mandatory(leaf("router", stringType, "which router of the topology this is")),
			mandatory(leaf("document", stringType, "the topology file")),
		)),
		requiring(igp, "protocol"),
		readOnly(linkState.schema()),
	)
}

func furtherAdjacencySchema() *yangtree.Schema {
	entry := func(name, description string, words ...string) *yangtree.Schema {
		index := leaf("index", uint16Type, "the place in the list; entries are renumbered from 1")
		return requiring(list(name, 1, description, slices.Insert(leaves(setting.Adjacency, words...), 0, index)...), "type")
	}
	hop := entry("nexthop", "ecmp: one of the next hops", "type", "via", "lladdr", "neighbor", "bfr-id", "to", "bift-id", "set-id", "encap", "dnc", "out-if", "bfd")
	hop.Child("type").Type = enumeration("connected", "routed")
	return with(entry("adjacency", "an adjacency that out-if-list cannot hold, such as a second neighbour on one LAN; each gets a copy"), hop)
}

func servicesSchema() *yangtree.Schema {
	return ours(container("services", "the TCP listeners of the router",
		requiring(presence(container("restconf", "serve RESTCONF with TLS and client certificates", leaves(setting.RESTCONF)...)),
			"listen", "certificate", "key", "client-ca"),
		requiring(presence(container("metrics", "serve Prometheus metrics", leaves(setting.Metrics)...)), "listen"),
	))
}
