package router

import (
	"time"

	"bierte/internal/config"
	"bierte/internal/igp"
	"bierte/internal/status"
)

// signalling is the part of a link that learns the topology from an IGP.
type signalling struct {
	speaker  *igp.Speaker
	protocol config.Protocol
}

func (s *signalling) stop() {
	if s.speaker != nil {
		s.speaker.Close()
		s.speaker = nil
	}
}

// followIGP starts or stops the speaker as the config says, and adopts what it has learned.
func (l *link) followIGP(now time.Time) (err error) {
	s := &l.signalling
	if l.given.IGP == nil || l.given.IGP.Protocol != s.protocol {
		s.stop()
	}
	if l.given.IGP == nil {
		return nil
	}
	if s.speaker == nil {
		if s.speaker, err = igp.Start(igp.Options{Log: l.router.log, Changed: l.router.wake}, l.igpLocal()); err != nil {
			return err
		}
		s.protocol = l.given.IGP.Protocol
	}
	t, self := s.speaker.Topology()
	switch {
	case t.BSL != l.given.BSL || t.SubDomain != l.given.SubDomain:
		// The speaker has yet to catch up with a change of the link.
		if l.domain != nil {
			l.domain, l.stale.config = nil, true
		}
	case l.domain == nil || l.domain.graph.Topology() != t:
		l.setDomain(now, newDomain(t, self))
	}
	return nil
}

func (l *link) updateIGP() error {
	if l.signalling.speaker == nil {
		return nil
	}
	return l.signalling.speaker.Update(l.igpLocal())
}

func (l *link) igpLocal() igp.Local {
	c := &l.given
	local := igp.Local{IGP: *c.IGP, SubDomain: c.SubDomain, BSL: c.BSL, BFRID: c.BFRID, BIFTID: c.Accepted().For(0), MaxSI: c.MaxSI}
	failed := map[string]bool{}
	for _, n := range l.nexthops {
		failed[n.key.via] = failed[n.key.via] || n.bfd.Failed || n.state == hopHolding
	}
	for _, given := range c.Ports {
		if given.Role != config.Core {
			continue
		}
		port := igp.Port{Name: given.Name, BP: given.BP, Cost: given.Cost, BFD: given.BFD}
		if p := l.port(given.Name); p != nil {
			port.Index, port.MAC, port.MTU, port.Addrs = p.iface.Index, p.iface.MAC, p.iface.MTU, p.iface.Addrs
			port.Up = p.hello != nil && !failed[given.Name]
		}
		local.Ports = append(local.Ports, port)
	}
	return local
}

// igpWatches returns a next hop for each IGP port with BFD. Its session must
// run while the IGP has no link there, or a failed link could never return.
func (l *link) igpWatches() (keys []nexthopKey) {
	for _, p := range l.given.Ports {
		if l.given.IGP != nil && p.Role == config.Core && p.BFD != nil {
			keys = append(keys, nexthopKey{via: p.Name, bfd: *p.BFD})
		}
	}
	return keys
}

func (l *link) igpStatus() []status.IGP {
	if l.signalling.speaker == nil {
		return nil
	}
	s := l.signalling.speaker.Status()
	s.Dev = l.config.Name
	return []status.IGP{s}
}
