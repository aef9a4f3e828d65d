package derive

import (
	"cmp"
	"slices"

	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/topology"
	"bierte/internal/tree"
)

func decapEntries(t *topology.Topology, self *topology.Router) (entries []config.Entry) {
	add := func(bp encap.BP, adjacency config.Adjacency) {
		if adjacency.Type = config.Decap; !bp.IsZero() {
			entries = append(entries, config.Entry{BP: bp, Adjacencies: []config.Adjacency{adjacency}})
		}
	}
	add(self.BP, config.Adjacency{})
	add(self.Unshared, config.Adjacency{Unshared: true})
	for i := range t.Routers {
		if primary := &t.Routers[i]; primary.Backup == self.Name && t.BFRID(primary) != 0 {
			add(primary.Standby, config.Adjacency{For: t.BFRID(primary)})
		}
	}
	return entries
}

func linkEntries(g *tree.Graph, self string, ports []config.Port) (entries []config.Entry) {
	t := g.Topology()
	sets := t.Sets()
	for side := range t.Sides(self) {
		far := g.Router(side.Far.Router)
		if far == nil || side.Near.BP.IsZero() {
			continue
		}
		adjacency := config.Adjacency{IDs: acceptedIDs(t, far, sets)}
		switch address := side.Far.Address.Addr(); {
		case side.Routed && address.IsValid():
			adjacency.Type, adjacency.To = config.Routed, address
			if t.Detects(side.Link) {
				adjacency.BFD = new(*t.BFD)
			}
		case !side.Routed && side.Near.Interface != "":
			adjacency.Type, adjacency.Via = config.Connected, side.Near.Interface
			adjacency.Encap, adjacency.BFD = cmp.Or(side.Near.Encap, config.Eth), session(t, side, ports)
			if adjacency.Neighbor = address; !address.IsValid() {
				adjacency.BFRID = t.BFRID(far)
			}
		default:
			continue
		}
		entries = append(entries, config.Entry{BP: side.Near.BP, Adjacencies: []config.Adjacency{adjacency}})
	}
	return entries
}

// acceptedIDs gives no id to the sets beyond a router's range, so that nothing is sent in them.
func acceptedIDs(t *topology.Topology, r *topology.Router, sets []encap.SI) config.BIFTIDs {
	ids := config.BIFTIDs{First: t.FirstID(r)}
	for _, si := range sets {
		if !r.Accepts(si) {
			if ids.BySet == nil {
				ids.BySet = map[encap.SI]encap.BIFTID{}
			}
			ids.BySet[si] = 0
		}
	}
	return ids
}

// session prefers the timers of a port that the link spells out. A one-way link
// has no session: the far end has no adjacency to answer from.
func session(t *topology.Topology, side topology.Side, ports []config.Port) *config.BFD {
	timers := t.BFD
	if i := slices.IndexFunc(ports, func(p config.Port) bool { return p.Name == side.Near.Interface }); i >= 0 {
		timers = cmp.Or(ports[i].BFD, timers)
	}
	if timers == nil || side.Far.BP.IsZero() && !side.Down {
		return nil
	}
	bfd := *timers
	bfd.Peer = cmp.Or(bfd.Peer, side.Far.Address.Addr())
	return &bfd
}

// mergeEntries joins the entries of a bit that has several adjacencies here (RFC 9262 section 5.1.5).
func mergeEntries(entries []config.Entry) (merged []config.Entry) {
	index := map[encap.BP]int{}
	for _, e := range entries {
		if i, seen := index[e.BP]; seen {
			merged[i].Adjacencies = append(merged[i].Adjacencies, e.Adjacencies...)
			continue
		}
		index[e.BP], merged = len(merged), append(merged, e)
	}
	return merged
}
