package stream

import (
	"fmt"
	"time"
)

// Report is what a receiver has seen of one stream.
type Report struct {
	Received   int // different datagrams
	Duplicates int
	Reordered  int // datagrams that came after a later one
	// First and Last are the lowest and highest numbers, counted from zero.
	First, Last int
	// FirstAt and LastAt are when the kernel got the earliest and the latest datagram.
	FirstAt, LastAt time.Time
	// Gap is the longest wait between two new datagrams.
	Gap time.Duration
	// Outage is the longest of those waits in which a datagram went missing.
	Outage time.Duration
	// TTL is the TTL or hop limit of the latest datagram.
	TTL int
}

// Lost returns how many datagrams between First and Last never came.
func (r Report) Lost() int {
	if r.Received == 0 {
		return 0
	}
	return r.Last - r.First + 1 - r.Received
}

// Exactly reports whether each of count datagrams came once.
func (r Report) Exactly(count int) bool { return r.Received == count && r.Duplicates == 0 }

func (r Report) String() string {
	return fmt.Sprintf("received=%d lost=%d duplicates=%d reordered=%d first=%d last=%d ttl=%d gap=%v",
		r.Received, r.Lost(), r.Duplicates, r.Reordered, r.First, r.Last, r.TTL, r.Gap.Round(time.Microsecond))
}

type tally struct {
	Report
	seen []uint64
}

func (t *tally) add(number, ttl int, at time.Time) {
	word, bit := number/64, uint64(1)<<(number%64)
	if word >= len(t.seen) {
		t.seen = append(t.seen, make([]uint64, word+1-len(t.seen))...)
	}
	if t.seen[word]&bit != 0 {
		t.Duplicates++
		return
	}
	t.seen[word] |= bit
	if t.Received == 0 {
		t.First, t.Last, t.FirstAt, t.LastAt = number, number, at, at
	}
	wait := at.Sub(t.LastAt)
	t.Gap = max(t.Gap, wait)
	switch {
	case number < t.Last:
		t.Reordered++
	case number > t.Last+1:
		t.Outage = max(t.Outage, wait)
	}
	t.Received++
	t.First, t.Last, t.LastAt, t.TTL = min(t.First, number), max(t.Last, number), at, ttl
}
