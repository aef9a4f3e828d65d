package router

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"bierte/encap"
	"bierte/internal/datapath"
	"bierte/internal/overlay"
	"bierte/internal/timers"
)

// controlTTL lets control packets cross any domain.
const controlTTL = 255

// exchange is the part of a link that trades memberships with the other routers.
type exchange struct {
	reporter  *overlay.Reporter  // set with a topology
	collector *overlay.Collector // set at an ingress only: a core router holds no per-group state
	speaker   encap.BFRID        // the id that both were made for
	audience  *domain            // where reports last went, which a goodbye must reach after the topology is gone
	// hasSender says that applications send on the link, or are set up to, which makes any router an ingress.
	hasSender   bool
	payloadRoom int
}

func (e *exchange) deadline() (deadline time.Time) {
	if e.reporter != nil {
		deadline = e.reporter.Deadline()
	}
	if e.collector != nil {
		deadline = timers.Earliest(deadline, e.collector.Deadline())
	}
	return deadline
}

// isIngress reports whether multicast can enter here by a tree that depends on the overlay.
func (l *link) isIngress() bool {
	if l.hasSender || slices.ContainsFunc(l.ports, (*port).access) {
		return true
	}
	for i, flow := range l.config.Flows {
		const widestCatchAll = 8 // ff00::/8
		if len(flow.Bits) == 0 && (i < len(l.given.Flows) || flow.Group.Bits() > widestCatchAll) {
			return true
		}
	}
	return false
}

// syncOverlay starts, stops and resizes the two sides of the overlay.
func (l *link) syncOverlay(now time.Time) {
	if !l.stale.flows && !l.stale.bift {
		return
	}
	if l.domain == nil || l.speaker != l.config.BFRID {
		l.sayGoodbye()
		l.reporter, l.collector, l.speaker = nil, nil, l.config.BFRID
	}
	if l.audience = l.domain; l.domain == nil {
		return
	}
	size := min(max(l.payloadRoom, overlay.MinSize), overlay.MaxSize)
	if l.reporter == nil {
		l.reporter = overlay.NewReporter(l.speaker, l.config.Refresh, size, now)
		l.reportTakeovers(now, nil, l.takeovers)
		for group, wishes := range l.wishes {
			for _, w := range wishes {
				l.report(now, group, w)
			}
		}
	}
	l.reporter.Configure(l.config.Refresh, size, now)
	if !l.isIngress() {
		l.collector = nil
	} else if l.collector == nil {
		l.collector = overlay.NewCollector(l.speaker, now)
	}
}

func (l *link) report(now time.Time, group netip.Addr, w wish) {
	if l.reporter != nil && w.receiver.Router == l.speaker {
		l.reporter.Set(now, w.receiver, group, w.filter)
	}
}

func (l *link) reportTakeovers(now time.Time, before, after []overlay.Receiver) {
	if l.reporter == nil {
		return
	}
	for _, receiver := range before {
		if !slices.Contains(after, receiver) {
			l.reporter.Withdraw(now, receiver)
		}
	}
	for _, receiver := range after {
		if !slices.Contains(before, receiver) {
			l.reporter.Activate(now, receiver)
		}
	}
}

// greet trades memberships with one router, or with zero all, that messages may not have reached so far.
func (l *link) greet(now time.Time, router encap.BFRID) {
	if l.reporter != nil {
		l.reporter.Announce(now, router)
	}
	if l.collector != nil {
		l.collector.Solicit(now, router)
	}
}

func (l *link) receiveOverlay(now time.Time, data []byte) {
	if l.reporter == nil {
		return
	}
	err := l.reporter.Receive(now, data)
	if err == nil && l.collector != nil {
		var update overlay.Update
		update, err = l.collector.Receive(now, data)
		l.collect(update)
	}
	if errors.Is(err, overlay.ErrLimit) {
		l.tables.Counters.Drop(nil, datapath.DropMemberLimit, 1)
	} else if err != nil {
		l.tables.Counters.Drop(nil, datapath.DropBadControl, 1)
	}
}

func (l *link) tickOverlay(now time.Time) {
	if l.reporter != nil {
		l.queueOverlay(l.reporter.Tick(now))
	}
	if l.collector != nil {
		l.collect(l.collector.Tick(now))
	}
}

func (l *link) collect(update overlay.Update) {
	l.queueOverlay(update.Messages)
	for _, group := range update.Changed {
		l.touchTrees(group)
	}
	l.stale.flows = l.stale.flows || update.Takeovers
}

func (l *link) queueOverlay(messages []overlay.Message) {
	if len(messages) > 0 {
		l.outbox = append(l.outbox, func() { l.sendOverlay(messages) })
	}
}

func (l *link) sendOverlay(messages []overlay.Message) {
	if l.audience == nil || l.published == nil || l.published.BSL != l.audience.graph.Topology().BSL {
		return
	}
	for _, m := range messages {
		sets := l.audience.everyone
		if m.To != 0 {
			sets = l.audience.pathTo(m.To)
		}
		l.router.plane.Send(l.published, datapath.ProtoOverlay, controlTTL, sets, m.Data)
	}
}

// sayGoodbye withdraws this router's memberships. An egress with a backup lets them
// expire instead: they are what keeps the backup fed until it has taken over.
func (l *link) sayGoodbye() {
	if l.reporter != nil && l.audience.backup() == 0 {
		l.sendOverlay(l.reporter.Goodbye())
	}
}
