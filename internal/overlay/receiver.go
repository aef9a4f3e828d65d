package overlay

import (
	"net/netip"
	"time"

	"bierte/internal/timers"
)

// A takeover that lacks groups is asked for them after askAfter, and is put in
// force without them after giveUpAfter. Until then local repair carries its traffic.
const (
	askAfter    = 250 * time.Millisecond
	giveUpAfter = 2 * time.Second
)

// receiver is what a collector knows of one receiver.
type receiver struct {
	id      Receiver
	sender  *sender
	entries map[netip.Addr]*entry
	joined  int  // the entries that want something
	visible bool // always, unless it is a takeover

	// Takeovers only.
	serial   uint64 // of the last activation or withdrawal in this epoch
	timer    timers.Timer[expirer]
	expected int // how many groups it was announced with
	waiting  *wait
}

// wait is the time between the announcement of a takeover and the arrival of its last group.
type wait struct {
	receiver *receiver
	asked    bool
	timer    timers.Timer[expirer]
}

func newReceiver(s *sender, id Receiver) *receiver {
	r := &receiver{id: id, sender: s, entries: map[netip.Addr]*entry{}, visible: !id.isTakeover()}
	s.receivers[id] = r
	return r
}

func (r *receiver) hearTakeover(c *Collector, now time.Time, record Record, expires time.Time) {
	fresh := record.Serial > r.serial
	if fresh {
		r.serial = record.Serial
		for _, e := range r.entries {
			// Serial zero marks what is left from before a restart, which has its own timer.
			if e.serial < record.Serial && (e.serial != 0 || !record.Active) {
				e.remove(c)
			}
		}
	}
	if !record.Active {
		r.stopWaiting(c)
		r.show(c, false)
		c.timers.Set(&r.timer, r, now.Add(lateness))
		return
	}
	c.timers.Set(&r.timer, r, expires)
	r.expected = record.Groups
	if fresh && r.joined < r.expected {
		r.show(c, false)
	}
	if !r.visible && r.waiting == nil {
		r.waiting = &wait{receiver: r}
		c.timers.Set(&r.waiting.timer, r.waiting, now.Add(askAfter))
	}
	r.activateIfComplete(c)
}

func (r *receiver) activateIfComplete(c *Collector) {
	if r.waiting != nil && r.joined >= r.expected {
		r.stopWaiting(c)
		r.show(c, true)
	}
}

func (r *receiver) stopWaiting(c *Collector) {
	if r.waiting != nil {
		c.timers.Stop(&r.waiting.timer)
		r.waiting = nil
	}
}

func (w *wait) expire(c *Collector, now time.Time) {
	if w.asked {
		w.receiver.stopWaiting(c)
		w.receiver.show(c, true)
		return
	}
	w.asked = true
	c.Solicit(now, w.receiver.id.Router)
	c.timers.Set(&w.timer, w, now.Add(giveUpAfter-askAfter))
}

// show puts a takeover in force, or out of it.
func (r *receiver) show(c *Collector, visible bool) {
	if !r.id.isTakeover() || r.visible == visible {
		return
	}
	r.visible, c.update.Takeovers = visible, true
	if visible {
		c.takeovers[r.id] = struct{}{}
	} else {
		delete(c.takeovers, r.id)
	}
	for group, e := range r.entries {
		if !e.filter.IsZero() {
			c.update.Changed = append(c.update.Changed, group)
		}
	}
}

// outdate lets any record of a new epoch replace the state, and ends it by the given time.
func (r *receiver) outdate(c *Collector, end time.Time) {
	r.serial = 0
	if r.timer.At().After(end) {
		c.timers.Set(&r.timer, r, end)
	}
	for _, e := range r.entries {
		e.serial = 0
		e.dropParts(c)
		c.timers.Set(&e.timer, e, timers.Earliest(e.timer.At(), end))
	}
}

func (r *receiver) expire(c *Collector, _ time.Time) {
	r.stopWaiting(c)
	r.show(c, false)
	r.tidy(c)
}

func (r *receiver) tidy(c *Collector) {
	if len(r.entries) == 0 && r.timer.At().IsZero() {
		delete(r.sender.receivers, r.id)
		c.charge(r.sender, usage{entries: -1})
		r.sender.tidy(c)
	}
}
