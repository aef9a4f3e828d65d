package datapath

import (
	"iter"
	"net/netip"
	"slices"

	"bierte/encap"
)

// Flow maps multicast to a tree.
type Flow struct {
	Group  netip.Prefix
	Source netip.Prefix // invalid means any
	// Tree is the flow's one tree. It is nil for a flow to members, whose trees are in Link.Trees.
	Tree    *Tree
	Counter *Counter
}

// Tree is the bits that an ingress imposes. With no sets it leads nowhere.
type Tree struct {
	Sets encap.Sets
	// Receivers and Unreachable name routers, for "flow show".
	Receivers, Unreachable []string
}

// GroupTrees are the trees of one group under one flow to members.
type GroupTrees struct {
	Flow     *Flow
	BySource map[netip.Addr]*Tree
	Others   *Tree // for the sources that no receiver names
}

// prefixTable finds longest matches with one map lookup for each prefix length in use.
type prefixTable[V any] struct {
	values  map[netip.Prefix]V
	lengths []int // ascending
}

func (t *prefixTable[V]) put(prefix netip.Prefix, value V) {
	if t.values == nil {
		t.values = map[netip.Prefix]V{}
	}
	t.values[prefix.Masked()] = value
	if i, found := slices.BinarySearch(t.lengths, prefix.Bits()); !found {
		t.lengths = slices.Insert(t.lengths, i, prefix.Bits())
	}
}

// matches yields the values of the prefixes that hold addr, longest first.
func (t *prefixTable[V]) matches(addr netip.Addr) iter.Seq[V] {
	return func(yield func(V) bool) {
		for i := len(t.lengths) - 1; i >= 0; i-- {
			if t.lengths[i] > addr.BitLen() {
				continue
			}
			prefix, _ := addr.Prefix(t.lengths[i])
			if value, ok := t.values[prefix]; ok && !yield(value) {
				return
			}
		}
	}
}

// FlowTable finds a packet's flow: the longest group prefix wins, then the longest source.
type FlowTable struct {
	groups prefixTable[*groupFlows]
}

type groupFlows struct {
	sources   prefixTable[*Flow]
	anySource *Flow
	all       []*Flow
}

// NewFlowTable indexes flows.
func NewFlowTable(flows []*Flow) *FlowTable {
	t := &FlowTable{}
	for _, flow := range flows {
		group := t.groups.values[flow.Group.Masked()]
		if group == nil {
			group = &groupFlows{}
			t.groups.put(flow.Group, group)
		}
		if flow.Source.IsValid() {
			group.sources.put(flow.Source, flow)
		} else {
			group.anySource = flow
		}
		group.all = append(group.all, flow)
	}
	return t
}

// Lookup returns the flow of a packet, or nil.
func (t *FlowTable) Lookup(source, group netip.Addr) *Flow {
	for flows := range t.groups.matches(group) {
		for flow := range flows.sources.matches(source) {
			return flow
		}
		if flows.anySource != nil {
			return flows.anySource
		}
	}
	return nil
}

// Covering returns the flows that some source of the group may match.
func (t *FlowTable) Covering(group netip.Addr) []*Flow {
	var covering []*Flow
	for flows := range t.groups.matches(group) {
		covering = append(covering, flows.all...)
		if flows.anySource != nil {
			break
		}
	}
	return covering
}

// tree returns the tree of a packet of the flow, or nil.
func (l *Link) tree(flow *Flow, source, group netip.Addr) *Tree {
	if flow.Tree != nil {
		return flow.Tree
	}
	for _, trees := range l.Trees.Get(group) {
		if trees.Flow != flow {
			continue
		}
		if tree, ok := trees.BySource[source]; ok {
			return tree
		}
		return trees.Others
	}
	return nil
}
