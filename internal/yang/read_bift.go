package yang

import (
	"cmp"
	"slices"

	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/setting"
	"bierte/internal/yangtree"
)

// readID reads a te-bift-id. The id is zero where the value is only a placeholder.
func readID(n *yangtree.Node) (id encap.BIFTID, kind config.Encap, err error) {
	if n.Text("type") == "other" {
		return 0, "", n.Child("type").Errorf("the router has no encapsulation other than mpls and eth: use one of those")
	}
	if n.Text("value") != n.Text("placeholder") {
		id = encap.BIFTID(n.Number("value"))
	}
	// The draft states this default only in prose.
	return id, cmp.Or(config.Encap(n.Text("type")), config.MPLS), nil
}

func (r *linkReader) readSet(n *yangtree.Node) error {
	l := &r.link
	si, err := readSI(n.Child("si"))
	if err != nil {
		return err
	}
	id, kind, err := readID(n.Child("te-bift-id"))
	if err != nil {
		return err
	}
	if kind == config.Eth {
		id, l.EthSets = encap.BIFTID(n.Number("te-bift-id", "value")), append(l.EthSets, si)
	}
	if id != 0 {
		if l.IDs.BySet == nil {
			l.IDs.BySet = map[encap.SI]encap.BIFTID{}
		}
		l.IDs.BySet[si] = id
	}
	for item := range n.All("fwd-items") {
		if err := r.readItem(item, si); err != nil {
			return err
		}
	}
	return nil
}

func (r *linkReader) readItem(n *yangtree.Node, si encap.SI) error {
	l := &r.link
	e := config.Entry{BP: encap.BP{SI: si, Bit: encap.Bit(n.Number("te-bp"))}}
	if !e.BP.Within(l.BSL) {
		return n.Child("te-bp").Errorf("%d is not a bit of the set: use 1 to %d, the BSL", e.BP.Bit, l.BSL)
	}
	for out := range n.Child("out-info").All("out-if-list") {
		a, err := r.readOut(out, e.BP)
		if err != nil {
			return err
		}
		e.Adjacencies = append(e.Adjacencies, a)
	}
	if n.Text("te-ecmp") == "true" {
		if len(e.Adjacencies) < 2 {
			return n.Child("te-ecmp").Errorf("ECMP chooses among two or more entries of out-if-list: add one, or leave te-ecmp out")
		}
		e.Adjacencies = []config.Adjacency{{Type: config.ECMP, Seed: uint32(n.Number("seed")), NextHops: e.Adjacencies}}
	} else if n.Number("seed") != 0 {
		return n.Child("seed").Errorf("a seed is for ECMP: set te-ecmp, or leave the seed out")
	}
	further, err := r.readFurther(n, "adjacency")
	if err != nil {
		return err
	}
	if e.Adjacencies = append(e.Adjacencies, further...); len(e.Adjacencies) > 0 {
		l.BIFT, r.origins[e.Item(l.Name)] = append(l.BIFT, e), n
	}
	return r.readFRR(n.Child("te-frr"), e.BP)
}

func (r *linkReader) readOut(n *yangtree.Node, bp encap.BP) (a config.Adjacency, err error) {
	id, kind, err := readID(n.Child("te-out-bift-id"))
	if err = cmp.Or(r.reference(n.Child("fwd-intf")), err, readSettings(n, setting.Adjacency, &a, r.link.BSL)); err != nil {
		return a, err
	}
	for adjacencyType, name := range forwardingTypes {
		if n.Child("fwd-type", name) != nil {
			a.Type = adjacencyType
		}
	}
	switch a.DNC = n.Text("dnr-flag") == "true"; {
	case a.Type == config.Connected:
		a.Via, a.Encap, a.IDs = n.Text("fwd-intf"), kind, idsFrom(id, bp.SI)
	case a.DNC:
		return a, n.Child("dnr-flag").Errorf("only a connected adjacency may keep its bit: leave the flag out")
	case a.Type != config.Routed:
		a.Out = config.Out{Interface: n.Text("fwd-intf"), ID: id}
		if kind == config.Eth {
			a.Out.Encap = kind
		}
	case !a.To.IsValid():
		return a, n.Errorf("a routed adjacency needs the far end of its tunnel: add the leaf bierte:to")
	case kind == config.Eth:
		return a, n.Child("te-out-bift-id", "type").Errorf("a routed adjacency is MPLS in UDP: use mpls")
	default:
		a.Out.Interface, a.IDs = n.Text("fwd-intf"), idsFrom(id, bp.SI)
	}
	// Checked by itself, so that a fault is reported at its own node.
	if err := r.link.CheckEntry(&config.Entry{BP: bp, Adjacencies: []config.Adjacency{a}}); err != nil {
		return a, n.Errorf("%v", err)
	}
	return a, nil
}

func (r *linkReader) readFurther(n *yangtree.Node, name string) (adjacencies []config.Adjacency, err error) {
	byIndex := func(a, b *yangtree.Node) int { return cmp.Compare(a.Number("index"), b.Number("index")) }
	for _, entry := range slices.SortedFunc(n.All(name), byIndex) {
		var a config.Adjacency
		if err := readSettings(entry, setting.Adjacency, &a, r.link.BSL); err != nil {
			return nil, err
		}
		if a.NextHops, err = r.readFurther(entry, "nexthop"); err != nil {
			return nil, err
		}
		adjacencies = append(adjacencies, setting.NewAdjacency(a))
	}
	return adjacencies, nil
}
