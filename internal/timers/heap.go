// Package timers orders the deadlines of a pure state machine. It reads no clock.
package timers

import (
	"container/heap"
	"time"
)

// Timer is one deadline, usually a field of the value it belongs to. The zero Timer is stopped.
type Timer[T any] struct {
	at    time.Time
	place int // index in the heap plus one; zero while stopped
	owner T
}

// At returns when the timer fires, or the zero time if it is stopped.
func (t *Timer[T]) At() time.Time { return t.at }

// Heap holds running timers. The zero Heap is empty.
type Heap[T any] struct{ running queue[T] }

// Set starts or moves a timer. The zero time stops it.
func (h *Heap[T]) Set(t *Timer[T], owner T, at time.Time) {
	if at.IsZero() {
		h.Stop(t)
		return
	}
	t.at, t.owner = at, owner
	if t.place == 0 {
		heap.Push(&h.running, t)
	} else {
		heap.Fix(&h.running, t.place-1)
	}
}

// Stop stops a timer if it runs.
func (h *Heap[T]) Stop(t *Timer[T]) {
	if t.place != 0 {
		heap.Remove(&h.running, t.place-1)
	}
}

// Next returns the earliest deadline, or the zero time if no timer runs.
func (h *Heap[T]) Next() time.Time {
	if len(h.running) == 0 {
		return time.Time{}
	}
	return h.running[0].at
}

// PopDue stops the earliest timer and returns its owner, if it is due.
func (h *Heap[T]) PopDue(now time.Time) (owner T, ok bool) {
	if !Due(h.Next(), now) {
		return owner, false
	}
	t := h.running[0]
	h.Stop(t)
	return t.owner, true
}

// Due reports whether a deadline is set and has come.
func Due(at, now time.Time) bool { return !at.IsZero() && !at.After(now) }

// Earliest returns the first of the deadlines that are set, or the zero time.
func Earliest(deadlines ...time.Time) (first time.Time) {
	for _, at := range deadlines {
		if !at.IsZero() && (first.IsZero() || at.Before(first)) {
			first = at
		}
	}
	return first
}

// Latest returns the later of two times.
func Latest(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// SecondsLeft returns the time to a deadline, to a tenth of a second, or zero if it is unset or past.
func SecondsLeft(at, now time.Time) float64 {
	return float64(max(at.Sub(now), 0).Round(time.Second/10).Milliseconds()) / 1000
}

type queue[T any] []*Timer[T]

func (q queue[T]) Len() int           { return len(q) }
func (q queue[T]) Less(i, j int) bool { return q[i].at.Before(q[j].at) }

func (q queue[T]) Swap(i, j int) {
	q[i], q[j] = q[j], q[i]
	q[i].place, q[j].place = i+1, j+1
}

func (q *queue[T]) Push(x any) {
	t := x.(*Timer[T])
	*q = append(*q, t)
	t.place = len(*q)
}

func (q *queue[T]) Pop() any {
	last := len(*q) - 1
	t := (*q)[last]
	(*q)[last] = nil
	*q = (*q)[:last]
	t.at, t.place = time.Time{}, 0
	return t
}
