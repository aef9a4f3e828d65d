package capture

import (
	"bytes"
	"compress/gzip"
	"encoding/hex"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"
)

var (
	when     = time.Unix(1_700_000_000, 123_456_000)
	payloads = []string{"first", "", "the third"}
)

// written is a capture from gopacket's writers, with the offset at which each frame ends.
type written struct {
	data []byte
	ends []int
}

func captures(t testing.TB) map[string]written {
	all := map[string]written{}
	for _, format := range []string{"pcap", "nanosecond pcap", "pcapng"} {
		var file bytes.Buffer
		var write func(gopacket.CaptureInfo, []byte) error
		var err error
		if format == "pcapng" {
			var w *pcapgo.NgWriter
			w, err = pcapgo.NewNgWriter(&file, layers.LinkTypeEthernet)
			write = func(info gopacket.CaptureInfo, data []byte) error {
				return errors.Join(w.WritePacket(info, data), w.Flush())
			}
		} else {
			w := pcapgo.NewWriter(&file)
			if format != "pcap" {
				w = pcapgo.NewWriterNanos(&file)
			}
			err, write = w.WriteFileHeader(65535, layers.LinkTypeEthernet), w.WritePacket
		}
		var ends []int
		for _, payload := range payloads {
			err = errors.Join(err, write(gopacket.CaptureInfo{Timestamp: when, CaptureLength: len(payload), Length: 100}, []byte(payload)))
			ends = append(ends, file.Len())
		}
		if err != nil {
			t.Fatal(err)
		}
		all[format] = written{file.Bytes(), ends}
	}
	return all
}

func readAll(data []byte) (frames []Frame, err error) {
	r, err := NewReader(bytes.NewReader(data))
	for err == nil {
		var frame Frame
		if frame, err = r.Next(); err == nil {
			frame.Data = slices.Clone(frame.Data)
			frames = append(frames, frame)
		}
	}
	return frames, err
}

func TestFormats(t *testing.T) {
	for format, c := range captures(t) {
		var compressed bytes.Buffer
		zipper := gzip.NewWriter(&compressed)
		if _, err := zipper.Write(c.data); err != nil || zipper.Close() != nil {
			t.Fatal("cannot compress")
		}
		for _, data := range [][]byte{c.data, compressed.Bytes()} {
			frames, err := readAll(data)
			if !errors.Is(err, io.EOF) || len(frames) != len(payloads) {
				t.Fatalf("%s: %d frames, %v", format, len(frames), err)
			}
			for i, f := range frames {
				if f.Number != i+1 || !f.Time.Equal(when) || f.Link != Ethernet || string(f.Data) != payloads[i] {
					t.Errorf("%s: %+v", format, f)
				}
			}
		}
		if _, err := readAll(compressed.Bytes()[:compressed.Len()-12]); !errors.Is(err, ErrTruncated) {
			t.Errorf("%s, compressed and cut: %v", format, err)
		}
	}
}

func TestEveryCutIsReportedAfterTheWholeFrames(t *testing.T) {
	for format, c := range captures(t) {
		for n := c.ends[0] - 20; n < len(c.data); n++ {
			whole, atEnd := slices.BinarySearch(c.ends, n)
			want := ErrTruncated
			if atEnd {
				whole, want = whole+1, io.EOF
			}
			if frames, err := readAll(c.data[:n]); len(frames) != whole || !errors.Is(err, want) {
				t.Errorf("%s cut at %d: %d frames, %v", format, n, len(frames), err)
			}
		}
	}
}

func TestBigEndianAndBadInput(t *testing.T) {
	const (
		pcap    = "a1b2c3d4 00020004 00000000 00000000 0000ffff 00000071"
		section = "0a0d0d0a 0000001c 1a2b3c4d 00010000 ffffffffffffffff 0000001c"
		cooked  = "00000001 00000014 00710000 00000000 00000014"
		simple  = "00000003 00000014 00000002 68690000 00000014"
	)
	for _, c := range []struct {
		text   string
		frames int
		err    error
	}{
		{pcap + "00000001 00000000 00000002 00000002 6869", 1, io.EOF},
		{section + cooked + simple + section + cooked + simple, 2, io.EOF},
		{pcap + "00000001 00000000 ffffffff ffffffff", 0, ErrCorrupt},
		{section + simple, 0, ErrCorrupt},
		{section + cooked + "00000003 00000014 00000002 68690000 00000018", 0, ErrCorrupt},
		{pcap[:17], 0, ErrTruncated},
		{"", 0, ErrFormat},
		{"68656c6c6f", 0, ErrFormat},
	} {
		data, _ := hex.DecodeString(strings.ReplaceAll(c.text, " ", ""))
		frames, err := readAll(data)
		if len(frames) != c.frames || !errors.Is(err, c.err) || c.frames > 0 && (frames[0].Link != Cooked || string(frames[0].Data) != "hi") {
			t.Errorf("%s: %+v, %v", c.text, frames, err)
		}
	}
}

func FuzzReader(f *testing.F) {
	for _, c := range captures(f) {
		f.Add(c.data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		frames, _ := readAll(data)
		for _, frame := range frames {
			if _, err := frame.Time.MarshalJSON(); err != nil {
				t.Fatal(err)
			}
		}
	})
}
