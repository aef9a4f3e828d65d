package lab

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"bierte/internal/frr"
)

// Failure is a failed node, or the failed link between two nodes.
type Failure struct {
	Node string `json:"node"`
	// Peer is the link's other end: a router, a host or a core LAN. It is empty for a node.
	Peer string `json:"peer,omitempty"`
	// Silent drops the frames and keeps the carrier.
	Silent bool `json:"silent,omitempty"`
}

// String returns the words of the command, such as "link A B silent".
func (f Failure) String() string {
	text := "node " + f.Node
	if f.Peer != "" {
		text = "link " + f.Node + " " + f.Peer
	}
	if f.Silent {
		text += " silent"
	}
	return text
}

func (f Failure) samePlace(g Failure) bool {
	return f.Node == g.Node && f.Peer == g.Peer || f.Node == g.Peer && f.Peer == g.Node
}

// Failures returns the failures in force.
func (l *Lab) Failures() ([]Failure, error) {
	s, err := l.folder.load()
	return s.Failures, err
}

// Fail breaks a node or a link, or changes whether its failure is silent. A failed
// router's daemon is killed. All the links between two routers fail together.
func (l *Lab) Fail(ctx context.Context, f Failure) error {
	return l.change(ctx, f, func(s *state) error {
		s.Failures = append(slices.DeleteFunc(s.Failures, f.samePlace), f)
		if err := l.folder.save(*s); err != nil {
			return err
		}
		if !l.isRouter(f) {
			return l.setCables(s.Failures, f)
		}
		client, err := l.Client(f.Node)
		if err != nil {
			return err
		}
		// The cables go first. They go one by one, and a daemon that died before
		// them would lose packets for longer than in a power cut.
		if daemon := findDaemon(ctx, client); daemon != nil {
			defer daemon.kill()
		}
		return errors.Join(l.setCables(s.Failures, f), frr.Stop(l.Namespace(f.Node)))
	})
}

// Heal undoes Fail, silent or not, and starts a router's daemon if it is not
// running. It does not wait for the routers to notice: WaitReady does.
func (l *Lab) Heal(ctx context.Context, f Failure) error {
	return l.change(ctx, f, func(s *state) error {
		failed := slices.ContainsFunc(s.Failures, f.samePlace)
		s.Failures = slices.DeleteFunc(s.Failures, f.samePlace)
		if failed && l.isRouter(f) {
			// An interrupted Fail may have left it running, or a command may have started it.
			if client, err := l.Client(f.Node); err == nil {
				if daemon := findDaemon(ctx, client); daemon != nil {
					daemon.kill()
				}
			}
		}
		if err := l.setCables(s.Failures, f); err != nil {
			return err
		}
		if l.isRouter(f) {
			if err := l.restartRouter(ctx, f.Node); err != nil {
				return fmt.Errorf("start router %s: %w", f.Node, err)
			}
		}
		return l.folder.save(*s)
	})
}

func (l *Lab) isRouter(f Failure) bool { return f.Peer == "" && l.Topology.Router(f.Node) != nil }

func (l *Lab) change(ctx context.Context, f Failure, edit func(*state) error) error {
	if err := l.checkFailure(f); err != nil {
		return err
	}
	unlock, err := l.folder.lock(ctx, false)
	if err != nil {
		return err
	}
	defer unlock()
	s, err := l.folder.load()
	if err != nil {
		return err
	}
	return edit(&s)
}

func (l *Lab) checkFailure(f Failure) error {
	if f.Peer == "" {
		return l.checkNode(f.Node)
	}
	if slices.ContainsFunc(l.Cables, func(c Cable) bool { return c.side(f) >= 0 }) {
		return nil
	}
	for _, name := range []string{f.Node, f.Peer} {
		if !slices.ContainsFunc(l.Cables, func(c Cable) bool { return c.LAN == name }) {
			if err := l.checkNode(name); err != nil {
				return err
			}
		}
	}
	for _, link := range l.Topology.Links {
		if link.Joins(f.Node, f.Peer) {
			return fmt.Errorf("%s and %s share the LAN %s: name a router and the LAN, as in \"link %[1]s %[3]s\"", f.Node, f.Peer, link.LAN)
		}
	}
	return fmt.Errorf("no link joins %s and %s in lab %s", f.Node, f.Peer, l.Name)
}

// side returns the end at which a failure breaks the cable, or -1 if it leaves it alone.
func (c Cable) side(f Failure) int {
	near, far := c.Ends[0].Node, c.Ends[1].Node
	if f.Peer == "" {
		return slices.Index([]string{near, far}, f.Node)
	}
	if c.LAN != "" {
		far = c.LAN
	}
	if near != far && f.samePlace(Failure{Node: near, Peer: far}) {
		return 0
	}
	return -1
}
