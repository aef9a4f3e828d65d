package howto

import (
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"bierte/internal/testenv"
	"bierte/netns"
)

// cableThreeHosts builds the picture at the top of the page, with the routers' interfaces down.
func cableThreeHosts(t *testing.T) map[string]machine {
	machines := map[string]machine{}
	for _, name := range []string{"alpha", "beta", "gamma", "camera", "viewer"} {
		machines[name] = newMachine(t, name, "ip", "iperf")
	}
	for _, cable := range [][4]string{
		{"alpha", "eth1", "beta", "eth1"}, {"beta", "eth2", "gamma", "eth1"}, {"alpha", "eth2", "gamma", "eth2"},
		{"alpha", "eth3", "camera", "eth0"}, {"gamma", "eth3", "viewer", "eth0"},
	} {
		a, b := machines[cable[0]].ns, machines[cable[2]].ns
		check(t, netns.AddVeth(netns.End{Namespace: a, Name: cable[1]}, netns.End{Namespace: b, Name: cable[3]}, 1500))
		check(t, a.SetDown(cable[1]))
		check(t, b.SetDown(cable[3]))
	}
	for host, subnet := range map[string]string{"camera": "10.1.0.", "viewer": "10.3.0."} {
		ns := machines[host].ns
		check(t, ns.SetUp("eth0"))
		check(t, ns.AddAddress("eth0", netip.MustParsePrefix(subnet+"2/24")))
		check(t, ns.AddRoute("eth0", netip.MustParsePrefix("0.0.0.0/0"), netip.MustParseAddr(subnet+"1")))
	}
	return machines
}

// wholeStream is iperf's summary of a stream of at least 100 datagrams that lost none.
var wholeStream = regexp.MustCompile(` 0/ *\d{3,} \(0%\)`)

func TestThreeHosts(t *testing.T) {
	t.Parallel()
	machines := cableThreeHosts(t)
	wholeStreams := func() int {
		log, _ := os.ReadFile(filepath.Join(machines["viewer"].home, "iperf.log"))
		return len(wholeStream.FindAll(log, -1))
	}
	var send string
	// A stalled test machine can trip BFD and spoil one stream, so the camera may try again.
	stream := func() {
		before := wholeStreams()
		testenv.Eventually(t, "iperf to report a whole stream", func() bool {
			machines["camera"].run(t, send)
			return wholeStreams() > before
		})
	}
	repaired := false
	for _, script := range blocks(t, "three-hosts.md") {
		first, _, _ := strings.Cut(script, "\n")
		for name := range strings.SplitSeq(strings.TrimPrefix(first, "# on "), ", ") {
			m, known := machines[name]
			if !known {
				t.Fatalf("%q names no machine", first)
			}
			if name == "camera" {
				send = script
				stream()
			} else if m.run(t, script); strings.Contains(script, "eth2 down") {
				stream()
				repaired = true
			}
		}
	}
	if !repaired {
		t.Error("the page pulled no cable")
	}
	// The saved file alone must bring a router back.
	machines["beta"].run(t, "rm domain.yaml; bierte daemon stop; bierte config load bierte.conf; until bierte link show | grep READY; do sleep 0.1; done")
}
