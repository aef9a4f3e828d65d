package decode_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket/layers"

	"bierte/internal/testenv"
)

// tshark returns the given fields of each frame, as the dissector in packaging/wireshark sees them.
func tshark(t *testing.T, capture []byte, fields ...string) []string {
	dir, err := os.MkdirTemp("", "bierte-tshark") // t.TempDir is closed to other users
	testenv.Must(t, err)
	defer os.RemoveAll(dir)
	testenv.Must(t, os.Chmod(dir, 0o755))
	script := readFile(t, filepath.Join(testenv.ModuleRoot(t), "packaging/wireshark/bierte.lua"))
	cmd := exec.Command(testenv.Tool(t, "tshark"), "-n", "-T", "fields", "-E", "separator=|",
		"-X", "lua_script:"+writeFile(t, dir, "bierte.lua", script), "-r", writeFile(t, dir, "capture.pcap", capture))
	for _, field := range fields {
		cmd.Args = append(cmd.Args, "-e", field)
	}
	var complaints strings.Builder
	cmd.Dir, cmd.Env, cmd.Stderr = dir, []string{"HOME=" + dir}, &complaints
	if os.Geteuid() == 0 { // tshark runs no Lua for root
		testenv.Root(t)
		const nobody = 65534
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: nobody, Gid: nobody}}
	}
	out, err := cmd.Output()
	if err != nil || strings.Contains(complaints.String(), "Lua") {
		t.Fatalf("tshark: %v\n%s", err, &complaints)
	}
	return strings.Split(strings.TrimSuffix(string(out), "\n"), "\n")
}

func TestDissectorAgreesWithDecodeOnFreeRtr(t *testing.T) {
	const fileHeader = 24
	capture := slices.Concat(freertr(t, "bier-eth.pcap"), freertr(t, "bier-mpls.pcap")[fileHeader:])
	var want []string
	for _, r := range records(t, capture) {
		b := r.BIER
		bits, destination := strings.ReplaceAll(strings.Trim(fmt.Sprint(b.Sets[0].Bits), "[]"), " ", ","), b.IP.Destination.String()+"|"
		if b.IP.Destination.Is6() {
			destination = "|" + b.IP.Destination.String()
		}
		want = append(want, fmt.Sprintf("%d|%d|%d|%d|%d|%d|%d|%d|%s|%s", b.BIFTID, b.TC, b.TTL, b.BSL, b.Entropy, b.DSCP, b.Proto, b.BFIRID, bits, destination))
	}
	got := tshark(t, capture, "bierte.bift_id", "bierte.tc", "bierte.ttl", "bierte.bsl", "bierte.entropy", "bierte.dscp",
		"bierte.proto", "bierte.bfir_id", "bierte.bit", "ip.dst", "ipv6.dst")
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestDissectorReadsEveryKindOfFrame(t *testing.T) {
	got := tshark(t, pcap(t, layers.LinkTypeEthernet, sampleFrames()...), "bierte.bit", "bierte.bp", "udp.dstport", "mpls.label",
		"bierte.overlay.group", "bierte.overlay.source", "bierte.overlay.groups", "bierte.echo.sequence", "bierte.hello.bfr_id", "bierte.malformed")
	want := []string{
		"1,64||5004|||||||",
		"2,1,1,64|0:2,6:1|5004|||||||",
		"1,64||5004|||||||",
		"1,64||6635,5004|||||||",
		"2||||232.1.1.1|10.0.0.1|1|||",
		"2|||||||2||",
		"||5004|16||||||",
		"|||||||||1",
		"||||||||1|",
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestDissectorSurvivesEveryCut(t *testing.T) {
	var frames [][]byte
	for _, frame := range sampleFrames() {
		for n := 15; n < len(frame); n++ {
			frames = append(frames, frame[:n])
		}
	}
	for i, complaint := range tshark(t, pcap(t, layers.LinkTypeEthernet, frames...), "_ws.expert.message") {
		if strings.Contains(complaint, "Lua") {
			t.Errorf("%x: %s", frames[i], complaint)
		}
	}
}
