package offload

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"

	"bierte/bift"
	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/datapath"
	"bierte/internal/membership"
	"bierte/internal/status"
)

// scenario is a random table, and random packets for it. The same seed gives the same scenario.
type scenario struct {
	*rand.Rand
	rig   *rig
	link  *datapath.Link
	sets  []encap.SI
	local []encap.BP
}

func (s *scenario) oneIn(n int) bool { return s.IntN(n) == 0 }

func (s *scenario) anyBit() encap.BP {
	return encap.BP{SI: s.sets[s.IntN(len(s.sets))], Bit: encap.Bit(1 + s.IntN(int(s.link.BSL)))}
}

func newScenario(r *rig, random *rand.Rand, first encap.BIFTID) *scenario {
	s := &scenario{Rand: random, rig: r}
	s.link = r.newLink(encap.MinBSL<<s.IntN(7), first)
	s.link.MaxSI, s.link.Multi = 255, !s.oneIn(4)
	for _, si := range s.Perm(256)[:1+s.IntN(5)] {
		s.sets = append(s.sets, encap.SI(si))
	}
	if s.oneIn(3) {
		s.link.IDs.BySet = map[encap.SI]encap.BIFTID{s.sets[0]: first + 500}
	}
	if s.oneIn(3) {
		delete(s.link.Core, r.near[1])
	}
	if s.oneIn(3) {
		s.addBackupLAN()
	}
	var entries []bift.Entry
	for range 1 + s.IntN(40) {
		if bp := s.anyBit(); !slices.Contains(s.local, bp) {
			s.local = append(s.local, bp)
			entries = append(entries, s.entry(bp))
		}
	}
	r.setBIFT(s.link, entries...)
	return s
}

// addBackupLAN adds members whose delivery depends on bits that are not the router's.
func (s *scenario) addBackupLAN() {
	port := &datapath.Port{Output: s.rig.outputs[firstOutput], MTU: rigMTU, Counters: &datapath.PortCounters{}}
	for range s.link.BSL / 4 {
		port.PrimaryBits = append(port.PrimaryBits, s.anyBit())
	}
	s.link.Access = []*datapath.Port{nil, port}
	s.link.Members = s.link.Members.With(slices.Values([]netip.Addr{netip.MustParseAddr("232.1.1.1")}), func(netip.Addr) ([]datapath.Member, bool) {
		return []datapath.Member{{Slot: 1, Static: membership.Filter{Exclude: true}}}, true
	})
}

func (s *scenario) entry(bp encap.BP) bift.Entry {
	entry := bift.Entry{BP: bp, Adjacencies: []bift.Adjacency{s.adjacency()}}
	for s.oneIn(6) {
		entry.Adjacencies = append(entry.Adjacencies, s.adjacency())
	}
	if s.oneIn(4) {
		entry.Repairs = []bift.Repair{{Reset: []encap.BP{s.anyBit()}, Add: []encap.BP{s.local[0], s.anyBit()}}}
		s.link.Repaired[bp] = &datapath.Counter{}
	}
	return entry
}

func (s *scenario) adjacency() bift.Adjacency {
	switch kind := s.IntN(12); kind {
	case 0, 1:
		s.link.Hops = append(s.link.Hops, datapath.Hop{Counter: &datapath.Counter{}})
		return bift.Adjacency{Kind: []bift.Kind{bift.Decap, bift.Drop}[kind], Handle: len(s.link.Hops) - 1}
	case 2, 3:
		ecmp := bift.Adjacency{Kind: bift.ECMP, Seed: s.Uint32()}
		for range 2 + s.IntN(4) {
			ecmp.Members = append(ecmp.Members, s.nextHop(3))
		}
		return ecmp
	}
	return s.nextHop(8)
}

func (s *scenario) nextHop(downOneIn int) bift.Adjacency {
	a := s.rig.connected(s.link, firstOutput+s.IntN(markerPort-firstOutput))
	a.DNC, a.Down = s.oneIn(4), s.oneIn(downOneIn)
	hop := &s.link.Hops[a.Handle]
	hop.Holding = a.Down && s.oneIn(3)
	hop.IDs = config.BIFTIDs{First: encap.BIFTID(16 + s.IntN(1<<19))}
	if hop.MPLS = s.oneIn(3); hop.MPLS {
		binary.BigEndian.PutUint16(hop.Ethernet[12:], encap.EtherTypeMPLS)
	}
	switch s.IntN(30) {
	case 0:
		hop.IDs.First = 0
	case 1:
		a.Kind, a.DNC = bift.Routed, false // its UDP header stands in for an Ethernet one
	case 2, 3, 4:
		hop.MTU = s.link.BSL.Bytes() + 100
	}
	return a
}

// payload is an IPv4 multicast packet that no other has the bytes of.
func (s *scenario) payload() []byte {
	packet := []byte{0x45, 0, 0, 0, 0, 0, 0, 0, 9, 17, 0, 0, 10, 0, 0, 1, 232, 1, 1, 1}
	for range 1 + s.IntN(20) {
		packet = binary.BigEndian.AppendUint64(packet, s.Uint64())
	}
	binary.BigEndian.PutUint16(packet[2:], uint16(len(packet)))
	var sum uint32
	for i := 0; i < 20; i += 2 {
		sum += uint32(binary.BigEndian.Uint16(packet[i:]))
	}
	binary.BigEndian.PutUint16(packet[10:], ^uint16(sum+sum>>16))
	return packet
}

func (s *scenario) frame() []byte {
	var positions []encap.BP
	for range 1 + s.IntN(5) {
		positions = append(positions, s.local[s.IntN(len(s.local))], s.anyBit())
	}
	if s.oneIn(4) {
		positions = append(positions, encap.BP{SI: encap.SI(s.IntN(256)), Bit: 1})
	}
	sets := encap.NewSets(s.link.BSL, positions...)
	s.Shuffle(len(sets), func(i, j int) { sets[i], sets[j] = sets[j], sets[i] })
	h := encap.Header{
		BIFTID: s.link.IDs.For(0), TC: uint8(s.IntN(8)), NotLast: s.oneIn(2), TTL: uint8(s.IntN(256)), Nibble: uint8(s.IntN(16)),
		BSL: s.link.BSL, Entropy: encap.Entropy(s.Uint32()), OAM: uint8(s.IntN(4)), Multi: s.oneIn(2), Reserved: s.oneIn(2),
		DSCP: uint8(s.IntN(64)), Proto: encap.ProtoIPv4, BFIRID: encap.BFRID(s.Uint32()),
	}
	if !h.Multi {
		h.BIFTID = s.link.IDs.For(sets[0].SI)
	}
	switch s.IntN(30) {
	case 0, 1:
		h.TTL %= 3
	case 2, 3:
		h.Proto = []encap.Proto{encap.ProtoMPLS, encap.ProtoOAM, datapath.ProtoOverlay, 0}[s.IntN(4)]
	case 4:
		sets = append(sets, sets[0])
	case 5:
		sets = sets[:len(sets)/2+1]
	}
	frame := frameOf(s.oneIn(3), h, sets, s.payload())
	switch s.IntN(20) {
	case 0, 1:
		frame[14+s.IntN(14)] ^= 1 << s.IntN(8)
	case 2:
		frame = frame[:15+s.IntN(len(frame)-15)]
	case 3:
		frame[s.IntN(6)] ^= 1
	}
	return frame[:min(len(frame), rigMTU)]
}

// outcome is all that can be seen of a run.
type outcome struct {
	Frames    [rigPorts][]string
	Delivered []string
	Counters  map[string]status.Counter
	Drops     map[string]status.Drops
}

func play(r *rig, seed uint64, offloaded bool) (o outcome, received, inKernel uint64) {
	random := rand.New(rand.NewPCG(seed, 0))
	scenarios := []*scenario{newScenario(r, random, 1000), newScenario(r, random, 70000)}
	r.delivered = nil
	r.publish(offloaded, scenarios[0].link, scenarios[1].link)
	for range 200 {
		r.send([]int{0, 0, 0, 0, 0, 0, 1, 1, foreignPort}[random.IntN(9)], scenarios[random.IntN(2)].frame())
	}
	o = outcome{Frames: r.collect(), Counters: map[string]status.Counter{}, Drops: map[string]status.Drops{}}
	for _, frames := range o.Frames {
		slices.Sort(frames)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	o.Delivered = slices.Sorted(slices.Values(r.delivered))
	for _, s := range scenarios {
		l := s.link
		o.Counters[l.Name], o.Drops[l.Name] = l.Counters.Received.Load(), l.Counters.Drops.Load()
		for index, port := range l.Core {
			name := fmt.Sprint(l.Name, " port ", index)
			o.Counters[name+" rx"], o.Counters[name+" tx"], o.Drops[name] = port.Counters.RX.Load(), port.Counters.TX.Load(), port.Counters.Drops.Load()
		}
		for i, hop := range l.Hops {
			o.Counters[fmt.Sprint(l.Name, " hop ", i)] = hop.Counter.Load()
		}
		received += l.Counters.Received.Load().Packets
		inKernel += l.Counters.Offloaded.Load().Packets
	}
	return o, received, inKernel
}

func TestBothPathsMakeTheSameCopiesAndCounts(t *testing.T) {
	for i, hook := range []Hook{TCX, Clsact} {
		t.Run(string(hook), func(t *testing.T) {
			r := newRig(t)
			r.attach(hook)
			if hook == Clsact {
				r.program.cpus = 1024 // so many that they share counters
			}
			var received, inKernel, delivered uint64
			for seed := range uint64(60) {
				seed += 1000 * uint64(i)
				want, _, strays := play(r, seed, false)
				got, all, offloaded := play(r, seed, true)
				if diff := cmp.Diff(want, got); diff != "" || strays > 0 {
					t.Fatalf("seed %d: %d offloaded with no table; -userspace +offload:\n%s", seed, strays, diff)
				}
				received, inKernel, delivered = received+all, inKernel+offloaded, delivered+uint64(len(got.Delivered))
			}
			t.Logf("%d received, %d of them offloaded, %d delivered", received, inKernel, delivered)
			if inKernel < received/3 || inKernel == received || delivered == 0 {
				t.Error("the packets did not exercise both paths")
			}
		})
	}
}
