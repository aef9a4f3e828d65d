package encap_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gopacket/gopacket/pcapgo"

	"bierte/encap"
	"bierte/internal/ippacket"
	"bierte/internal/testenv"
)

func sharedFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(testenv.Shared(t, path))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestBierRustVectors(t *testing.T) {
	var p encap.Packet
	err := p.Decode(unhex(t, string(sharedFile(t, "vectors/bier-rust-header-bsl64.hex"))))
	want := encap.Header{BIFTID: 4, TC: 1, TTL: 7, Nibble: 5, Version: 1, BSL: 64, Entropy: 3, OAM: 3, Multi: true, Reserved: true, DSCP: 4, Proto: 4, BFIRID: 17}
	// Its upper reserved bit reads as M, and the BitString's first octet as a count of zero.
	if p.Header != want || !errors.Is(err, encap.ErrNoSets) {
		t.Errorf("got %+v, %v", p.Header, err)
	}
	if p.Decode(unhex(t, string(sharedFile(t, "vectors/bier-rust-header-truncated.hex")))) == nil {
		t.Error("the truncated header was accepted")
	}
}

// describedFrames returns the rows of the table under a capture's heading, by frame number, without hop and SI.
func describedFrames(description, capture string) map[string]string {
	_, section, _ := strings.Cut(description, "### "+capture)
	section, _, _ = strings.Cut(section, "\n#")
	rows := map[string]string{}
	for line := range strings.Lines(section) {
		if cells := strings.Fields(strings.NewReplacer("|", " ", ",", "").Replace(line)); strings.Contains(line, ">R") {
			rows[cells[0]] = strings.Join(slices.Concat(cells[2:3], cells[4:]), " ")
		}
	}
	return rows
}

func TestFreeRtrCaptures(t *testing.T) {
	description := string(sharedFile(t, "vectors/freertr/ORIGIN.md"))
	for _, capture := range []string{"bier-eth.pcap", "bier-mpls.pcap"} {
		reader, err := pcapgo.NewReader(bytes.NewReader(sharedFile(t, "vectors/freertr/"+capture)))
		if err != nil {
			t.Fatal(err)
		}
		rows, frames, compared := describedFrames(description, capture), 0, 0
		for {
			frame, _, err := reader.ReadPacketData()
			if errors.Is(err, io.EOF) {
				break
			}
			frames++
			var p encap.Packet
			if err := p.Decode(frame[14:]); err != nil {
				t.Fatalf("%s frame %d: %v", capture, frames, err)
			}
			ip, ok := ippacket.Parse(p.Payload)
			if !ok || len(ip) != len(p.Payload) || ip.Proto() != p.Proto || p.NotLast || p.Nibble != 5 || p.Version != 0 || p.OAM != 0 || p.Multi || p.Reserved {
				t.Fatalf("%s frame %d: %+v", capture, frames, p)
			}
			got := fmt.Sprintf("%d %d %d %d %d %#x %d %d %d %s %s %d", p.BIFTID, p.TC, p.TTL, p.Nibble, p.BSL, p.Entropy, p.DSCP, p.Proto, p.BFIRID,
				strings.Trim(fmt.Sprint(slices.Collect(p.Sets[0].Bits.All())), "[]"), ip.Destination(), len(ip))
			if want, ok := rows[fmt.Sprint(frames)]; ok {
				compared++
				if got != want {
					t.Errorf("%s frame %d:\n got %s\nwant %s", capture, frames, got, want)
				}
			}
		}
		if frames != 68 || compared != 14 {
			t.Errorf("%s: read %d frames and compared %d", capture, frames, compared)
		}
	}
}
