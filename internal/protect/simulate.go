package protect

import (
	"slices"

	"bierte/bift"
	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/topology"
)

// outage is the network just after a failure: its neighbours have noticed, and nobody else.
type outage struct {
	*network
	Failure
	tables map[string]*bift.Table
	// takenOver moves the moment on: the backup of a dead router has noticed too.
	takenOver bool
	// decisions has one for each depth, since a copy refers to its decision's storage.
	decisions []*bift.Decision
}

func (n *network) fail(f Failure) (*outage, error) {
	o := &outage{network: n, Failure: f, tables: map[string]*bift.Table{}}
	for _, link := range f.links {
		for _, end := range link.Ends {
			if o.tables[end.Router] != nil || f.kills(end.Router) {
				continue
			}
			table, err := n.routers[end.Router].table(f)
			if err != nil {
				return nil, err
			}
			o.tables[end.Router] = table
		}
	}
	return o, nil
}

func (o *outage) survives(side topology.Side) bool { return !o.breaks(side.Link) }

// outcome is what became of one packet.
type outcome struct {
	routers, hosts map[string]int // copies received; a router's go to its own applications
	forwarded      int            // times that a router handled a copy
	looped         bool
}

// send follows a packet from a router through the real forwarding code.
func (o *outage) send(from string, bits []encap.BP) outcome {
	result := outcome{routers: map[string]int{}, hosts: map[string]int{}}
	o.forward(from, encap.NewSets(o.topology.BSL, bits...), nil, 0, &result)
	return result
}

// forward handles one copy at a router. inner is the packet in it, if it is a repair tunnel.
func (o *outage) forward(at string, sets, inner encap.Sets, depth int, result *outcome) {
	// No tree with its repairs takes this long.
	if result.forwarded++; result.forwarded > 64*len(o.topology.Routers) {
		result.looped = true
		return
	}
	if depth == len(o.decisions) {
		o.decisions = append(o.decisions, &bift.Decision{})
	}
	r, table, decision := o.routers[at], o.tables[at], o.decisions[depth]
	if table == nil {
		table = r.healthy
	}
	packet := encap.Packet{Sets: sets}
	if packet.Proto = encap.ProtoIPv4; inner != nil {
		packet.Proto = encap.ProtoMPLS
	}
	table.Decide(&packet, decision)
	for _, c := range decision.Copies {
		carried := inner
		if c.Tunnel != nil {
			carried = c.Tunnel.Sets
		}
		switch exit := r.exits[c.Adjacency.Handle]; {
		case exit.Link == nil && carried != nil:
			o.forward(at, carried, nil, depth+1, result)
		case exit.Link == nil:
			o.deliver(at, exit.decap, sets, result)
		case o.survives(exit.Side):
			o.forward(exit.Far.Router, c.Sets, carried, depth+1, result)
		}
	}
}

func (o *outage) deliver(at string, decap config.Adjacency, received encap.Sets, result *outcome) {
	if decap.For == 0 {
		result.routers[at]++
		for _, l := range o.lans[at] {
			if !decap.Unshared || l.standby == "" {
				result.hosts[l.Name]++
			}
		}
		if o.takenOver && o.Kind == Router {
			// The backup's own bit serves the LANs too, unless the packet has a bit of the primary.
			if dead := o.graph.Router(o.Names[0]); !dead.Standby.IsZero() && !slices.ContainsFunc([]encap.BP{dead.BP, dead.Standby, dead.Unshared}, received.Has) {
				o.deliverFor(dead.Name, at, result)
			}
		}
		return
	}
	for i := range o.topology.Routers {
		if primary := &o.topology.Routers[i]; o.topology.BFRID(primary) == decap.For {
			o.deliverFor(primary.Name, at, result)
		}
	}
}

func (o *outage) deliverFor(primary, backup string, result *outcome) {
	for _, l := range o.lans[primary] {
		if l.standby == backup {
			result.hosts[l.Name]++
		}
	}
}
