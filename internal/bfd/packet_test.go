package bfd

import (
	"os"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"bierte/internal/testenv"
)

func TestCaptureReadsAsInGopacket(t *testing.T) {
	file, err := os.Open(testenv.Shared(t, "vectors/tcpdump/bfd-multihop.pcap"))
	testenv.Must(t, err)
	defer file.Close()
	capture, err := pcapgo.NewReader(file)
	testenv.Must(t, err)
	count := 0
	for frame := range gopacket.NewPacketSource(capture, layers.LinkTypeEthernet).Packets() {
		data := frame.TransportLayer().LayerPayload()
		var judge layers.BFD
		testenv.Must(t, judge.DecodeFromBytes(data, gopacket.NilDecodeFeedback))
		want := Packet{
			State: Up, Diagnostic: Diagnostic(judge.Diagnostic), Multiplier: uint8(judge.DetectMultiplier),
			Mine: Discriminator(judge.MyDiscriminator), Yours: Discriminator(judge.YourDiscriminator),
			DesiredTX:  time.Duration(judge.DesiredMinTxInterval) * time.Microsecond,
			RequiredRX: time.Duration(judge.RequiredMinRxInterval) * time.Microsecond,
		}
		if got, err := Parse(data); err != nil || got != want {
			t.Errorf("read %+v, %v; want %+v", got, err, want)
		}
		count++
	}
	if count != 40 {
		t.Errorf("%d packets", count)
	}
}

var sample = Packet{State: Up, Multiplier: 3, Mine: 1, Yours: 2, DesiredTX: interval, RequiredRX: interval}.Append(nil)

func TestDiscards(t *testing.T) {
	_, err := Parse(sample)
	testenv.Must(t, err)
	for name, edit := range map[string][2]byte{
		"version": {0, 0}, "authentication": {1, 0xc4}, "multipoint": {1, 0xc1}, "multiplier": {2, 0},
		"short": {3, 23}, "long": {3, 25}, "my discriminator": {7, 0}, "your discriminator": {11, 0},
	} {
		data := slices.Clone(sample)
		data[edit[0]] = edit[1]
		if _, err := Parse(data); err == nil {
			t.Errorf("%s: accepted", name)
		}
	}
}

func FuzzReceive(f *testing.F) {
	f.Add(sample)
	f.Fuzz(func(t *testing.T, data []byte) {
		p, err := Parse(data)
		if err != nil {
			return
		}
		if again, err := Parse(p.Append(nil)); err != nil || again != p {
			t.Fatalf("%+v comes back as %+v, %v", p, again, err)
		}
		w := upPair(t)
		w.ends[1].Receive(w.now, p)
		w.run(time.Second)
		w.lost = [2]bool{true, true}
		w.now = w.now.Add(400 * time.Hour)
		w.run(0)
		if state := w.ends[1].Status().State; state != Down {
			t.Fatalf("%v after the longest silence", state)
		}
	})
}
