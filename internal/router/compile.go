package router

import (
	"cmp"
	"encoding/binary"
	"slices"

	"bierte/bift"
	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/datapath"
	"bierte/internal/status"
)

// bitKey names one adjacency of one bit, whose counter lasts as long as it does.
type bitKey struct {
	bp        encap.BP
	adjacency int
}

var adjacencyKinds = map[config.AdjacencyType]bift.Kind{
	config.Connected: bift.Connected, config.Routed: bift.Routed, config.Decap: bift.Decap, config.Drop: bift.Drop, config.ECMP: bift.ECMP,
}

// compileBIFT builds the forwarding table from the config and the state of the next hops.
func (l *link) compileBIFT() {
	f := &datapath.Forwarding{Repaired: map[encap.BP]*datapath.Counter{}}
	protections := map[encap.BP][]*config.Protection{}
	for i := range l.config.Protections {
		p := &l.config.Protections[i]
		protections[p.BP] = append(protections[p.BP], p)
	}
	counts, protected := make(map[bitKey]*datapath.Counter, len(l.config.BIFT)), map[encap.BP]bool{}
	entries := make([]bift.Entry, len(l.config.BIFT))
	for i, given := range l.config.BIFT {
		entry := &entries[i]
		entry.BP = given.BP
		for j := range given.Adjacencies {
			key := bitKey{given.BP, j}
			if counts[key] = l.bitCounts[key]; counts[key] == nil {
				counts[key] = &datapath.Counter{}
			}
			entry.Adjacencies = append(entry.Adjacencies, l.compileAdjacency(f, &given.Adjacencies[j], counts[key], len(protections[given.BP]) > 0))
		}
		for _, p := range protections[given.BP] {
			l.compileProtection(f, entry, p)
			protected[entry.BP] = entry.Failed()
		}
	}
	if l.domain != nil && l.domain.graph.Topology().Protection {
		f.Reserve = max(f.Reserve, encap.HeaderLen(l.config.BSL, l.domain.sets, false))
	}
	var err error
	if f.BIFT, err = bift.New(l.config.BSL, entries); err != nil {
		// Validation should have caught it. Forwarding nothing is safer than forwarding by a table of another config.
		l.router.log.Error("cannot build the BIFT", "dev", l.config.Name, "error", err)
		f.BIFT, _ = bift.New(l.config.BSL, nil)
	}
	l.announceProtection(protected)
	l.tables.Forwarding, l.bitCounts, l.protected = f, counts, protected
}

// compileAdjacency adds an adjacency's hop to f. A next hop in hold-down counts
// as down only if there is another way: it is better than none.
func (l *link) compileAdjacency(f *datapath.Forwarding, a *config.Adjacency, counter *datapath.Counter, otherWay bool) bift.Adjacency {
	compiled := bift.Adjacency{Kind: adjacencyKinds[a.Type], Handle: len(f.Hops), DNC: a.DNC, Seed: a.Seed}
	hop := datapath.Hop{Counter: counter, For: a.For, Unshared: a.Unshared}
	if n := l.nexthops[keyOf(a)]; n != nil {
		compiled.Down = !n.alive() || n.state == hopHolding && otherWay
		hop.Holding = n.state == hopHolding
		hop.Output, hop.Port, hop.MTU, hop.Neighbor = n.output, n.counters, n.mtu, n.id
		hop.IDs, hop.MPLS = a.IDs.Or(l.tables.IDs), a.Type == config.Routed || a.Encap == config.MPLS
		etherType := uint16(encap.EtherTypeBIER)
		if hop.MPLS {
			etherType = encap.EtherTypeMPLS
		}
		binary.BigEndian.AppendUint16(append(append(hop.Ethernet[:0], n.mac[:]...), n.own[:]...), etherType)
	}
	f.Hops = append(f.Hops, hop)
	otherWay = otherWay || slices.ContainsFunc(a.NextHops, func(m config.Adjacency) bool { return l.nexthops[keyOf(&m)].state == hopUp })
	for i := range a.NextHops {
		compiled.Members = append(compiled.Members, l.compileAdjacency(f, &a.NextHops[i], counter, otherWay))
	}
	return compiled
}

func (l *link) compileProtection(f *datapath.Forwarding, entry *bift.Entry, p *config.Protection) {
	if f.Repaired[p.BP] == nil {
		f.Repaired[p.BP] = &datapath.Counter{}
		if old := l.tables.Forwarding; old != nil {
			f.Repaired[p.BP] = cmp.Or(old.Repaired[p.BP], f.Repaired[p.BP])
		}
	}
	if !p.Egress.IsZero() {
		entry.Backup = &bift.Backup{Egress: p.Egress, Backup: p.Backup, Path: p.Path, Merge: p.Merge}
		if !slices.Contains(p.Path, p.Backup) {
			entry.Backup.Path = append(slices.Clip(p.Path), p.Backup)
		}
		return
	}
	entry.Repairs = append(entry.Repairs, bift.Repair{Downstream: p.Downstream, Reset: p.Reset, Add: p.Add, Tunnel: p.Tunnel, TunnelHandle: len(f.Tunnels)})
	if len(p.Tunnel) == 0 {
		return
	}
	end := datapath.TunnelEnd{IDs: config.BIFTIDs{First: p.TunnelID}.Or(l.tables.IDs)}
	for _, bp := range p.Tunnel {
		if id := encap.BFRID(bp.Flat(l.config.BSL)); l.domain != nil && l.domain.byID[id] != nil {
			end.Router = id
		}
	}
	f.Tunnels = append(f.Tunnels, end)
	f.Reserve = max(f.Reserve, encap.HeaderLen(l.config.BSL, config.CountSets(p.Tunnel), false))
}

func (l *link) announceProtection(protected map[encap.BP]bool) {
	for bp, active := range protected {
		if active == l.protected[bp] {
			continue
		}
		event := status.Event{Kind: "protection", BP: bp, Router: l.domain.neighbor(bp), State: "idle"}
		if active {
			event.State = "active"
		}
		l.emit(event)
	}
}
