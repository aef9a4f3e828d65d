package bfd

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"time"

	"bierte/internal/timers"
)

// run starts to serve a port.
func (s *Service) run(l *listener) {
	l.serve(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.ports[l.port] == l {
			s.step(l)
		}
	})
}

// wake makes every port take a step now.
func (s *Service) wake() {
	for _, l := range s.ports {
		l.setTimer(time.Now())
	}
}

func (s *Service) step(l *listener) {
	// The time is taken first, so no session expires while its packet waits in a socket.
	now := time.Now()
	drained := s.drain(l, now)
	var late time.Duration
	if !l.due.IsZero() {
		late = now.Sub(l.due)
	}
	sending := make([]time.Duration, 0, 4) // the intervals whose time has come
	for _, session := range s.sessions {
		if from, _ := session.window(); session.peer.port() == l.port && timers.Due(from, now) && !slices.Contains(sending, session.sendInterval()) {
			sending = append(sending, session.sendInterval())
		}
	}
	l.due = time.Time{}
	for _, session := range s.sessions {
		if session.peer.port() != l.port {
			continue
		}
		// One early packet puts a session in step with the others, and one wake-up then serves them all.
		if from, _ := session.window(); !from.IsZero() && session.Status().State == Up && slices.Contains(sending, session.sendInterval()) {
			session.urgentAt = now
		}
		session.Excuse(now, late)
		s.advance(now, session)
		l.due = timers.Earliest(l.due, session.Deadline())
	}
	if !drained {
		l.due = now
	}
	l.setTimer(l.due)
}

// drain hands the waiting packets to their sessions in order, and reports whether those were all.
func (s *Service) drain(l *listener, now time.Time) bool {
	l.datagrams = l.datagrams[:0]
	// In this order no "still up" is left behind to follow a later "down".
	urgent := l.read(l.urgent)
	steady := l.read(l.steady)
	slices.SortStableFunc(l.datagrams, func(a, b datagram) int { return a.arrived.Compare(b.arrived) })
	for _, d := range l.datagrams {
		// Once it is known the discriminator decides, as the neighbour may have several addresses (RFC 5881 section 3).
		session := s.byMine[d.Yours]
		if d.Yours == 0 {
			session = cmp.Or(s.sessions[d.from], s.sessions[key{addr: d.from.addr}])
		}
		if d.err != nil || session == nil || !session.peer.accepts(l.port, d) {
			s.log.Debug("BFD packet ignored", "from", d.from.addr, "ttl", d.ttl, "error", d.err)
			continue
		}
		// The bounds keep a step of the wall clock from ageing a packet.
		age := min(max(now.Sub(d.arrived), 0), now.Sub(l.drained))
		session.Receive(now.Add(-age), d.Packet)
	}
	l.drained = now
	return urgent && steady
}

// accepts reports whether a datagram came the way that this peer's must.
func (p Peer) accepts(port controlPort, d datagram) bool {
	if p.Multihop { // no TTL vouches for it, so its source must
		return port == multihopPort && d.from.addr == keyOf(0, p.Addr).addr
	}
	return port == singleHopPort && d.ttl == singleHopTTL && (p.Index == 0 || p.Index == d.from.index)
}

// advance sends what a session has to send, and reports a change of its status.
func (s *Service) advance(now time.Time, r *running) {
	for p, ok := r.Tick(now); ok; p, ok = r.Tick(now) {
		if err := r.socket.send(p); err != nil {
			s.log.Debug("BFD packet not sent", "to", r.peer.Addr, "port", r.peer.Interface, "error", err)
		}
	}
	before, status := r.reported, r.Status()
	if status == before {
		return
	}
	r.reported = status
	peer, why := r.peer, r.Diagnostic()
	go func() { // neither the listener nor a slow log may hold up the other sessions
		s.changed()
		switch {
		case status.State == Up:
			s.log.Info("BFD session is up", "peer", peer.Addr, "port", peer.Interface)
		case before.State == Up:
			level := slog.LevelInfo
			if status.Failed {
				level = slog.LevelWarn
			}
			s.log.Log(context.Background(), level, "BFD session is down", "peer", peer.Addr, "port", peer.Interface, "why", why.String())
		}
	}()
}
