package igp

import (
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/testenv"
)

func TestSpeakersOverSockets(t *testing.T) {
	t.Parallel()
	sites := chain(t, config.ISIS, 1500, "A", "B")
	a, b := sites[0], sites[1]
	var changes atomic.Int32
	var err error
	a.speaker, err = Start(Options{Enter: a.Do, Changed: func() { changes.Add(1) }}, a.local)
	testenv.Must(t, err)
	defer a.speaker.Close()
	b.speak(t)

	for _, protocol := range builtIn {
		a.local.Protocol, b.local.Protocol = protocol, protocol
		testenv.Must(t, a.speaker.Update(a.local))
		testenv.Must(t, b.speaker.Update(b.local))
		testenv.Eventually(t, "a link by "+string(protocol), func() bool { return a.usableLinks() == 1 && b.usableLinks() == 1 })
	}
	before, self := a.speaker.Topology()
	if end := before.Links[0].Ends[1]; self != "A" || end.Address.Addr() != netip.MustParseAddr("fe80::1:2") {
		t.Errorf("%s sees its neighbour as %+v", self, end)
	}

	bad := a.local
	bad.BFRID = 0
	if a.speaker.Update(bad) == nil {
		t.Error("a link without a BFR-id is accepted")
	}
	testenv.Must(t, a.speaker.Update(a.local))
	if after, _ := a.speaker.Topology(); after != before {
		t.Error("the topology's pointer changed without cause")
	}

	// B's hold time is far away: only its last hello can tell A.
	a.local.Hello, b.local.Hello = time.Hour, time.Hour
	testenv.Must(t, a.speaker.Update(a.local))
	testenv.Must(t, b.speaker.Update(b.local))
	testenv.Eventually(t, "the link again", func() bool { return a.usableLinks() == 1 && b.usableLinks() == 1 })
	seen := changes.Load()
	b.speaker.Close()
	testenv.Eventually(t, "word that B has left", func() bool { return changes.Load() > seen && a.usableLinks() == 0 })
	if b.speaker.Update(b.local) == nil {
		t.Error("a closed speaker takes updates")
	}
}

func TestAPortWithoutABitIsNotHeard(t *testing.T) {
	t.Parallel()
	for _, protocol := range builtIn {
		sites := chain(t, protocol, 1500, "A", "B", "C")
		a, b, c := sites[0], sites[1], sites[2]
		b.local.Ports[1].BP = encap.BP{}
		for _, s := range slices.Backward(sites) {
			s.speak(t)
		}
		testenv.Eventually(t, "the one link", func() bool { return a.usableLinks() == 1 })
		if heard := len(b.speaker.Status().Neighbors) + len(c.speaker.Status().Neighbors); heard != 1 {
			t.Errorf("%s: B and C have %d neighbours between them, want only A", protocol, heard)
		}
	}
}

func TestBadSettingsAreExplained(t *testing.T) {
	for want, spoil := range map[string]func(*Local){
		`"rip" is not an IGP`:             func(l *Local) { l.Protocol = "rip" },
		`"49.001" is not an IS-IS area`:   func(l *Local) { l.Area = "49.001" },
		`"49.0001" is not an OSPF area`:   func(l *Local) { l.Protocol, l.Area = config.OSPFv2, "49.0001" },
		"use whole seconds":               func(l *Local) { l.Protocol, l.Hello = config.OSPFv3, 1500*time.Millisecond },
		"hello 1ms is out of range":       func(l *Local) { l.Hello = time.Millisecond },
		`hostname "a b"`:                  func(l *Local) { l.Hostname = "a b" },
		"wrong family":                    func(l *Local) { l.Protocol, l.Prefix = config.OSPFv3, netip.MustParsePrefix("10.0.0.1/32") },
		`"isis-bier" is not a code point`: func(l *Local) { l.CodePoints = map[string]uint16{"isis-bier": 5} },
		"it must be 1 to 255":             func(l *Local) { l.CodePoints = map[string]uint16{"isis-non-mpls": 256} },
		"the type of another TLV":         func(l *Local) { l.CodePoints = map[string]uint16{"isis-backup": 22} },
		"needs a BFR-id":                  func(l *Local) { l.BFRID = 0 },
		"must lie within 1 to 1048575":    func(l *Local) { l.BIFTID = encap.MaxBIFTID },
		"reserved MPLS label":             func(l *Local) { l.BIFTID, l.Encaps = 1, []config.Encap{config.MPLS} },
		"cost 65535 of port x":            func(l *Local) { l.Ports = []Port{{Name: "x", Cost: maxCost + 1}} },
		"flat number 65536":               func(l *Local) { l.Backup = encap.BP{SI: 255, Bit: 256} },
	} {
		local := routerLocal(config.ISIS, "A", 1)
		spoil(&local)
		if _, err := Start(Options{}, local); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}
