package decode_test

import (
	"bytes"
	"context"
	"encoding/json"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"bierte/encap"
	"bierte/internal/cli"
	"bierte/internal/decode"
	"bierte/internal/echo"
	"bierte/internal/hello"
	"bierte/internal/membership"
	"bierte/internal/overlay"
	"bierte/internal/testenv"
)

func ethernet(etherType uint16, payload ...[]byte) []byte {
	return append([]byte{2, 0, 0, 0, 0, 2, 2, 0, 0, 0, 0, 1, byte(etherType >> 8), byte(etherType)}, slices.Concat(payload...)...)
}

func set(si encap.SI, bits ...encap.Bit) encap.Set {
	s := encap.Set{SI: si, Bits: make(encap.BitString, 8)}
	for _, bit := range bits {
		s.Bits.Set(bit)
	}
	return s
}

func bier(proto encap.Proto, payload []byte, sets ...encap.Set) []byte {
	h := encap.Header{BIFTID: encap.StaticBIFTID(64, 0), TTL: 9, Nibble: encap.NibbleMPLS, BSL: 64, Entropy: 7, Proto: proto, BFIRID: 1, Multi: len(sets) > 1}
	if !h.Multi {
		h.BIFTID += encap.BIFTID(sets[0].SI)
	}
	return append(h.Append(nil, sets), payload...)
}

func udp(from, to string, port layers.UDPPort, payload []byte) []byte {
	var ip gopacket.SerializableLayer = &layers.IPv4{Version: 4, TTL: 5, Protocol: layers.IPProtocolUDP, SrcIP: net.ParseIP(from), DstIP: net.ParseIP(to)}
	if strings.Contains(from, ":") {
		ip = &layers.IPv6{Version: 6, HopLimit: 5, NextHeader: layers.IPProtocolUDP, SrcIP: net.ParseIP(from), DstIP: net.ParseIP(to)}
	}
	packet := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(packet, gopacket.SerializeOptions{FixLengths: true}, ip, &layers.UDP{SrcPort: 50000, DstPort: port}, gopacket.Payload(payload)); err != nil {
		panic(err)
	}
	return packet.Bytes()
}

var (
	datagram = udp("10.0.0.1", "239.1.1.1", 5004, []byte("data"))
	plain    = bier(encap.ProtoIPv4, datagram, set(6, 1, 64))
)

// sampleFrames has one frame of each kind.
func sampleFrames() [][]byte {
	now := time.Unix(1, 0)
	reporter, standby := overlay.NewReporter(1, 10*time.Second, overlay.MaxSize, now), overlay.Receiver{For: 2, Bit: encap.BP{Bit: 3}}
	reporter.Activate(now, standby)
	reporter.Set(now, standby, netip.MustParseAddr("232.1.1.1"), membership.NewFilter(false, netip.MustParseAddr("10.0.0.1")))
	request := echo.Message{Type: echo.Request, ReplyMode: echo.ReplyBIER, Handle: 16, Sequence: 2, Set: set(0, 2)}
	greeting := hello.Message{Identity: hello.Identity{BSL: 64, BFRID: 1, BIFTID: 65536, Access: true}, Hold: time.Second, Forwarding: true}
	return [][]byte{
		ethernet(0x8100, []byte{0, 7, 0xab, 0x37}, plain),
		ethernet(encap.EtherTypeBIER, bier(encap.ProtoMPLS, plain, set(0, 2), set(6, 1), set(7))),
		ethernet(encap.EtherTypeMPLS, []byte{0, 1, 0, 64}, plain),
		ethernet(0x86dd, udp("2001:db8::1", "2001:db8::2", encap.UDPPort, plain)),
		ethernet(encap.EtherTypeBIER, bier(overlay.Proto, reporter.Tick(now)[0].Data, set(0, 2))),
		ethernet(encap.EtherTypeBIER, bier(encap.ProtoOAM, request.Marshal(), set(0, 2))),
		ethernet(encap.EtherTypeMPLS, []byte{0, 1, 1, 64}, datagram), // not BIER
		ethernet(encap.EtherTypeBIER, plain[:15]),
		ethernet(hello.EtherType, greeting.Marshal()),
	}
}

func pcap(t testing.TB, link layers.LinkType, frames ...[]byte) []byte {
	var file bytes.Buffer
	w := pcapgo.NewWriter(&file)
	testenv.Must(t, w.WriteFileHeader(65535, link))
	for _, frame := range frames {
		testenv.Must(t, w.WritePacket(gopacket.CaptureInfo{Timestamp: time.Date(2026, 1, 1, 12, 0, 0, 0, time.Local), CaptureLength: len(frame), Length: len(frame)}, frame))
	}
	return file.Bytes()
}

func readFile(t testing.TB, path string) []byte {
	data, err := os.ReadFile(path)
	testenv.Must(t, err)
	return data
}

func writeFile(t testing.TB, dir, name string, data []byte) string {
	path := filepath.Join(dir, name)
	testenv.Must(t, os.WriteFile(path, data, 0o644))
	return path
}

func bierte(stdin []byte, args ...string) (stdout, stderr string, status int) {
	var out, errs strings.Builder
	status = cli.Run(context.Background(), cli.Env{Stdin: bytes.NewReader(stdin), Stdout: &out, Stderr: &errs}, args)
	return out.String(), errs.String(), status
}

// records runs "bierte -j decode" on a capture.
func records(t *testing.T, capture []byte, flags ...string) (all []decode.Record) {
	t.Helper()
	stdout, stderr, status := bierte(capture, append([]string{"-j", "decode", "-"}, flags...)...)
	if status != 0 {
		t.Fatalf("exit status %d: %s", status, stderr)
	}
	for line := range strings.Lines(stdout) {
		var r decode.Record
		testenv.Must(t, json.Unmarshal([]byte(line), &r))
		all = append(all, r)
	}
	return all
}
