package overlay

import (
	"net/netip"
	"slices"
	"time"

	"bierte/internal/membership"
	"bierte/internal/timers"
)

// entry is what one receiver wants of one group. With the zero filter it remembers a leave.
type entry struct {
	owner  *receiver
	group  netip.Addr
	filter membership.Filter
	serial uint64 // the newest heard; zero after the sender restarts
	parts  *parts // if the filter of that serial has not arrived whole
	timer  timers.Timer[expirer]
}

// parts gathers a list of sources that takes several messages. Repeats fill its holes.
type parts struct {
	sources []netip.Addr
	missing int
}

// hearGroup applies a group record, and reports whether there was room for it.
func (r *receiver) hearGroup(c *Collector, now time.Time, record Record, expires time.Time) bool {
	e := r.entries[record.Group]
	if e == nil {
		if !c.charge(r.sender, usage{entries: 1}) {
			return false
		}
		e = &entry{owner: r, group: record.Group}
		r.entries[record.Group] = e
	}
	if record.Serial < e.serial {
		return true
	}
	if record.Filter.IsZero() {
		expires = now.Add(lateness)
	}
	c.timers.Set(&e.timer, e, expires)
	if record.Serial > e.serial {
		e.dropParts(c)
		// A whole filter frees the old one's room at once; a partial one needs its own meanwhile.
		whole := len(record.Filter.Sources) == record.Total
		if whole && !e.set(c, record.Filter) || !whole && !c.charge(r.sender, usage{sources: record.Total}) {
			return false
		}
		if e.serial = record.Serial; !whole {
			e.parts = &parts{make([]netip.Addr, record.Total), record.Total}
		}
	}
	if e.parts != nil && e.parts.fill(record) {
		filter := membership.NewFilter(record.Filter.Exclude, e.parts.sources...)
		e.dropParts(c)
		return e.set(c, filter)
	}
	return true
}

// fill takes a record's sources, and reports whether all have arrived.
func (p *parts) fill(record Record) bool {
	if record.Total != len(p.sources) {
		return false
	}
	for i, source := range record.Filter.Sources {
		if slot := &p.sources[record.Offset+i]; !slot.IsValid() {
			*slot = source
			p.missing--
		}
	}
	return p.missing == 0
}

func (e *entry) dropParts(c *Collector) {
	if e.parts != nil {
		c.charge(e.owner.sender, usage{sources: -len(e.parts.sources)})
		e.parts = nil
	}
}

// set changes the filter if there is room, and keeps the index by group in step.
func (e *entry) set(c *Collector, filter membership.Filter) bool {
	if filter.Equal(e.filter) {
		return true
	}
	if !c.charge(e.owner.sender, usage{sources: len(filter.Sources) - len(e.filter.Sources)}) {
		return false
	}
	e.filter = filter
	if e.owner.visible {
		c.update.Changed = append(c.update.Changed, e.group)
	}
	entries := c.groups[e.group]
	i, listed := slices.BinarySearchFunc(entries, e, func(a, b *entry) int { return a.owner.id.Compare(b.owner.id) })
	switch {
	case !listed:
		e.owner.joined++
		c.groups[e.group] = slices.Insert(entries, i, e)
	case filter.IsZero():
		e.owner.joined--
		if c.groups[e.group] = slices.Delete(entries, i, i+1); len(entries) == 1 {
			delete(c.groups, e.group)
		}
	}
	return true
}

func (e *entry) remove(c *Collector) {
	c.timers.Stop(&e.timer)
	e.dropParts(c)
	e.set(c, membership.Filter{})
	delete(e.owner.entries, e.group)
	c.charge(e.owner.sender, usage{entries: -1})
}

func (e *entry) expire(c *Collector, _ time.Time) {
	e.remove(c)
	e.owner.tidy(c)
}
