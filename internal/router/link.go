package router

import (
	"errors"
	"net/netip"
	"reflect"
	"time"

	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/datapath"
	"bierte/internal/derive"
	"bierte/internal/membership"
	"bierte/internal/status"
	"bierte/internal/timers"
	"bierte/internal/topology"
	"bierte/tun"
)

// link is the state of one bier-te interface.
type link struct {
	router *Router
	given  config.Link // as the user wrote it
	config config.Link // with what the topology adds
	domain *domain     // nil without a topology

	signalling signalling
	device     *tun.Device
	deviceMode config.Mode
	deviceLost uint64 // the kernel's drop count when last read
	mtu        int
	local      *membership.Querier // for applications on the link

	ports     []*port
	leaving   []*port // out of the config, but kept with their members until the change is sure
	slots     []*port // the access ports, by datapath slot
	peers     map[netip.Addr]status.Origin
	nexthops  map[nexthopKey]*nexthop
	checkAt   time.Time // when a next hop's timer is due
	reach     reach
	bitCounts map[bitKey]*datapath.Counter
	protected map[encap.BP]bool // the bits whose protection is active

	admission
	egress
	ingress
	exchange

	stale     staleParts
	tables    datapath.Link  // being compiled
	published *datapath.Link // what the datapath has
	outbox    []func()       // sends that wait for the tables to be published
}

// staleParts says what the next settle must recompute.
type staleParts struct{ config, ports, nexthops, bift, portTables, flows bool }

func newLink(r *Router, given config.Link, now time.Time) *link {
	l := &link{
		router: r, given: config.Link{Name: given.Name},
		local: membership.NewQuerier(given.Membership, now), slots: []*port{datapath.LocalSlot: nil},
		nexthops: map[nexthopKey]*nexthop{},
		egress:   egress{wishes: map[netip.Addr][]wish{}, staleGroups: groupSet{}},
	}
	l.tables.Counters = &datapath.LinkCounters{}
	l.emit(status.Event{Kind: "link", State: "up"})
	return l
}

func (l *link) configure(now time.Time, given config.Link) error {
	l.stale.ports = true
	if reflect.DeepEqual(given, l.given) {
		return nil
	}
	switch {
	case given.Topology == nil && given.IGP == nil:
		l.domain = nil
	case given.Topology != nil && (l.given.Topology == nil || l.domain == nil ||
		given.Topology.Document != l.given.Topology.Document || given.Topology.Router != l.domain.self):
		t, err := topology.Parse("topology", given.Topology.Document)
		if err != nil {
			return err
		}
		l.setDomain(now, newDomain(t, given.Topology.Router))
	}
	l.given, l.stale.config = given, true
	l.local.Configure(given.Membership, now)
	return nil
}

// prepare acquires what the link needs from the kernel, and finds out which next hops live.
func (l *link) prepare(now time.Time) error {
	errs := []error{l.followIGP(now)}
	if l.stale.config {
		l.derive(now)
	}
	if l.stale.ports {
		l.stale.ports, l.stale.nexthops = false, true
		errs = append(errs, l.syncDevice(now), l.syncPorts(now))
	}
	l.tickHellos(now)
	if l.stale.nexthops || timers.Due(l.checkAt, now) {
		l.stale.nexthops = false
		errs = append(errs, l.checkNexthops(now), l.updateIGP())
	}
	return errors.Join(errs...)
}

// derive works out the effective config, on which all else depends.
func (l *link) derive(now time.Time) {
	l.config = l.given
	if l.domain != nil {
		l.config = derive.LinkIn(l.given, l.domain.graph, l.domain.self)
	}
	l.stale = staleParts{ports: true, bift: true, portTables: true, flows: true}
	l.router.stale.kernel = true
	c, t := &l.config, &l.tables
	t.Name, t.BSL, t.BFRID, t.IDs, t.MaxSI, t.Multi, t.TTL = c.Name, c.BSL, c.BFRID, c.Accepted(), c.MaxSI, c.Multi, c.TTL
	l.planNexthops(now)
	l.planPorts(now)
	l.planMembers()
	l.planAdmission()
}

// compile brings l.tables up to date.
func (l *link) compile(now time.Time) {
	if l.stale.bift {
		l.compileBIFT()
	}
	if l.stale.bift || l.stale.portTables {
		l.followMTU()
	}
	l.syncOverlay(now)
	l.removeLeavingPorts(now)
	l.tickQueriers(now)
	l.tickHellos(now) // again: members and next hops bear on the election
	if l.stale.portTables {
		l.compilePorts()
	}
	l.compileMembers(now)
	l.tickOverlay(now)
	l.compileTrees(now)
	l.tickProxies(now)
	if l.stale.bift || l.stale.portTables || l.stale.flows {
		l.router.stale.tables = true
	}
	l.stale.bift, l.stale.portTables, l.stale.flows = false, false, false
}

func (l *link) deadline() time.Time {
	if l.stale != (staleParts{}) {
		return time.Now()
	}
	deadline := timers.Earliest(l.checkAt, l.local.Deadline(), l.exchange.deadline())
	for _, p := range l.ports {
		deadline = timers.Earliest(deadline, p.deadline())
	}
	return deadline
}

// close releases everything. If the link goes for good, ingress routers are told.
func (l *link) close(now time.Time, forGood bool) {
	if forGood {
		l.sayGoodbye()
	}
	l.signalling.stop()
	l.removeLeavingPorts(now)
	for _, p := range l.ports {
		if !forGood {
			p.proxy = nil // the upstream network keeps sending through a restart
		}
		p.remove(now)
	}
	for _, n := range l.nexthops {
		n.release(l.router)
	}
	// Not in the background: the name must be free when the command returns.
	l.closeDevice()
	l.emit(status.Event{Kind: "link", Deleted: true})
}

// origin tells an item of the effective config, at index i of its list, from the user's own, which come first.
func (l *link) origin(i, given int) status.Origin {
	switch {
	case i < given:
		return "config"
	case l.given.IGP != nil:
		return "igp"
	}
	return "topology"
}
