package testscripts

import (
	"slices"
	"testing"
	"time"

	"bierte/internal/config"
	"bierte/internal/frr"
	"bierte/internal/lab"
	"bierte/internal/stream"
	"bierte/internal/testenv"
	"bierte/internal/topology"
	"bierte/internal/tree"
)

var igps = []config.Protocol{config.ISIS, config.OSPFv2, config.OSPFv3}

func needIGP(t testing.TB, protocol config.Protocol) {
	testenv.Namespaces(t)
	if err := frr.Available(frr.OSPFD); err != nil && protocol == config.OSPFv2 {
		testenv.Missing(t, "%v", err)
	}
}

// TestSignalling runs the scripts in testdata/signalling once for each IGP, which they find in $IGP.
func TestSignalling(t *testing.T) {
	t.Parallel()
	for _, protocol := range igps {
		t.Run(string(protocol), func(t *testing.T) {
			t.Parallel()
			needIGP(t, protocol)
			runScripts(t, "testdata/signalling", "IGP="+string(protocol))
		})
	}
}

// BenchmarkConvergence starts Geant2012 under each IGP, and then fails links of a tree to all its hosts.
// Protection is off, so that the longest gap at any host is the time that re-routing takes.
func BenchmarkConvergence(b *testing.B) {
	for _, protocol := range igps {
		b.Run(string(protocol), func(b *testing.B) {
			needIGP(b, protocol)
			prepare(b)
			t := importZoo(b, testenv.Shared(b, "topologies/Geant2012.gml"))
			t.Signaling, t.Protection = protocol, false
			var starts, gaps []float64
			for b.Loop() {
				began := time.Now()
				l := up(b, t)
				starts = append(starts, time.Since(began).Seconds())
				gaps = append(gaps, l.rerouteGaps(5)...)
				testenv.Must(b, l.Down(b.Context()))
			}
			report(b, map[string]float64{"converge-s": median(starts), "median-reroute-ms": median(gaps), "worst-reroute-ms": slices.Max(gaps)})
		})
	}
}

// rerouteGaps fails some links that a stream uses, one at a time, and returns the longest wait at any host for each.
func (l benchLab) rerouteGaps(failures int) (gaps []float64) {
	const interval, lead, tail = 20 * time.Millisecond, 5, 100
	t, group, ctx := l.Topology, groupAt("239.1.1.1"), l.b.Context()
	source := t.Hosts[0]
	var waits []func(*stream.Sender, int) stream.Report
	for _, host := range t.Hosts[1:] {
		receiver := l.join(host.Name, group)
		waits = append(waits, func(sender *stream.Sender, number int) stream.Report { return l.await(receiver, sender, number) })
	}
	// watch runs a stream, calls during once every host has it, and returns the longest gap.
	watch := func(during func()) (gap time.Duration) {
		sender := l.sender(source.Name, group)
		stop := sender.Start(ctx, interval)
		for _, wait := range waits {
			wait(sender, lead)
		}
		during()
		last := sender.Sent() + tail
		for _, wait := range waits {
			gap = max(gap, wait(sender, last).Gap)
		}
		testenv.Must(l.b, stop())
		return gap
	}
	watch(func() {})
	_, bits, err := l.TreeInUse(ctx, source.Attach[0].Router, group.Addr())
	testenv.Must(l.b, err)
	for i, link := range t.Links {
		if used := slices.Contains(bits, link.Ends[0].BP) || slices.Contains(bits, link.Ends[1].BP); !used || isBridge(t, i) || len(gaps) == failures {
			continue
		}
		failure := lab.Failure{Node: link.Ends[0].Router, Peer: link.Ends[1].Router}
		gaps = append(gaps, milliseconds(watch(func() { testenv.Must(l.b, l.Fail(ctx, failure)) })))
		testenv.Must(l.b, l.Heal(ctx, failure))
		testenv.Must(l.b, l.WaitReady(ctx))
	}
	return gaps
}

// isBridge reports whether a link is the only way between its ends.
func isBridge(t *topology.Topology, index int) bool {
	without := t.Clone()
	without.Links[index].Down = true
	ends := t.Links[index].Ends
	detour, err := tree.NewGraph(without).Tree(ends[0].Router, []string{ends[1].Router}, tree.Constraints{})
	return err != nil || len(detour.Unreachable) > 0
}
