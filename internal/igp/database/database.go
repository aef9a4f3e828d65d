// Package database turns what any of the IGPs has heard into a BIER-TE topology.
// It applies the ignore rules, pairs the ends of links, and remembers for a
// while what the IGP has lost. It does no I/O.
package database

import (
	"cmp"
	"maps"
	"net/netip"
	"slices"
	"time"

	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/igp/advert"
	"bierte/internal/igp/linkstate"
	"bierte/internal/status"
	"bierte/internal/topology"
)

// Settings say which advertisements concern this router.
type Settings struct {
	Protocol   config.Protocol
	SubDomain  encap.SubDomain
	BSL        encap.BSL
	Protection bool
}

// Database holds the last topology. The zero value is empty.
type Database struct {
	settings Settings
	routers  map[advert.ID]router
	links    []link
}

// A router or link is part of the topology. Its lost time is zero while the IGP has it.
type router struct {
	name   string
	decap  encap.BP
	encaps []advert.Encap
	backupBits
	lost time.Time
}

type link struct {
	topology.Link // without the routers' names and encapsulations, which may change
	ids           [2]advert.ID
	lost          time.Time
}

// Result is the outcome of an update.
type Result struct {
	Topology *topology.Topology
	Self     string
	// Paired holds the ports whose link both ends advertise.
	Paired    map[string]bool
	Routers   []status.IGPRouter
	Neighbors []status.IGPNeighbor
	// Expiry is when something retained is next forgotten, or zero.
	Expiry time.Time
}

// Update judges a view, whose nodes must include this router.
func (db *Database) Update(now time.Time, s Settings, view linkstate.View, ports []linkstate.Port) Result {
	if s.SubDomain != db.settings.SubDomain || s.BSL != db.settings.BSL {
		*db = Database{}
	}
	d := judge(view, s)
	next := Database{settings: s, routers: map[advert.ID]router{}}
	for _, m := range d.members {
		if d.live(m) {
			next.routers[m.id] = d.router(m)
		}
	}
	result := Result{Self: d.self.name, Paired: map[string]bool{}}
	for _, pair := range d.pairs {
		l := pairedLink(pair)
		for i, e := range pair {
			if e.router == d.self {
				locate(&l.Ends[i], &l.Ends[1-i], e, view.Neighbors, ports)
				result.Paired[l.Ends[i].Interface] = true
			}
		}
		next.links = append(next.links, l)
	}
	result.Expiry = next.retain(now, db, d)
	*db = next
	result.Topology = db.topology(view.Self)
	result.Routers, result.Neighbors = d.report(db), d.reportNeighbors(view)
	return result
}

func (d *domain) router(m *member) router {
	return router{name: m.name, decap: d.decap(m), encaps: m.encaps, backupBits: m.backup}
}

// downCost is the cost of every link that is down, so that a returning one changes the topology only once it is usable.
const downCost = 1

func pairedLink(pair [2]*end) link {
	l := link{Link: topology.Link{Cost: downCost, Down: pair[0].state != status.IGPLinkUp}}
	for i, e := range pair {
		l.ids[i], l.Ends[i].BP = e.router.id, pair[1-i].bp
		if !l.Down {
			l.Cost = max(l.Cost, e.Cost)
		}
	}
	return l
}

// locate fills in the port of one of this router's links, and the addresses of its ends.
func locate(near, far *topology.End, e *end, neighbors []linkstate.Neighbor, ports []linkstate.Port) {
	for _, n := range neighbors {
		at := slices.IndexFunc(ports, func(p linkstate.Port) bool { return p.Name == n.Port })
		if at >= 0 && n.ID == e.Neighbor && n.Local == e.Local && n.Remote == e.Remote {
			near.Interface = n.Port
			near.Address, far.Address = addresses(ports[at], n.Addrs)
		}
	}
}

// addresses picks a shared IPv4 subnet, or else link-local addresses, so that both ends choose alike.
func addresses(port linkstate.Port, theirs []netip.Addr) (near, far netip.Prefix) {
	for _, own := range port.Addrs {
		for _, addr := range theirs {
			if addr.Is4() && own.Contains(addr) {
				return own, netip.PrefixFrom(addr, own.Bits())
			}
		}
	}
	for _, addr := range theirs {
		if own := port.LinkLocal(); own.IsValid() && addr.Is6() && addr.IsLinkLocalUnicast() {
			return netip.PrefixFrom(own, 64), netip.PrefixFrom(addr, 64)
		}
	}
	return near, far
}

func (db *Database) topology(self advert.ID) *topology.Topology {
	s := db.settings
	t := &topology.Topology{Name: string(s.Protocol), SubDomain: s.SubDomain, BSL: s.BSL, Signaling: s.Protocol, Protection: s.Protection}
	// A router may have a range for each encapsulation. Ours toward it decides, if we are neighbours.
	used := map[advert.ID]advert.Encap{}
	for _, l := range db.links {
		for i, id := range l.ids {
			e, _ := choose(db.routers[id].encaps, db.routers[l.ids[1-i]].encaps)
			l.Ends[i].Router, l.Ends[i].Encap = db.routers[id].name, e.Type
			if id == self {
				used[l.ids[1-i]] = e
			}
		}
		t.Links = append(t.Links, l.Link)
	}
	slices.SortFunc(t.Links, func(a, b topology.Link) int { return a.Ends[0].BP.Compare(b.Ends[0].BP) })
	names := db.namesByDecap()
	for _, id := range slices.SortedFunc(maps.Keys(db.routers), advert.ID.Compare) {
		r := db.routers[id]
		e := cmp.Or(used[id], tunnelEncap(r.encaps))
		out := topology.Router{Name: r.name, BP: r.decap, BIFTID: e.First, MaxSI: e.MaxSI}
		if backup := names[r.backup]; backup != "" && !r.decap.IsZero() {
			out.Backup, out.Standby, out.Unshared = backup, r.standby, r.unshared
		}
		t.Routers = append(t.Routers, out)
	}
	return t
}

func (db *Database) namesByDecap() map[encap.BP]string {
	names := map[encap.BP]string{}
	for _, r := range db.routers {
		if !r.decap.IsZero() {
			names[r.decap] = r.name
		}
	}
	return names
}

// tunnelEncap returns the range for packets tunnelled to a router, which are BIER-MPLS.
func tunnelEncap(encaps []advert.Encap) (chosen advert.Encap) {
	for _, e := range encaps {
		if chosen.First == 0 || e.Type == config.MPLS {
			chosen = e
		}
	}
	return chosen
}
