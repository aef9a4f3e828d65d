package router

import (
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"bierte/bift"
	"bierte/encap"
	"bierte/internal/datapath"
	"bierte/internal/echo"
)

// maxRepliesPerSecond bounds the work and the traffic that echo requests can cause.
const maxRepliesPerSecond = 100

// prober holds the probes under way, and the limit on answers to those of others.
type prober struct {
	active map[uint32]*probe // by handle; belongs to the loop

	mu      sync.Mutex
	second  time.Time
	replies int
}

func (p *prober) mayReply(now time.Time) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	if now.Sub(p.second) >= time.Second {
		p.second, p.replies = now, 0
	}
	p.replies++
	return p.replies <= maxRepliesPerSecond
}

// inspect reads an echo packet in the worker that got it, and returns what the loop should do, if anything.
func (p *prober) inspect(punt *datapath.Punt) func(*link, time.Time) {
	arrived := time.Now()
	m, err := echo.Parse(punt.Packet.Payload)
	// A backup that stands in for a failed egress is not the one that was asked.
	punt.Egress = slices.ContainsFunc(punt.Decision.Copies, func(c bift.Copy) bool {
		return c.Adjacency.Kind == bift.Decap && punt.Link.Hops[c.Adjacency.Handle].For == 0
	})
	switch {
	case err != nil:
		punt.Link.Counters.Drop(nil, datapath.DropBadControl, 1)
		return nil
	case m.Type == echo.Reply && punt.Egress:
		return func(l *link, _ time.Time) { l.router.takeReply(arrived, m) }
	case m.Type == echo.Reply || m.ReplyMode == echo.ReplyNone || !punt.Expired && (m.Trace || !punt.Egress):
		return nil
	case !p.mayReply(arrived):
		punt.Link.Counters.Drop(nil, datapath.DropRateLimit, 1)
		return nil
	}
	reply, requester := replyTo(m, punt, arrived), punt.Packet.BFIRID
	return func(l *link, _ time.Time) { l.sendReply(arrived, reply, requester, m.ReplyTo) }
}

func replyTo(request echo.Message, punt *datapath.Punt, now time.Time) echo.Message {
	first := punt.Packet.Sets[0]
	reply := echo.Message{
		Type: echo.Reply, ReplyMode: request.ReplyMode, Handle: request.Handle, Sequence: request.Sequence,
		Sent: request.Sent, Received: echo.TimestampOf(now), SubDomain: request.SubDomain,
		Set: encap.Set{SI: first.SI, Bits: slices.Clone(first.Bits)}, Responder: punt.Link.BFRID,
	}
	branches := branchesOf(punt.Link, punt.Decision)
	switch {
	case request.Unsupported:
		reply.Code = echo.CodeUnsupportedTLV
	case punt.Egress && len(branches) == 0:
		reply.Code = echo.CodeSoleEgress
	case punt.Egress:
		reply.Code = echo.CodeEgress
	case len(branches) > 0:
		reply.Code = echo.CodeForwarded
	default:
		reply.Code = echo.CodeNoEntry
	}
	if request.Trace {
		reply.Trace, reply.Tunnelled, reply.Incoming, reply.Branches = true, punt.Tunnelled, echo.DigestOf(punt.Packet.Sets), branches
	}
	return reply
}

// branchesOf describes the copies that leave the router, and the failed bits that protection took over.
func branchesOf(link *datapath.Link, d *bift.Decision) (branches []echo.Branch) {
	for _, bp := range d.Protected {
		branches = append(branches, echo.Branch{BP: bp, Down: true, Detour: true, Neighbor: link.Hops[link.BIFT.Entry(bp).Adjacencies[0].Handle].Neighbor})
	}
	for _, c := range d.Copies {
		if c.Adjacency.Kind != bift.Connected && c.Adjacency.Kind != bift.Routed {
			continue
		}
		branch := echo.Branch{BP: c.BP, Down: c.Adjacency.Down, Detour: c.Detour && !c.Adjacency.Down, Neighbor: link.Hops[c.Adjacency.Handle].Neighbor, Outgoing: echo.DigestOf(c.Sets)}
		if c.Tunnel != nil {
			branch.Neighbor, branch.Outgoing = link.Tunnels[c.Tunnel.Handle].Router, echo.DigestOf(c.Tunnel.Sets)
		}
		branches = append(branches, branch)
	}
	return branches
}

// sendReply answers along the topology if there is one, since a BFR-id alone is no tree, and else by UDP.
func (l *link) sendReply(now time.Time, reply echo.Message, requester encap.BFRID, udp netip.AddrPort) {
	if requester == l.config.BFRID && l.router.probes.active[reply.Handle] != nil {
		l.router.takeReply(now, reply)
		return
	}
	if path := l.domain.pathTo(requester); len(path) > 0 {
		l.outbox = append(l.outbox, func() { l.router.plane.Send(l.published, encap.ProtoOAM, controlTTL, path, reply.Marshal()) })
		return
	}
	if l.domain != nil || !udp.Addr().IsGlobalUnicast() {
		return
	}
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(udp))
	if err == nil {
		defer conn.Close()
		_, err = conn.Write(reply.Marshal())
	}
	if err != nil {
		l.tables.Counters.Drop(nil, datapath.DropSendError, 1)
	}
}
