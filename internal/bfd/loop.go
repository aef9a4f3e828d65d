package bfd

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"os"
	"time"

	"bierte/internal/timers"
)

// maxDrain bounds the packets read between two looks at the timers.
const maxDrain = 1024

// listener is an open control port. Its read deadline is the only timer of its sessions.
type listener struct {
	port controlPort
	file *os.File
	due  time.Time // when the loop is meant to wake
	reader
}

// run serves a port's sessions until it is closed.
func (s *Service) run(l *listener) {
	conn, err := l.file.SyscallConn()
	if err != nil {
		return
	}
	step := func(fd uintptr) bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.ports[l.port] == l {
			s.step(l, int(fd))
		}
		return false
	}
	for errors.Is(conn.Read(step), os.ErrDeadlineExceeded) {
		_ = l.file.SetReadDeadline(time.Time{}) // if it is closed, Read says so
	}
}

// wake makes the loops take a step now.
func (s *Service) wake() {
	for _, l := range s.ports {
		_ = l.file.SetReadDeadline(time.Now())
	}
}

func (s *Service) step(l *listener, fd int) {
	// The time is taken first, so no session expires while its packet waits in the socket.
	now := time.Now()
	drained := s.drain(l, fd)
	var late time.Duration
	if !l.due.IsZero() {
		late = now.Sub(l.due)
	}
	l.due = time.Time{}
	for _, session := range s.sessions {
		if session.peer.port() == l.port {
			session.Excuse(now, late)
			s.advance(now, session)
			l.due = timers.Earliest(l.due, session.Deadline())
		}
	}
	if !drained {
		l.due = now
	}
	_ = l.file.SetReadDeadline(l.due)
}

// drain reads the packets that wait, and reports whether those were all.
func (s *Service) drain(l *listener, fd int) bool {
	for range maxDrain {
		d, err := l.read(fd)
		if err != nil {
			return true
		}
		p, err := Parse(d.data)
		// Once it is known the discriminator decides, as the neighbour may have several addresses (RFC 5881 section 3).
		session := s.byMine[p.Yours]
		if p.Yours == 0 {
			session = cmp.Or(s.sessions[d.from], s.sessions[key{addr: d.from.addr}])
		}
		if err != nil || session == nil || !session.peer.accepts(l.port, d) {
			s.log.Debug("BFD packet ignored", "from", d.from.addr, "ttl", d.ttl, "error", err)
			continue
		}
		session.Receive(time.Now(), p)
	}
	return false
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
