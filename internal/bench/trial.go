package bench

import (
	"context"
	"errors"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// window is how many packets may be on their way at full speed. It keeps every queue
	// busy, and spends no CPU time on packets that a full one would drop.
	window = 1024
	// quiet is how long nothing must arrive before the rest is given up as lost.
	quiet       = 20 * time.Millisecond
	searchSteps = 5
	// timedPackets bounds the packets of a trial that carry a time.
	timedPackets = 500
	patience     = time.Minute
)

// sink is where the copies are delivered.
type sink interface {
	// delivered returns how many copies have arrived so far.
	delivered() uint64
	// inspect returns an error if a copy has had the wrong bytes. Calling it often makes the sample larger.
	inspect() error
	checked() uint64
	// startTiming and stopTiming enclose a trial with timed packets. Only the latter may follow the former.
	startTiming() error
	stopTiming() ([]time.Duration, error)
}

// contender is one way to carry a scenario's load.
type contender struct {
	name, baseline string
	source         *source
	sink           sink
	copies         uint64 // of each packet
	routers        []*daemon
	linkBytes      func() (uint64, error) // the count of the busiest link, if that is of interest
	waiting        time.Duration          // CPU time spent on watching the sink, which is none of the contender's
}

// nap waits more briefly than Go's timers can.
func nap() {
	_, _, _ = unix.RawSyscall(unix.SYS_NANOSLEEP, uintptr(unsafe.Pointer(&unix.Timespec{Nsec: 200_000})), 0, 0)
}

func (c *contender) cpuTime() time.Duration {
	total := processTime(0) - c.waiting
	for _, r := range c.routers {
		total += processTime(r.pid)
	}
	return total
}

func (c *contender) failure() error {
	err := c.sink.inspect()
	for _, r := range c.routers {
		err = errors.Join(err, r.failure())
	}
	return err
}

// drain waits until the sink has the wanted count or nothing more comes. It returns the count, and when it was reached.
func (c *contender) drain(want uint64) (got uint64, at time.Time) {
	defer func(before time.Duration) { c.waiting += threadTime() - before }(threadTime())
	got, at = c.sink.delivered(), time.Now()
	for got < want {
		nap()
		if now, count := time.Now(), c.sink.delivered(); count > got {
			got, at = count, now
		} else if now.Sub(at) > quiet {
			break
		}
	}
	return got, at
}

// awaitDelivery returns once a packet reaches every receiver.
func (c *contender) awaitDelivery(ctx context.Context) error {
	for start := time.Now(); time.Since(start) < patience; {
		want := c.sink.delivered() + c.copies
		_, err := c.source.send(1, false)
		got, _ := c.drain(want)
		if err = errors.Join(err, ctx.Err(), c.failure()); err != nil || got >= want {
			return err
		}
	}
	return errors.New("no packet reached all the receivers")
}

// measure adds one round to s.
func (c *contender) measure(length time.Duration, search bool, s *samples) error {
	rate, err := c.saturate(length, s)
	if err != nil || !search {
		return errors.Join(err, c.failure())
	}
	lossFree, err := c.searchLossFree(rate, length/2)
	if err != nil {
		return err
	}
	s.lossFree = append(s.lossFree, lossFree)
	if err := c.sink.startTiming(); err != nil {
		return err
	}
	_, paceErr := c.pace(max(lossFree, rate/(1<<searchSteps))/2, length/2, true)
	latencies, err := c.sink.stopTiming()
	if slices.Sort(latencies); len(latencies) > 0 {
		s.p50 = append(s.p50, float64(latencies[len(latencies)/2])/float64(time.Microsecond))
		s.p99 = append(s.p99, float64(latencies[len(latencies)*99/100])/float64(time.Microsecond))
	}
	return errors.Join(paceErr, err, c.failure())
}

// saturate sends as fast as the copies arrive, and returns their rate.
func (c *contender) saturate(length time.Duration, s *samples) (rate float64, err error) {
	var linkBefore uint64
	if c.linkBytes != nil {
		if linkBefore, err = c.linkBytes(); err != nil {
			return 0, err
		}
	}
	before, cpu, start := c.sink.delivered(), c.cpuTime(), time.Now()
	got, want, packets := before, before, 0
	for bursts := 1; time.Since(start) < length || c.sink.delivered() == before && time.Since(start) < patience; bursts++ {
		sent, err := c.source.send(burst, false)
		if bursts%32 == 0 {
			err = errors.Join(err, c.failure())
		}
		if err != nil {
			return 0, err
		}
		packets, want = packets+sent, want+uint64(sent)*c.copies
		// Each look at the sink takes its cache lines from the contender, so it waits until the window may be full.
		if want > got+window*c.copies {
			if got, _ = c.drain(want - window*c.copies/2); want > got+window*c.copies/2 {
				want = got
			}
		}
	}
	got, end := c.drain(want)
	if got == before {
		return 0, errors.New("no copy arrived")
	}
	copies := float64(got - before)
	rate = copies / end.Sub(start).Seconds()
	s.rate, s.cpu = append(s.rate, rate), append(s.cpu, float64(c.cpuTime()-cpu)/copies)
	if c.linkBytes != nil {
		after, err := c.linkBytes()
		s.linkBytes = append(s.linkBytes, float64(after-linkBefore)/float64(packets))
		return rate, err
	}
	return rate, nil
}

// searchLossFree bisects for the highest rate, up to limit, that a trial gets through whole.
func (c *contender) searchLossFree(limit float64, length time.Duration) (float64, error) {
	low, high, rate := 0.0, limit, limit
	for range searchSteps {
		whole, err := c.pace(rate, length, false)
		switch {
		case err != nil || whole && rate == limit:
			return rate, err
		case whole:
			low = rate
		default:
			high = rate
		}
		rate = (low + high) / 2
	}
	return low, nil
}

// pace offers an even rate of copies. It reports whether all arrived, and in time:
// what merely waits in a buffer would be lost in a longer trial.
func (c *contender) pace(rate float64, length time.Duration, timed bool) (whole bool, err error) {
	gap := float64(time.Second) * float64(c.copies) / rate
	total := max(1, int(float64(length)/gap))
	before, start, sent := c.sink.delivered(), time.Now(), 0
	for nextTimed := 0; sent < total && time.Since(start) < 2*length+quiet; {
		elapsed := float64(time.Since(start))
		due := min(total, 1+int(elapsed/gap)) - sent
		if due == 0 {
			if float64(sent)*gap-elapsed > float64(400*time.Microsecond) {
				nap()
			}
			continue
		}
		stamp := timed && sent >= nextTimed
		if stamp {
			nextTimed = sent + total/timedPackets
		}
		n, err := c.source.send(due, stamp)
		if err != nil {
			return false, err
		}
		sent += n
	}
	want := before + uint64(sent)*c.copies
	got, end := c.drain(want)
	return sent == total && got >= want && end.Sub(start) <= length+length/20, nil
}
