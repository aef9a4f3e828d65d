package bfd

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"time"

	"bierte/internal/timers"
)

// maxDrain bounds the packets read between two looks at the timers.
const maxDrain = 1024

// run serves the sessions until the port is closed. The port's read deadline is its only timer.
func (s *Service) run(port *os.File) {
	conn, err := port.SyscallConn()
	if err != nil {
		return
	}
	var r reader
	step := func(fd uintptr) bool {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.port == port {
			s.step(int(fd), &r)
		}
		return false
	}
	for errors.Is(conn.Read(step), os.ErrDeadlineExceeded) {
		_ = port.SetReadDeadline(time.Time{}) // if it is closed, Read says so
	}
}

// wake makes the loop take a step now.
func (s *Service) wake() {
	if s.port != nil {
		_ = s.port.SetReadDeadline(time.Now())
	}
}

func (s *Service) step(fd int, r *reader) {
	// The time is taken first, so no session expires while its packet waits in the socket.
	now := time.Now()
	drained := s.drain(fd, r)
	var late time.Duration
	if !s.due.IsZero() {
		late = now.Sub(s.due)
	}
	s.due = time.Time{}
	for _, session := range s.sessions {
		session.Excuse(now, late)
		s.advance(now, session)
		s.due = timers.Earliest(s.due, session.Deadline())
	}
	if !drained {
		s.due = now
	}
	_ = s.port.SetReadDeadline(s.due)
}

// drain reads the packets that wait, and reports whether those were all.
func (s *Service) drain(fd int, r *reader) bool {
	for range maxDrain {
		d, err := r.read(fd)
		if err != nil {
			return true
		}
		session := s.sessions[d.from]
		if session == nil {
			session = s.sessions[key{addr: d.from.addr}]
		}
		p, err := Parse(d.data)
		if p.Yours != 0 {
			// The discriminator alone decides (RFC 5881 section 3): the neighbour may have several addresses.
			session = s.byMine[p.Yours]
		}
		if err != nil || d.ttl != singleHopTTL || session == nil || session.peer.Index != 0 && session.peer.Index != d.from.index {
			s.log.Debug("BFD packet ignored", "from", d.from.addr, "ttl", d.ttl, "error", err)
			continue
		}
		session.Receive(time.Now(), p)
	}
	return false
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
