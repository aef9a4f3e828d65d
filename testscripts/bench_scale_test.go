package testscripts

import (
	"slices"
	"testing"
	"time"

	"bierte/internal/stream"
	"bierte/internal/testenv"
	"bierte/internal/topology"
	"bierte/internal/zoo"
)

func BenchmarkGeant2012(b *testing.B) { benchmarkZoo(b, "Geant2012.gml") }

func BenchmarkCogentco(b *testing.B) { benchmarkZoo(b, "Cogentco.gml") }

// benchmarkZoo times a real network from nothing to a packet at every host, and
// then fails unless every host gets a stream exactly once.
func benchmarkZoo(b *testing.B, file string) {
	const count = 200
	prepare(b)
	t := importZoo(b, testenv.Shared(b, "topologies/"+file))
	group := groupAt("239.1.1.1")
	var ready, delivering, down []float64
	for b.Loop() {
		began := time.Now()
		l := up(b, t)
		ready = append(ready, time.Since(began).Seconds())
		var receivers []*stream.Receiver
		for _, host := range t.Hosts[1:] {
			receivers = append(receivers, l.join(host.Name, group))
		}
		prober, sender := l.sender(t.Hosts[0].Name, group), l.sender(t.Hosts[0].Name, group)
		probe := func() {
			next, stop := prober.Sent(), prober.Start(b.Context(), 20*time.Millisecond)
			for _, receiver := range receivers {
				l.await(receiver, prober, next)
			}
			testenv.Must(b, stop())
		}
		probe()
		delivering = append(delivering, time.Since(began).Seconds())
		testenv.Must(b, sender.Run(b.Context(), 10*time.Millisecond, count))
		for _, receiver := range receivers {
			l.await(receiver, sender, count-1)
		}
		probe()
		for i, receiver := range receivers {
			if got := receiver.Report(sender.ID); !got.Exactly(count) {
				b.Errorf("%s: %v, want %d", t.Hosts[i+1].Name, got, count)
			}
			receiver.Close()
		}
		began = time.Now()
		testenv.Must(b, l.Down(b.Context()))
		down = append(down, time.Since(began).Seconds())
	}
	report(b, map[string]float64{"up-s": median(ready), "delivering-s": median(delivering), "down-s": slices.Max(down), "hosts": float64(len(t.Hosts))})
}

// BenchmarkIdle measures a router with two neighbours and a host, and no traffic.
func BenchmarkIdle(b *testing.B) {
	const period = 10 * time.Second
	for _, bfd := range []string{"off", "on"} {
		b.Run("bfd-"+bfd, func(b *testing.B) {
			prepare(b)
			l := up(b, parse(b, "bfd: "+bfd+"\nrouters: [A, B, C]\nlinks: [[A, B], [B, C]]\nhosts: {h: [B]}"))
			before := l.cpuTime("B")
			for b.Loop() {
				time.Sleep(period)
			}
			report(b, map[string]float64{"%cpu": 100 * float64(l.cpuTime("B")-before) / float64(b.Elapsed()), "resident-MB": l.residentMB("B")})
		})
	}
}

func importZoo(b *testing.B, path string) *topology.Topology {
	imported, err := zoo.Load(path)
	testenv.Must(b, err)
	return parse(b, imported.YAML)
}
