package testscripts

import (
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"slices"
	"strings"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
	"golang.org/x/sys/unix"

	"bierte/encap"
	"bierte/internal/stream"
	"bierte/netns"
)

var frameCommands = []command{
	{usage: "inject NODE:IFACE NODE:IFACE|MAC HEX|udp:GROUP|noise:LENGTH [...] [count=N]", run: (*scenario).inject},
	{usage: "replay NODE:IFACE FILE", run: (*scenario).replay},
	{usage: "capture NODE:IFACE [...]", run: (*scenario).capture},
	{usage: "headers NODE:IFACE", run: (*scenario).headers},
	{usage: "save NODE:IFACE FILE", run: (*scenario).save},
}

// capture is a packet socket. Its frames wait in the kernel until a command asks for them.
type capture struct {
	fd  int
	mac net.HardwareAddr
}

// open binds a packet socket to NODE:IFACE. With protocol zero it only sends.
func (s *scenario) open(place string, protocol uint16) *capture {
	node, name, _ := strings.Cut(place, ":")
	c := &capture{}
	s.within(node, func(ns *netns.Namespace) error {
		return ns.Do(func() error {
			iface, err := net.InterfaceByName(name)
			if err != nil {
				return err
			}
			if c.fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0); err != nil {
				return err
			}
			// Closing waits for the kernel, and nothing depends on it.
			s.closers = append(s.closers, func() error { go unix.Close(c.fd); return nil })
			if unix.SetsockoptInt(c.fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 16<<20) != nil {
				_ = unix.SetsockoptInt(c.fd, unix.SOL_SOCKET, unix.SO_RCVBUF, 16<<20) // as much as a user namespace gets
			}
			c.mac = iface.HardwareAddr
			return unix.Bind(c.fd, &unix.SockaddrLinklayer{Protocol: networkOrder(protocol), Ifindex: iface.Index})
		})
	})
	return c
}

func networkOrder(n uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, n))
}

func (s *scenario) write(c *capture, frame []byte) {
	_, err := unix.Write(c.fd, frame)
	s.Check(err)
}

// inject sends frames whose bytes, from the EtherType on, the script spells out.
func (s *scenario) inject(_ bool, args []string) {
	values, pieces := s.options(args[2:], "count")
	from := s.open(args[0], 0)
	to, err := net.ParseMAC(args[1])
	if err != nil {
		to = s.open(args[1], 0).mac
	}
	s.lastSent = stream.NewID()
	random := rand.NewChaCha8([32]byte{})
	count := 1
	if values["count"] != "" {
		count = s.number(values["count"])
	}
	for number := range count {
		frame := slices.Concat(to, from.mac)
		for _, piece := range pieces {
			var bytes []byte
			switch kind, value, _ := strings.Cut(piece, ":"); kind {
			case "udp":
				bytes = s.numberedPacket(net.ParseIP(value), number)
			case "noise":
				bytes = make([]byte, random.Uint64()%uint64(s.number(value)+1))
				_, _ = random.Read(bytes)
			default:
				bytes, err = hex.DecodeString(piece)
				s.Check(err)
			}
			frame = append(frame, bytes...)
		}
		s.write(from, frame)
	}
}

// numberedPacket is an IP packet from 192.0.2.1 or 2001:db8::1 that "got" can count.
func (s *scenario) numberedPacket(group net.IP, number int) []byte {
	var ip interface {
		gopacket.NetworkLayer
		gopacket.SerializableLayer
	} = &layers.IPv6{Version: 6, HopLimit: 9, NextHeader: layers.IPProtocolUDP, SrcIP: net.ParseIP("2001:db8::1"), DstIP: group}
	if group.To4() != nil {
		ip = &layers.IPv4{Version: 4, TTL: 9, Protocol: layers.IPProtocolUDP, SrcIP: net.ParseIP("192.0.2.1"), DstIP: group}
	}
	udp, payload, buffer := &layers.UDP{SrcPort: udpPort, DstPort: udpPort}, make([]byte, 32), gopacket.NewSerializeBuffer()
	stream.Fill(payload, s.lastSent, number)
	s.Check(udp.SetNetworkLayerForChecksum(ip))
	s.Check(gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, ip, udp, gopacket.Payload(payload)))
	return buffer.Bytes()
}

// replay sends the frames of a pcap file unchanged.
func (s *scenario) replay(_ bool, args []string) {
	from := s.open(args[0], 0)
	reader, err := pcapgo.NewReader(strings.NewReader(s.ReadFile(args[1])))
	s.Check(err)
	for {
		frame, _, err := reader.ReadPacketData()
		if errors.Is(err, io.EOF) {
			return
		}
		s.Check(err)
		s.write(from, frame)
	}
}

func (s *scenario) capture(_ bool, places []string) {
	for _, place := range places {
		s.captures[place] = s.open(place, unix.ETH_P_ALL)
	}
}

// take returns the frames, of both directions, since the capture began or was last read.
func (s *scenario) take(place string) (frames [][]byte) {
	fd, buffer := lookUp(s, s.captures, place).fd, make([]byte, 1<<16)
	for {
		n, _, err := unix.Recvfrom(fd, buffer, unix.MSG_DONTWAIT)
		switch {
		case errors.Is(err, unix.EAGAIN):
			return frames
		case errors.Is(err, unix.ENETDOWN): // said once after the interface has been down
		default:
			s.Check(err)
			frames = append(frames, slices.Clone(buffer[:n]))
		}
	}
}

func (s *scenario) save(_ bool, args []string) {
	file, err := os.Create(s.MkAbs(args[1]))
	s.Check(err)
	defer file.Close()
	writer := pcapgo.NewWriter(file)
	s.Check(writer.WriteFileHeader(1<<16, layers.LinkTypeEthernet))
	for _, frame := range s.take(args[0]) {
		s.Check(writer.WritePacket(gopacket.CaptureInfo{Timestamp: time.Now(), Length: len(frame), CaptureLength: len(frame)}, frame))
	}
}

// headers prints each different BIER header that carried a stream, and how often. The routers' own messages are left out.
func (s *scenario) headers(_ bool, args []string) {
	counts := map[string]int{}
	for _, frame := range s.take(args[0]) {
		if carrier, bier := findBIER(frame); bier != nil {
			if text := describe(bier); text != "" {
				counts[carrier+" "+text]++
			}
		}
	}
	out := s.Stdout()
	for _, text := range slices.Sorted(maps.Keys(counts)) {
		fmt.Fprintf(out, "%s count=%d\n", text, counts[text])
	}
}

func findBIER(frame []byte) (carrier string, bier []byte) {
	switch binary.BigEndian.Uint16(frame[12:]) {
	case 0xAB37:
		return "eth", frame[14:]
	case 0x8847:
		return "mpls", frame[14:]
	}
	packet := gopacket.NewPacket(frame, layers.LayerTypeEthernet, gopacket.Lazy)
	if udp, ok := packet.Layer(layers.LayerTypeUDP).(*layers.UDP); ok && udp.DstPort == 6635 {
		return "udp to=" + packet.NetworkLayer().NetworkFlow().Dst().String(), udp.Payload
	}
	return "", nil
}

func describe(bier []byte) string {
	var p encap.Packet
	if err := p.Decode(bier); err != nil {
		return "undecodable"
	}
	var bits []string
	for _, bp := range p.Sets.Positions() {
		if p.Multi {
			bits = append(bits, bp.String())
		} else {
			bits = append(bits, fmt.Sprint(bp.Bit))
		}
	}
	text := fmt.Sprintf("bift-id=%d ttl=%d nibble=%d bsl=%d proto=%d bfir-id=%d header=%d bits=%s",
		p.BIFTID, p.TTL, p.Nibble, p.BSL, p.Proto, p.BFIRID, len(bier)-len(p.Payload), strings.Join(bits, ","))
	first := layers.LayerTypeIPv4
	switch p.Proto {
	case 1:
		if inner := describe(p.Payload); inner != "" {
			return text + " carrying " + inner
		}
		return ""
	case 6:
		first = layers.LayerTypeIPv6
	}
	if udp, ok := gopacket.NewPacket(p.Payload, first, gopacket.Lazy).Layer(layers.LayerTypeUDP).(*layers.UDP); !ok || udp.DstPort != udpPort {
		return ""
	}
	return text
}
