// Package igp lets a router learn its BIER-TE domain from IS-IS, OSPFv2 or OSPFv3.
//
//	Local ─▶ state machine ◀─▶ transport
//	              │ advertisements
//	              ▼
//	          database ─▶ Topology, Status
//
// Only the transports and the [Speaker]'s goroutine touch sockets and clocks.
package igp

import (
	"cmp"
	"errors"
	"log/slog"
	"reflect"
	"slices"
	"sync"
	"time"

	"bierte/internal/config"
	"bierte/internal/igp/linkstate"
	"bierte/internal/igp/transport"
	"bierte/internal/status"
	"bierte/internal/topology"
)

// Options connect a speaker to its router. All may be left out.
type Options struct {
	Log *slog.Logger
	// Changed is called when [Speaker.Topology] has something new. It must not block.
	Changed func()
	// Enter opens sockets in another network namespace than the process's.
	Enter transport.Enter
}

// Speaker runs one IGP for one link. It is safe for concurrent use.
type Speaker struct {
	options Options
	stopped chan struct{}

	mu        sync.Mutex
	engine    engine
	transport transport.Transport // nil once closed
	portsErr  error               // from the last attempt to open the ports
	unsent    uint64

	// What the router and the log were last told.
	announced *topology.Topology
	logged    journal
}

// Start begins to speak. The topology at first holds this router alone.
func Start(options Options, local Local) (*Speaker, error) {
	options.Log = cmp.Or(options.Log, slog.New(slog.DiscardHandler))
	if options.Enter == nil {
		options.Enter = func(f func() error) error { return f() }
	}
	s := &Speaker{options: options, stopped: make(chan struct{})}
	if err := s.configure(local); err != nil {
		if s.transport != nil {
			s.transport.Close()
		}
		return nil, err
	}
	s.announced = s.engine.result.Topology
	go s.run()
	return s, nil
}

// Update takes the router's current settings and ports. Settings that fail [Local.Check] change nothing.
func (s *Speaker) Update(local Local) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.transport == nil:
		return errors.New("the IGP has stopped")
	case s.portsErr == nil && reflect.DeepEqual(local, s.engine.local):
		return nil
	}
	s.transport.Interrupt()
	return s.configure(local)
}

func (s *Speaker) configure(local Local) error {
	if err := local.Check(); err != nil {
		return err
	}
	id, err := resolve(local.IGP, local.BFRID)
	if err != nil {
		return err
	}
	if id.protocol == config.OSPFv2 {
		id.RouterID, id.Hello = cmp.Or(s.engine.identity.RouterID, id.RouterID), defaultHello // both are ospfd's to choose
	}
	if id != s.engine.identity {
		if err := s.replaceTransport(id.protocol); err != nil {
			return err
		}
	}
	local.Ports = slices.Clone(local.Ports)
	s.engine.configure(time.Now(), local, id)
	s.portsErr = s.transport.SetPorts(s.engine.ports)
	return s.portsErr
}

func (s *Speaker) replaceTransport(protocol config.Protocol) error {
	if api, ok := s.transport.(transport.Redialer); ok && protocol == config.OSPFv2 {
		api.Redial() // which keeps the guard in place
		return nil
	}
	open := map[config.Protocol]func(transport.Enter) (transport.Transport, error){
		config.ISIS: transport.ISIS, config.OSPFv2: transport.OSPFD, config.OSPFv3: transport.OSPFv3,
	}
	next, err := open[protocol](s.options.Enter)
	if err != nil {
		return err
	}
	s.leave()
	s.transport = next
	return nil
}

func (s *Speaker) leave() {
	if s.transport != nil {
		s.send(s.engine.machine.Leave(time.Now()))
		s.transport.Close()
		s.transport = nil
	}
}

func (s *Speaker) run() {
	defer close(s.stopped)
	for {
		source, next, changed := s.step()
		if source == nil {
			return
		}
		if changed && s.options.Changed != nil {
			s.options.Changed()
		}
		source.Wait(next)
	}
}

// step does all that is due, and returns what to wait on: nil once the speaker is closed.
func (s *Speaker) step() (source transport.Transport, next time.Time, changed bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.transport == nil {
		return nil, next, false
	}
	// Hellos that waited while this process had no CPU must count before the timers do.
	now := time.Now()
	for _, packet := range s.transport.Receive() {
		s.engine.machine.Receive(now, packet)
	}
	out, next := s.engine.poll(now)
	s.send(out)
	s.logged.update(s.options.Log, s.engine.status(now), s.engine.judgedAt)
	changed = s.announced != s.engine.result.Topology
	s.announced = s.engine.result.Topology
	return s.transport, next, changed
}

func (s *Speaker) send(packets []linkstate.Packet) {
	for _, packet := range packets {
		// A port that is down is expected to refuse, and the protocols repeat whatever matters.
		if err := s.transport.Send(packet); err != nil && s.engine.port(packet.Port).Up {
			s.unsent++
		}
	}
}

// Topology returns the domain, and this router's name in it. The pointer stays the same until something changes.
func (s *Speaker) Topology() (t *topology.Topology, self string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.engine.result.Topology, s.engine.result.Self
}

// Status reports all but the link's name. Its slices must not be changed.
func (s *Speaker) Status() status.IGP {
	s.mu.Lock()
	defer s.mu.Unlock()
	report := s.engine.status(time.Now())
	if s.portsErr != nil {
		report.State = s.portsErr.Error()
	}
	if s.unsent > 0 {
		if report.Drops == nil {
			report.Drops = status.Drops{}
		}
		report.Drops["send-error"] = s.unsent
	}
	return report
}

// Close tells the neighbours that this router is leaving, and stops. It must not be called from Changed.
func (s *Speaker) Close() {
	s.mu.Lock()
	s.leave()
	s.mu.Unlock()
	<-s.stopped
}
