package labview

import (
	"cmp"
	"net/netip"
	"slices"

	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/status"
)

// maxFlows is the most flows that the page lists.
const maxFlows = 100

// flow is one tree that an ingress router holds.
type flow struct {
	ID          string     `json:"id"`
	From        string     `json:"from"`
	Group       string     `json:"group"`
	Source      string     `json:"source,omitempty"`
	Bits        []encap.BP `json:"bits"`
	Unreachable []string   `json:"unreachable,omitempty"`
	// Active says that packets match the router's flow, which may cover several groups.
	Active bool `json:"active"`
}

// repair is a detour that the shown flow takes.
type repair struct {
	Router string   `json:"router"`
	Lost   string   `json:"lost"`   // the neighbour behind the failed adjacency
	Path   []string `json:"path"`   // the routers of the detour, from Router on
	Backup bool     `json:"backup"` // it leads to a backup egress
}

// flows lists the trees that carry traffic first, and picks the one to show.
func (b *board) flows(s sample, wanted string) (flows []flow, shown *flow) {
	flows = []flow{}
	for i, router := range s.routers {
		for _, f := range router.Flows {
			add := func(group, source netip.Prefix, bits []encap.BP, unreachable []string) {
				item := flow{
					From: b.scene.Nodes[i].Name, Group: config.PrefixText(group), Bits: append([]encap.BP{}, bits...), Unreachable: unreachable,
					Active: router.rates[flowKey(f)].Packets > 0,
				}
				if source.IsValid() {
					item.Source = config.PrefixText(source)
				}
				item.ID = item.From + " " + item.Group + " " + item.Source
				flows = append(flows, item)
			}
			if len(f.Bits)+len(f.Unreachable) > 0 {
				add(f.Group, f.Source, f.Bits, f.Unreachable)
			}
			// Every router holds a tree for every joined group: only senders' are of interest.
			for _, t := range f.Trees {
				if router.counters[flowKey(f)].Packets > 0 {
					add(single(t.Group), cmp.Or(single(t.Source), f.Source), t.Bits, t.Unreachable)
				}
			}
		}
	}
	flows = slices.Concat(
		slices.DeleteFunc(slices.Clone(flows), func(f flow) bool { return !f.Active }),
		slices.DeleteFunc(flows, func(f flow) bool { return f.Active }))
	if len(flows) == 0 {
		return []flow{}, nil
	}
	shown = &flows[max(0, slices.IndexFunc(flows, func(f flow) bool { return f.ID == wanted }))]
	return flows[:min(len(flows), maxFlows)], shown
}

func single(addr netip.Addr) netip.Prefix {
	if !addr.IsValid() {
		return netip.Prefix{}
	}
	return netip.PrefixFrom(addr, addr.BitLen())
}

// markTree marks the shown flow's tree, and the detours of the active protection that its bits fire.
func (b *board) markTree(st *state, s sample) {
	shown := st.Shown
	t := b.graph.Follow(shown.From, shown.Bits)
	setRole := func(role string, routers ...string) {
		for _, name := range routers {
			if i, known := b.nodes[name]; known {
				st.Nodes[i].Role = role
			}
		}
	}
	for i, link := range t.Links {
		exit := b.exits[hop{link[0], link[1], t.LinkBits[i]}]
		st.Edges[exit[0]].Tree[exit[1]] = true
		setRole("transit", link[1])
		for _, row := range s.routers[b.nodes[link[0]]].Protections {
			if row.Active && row.BP == t.LinkBits[i] {
				b.markDetour(st, link, row)
			}
		}
	}
	for _, r := range st.Repairs {
		if r.Backup {
			setRole("backup", r.Path[len(r.Path)-1])
		}
	}
	setRole("receiver", t.Reached...)
	setRole("unreachable", shown.Unreachable...)
	setRole("source", shown.From)
}

func (b *board) markDetour(st *state, failed [2]string, row status.Protection) {
	if trigger := cmp.Or(row.Egress, row.Downstream, row.BP); !slices.Contains(st.Shown.Bits, trigger) || slices.Contains(st.Shown.Bits, row.Backup) {
		return
	}
	bits := slices.Concat(row.Path, row.Tunnel)
	if len(bits) == 0 {
		bits = row.Add
	}
	detour, r := b.graph.Follow(failed[0], bits), repair{Router: failed[0], Lost: failed[1], Path: []string{failed[0]}, Backup: !row.Egress.IsZero()}
	for _, link := range detour.Links {
		r.Path = append(r.Path, link[1])
	}
	// A tunnel to a dead router delivers nothing.
	end := st.Nodes[b.nodes[r.Path[len(r.Path)-1]]].State
	if end != "up" && end != "degraded" || slices.ContainsFunc(st.Repairs, func(o repair) bool { return o.Backup == r.Backup && slices.Equal(o.Path, r.Path) }) {
		return
	}
	st.Repairs = append(st.Repairs, r)
	for i, link := range detour.Links {
		exit := b.exits[hop{link[0], link[1], detour.LinkBits[i]}]
		st.Edges[exit[0]].Detour[exit[1]] = true
	}
}
