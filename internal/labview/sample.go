package labview

import (
	"context"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"bierte/internal/lab"
	"bierte/internal/status"
	"bierte/internal/topology"
)

// sample is the whole lab at one moment.
type sample struct {
	failures []lab.Failure
	routers  []reading // in the topology's order
}

// reading is one router's status, and the rates since the reading before.
type reading struct {
	status.Router
	answered bool
	at       time.Time
	counters map[counterKey]status.Counter
	rates    map[counterKey]rate
}

type counterKey struct{ kind, name string }

type rate struct {
	Packets float64 `json:"pps"`
	Bits    float64 `json:"bps"`
}

func bitKey(bp, via string) counterKey { return counterKey{"bit", bp + " " + via} }
func flowKey(f status.Flow) counterKey {
	return counterKey{"flow", f.Group.String() + " " + f.Source.String()}
}

func newReading(router status.Router, at time.Time, before reading) reading {
	r := reading{Router: router, answered: true, at: at, counters: map[counterKey]status.Counter{}, rates: map[counterKey]rate{}}
	note := func(key counterKey, now *status.Counter) {
		if now == nil {
			return
		}
		r.counters[key] = *now
		// A restarted router counts from zero again.
		if then, known := before.counters[key]; known && now.Packets >= then.Packets && now.Bytes >= then.Bytes {
			seconds := max(at.Sub(before.at).Seconds(), 1e-3)
			r.rates[key] = rate{float64(now.Packets-then.Packets) / seconds, 8 * float64(now.Bytes-then.Bytes) / seconds}
		}
	}
	for _, e := range router.BIFT {
		note(bitKey(e.BP.String(), e.Via), e.Stats)
	}
	for _, f := range router.Flows {
		note(flowKey(f), f.Stats)
	}
	for _, p := range router.Ports {
		if p.Stats != nil {
			note(counterKey{"tx", p.Name}, &p.Stats.TX)
			note(counterKey{"rx", p.Name}, &p.Stats.RX)
		}
	}
	return r
}

// sampler asks the routers only while a page is open, and no more often for several pages than for one.
type sampler struct {
	source   Source
	topology *topology.Topology

	mutex   sync.Mutex
	routers []reading
	expires time.Time
}

func (s *sampler) take(ctx context.Context) (sample, error) {
	const leastPause, parallelRouters = 400 * time.Millisecond, 8
	s.mutex.Lock()
	defer s.mutex.Unlock()
	failures, err := s.source.Failures()
	if err != nil || time.Now().Before(s.expires) {
		return sample{failures, s.routers}, err
	}
	began, routers := time.Now(), make([]reading, len(s.topology.Routers))
	copy(routers, s.routers)
	var group errgroup.Group
	group.SetLimit(parallelRouters)
	for i, r := range s.topology.Routers {
		group.Go(func() error {
			// Other pages share the result, so it outlives this request.
			if router, err := s.source.Router(context.WithoutCancel(ctx), r.Name); err == nil {
				routers[i] = newReading(router, time.Now(), routers[i])
			} else {
				routers[i] = reading{}
			}
			return nil
		})
	}
	err = group.Wait()
	// In a big lab, leave the processors mostly to the routers.
	s.routers, s.expires = routers, time.Now().Add(max(leastPause, 2*time.Since(began)))
	return sample{failures, routers}, err
}
