package router

import (
	"context"
	"sync"
	"time"

	"bierte/internal/status"
)

// eventBacklog is how far a reader of events may fall behind. It covers a host that joins 10,000 groups.
const eventBacklog = 16384

// broadcaster passes events to its readers without ever waiting for one.
type broadcaster struct {
	mu      sync.Mutex
	readers map[chan status.Event]struct{}
	closed  bool
}

// Events streams changes. The channel is closed when ctx ends, the router stops, or the reader falls far behind.
func (r *Router) Events(ctx context.Context) <-chan status.Event {
	b, reader := &r.events, make(chan status.Event, eventBacklog)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.closed {
		close(reader)
		return reader
	}
	if b.readers == nil {
		b.readers = map[chan status.Event]struct{}{}
	}
	b.readers[reader] = struct{}{}
	context.AfterFunc(ctx, func() {
		b.mu.Lock()
		defer b.mu.Unlock()
		b.drop(reader)
	})
	return reader
}

func (b *broadcaster) drop(reader chan status.Event) {
	if _, ok := b.readers[reader]; ok {
		delete(b.readers, reader)
		close(reader)
	}
}

func (b *broadcaster) send(event status.Event) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for reader := range b.readers {
		select {
		case reader <- event:
		default:
			b.drop(reader)
		}
	}
}

func (b *broadcaster) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed = true
	for reader := range b.readers {
		b.drop(reader)
	}
}

func (l *link) emit(event status.Event) {
	event.Time, event.Dev = time.Now(), l.given.Name
	l.router.events.send(event)
}
