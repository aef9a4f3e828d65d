package daemon

import (
	"errors"
	"io"

	"bierte/internal/config"
	"bierte/internal/metrics"
	"bierte/internal/restconf"
)

// listener is a TCP service that the config can turn on.
type listener struct {
	same    func(a, b config.Config) bool
	open    func(config.Config) (io.Closer, error) // nil if the config has it off
	running io.Closer
}

type listeners []*listener

func (d *daemon) newListeners() listeners {
	return listeners{{
		same: func(a, b config.Config) bool { return a.Metrics == b.Metrics },
		open: func(c config.Config) (io.Closer, error) {
			if !c.Metrics.IsValid() {
				return nil, nil
			}
			return metrics.Listen(c.Metrics, d.Status, d.options.Version)
		},
	}, {
		same: func(a, b config.Config) bool {
			return a.RESTCONF == b.RESTCONF || a.RESTCONF != nil && b.RESTCONF != nil && *a.RESTCONF == *b.RESTCONF
		},
		open: func(c config.Config) (io.Closer, error) {
			if c.RESTCONF == nil {
				return nil, nil
			}
			return restconf.ListenTLS(*c.RESTCONF, d.restconf)
		},
	}}
}

// openListeners opens every listener anew, which also reads certificates again, and only logs failures.
func (d *daemon) openListeners(c config.Config) {
	for _, l := range d.listeners {
		if err := l.reopen(c); err != nil {
			d.log.Error("cannot listen", "error", err)
		}
	}
}

// move reopens the listeners that differ. If one fails, all go back to the old config.
func (ls listeners) move(old, next config.Config) error {
	for i, l := range ls {
		if l.same(old, next) {
			continue
		}
		if err := l.reopen(next); err != nil {
			return errors.Join(err, l.reopen(old), ls[:i].move(next, old))
		}
	}
	return nil
}

func (ls listeners) close() {
	for _, l := range ls {
		l.close()
	}
}

// reopen closes first, because the new listener may want the old one's port.
func (l *listener) reopen(c config.Config) error {
	l.close()
	running, err := l.open(c)
	if err == nil {
		l.running = running
	}
	return err
}

func (l *listener) close() {
	if l.running != nil {
		l.running.Close()
		l.running = nil
	}
}
