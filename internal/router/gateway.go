package router

import (
	"bytes"
	"cmp"
	"errors"
	"time"

	"bierte/internal/config"
	"bierte/internal/datapath"
	"bierte/internal/hello"
	"bierte/internal/ippacket"
	"bierte/internal/membership"
	"bierte/internal/portsock"
	"bierte/internal/status"
)

// serveControl passes a port's hellos, IGMP and MLD to the loop, until the socket is closed.
func (p *port) serveControl(socket *portsock.Socket) {
	socket.Serve(func(frame portsock.Frame) {
		if frame.EtherType != hello.EtherType && !membership.IsControl(frame.Payload) {
			return
		}
		frame.Payload = bytes.Clone(frame.Payload)
		p.link.router.post(func(now time.Time) {
			switch {
			case p.control != socket:
			case frame.EtherType == hello.EtherType:
				p.receiveHello(now, frame)
			default:
				p.receiveReport(now, frame.Payload)
			}
		})
	})
}

func (p *port) receiveHello(now time.Time, frame portsock.Frame) {
	m, err := hello.Parse(frame.Payload)
	if err == nil && p.hello != nil && !p.config.NoElection && frame.From != p.iface.MAC {
		err = p.hello.Receive(now, frame.From, m)
	}
	if err != nil && !errors.Is(err, hello.ErrForeign) {
		p.link.tables.Counters.Drop(p.counters, datapath.DropBadControl, 1)
	}
}

func (p *port) identity() hello.Identity {
	l := p.link
	v4, v6 := p.addresses()
	id := hello.Identity{SubDomain: l.config.SubDomain, BSL: l.config.BSL, BFRID: l.config.BFRID, BIFTID: l.tables.IDs.For(0)}
	if !p.access() {
		id.Addr = cmp.Or(v4, v6)
		return id
	}
	id.Access, id.Priority, id.Backup = true, p.config.Priority, l.domain.backup()
	id.Isolated, id.HasMembers = l.reach == isolated, p.querier != nil && p.querier.Len() > 0
	return id
}

func (l *link) tickHellos(now time.Time) {
	for _, p := range l.ports {
		if p.hello == nil {
			continue
		}
		p.hello.SetIdentity(p.identity(), l.primaries)
		if m, send := p.hello.Tick(now); send {
			l.outbox = append(l.outbox, func() { p.sendHello(m) })
		}
		if p.hello.Revision() == p.revision {
			continue
		}
		p.revision = p.hello.Revision()
		if p.access() {
			l.stale.portTables = true
			p.setRole(now, p.hello.Role())
		} else {
			l.stale.nexthops = true
		}
	}
}

// sendHello ignores errors, as sendIP does: a port can lose its carrier at any moment, and the protocols repeat themselves.
func (p *port) sendHello(m hello.Message) {
	if p.control != nil {
		_ = p.control.SendHello(p.iface.MAC, m)
	}
}

func (p *port) sendIP(packets [][]byte) {
	for _, packet := range packets {
		if p.control != nil {
			_ = p.control.SendIP(p.iface.MAC, ippacket.Packet(packet))
		}
	}
}

// serves reports whether the router asks for the port's members in its own name. A primary
// does so even while its backup forwards: the ingress then chooses between them.
func (p *port) serves() bool { return p.role.StandbyFor == 0 && (p.role.Forwarding || p.role.Covered) }

func (p *port) gatewayState() string {
	switch {
	case p.role.StandbyFor != 0 && p.role.Forwarding:
		return "takeover"
	case p.role.StandbyFor != 0:
		return "standby"
	case p.role.Forwarding:
		return "forwarder"
	}
	return "idle"
}

func (p *port) setRole(now time.Time, role hello.Role) {
	if role == p.role {
		return
	}
	l, before := p.link, p.gatewayState()
	p.role, l.stale.portTables = role, true
	p.touchGroups()
	if !role.Forwarding {
		p.stopProxy(now)
	} else if p.config.Upstream && p.proxy == nil {
		p.proxy = membership.NewProxy(p.membership())
		p.configureMembership(now)
		for group := range l.wantedGroups() {
			p.proxy.Set(now, group, l.wantedOf(group))
		}
	}
	if p.gatewayState() != before && p.hello != nil {
		l.emit(status.Event{Kind: "port", Port: p.config.Name, State: p.state(), Detail: p.gatewayState()})
	}
}

func (p *port) stopProxy(now time.Time) {
	if p.proxy != nil {
		p.sendIP(p.proxy.Stop(now).Packets)
		p.proxy = nil
	}
}

// membership returns the port's IGMP and MLD settings, with the link's where it has none.
func (p *port) membership() config.Membership {
	own, link := p.config.Membership, p.link.config.Membership
	return config.Membership{
		IGMPVersion: cmp.Or(own.IGMPVersion, link.IGMPVersion), MLDVersion: cmp.Or(own.MLDVersion, link.MLDVersion),
		Robustness: cmp.Or(own.Robustness, link.Robustness), FastLeave: own.FastLeave || link.FastLeave,
		QueryInterval: cmp.Or(own.QueryInterval, link.QueryInterval), QueryResponse: cmp.Or(own.QueryResponse, link.QueryResponse),
		LastMemberInterval: cmp.Or(own.LastMemberInterval, link.LastMemberInterval),
		MaxGroups:          cmp.Or(own.MaxGroups, link.MaxGroups), MaxSources: cmp.Or(own.MaxSources, link.MaxSources),
	}
}

func (p *port) configureMembership(now time.Time) {
	v4, v6 := p.addresses()
	mtu := cmp.Or(p.iface.MTU, defaultMTU)
	if p.querier != nil {
		p.querier.Configure(p.membership(), now)
		p.querier.SetAddresses(v4, v6, mtu)
		p.querier.AllowAnySource(p.link.allowsAnySource)
	}
	if p.proxy != nil {
		p.proxy.Configure(p.membership())
		p.proxy.SetAddresses(v4, v6, mtu)
	}
}

func (p *port) receiveReport(now time.Time, packet []byte) {
	var out membership.Output
	var err error
	if p.querier != nil {
		out, err = p.querier.Receive(now, packet)
		p.link.noteChanges(p.config.Name, p.querier, out.Changed)
	} else if p.proxy != nil {
		out, err = p.proxy.Receive(now, packet)
	}
	p.sendIP(out.Packets)
	p.link.noteRefusal(now, p.config.Name, p.counters, err)
}

func (l *link) receiveLocalReport(now time.Time, packet []byte) {
	out, err := l.local.Receive(now, packet)
	l.handleLocal(out)
	l.noteRefusal(now, l.config.Name, nil, err)
}

func (l *link) handleLocal(out membership.Output) {
	l.noteChanges(l.config.Name, l.local, out.Changed)
	for _, packet := range out.Packets {
		_ = l.tables.WriteLocal(packet) // it fails while the interface is down
	}
}

func (l *link) tickQueriers(now time.Time) {
	l.handleLocal(l.local.Tick(now))
	for _, p := range l.ports {
		if p.querier != nil {
			out := p.querier.Tick(now)
			l.noteChanges(p.config.Name, p.querier, out.Changed)
			p.sendIP(out.Packets)
		}
	}
}

func (l *link) tickProxies(now time.Time) {
	for _, p := range l.ports {
		if p.proxy != nil {
			// What the joins bring must find its trees in place.
			packets := p.proxy.Tick(now).Packets
			l.outbox = append(l.outbox, func() { p.sendIP(packets) })
		}
	}
}
