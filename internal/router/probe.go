package router

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"time"

	"bierte/bift"
	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/datapath"
	"bierte/internal/echo"
	"bierte/internal/status"
	"bierte/internal/tree"
)

const (
	maxProbes       = 16
	maxAnswers      = 16384
	maxProbeTimeout = time.Minute
)

// probe is one ping or trace under way. It belongs to the loop.
type probe struct {
	link     *link
	request  echo.Message
	sets     encap.Sets
	expected []string
	sentAt   map[uint32]time.Time // by sequence, which is the TTL
	answers  []echo.Answer
	socket   *net.UDPConn // for replies, without a topology
	complete context.CancelFunc
}

// Probe sends an echo request along a tree, and gathers the replies.
func (r *Router) Probe(ctx context.Context, request status.Probe) (result status.ProbeResult, err error) {
	waiting, complete := context.WithTimeout(ctx, min(request.Timeout, maxProbeTimeout))
	defer complete()
	p := &probe{sentAt: map[uint32]time.Time{}, complete: complete}
	if err := r.call(func(now time.Time) error { return r.startProbe(now, p, request) }); err != nil {
		return result, err
	}
	<-waiting.Done()
	err = r.call(func(time.Time) error {
		delete(r.probes.active, p.request.Handle)
		result = p.result()
		return ctx.Err()
	})
	if p.socket != nil {
		p.socket.Close()
	}
	return result, err
}

func (r *Router) startProbe(now time.Time, p *probe, request status.Probe) error {
	r.settle(now)
	i := slices.IndexFunc(r.links, func(l *link) bool { return l.config.Name == request.Dev })
	switch {
	case request.Dev == "" && len(r.links) == 1:
		i = 0
	case request.Dev == "":
		return fmt.Errorf("the router has %d links: name one with \"dev NAME\"", len(r.links))
	case i < 0:
		return fmt.Errorf("there is no link %q: \"bierte link\" lists them", request.Dev)
	}
	if len(r.probes.active) == maxProbes {
		return fmt.Errorf("%d probes are under way already: wait for one to end", maxProbes)
	}
	l := r.links[i]
	p.link = l
	if err := p.aim(request); err != nil {
		return err
	}
	p.request = echo.Message{Type: echo.Request, ReplyMode: echo.ReplyBIER, Handle: rand.Uint32(), SubDomain: l.config.SubDomain, Set: p.sets[0], Trace: request.Trace}
	if l.domain == nil {
		if err := p.listen(); err != nil {
			return err
		}
	}
	if r.probes.active == nil {
		r.probes.active = map[uint32]*probe{}
	}
	r.probes.active[p.request.Handle] = p
	if !request.Trace {
		p.send(now, controlTTL)
		return nil
	}
	// The trace starts with this router's own answer, as hop 0.
	punt := &datapath.Punt{Link: l.published, Packet: &encap.Packet{Sets: p.sets}, Decision: &bift.Decision{}}
	l.published.BIFT.Decide(punt.Packet, punt.Decision)
	punt.Egress = slices.ContainsFunc(punt.Decision.Copies, func(c bift.Copy) bool { return c.Adjacency.Kind == bift.Decap })
	p.sentAt[0] = now
	r.takeReply(now, replyTo(p.request, punt, now))
	return nil
}

// aim works out the bits, and who should answer.
func (p *probe) aim(request status.Probe) error {
	l, d, bits := p.link, p.link.domain, request.Bits
	if len(request.To) > 0 && d == nil {
		return errors.New("routers have names only with a topology or an IGP: give \"bits BITS\"")
	}
	for _, bp := range bits {
		if !bp.Within(l.config.BSL) {
			return fmt.Errorf("bit %s is outside the link's BSL of %d", bp, l.config.BSL)
		}
	}
	if len(request.To) > 0 {
		for _, name := range request.To {
			if err := d.graph.Topology().CheckRouter(name); err != nil {
				return err
			}
		}
		laid, err := d.graph.Tree(d.self, request.To, tree.Constraints{})
		if err != nil {
			return err
		}
		bits, p.expected = laid.Bits(), request.To
	} else if d != nil {
		p.expected = d.graph.Follow(d.self, bits).Reached
	}
	if p.sets = encap.NewSets(l.config.BSL, bits...); len(p.sets) == 0 {
		return errors.New("no path leads to any of those routers: \"bierte igp\" or \"bierte topology\" shows what this router knows")
	}
	return nil
}

// listen opens a socket for the replies, at an address that the other routers may have a route to.
func (p *probe) listen() (err error) {
	r := p.link.router
	addrs := slices.Clone(r.net.Links["lo"].Addrs)
	for _, port := range p.link.ports {
		if port.config.Role == config.Core {
			addrs = append(addrs, port.iface.Addrs...)
		}
	}
	for _, iface := range r.net.Links {
		addrs = append(addrs, iface.Addrs...)
	}
	i := slices.IndexFunc(addrs, func(prefix netip.Prefix) bool { return prefix.Addr().IsGlobalUnicast() })
	if i < 0 {
		return errors.New("replies have no way back: load a topology, or give this router an IP address that the others can reach")
	}
	if p.socket, err = net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(addrs[i].Addr(), 0))); err != nil {
		return err
	}
	local, err := netip.ParseAddrPort(p.socket.LocalAddr().String())
	p.request.ReplyMode, p.request.ReplyTo = echo.ReplyUDP, local
	go func() {
		buf := make([]byte, defaultMTU)
		for n, err := p.socket.Read(buf); err == nil; n, err = p.socket.Read(buf) {
			if m, err := echo.Parse(buf[:n]); err == nil && m.Type == echo.Reply {
				arrived := time.Now()
				r.post(func(time.Time) { r.takeReply(arrived, m) })
			}
		}
	}()
	return err
}

func (p *probe) send(now time.Time, ttl uint8) {
	request, l := p.request, p.link
	request.Sequence, request.Sent = uint32(ttl), echo.TimestampOf(now)
	if l.published.BSL.Bytes() == len(p.sets[0].Bits) { // unless the link has just changed its BSL
		p.sentAt[request.Sequence] = time.Now()
		l.router.plane.Send(l.published, encap.ProtoOAM, ttl, p.sets, request.Marshal())
	}
}

// takeReply notes an answer. A trace goes one hop further for as long as some router would forward it.
func (r *Router) takeReply(now time.Time, reply echo.Message) {
	p := r.probes.active[reply.Handle]
	if p == nil || len(p.answers) == maxAnswers {
		return
	}
	sent, ok := p.sentAt[reply.Sequence]
	if !ok {
		return
	}
	p.answers = append(p.answers, echo.Answer{Message: reply, RTT: now.Sub(sent)})
	if !p.request.Trace {
		if len(p.expected) > 0 && len(p.answers) >= len(p.expected) && len(p.missing()) == 0 {
			p.complete()
		}
		return
	}
	next := reply.Sequence + 1
	if _, sent := p.sentAt[next]; !sent && next <= controlTTL && len(reply.Branches) > 0 {
		p.send(now, uint8(next))
	}
	if _, gaps := echo.Assemble(p.answers); !slices.ContainsFunc(gaps, func(g echo.Gap) bool { return !g.Branch.Down }) {
		p.complete()
	}
}

func (p *probe) missing() []string {
	answered := map[string]bool{}
	for _, a := range p.answers {
		if a.IsEgress() {
			answered[p.link.domain.name(a.Responder)] = true
		}
	}
	return slices.DeleteFunc(slices.Clone(p.expected), func(name string) bool { return answered[name] })
}

func (p *probe) result() status.ProbeResult {
	d := p.link.domain
	result := status.ProbeResult{From: d.name(p.link.config.BFRID), Bits: p.sets.Positions(), Replies: []status.Reply{}, Missing: p.missing()}
	nodes, gaps := echo.Assemble(p.answers)
	for _, n := range nodes {
		reply := status.Reply{Router: d.name(n.Responder), BFRID: n.Responder, RTT: n.RTT, Egress: n.IsEgress()}
		if p.request.Trace {
			reply.Hops, reply.BP, reply.Repaired = int(n.Sequence), n.Branch.BP, n.Branch.Detour || n.Tunnelled
		}
		if n.Parent != nil {
			reply.Parent = d.name(n.Parent.Responder)
		}
		if n.Sequence > 0 || reply.Egress {
			result.Replies = append(result.Replies, reply)
		}
	}
	for _, gap := range gaps {
		b := status.Break{After: d.name(gap.After.Responder), BP: gap.Branch.BP, Down: gap.Branch.Down, Repaired: gap.Branch.Down && gap.Branch.Detour}
		if gap.Branch.Neighbor != 0 {
			b.Router = d.name(gap.Branch.Neighbor)
		}
		if d != nil {
			for side := range d.graph.Topology().Sides(b.After) {
				if side.Near.BP == b.BP {
					b.Router = cmp.Or(b.Router, side.Far.Router)
				}
			}
		}
		result.Breaks = append(result.Breaks, b)
	}
	return result
}
