package protect

import (
	"fmt"
	"maps"
	"slices"

	"bierte/encap"
	"bierte/internal/topology"
)

// findings gathers the gaps of one outage.
type findings struct {
	*outage
	list []Gap
}

// gaps probes each way in which a tree can meet the failure. A repair depends
// only on the failed adjacency and the bits of the neighbour behind it, so two
// hops of a tree stand for all trees.
func (o *outage) gaps() []Gap {
	f := &findings{outage: o}
	f.partition()
	for _, link := range o.links {
		for near := range link.Ends {
			side := topology.Side{Link: link, Near: &link.Ends[near], Far: &link.Ends[1-near]}
			if !link.Down && !side.Near.BP.IsZero() && !o.kills(side.Near.Router) {
				f.probe(side)
			}
		}
	}
	for i := range f.list {
		slices.Sort(f.list[i].Routers)
		slices.Sort(f.list[i].Hosts)
		f.list[i].Routers, f.list[i].Hosts = slices.Compact(f.list[i].Routers), slices.Compact(f.list[i].Hosts)
	}
	return f.list
}

func (f *findings) add(cause Cause, reason string, routers, hosts []string) {
	if len(routers)+len(hosts) == 0 {
		return
	}
	i := slices.IndexFunc(f.list, func(g Gap) bool { return g.Reason == reason })
	if i < 0 {
		i, f.list = len(f.list), append(f.list, Gap{Failure: f.Failure, Cause: cause, Reason: reason})
	}
	f.list[i].Routers, f.list[i].Hosts = append(f.list[i].Routers, routers...), append(f.list[i].Hosts, hosts...)
}

// partition notes the routers that the failure separates from the largest part.
func (f *findings) partition() {
	var ends []string
	for _, link := range f.links {
		for _, end := range link.Ends {
			if !link.Down && !f.kills(end.Router) {
				ends = append(ends, end.Router)
			}
		}
	}
	parts := f.parts(ends)
	if len(parts) < 2 {
		return
	}
	slices.SortStableFunc(parts, func(a, b []string) int { return len(b) - len(a) })
	f.add(Partition, "no other path exists", slices.Concat(parts[1:]...), nil)
}

// parts returns the connected parts that hold some routers, or nil if one holds them all.
func (o *outage) parts(routers []string) (parts [][]string) {
	missing, seen := map[string]bool{}, map[string]bool{}
	for _, name := range routers {
		missing[name] = true
	}
	for _, start := range routers {
		if seen[start] {
			continue
		}
		part := []string{start}
		seen[start] = true
		for i := 0; i < len(part); i++ {
			if delete(missing, part[i]); len(missing) == 0 && len(parts) == 0 {
				return nil
			}
			for _, side := range o.sides[part[i]] {
				if o.survives(side) && !seen[side.Far.Router] {
					seen[side.Far.Router], part = true, append(part, side.Far.Router)
				}
			}
		}
		parts = append(parts, part)
	}
	return parts
}

// probe tries one failed adjacency, towards the neighbour's receivers and towards each router behind it.
func (f *findings) probe(failed topology.Side) {
	repairer, neighbour := failed.Near.Router, f.graph.Router(failed.Far.Router)
	var fed map[string]bool
	// reachable holds for what some source upstream of the repairer can still reach.
	reachable := func(router string) bool {
		if fed == nil {
			fed = f.reach(slices.Collect(maps.Keys(f.reach([]string{repairer}, true, f.survives))), false, f.survives)
		}
		return fed[router]
	}
	judge := func(egress string, got outcome) {
		if got.routers[egress] != 1 && reachable(egress) {
			cause, reason := f.explain(failed, nil, reachable)
			f.add(cause, reason, []string{egress}, nil)
		}
		for _, l := range f.lans[egress] {
			if got.hosts[l.Name] != 1 && slices.ContainsFunc(l.Attach, func(a topology.Attachment) bool { return reachable(a.Router) }) {
				cause, reason := f.explain(failed, &l, reachable)
				f.add(cause, reason, nil, []string{l.Name})
			}
		}
	}
	if !neighbour.BP.IsZero() {
		judge(neighbour.Name, f.send(repairer, []encap.BP{failed.Near.BP, neighbour.BP}))
		f.probeBackup(neighbour)
	}
	for _, next := range f.sides[neighbour.Name] {
		behind := f.graph.Router(next.Far.Router)
		if next.Down || next.Near.BP.IsZero() || behind.Name == repairer || behind.BP.IsZero() {
			continue
		}
		got := f.send(repairer, []encap.BP{failed.Near.BP, next.Near.BP, behind.BP})
		judge(behind.Name, got)
		if got.routers[behind.Name] == 1 {
			continue
		}
		subtree := f.reach([]string{behind.Name}, false, func(s topology.Side) bool {
			return s.Far.Router != repairer && s.Far.Router != neighbour.Name
		})
		for _, name := range slices.Sorted(maps.Keys(subtree)) {
			if name != behind.Name {
				judge(name, outcome{})
			}
		}
	}
}

// probeBackup notes the duplicates that the draft's own procedure makes, which depend on the tree upstream.
func (f *findings) probeBackup(primary *topology.Router) {
	if primary.Backup == "" || !primary.Standby.IsZero() || !f.topology.Protection {
		return
	}
	var hosts []string
	for _, l := range f.lans[primary.Backup] {
		hosts = append(hosts, l.Name)
	}
	f.add(NoStandby, fmt.Sprintf("%s has no standby bit, so %s delivers twice where it lies upstream of %[1]s", primary.Name, primary.Backup),
		[]string{primary.Backup}, hosts)
}

// explain says why a reachable router, or the host on a LAN, is not served.
func (f *findings) explain(failed topology.Side, l *lan, reachable func(string) bool) (Cause, string) {
	repairer, neighbour := failed.Near.Router, failed.Far.Router
	switch {
	case !f.topology.Protection:
		return Disabled, "protection is off"
	case !f.topology.Detects(failed.Link):
		return Undetected, fmt.Sprintf("%s cannot tell that its routed link to %s is dead", repairer, neighbour)
	case l == nil || reachable(l.forwarder):
	case l.standby == "":
		return NoBackup, fmt.Sprintf("%s has no backup on this LAN, so another gateway starts only after an election", l.forwarder)
	case f.graph.Router(l.forwarder).Standby.IsZero():
		return NoStandby, fmt.Sprintf("%s has no standby bit, so %s starts only after an election", l.forwarder, l.standby)
	case !reachable(l.standby):
		return GatewayCutOff, fmt.Sprintf("%s and its backup %s are both lost, so another gateway starts only after an election", l.forwarder, l.standby)
	case l.forwarder != neighbour:
		return GatewayCutOff, fmt.Sprintf("%s is cut off too far behind the failure for a local repair to turn to %s: give it a second path", l.forwarder, l.standby)
	}
	return NoDetour, fmt.Sprintf("%s has no detour for %s: one-way links, a shared bit or a shared LAN stand in the way", repairer, neighbour)
}

// notes returns the weaknesses that belong to no one failure.
func (n *network) notes() []string {
	notes := []string{}
	if n.topology.BFD == nil && n.topology.Protection {
		notes = append(notes, "BFD is off: only failures that drop the carrier are repaired")
	}
	for _, r := range n.topology.Routers {
		standsBy := slices.ContainsFunc(n.lans[r.Name], func(l lan) bool { return l.standby != "" })
		mutual := r.Backup != "" && n.graph.Router(r.Backup).Backup == r.Name &&
			slices.ContainsFunc(n.lans[r.Backup], func(l lan) bool { return l.standby != "" })
		if r.Backup != "" && !standsBy && !mutual && len(n.topology.Hosts) > 0 {
			notes = append(notes, fmt.Sprintf("%s backs up %s, but no host attaches to both with %[2]s as its forwarder", r.Backup, r.Name))
		}
	}
	healthy := &outage{network: n}
	for _, flow := range n.topology.Flows {
		copies := healthy.send(flow.From, flow.Bits).routers
		for _, name := range slices.Sorted(maps.Keys(copies)) {
			if copies[name] > 1 {
				notes = append(notes, fmt.Sprintf("the bits of the flow from %s to %s are no tree: %s gets %d copies", flow.From, flow.Group, name, copies[name]))
			}
		}
	}
	meanings := map[encap.BP]topology.Meaning{}
	for m := range n.topology.Meanings() {
		if first, shared := meanings[m.BP]; !shared {
			meanings[m.BP] = m
		} else if first.Router != m.To || first.To != m.Router {
			notes = append(notes, fmt.Sprintf("bit %s means both %s and %s: trees that cross both are not analysed", m.BP, first, m))
		}
	}
	return notes
}
