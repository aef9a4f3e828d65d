package bench

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"slices"

	"golang.org/x/sys/unix"

	"bierte/encap"
	"bierte/internal/config"
	"bierte/netns"
)

const bsl encap.BSL = 256

const (
	multiSets = 3
	// onwardBit, in each set, belongs to a router further on.
	onwardBit encap.Bit = 200
	bridge              = "bridge"

	fewEntries, manyEntries, manyFlows = 10, 4000, 10_000
)

// The router's ports all have one address, and the far ends another. The bridge knows neither as a destination, so it floods.
var (
	routerMAC   = net.HardwareAddr{2, 0, 0, 0, 0, 1}
	senderMAC   = net.HardwareAddr{2, 0, 0, 0, 0, 2}
	receiverMAC = net.HardwareAddr{2, 0, 0, 0, 0, 3}
)

// bitOf returns the bit that leads to a port, in a header of that many sets.
func bitOf(port, sets int) encap.BP {
	if sets == 1 {
		return encap.BP{Bit: encap.Bit(1 + port)}
	}
	return encap.BP{SI: encap.SI(port % sets), Bit: encap.Bit(1 + MaxPorts + port)}
}

func onwardBits(sets int) (bits []encap.BP) {
	for si := range sets {
		bits = append(bits, encap.BP{SI: encap.SI(si), Bit: onwardBit})
	}
	return bits
}

// frameOf returns a frame of a flow as it enters the router, or as it must leave.
func frameOf(s Scenario, flow int, forwarded bool) []byte {
	h := encap.Header{
		BIFTID: encap.StaticBIFTID(bsl, 0), TTL: 64, BSL: bsl, Entropy: encap.Entropy(flow), Multi: s.Sets > 1, Proto: encap.ProtoIPv4, BFIRID: 1,
	}
	addresses, bits := slices.Concat(routerMAC, senderMAC), onwardBits(s.Sets)
	if forwarded {
		addresses, h.TTL = slices.Concat(receiverMAC, routerMAC), h.TTL-1
	} else {
		for port := range s.Ports {
			bits = append(bits, bitOf(port, s.Sets))
		}
	}
	frame := h.Append(binary.BigEndian.AppendUint16(addresses, encap.EtherTypeBIER), encap.NewSets(bsl, bits...))
	return append(frame, payloadOf(s.Size, flow)...)
}

// fanOut is one router or bridge, between a sender and the far ends of its ports.
type fanOut struct {
	name    string
	ports   int
	socket  int
	counter *frameCounter
	routers []*daemon
}

// newFanOut builds a router with at least that many entries or, with no datapath, a bridge.
func newFanOut(s *site, datapath config.Datapath, ports, entries int) *fanOut {
	f := &fanOut{name: string(datapath), ports: ports}
	middle, outside := s.namespace(), s.namespace()
	near := netns.End{Namespace: middle, MAC: routerMAC}
	if datapath == "" {
		f.name, near = bridge, netns.End{Namespace: middle, Bridge: s.bridge(middle)}
	}
	near.Name = "in"
	s.veth(near, netns.End{Namespace: outside, Name: "in", MAC: senderMAC})
	for port := range ports {
		near.Name = fmt.Sprint("out", port)
		s.veth(near, netns.End{Namespace: outside, Name: near.Name, MAC: receiverMAC})
	}
	if datapath != "" {
		f.routers = []*daemon{s.router(middle, transitConfig(datapath, ports, entries)...)}
	}
	in := s.index(outside, "in")
	f.socket = s.socket(outside, unix.AF_PACKET, unix.SOCK_RAW, func(fd int) error {
		return unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: in})
	})
	f.counter = newFrameCounter(s, outside)
	return f
}

func transitConfig(datapath config.Datapath, ports, entries int) []string {
	commands := []string{fmt.Sprintf("link add bte0 bsl %d multi on datapath %s", bsl, datapath), "port add in dev bte0 core"}
	taken := map[encap.BP]bool{}
	add := func(bp encap.BP, port int) {
		if !taken[bp] && bp.Bit != onwardBit {
			taken[bp] = true
			commands = append(commands, fmt.Sprintf("bift add dev bte0 bp %s connected via out%d lladdr %s", bp, port, receiverMAC))
		}
	}
	for port := range ports {
		add(bitOf(port, 1), port)
		add(bitOf(port, multiSets), port)
	}
	for flat := 1; len(taken) < entries; flat++ {
		bp, _ := encap.BPFromFlat(flat, bsl)
		add(bp, flat%ports)
	}
	return commands
}

func (f *fanOut) contender(s Scenario, flows int) *contender {
	c := &contender{name: f.name, baseline: bridge, copies: uint64(f.ports), routers: f.routers, source: &source{socket: f.socket, size: s.Size}}
	sink := &frameSink{frameCounter: f.counter, size: s.Size}
	for flow := range flows {
		c.source.packets = append(c.source.packets, frameOf(s, flow, false))
	}
	sink.want = func(flow uint32) []byte { return frameOf(s, int(flow), f.name != bridge) }
	sink.length = len(c.source.packets[0])
	c.sink = sink
	return c
}

func (b *bench) transit(ctx context.Context, s *site, ports int) error {
	networks := []*fanOut{newFanOut(s, "", ports, 0)}
	for _, datapath := range b.datapaths {
		networks = append(networks, newFanOut(s, datapath, ports, fewEntries))
	}
	for _, size := range b.Sizes {
		for _, sets := range []int{1, multiSets} {
			scenario := Scenario{Suite: Transit, Ports: ports, Size: size, Sets: sets}
			var contenders []*contender
			for _, network := range networks {
				contenders = append(contenders, network.contender(scenario, 1))
			}
			s.do(func() error { return b.compare(ctx, scenario, contenders) })
		}
	}
	return s.err
}

// scale compares each datapath with itself, under many flows and with a large table.
func (b *bench) scale(ctx context.Context, s *site) error {
	scenario := Scenario{Suite: Scale, Ports: 4, Size: 128, Sets: 1}
	var contenders []*contender
	for _, datapath := range b.datapaths {
		small, large := newFanOut(s, datapath, scenario.Ports, fewEntries), newFanOut(s, datapath, scenario.Ports, manyEntries)
		group := []*contender{small.contender(scenario, 1), small.contender(scenario, manyFlows), large.contender(scenario, 1)}
		group[0].name += fmt.Sprintf(", 1 flow, %d entries", fewEntries)
		group[1].name += fmt.Sprintf(", %d flows", manyFlows)
		group[2].name += fmt.Sprintf(", %d entries", manyEntries)
		for _, c := range group {
			c.baseline = group[0].name
		}
		contenders = append(contenders, group...)
	}
	s.do(func() error { return b.compare(ctx, scenario, contenders) })
	return s.err
}
