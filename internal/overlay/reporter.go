package overlay

import (
	"math"
	"math/rand/v2"
	"net/netip"
	"time"

	"bierte/encap"
	"bierte/internal/membership"
	"bierte/internal/timers"
)

const (
	// A reporter pauses for burstGap after about this many messages.
	changeBurst = 32
	sweepBurst  = 8
	burstGap    = 5 * time.Millisecond

	answerDelay = 20 * time.Millisecond  // at most; spreads the answers to one solicit
	answerGap   = 200 * time.Millisecond // at least, so that solicits cannot make a flood
)

// repeatGaps are the waits before each repeat of a change.
var repeatGaps = [...]time.Duration{100 * time.Millisecond, 600 * time.Millisecond}

// Reporter tells the other routers what one router's receivers want.
type Reporter struct {
	self    encap.BFRID
	epoch   uint64
	refresh time.Duration
	size    int
	serial  uint64

	receivers map[Receiver]*reported
	changes   timers.Heap[*item]
	pausedTo  time.Time

	refreshAt time.Time
	answerAt  time.Time
	answerTo  encap.BFRID
	answered  time.Time
	sweep     []*item // what the running refresh or answer has yet to send
	sweepTo   encap.BFRID
	sweepAt   time.Time
}

// reported is the state of one receiver.
type reported struct {
	id       Receiver
	active   bool // always, unless it is a takeover
	takeover item
	groups   map[netip.Addr]*item // with those whose leave is still being repeated
	joined   int
}

// item is the subject of one record: a group, or without one the takeover itself.
type item struct {
	owner  *reported
	group  netip.Addr
	filter membership.Filter
	serial uint64
	sent   int
	timer  timers.Timer[*item]
}

// NewReporter returns a reporter that repeats its state every refresh, in messages of at most size bytes.
func NewReporter(self encap.BFRID, refresh time.Duration, size int, now time.Time) *Reporter {
	r := &Reporter{self: self, epoch: uint64(now.UnixNano()), receivers: map[Receiver]*reported{}}
	r.Configure(refresh, size, now)
	return r
}

// Configure changes the refresh interval and the size of messages.
func (r *Reporter) Configure(refresh time.Duration, size int, now time.Time) {
	refresh = max(refresh, burstGap)
	if refresh != r.refresh && !r.refreshAt.IsZero() {
		r.refreshAt = now
	}
	r.refresh, r.size = refresh, min(max(size, MinSize), MaxSize)
}

func (r *Reporter) receiver(id Receiver) *reported {
	id.Router = r.self
	state := r.receivers[id]
	if state == nil {
		state = &reported{id: id, active: !id.isTakeover(), groups: map[netip.Addr]*item{}}
		state.takeover.owner = state
		r.receivers[id] = state
	}
	return state
}

// Set says what a receiver wants of a group; the zero filter leaves it. The next
// Tick reports the change. The groups of a takeover are held back until it is active.
func (r *Reporter) Set(now time.Time, id Receiver, group netip.Addr, filter membership.Filter) {
	if !membership.Routable(group) {
		return
	}
	if len(filter.Sources) > math.MaxUint16 {
		filter = membership.Filter{Exclude: true} // the egress still filters what it delivers
	}
	state := r.receiver(id)
	it := state.groups[group]
	if it == nil {
		it = &item{owner: state, group: group}
	}
	if !it.filter.Equal(filter) {
		if it.filter.IsZero() {
			state.joined++
		} else if filter.IsZero() {
			state.joined--
		}
		it.filter, state.groups[group] = filter, it
		if state.active {
			r.announce(now, it)
		}
	}
	r.tidy(it)
}

// Activate puts a takeover in force, with the groups that are set by the next Tick.
func (r *Reporter) Activate(now time.Time, id Receiver) {
	if !id.isTakeover() {
		return
	}
	state := r.receiver(id)
	if state.active {
		return
	}
	state.active = true
	r.announce(now, &state.takeover)
	for _, it := range state.groups {
		r.announce(now, it)
	}
}

// Withdraw ends a takeover, and forgets all groups of the receiver.
func (r *Reporter) Withdraw(now time.Time, id Receiver) {
	state := r.receiver(id)
	for group, it := range state.groups {
		if id.isTakeover() { // one record withdraws them all
			r.changes.Stop(&it.timer)
			it.filter = membership.Filter{}
			delete(state.groups, group)
		} else {
			r.Set(now, id, group, membership.Filter{})
		}
	}
	state.joined = 0
	if id.isTakeover() && state.active {
		state.active = false
		r.announce(now, &state.takeover)
	}
	r.tidy(&state.takeover)
}

func (r *Reporter) announce(now time.Time, it *item) {
	r.serial++
	it.serial, it.sent = r.serial, 0
	r.changes.Set(&it.timer, it, now)
	if r.refreshAt.IsZero() {
		r.scheduleRefresh(now)
	}
}

// tidy forgets an item, and then its receiver, when nothing is left to say about them.
func (r *Reporter) tidy(it *item) {
	state := it.owner
	if it.filter.IsZero() && it.timer.At().IsZero() {
		delete(state.groups, it.group)
	}
	inForce := state.id.isTakeover() && state.active
	if len(state.groups) == 0 && !inForce && state.takeover.timer.At().IsZero() {
		delete(r.receivers, state.id)
	}
}

func (r *Reporter) scheduleRefresh(now time.Time) {
	r.refreshAt = now.Add(r.refresh - rand.N(r.refresh/5))
}

// Receive handles a message from another router. Only solicits matter.
func (r *Reporter) Receive(now time.Time, data []byte) error {
	p, err := parseHeader(data)
	if err == nil && p.Type == Solicit && p.Sender != r.self {
		r.Announce(now, p.Sender)
	}
	return err
}

// Announce soon sends the whole state to one router, or with zero to all, as a solicit would.
func (r *Reporter) Announce(now time.Time, to encap.BFRID) {
	switch {
	case len(r.receivers) == 0:
	case r.answerAt.IsZero():
		r.answerAt, r.answerTo = timers.Latest(now, r.answered.Add(answerGap)).Add(rand.N(answerDelay)), to
	case r.answerTo != to:
		r.answerTo = 0
	}
}

// Deadline returns when Tick is next needed, or the zero time. Any other method may move it.
func (r *Reporter) Deadline() time.Time {
	change := r.changes.Next()
	if !change.IsZero() {
		change = timers.Latest(change, r.pausedTo)
	}
	if len(r.sweep) > 0 {
		return timers.Earliest(change, r.sweepAt)
	}
	return timers.Earliest(change, r.refreshAt, r.answerAt)
}

// Tick returns the messages that are due.
func (r *Reporter) Tick(now time.Time) []Message {
	return append(r.sendChanges(now), r.sendSweep(now)...)
}

// Goodbye returns the messages to send on a clean stop. The reporter must not be used afterwards.
func (r *Reporter) Goodbye() []Message {
	if r.serial == 0 {
		return nil
	}
	goodbye := Message{Data: Packet{Type: Goodbye, Sender: r.self, Epoch: r.epoch}.header()}
	return []Message{goodbye, goodbye}
}

func (r *Reporter) packer(to encap.BFRID) packer {
	return packer{header: Packet{Type: Report, Sender: r.self, Epoch: r.epoch, Hold: r.refresh * 7 / 2}, to: to, size: r.size}
}

func (it *item) record() Record {
	return Record{
		Receiver: it.owner.id, Serial: it.serial, Group: it.group, Filter: it.filter,
		Active: it.owner.active, Groups: it.owner.joined,
	}
}

func (r *Reporter) sendChanges(now time.Time) []Message {
	p := r.packer(0)
	for !r.pausedTo.After(now) {
		it, ok := r.changes.PopDue(now)
		if !ok {
			break
		}
		p.add(it.record())
		if it.sent++; it.sent <= len(repeatGaps) {
			r.changes.Set(&it.timer, it, now.Add(repeatGaps[it.sent-1]))
		}
		r.tidy(it)
		if len(p.messages) >= changeBurst {
			r.pausedTo = now.Add(burstGap)
		}
	}
	return p.messages
}

func (r *Reporter) sendSweep(now time.Time) []Message {
	if len(r.sweep) == 0 {
		r.startSweep(now)
	}
	if len(r.sweep) == 0 || r.sweepAt.After(now) {
		return nil
	}
	p := r.packer(r.sweepTo)
	for ; len(r.sweep) > 0 && len(p.messages) < sweepBurst; r.sweep = r.sweep[1:] {
		if it := r.sweep[0]; it.owner.active && (!it.filter.IsZero() || !it.group.IsValid()) {
			p.add(it.record())
		}
	}
	r.sweepAt = now.Add(burstGap)
	return p.messages
}

// startSweep begins a refresh or an answer if one is due. One to all routers serves as both.
func (r *Reporter) startSweep(now time.Time) {
	switch {
	case timers.Due(r.refreshAt, now):
		r.sweepTo = 0
	case timers.Due(r.answerAt, now):
		r.sweepTo, r.answered = r.answerTo, now
	default:
		return
	}
	r.sweep, r.sweepAt, r.answerAt = nil, now, time.Time{}
	for _, state := range r.receivers {
		for _, it := range state.groups {
			r.sweep = append(r.sweep, it)
		}
		if state.id.isTakeover() {
			r.sweep = append(r.sweep, &state.takeover)
		}
	}
	if len(r.sweep) == 0 {
		r.refreshAt = time.Time{}
	} else if r.sweepTo == 0 {
		r.scheduleRefresh(now)
	}
}
