package setting

import (
	"math"
	"net/netip"
	"slices"
	"strings"

	"bierte/encap"
	"bierte/internal/config"
)

// Entry holds the key of a BIFT entry.
var Entry = &Table[config.Entry]{
	Settings: []Setting[config.Entry]{
		field("bp", bit, "the bit position",
			func(x *config.Entry) *encap.BP { return &x.BP }),
	},
}

// Adjacency holds the settings of an adjacency or a next hop.
var Adjacency = &Table[config.Adjacency]{
	Settings: slices.Concat([]Setting[config.Adjacency]{
		field("type", bare[config.AdjacencyType]("connected", "routed", "decap", "drop", "ecmp"), "what the bit does",
			func(x *config.Adjacency) *config.AdjacencyType { return &x.Type }),
		field("via", interfaceName, "connected: the core port",
			func(x *config.Adjacency) *string { return &x.Via }),
		field("lladdr", mac, "connected: the neighbour's MAC address",
			func(x *config.Adjacency) *config.MAC { return &x.LLAddr }),
		field("neighbor", address, "connected: the neighbour's IP address, resolved by ARP or ND",
			func(x *config.Adjacency) *netip.Addr { return &x.Neighbor }),
		field("to", address, "routed: the far end of the UDP tunnel",
			func(x *config.Adjacency) *netip.Addr { return &x.To }),
		field("bift-id", biftID, "the neighbour's first BIFT-id (default: what the IGP learned, else the link's)",
			func(x *config.Adjacency) *encap.BIFTID { return &x.IDs.First }),
		field("encap", choice[config.Encap]("eth", "mpls"), "connected: the encapsulation (default eth)",
			func(x *config.Adjacency) *config.Encap { return &x.Encap }),
		field("dnc", flag, "connected: do not clear the bit in this copy",
			func(x *config.Adjacency) *bool { return &x.DNC }),
		field("seed", number[uint32](0, math.MaxUint32), "ecmp: seed of the hash (default 0)",
			func(x *config.Adjacency) *uint32 { return &x.Seed }),
		field("for", number[encap.BFRID](1, math.MaxUint16), "decap: deliver only where this router stands by for that BFR-id",
			func(x *config.Adjacency) *encap.BFRID { return &x.For }),
		field("unshared", flag, "decap: leave out the LANs where this router's backup stands by",
			func(x *config.Adjacency) *bool { return &x.Unshared }),
	},
		withBFD(func(x *config.Adjacency) **config.BFD { return &x.BFD }),
		[]Setting[config.Adjacency]{
			field("bfr-id", number[encap.BFRID](1, math.MaxUint16), "connected: which of the discovered neighbours",
				func(x *config.Adjacency) *encap.BFRID { return &x.BFRID }),
			field("set-id", pairs("SI=ID", setID, label), "BIFT-ids of single sets, which win over bift-id",
				func(x *config.Adjacency) *map[encap.SI]encap.BIFTID { return &x.IDs.BySet }),
			field("out-if", interfaceName, "decap, drop, routed: the YANG fwd-intf, which has no effect",
				func(x *config.Adjacency) *string { return &x.Out.Interface }),
			field("out-id", label, "decap, drop: the YANG te-out-bift-id value, which has no effect",
				func(x *config.Adjacency) *encap.BIFTID { return &x.Out.ID }),
			field("out-type", choice[config.Encap]("eth"), "decap, drop: the YANG te-out-bift-id type, which has no effect",
				func(x *config.Adjacency) *config.Encap { return &x.Out.Encap }),
		}),
}

// NewAdjacency completes an adjacency whose settings have all been read.
func NewAdjacency(a config.Adjacency) config.Adjacency {
	switch {
	case a.Type == config.Connected && a.Encap == "":
		a.Encap = config.Eth
	case a.Type == config.Routed && a.Encap == config.MPLS:
		a.Encap = ""
	}
	return a
}

// Flow holds the settings of a flow.
var Flow = &Table[config.Flow]{
	Settings: []Setting[config.Flow]{
		field("group", prefix, "multicast group, or range of groups",
			func(x *config.Flow) *netip.Prefix { return &x.Group }),
		field("source", prefix, "source, or range of sources (default: any)",
			func(x *config.Flow) *netip.Prefix { return &x.Source }),
		field("bits", bits, "the tree, as bit positions",
			func(x *config.Flow) *[]encap.BP { return &x.Bits }),
		receivers,
		field("via", routers, "routers that the trunk of the tree passes, in order",
			func(x *config.Flow) *[]string { return &x.Via }),
		field("avoid", routers, "routers, or ROUTER/ROUTER links, that the tree stays off",
			func(x *config.Flow) *[]string { return &x.Avoid }),
		field("minimize", either(Choice, "path", "tree"), "the cost to keep low (default path)",
			func(x *config.Flow) *bool { return &x.MinimizeTree }),
	},
}

var routers = listOf("ROUTER,…", text(""))

// receivers is "to members" or a list of routers. A lone router named members is written with a comma after it.
var receivers = Setting[config.Flow]{
	Info: Info{Word: "to", Arg: "ROUTER,…|members", Kind: Text, List: true, Help: "the egress routers, or members for those that have receivers"},
	Get: func(f *config.Flow) string {
		names := routers.format(f.To)
		if f.ToMembers {
			return "members"
		} else if strings.EqualFold(names, "members") {
			return names + ","
		}
		return names
	},
	parse: func(f *config.Flow, text string, bsl encap.BSL) (err error) {
		if f.ToMembers = strings.EqualFold(text, "members"); !f.ToMembers {
			f.To, err = routers.parse(text, bsl)
		}
		return err
	},
	copy: func(to, from *config.Flow) { to.To, to.ToMembers = from.To, from.ToMembers },
}

// Member holds the settings of a static membership.
var Member = &Table[config.Member]{
	Settings: []Setting[config.Member]{
		field("port", interfaceName, "an access port, or the link itself",
			func(x *config.Member) *string { return &x.Port }),
		field("group", address, "multicast group",
			func(x *config.Member) *netip.Addr { return &x.Group }),
		field("source", address, "source (default: any)",
			func(x *config.Member) *netip.Addr { return &x.Source }),
	},
}

// Protection holds the settings of a backup entry or a BTAFT row.
var Protection = &Table[config.Protection]{
	Settings: []Setting[config.Protection]{
		field("bp", bit, "the protected bit",
			func(x *config.Protection) *encap.BP { return &x.BP }),
		field("egress", bit, "decap bit of the primary egress",
			func(x *config.Protection) *encap.BP { return &x.Egress }),
		field("backup", bit, "decap bit at the backup egress",
			func(x *config.Protection) *encap.BP { return &x.Backup }),
		field("path", bits, "from this router to the backup egress, with its decap bit",
			func(x *config.Protection) *[]encap.BP { return &x.Path }),
		field("merge", flag, "add the path to the packet's bits, rather than send a separate copy",
			func(x *config.Protection) *bool { return &x.Merge }),
		field("downstream", bit, "repair only packets that also have this bit",
			func(x *config.Protection) *encap.BP { return &x.Downstream }),
		field("reset", bits, "bits to clear",
			func(x *config.Protection) *[]encap.BP { return &x.Reset }),
		field("add", bits, "bits to set",
			func(x *config.Protection) *[]encap.BP { return &x.Add }),
		field("tunnel", bits, "path that carries the repaired packet, ending in a decap bit",
			func(x *config.Protection) *[]encap.BP { return &x.Tunnel }),
		field("bift-id", biftID, "first BIFT-id of the tunnel's far end (default: the link's)",
			func(x *config.Protection) *encap.BIFTID { return &x.TunnelID }),
		field("btaft", pointerTo(number[uint16](0, math.MaxUint16)), "index of the btaft entry that holds the bits to set",
			func(x *config.Protection) **uint16 { return &x.Mask }),
	},
}

func pointerTo[V any](c codec[V]) codec[*V] {
	return codec[*V]{
		c.Info,
		func(text string, bsl encap.BSL) (*V, error) {
			value, err := c.parse(text, bsl)
			return &value, err
		},
		func(value *V) string {
			if value == nil {
				return ""
			}
			return c.format(*value)
		},
	}
}
