package igp

import (
	"fmt"
	"net"
	"net/netip"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/frr"
	"bierte/internal/status"
	"bierte/internal/testenv"
)

// protect gives the site every optional advertisement, and returns how others should see it.
func (s *site) protect(prefix string, backup encap.BFRID, links ...status.IGPLink) status.IGPRouter {
	l := &s.local
	l.Prefix = netip.MustParsePrefix(prefix)
	l.Backup, l.Standby, l.Unshared = encap.BP{Bit: encap.Bit(backup)}, encap.BP{SI: 2, Bit: 1}, encap.BP{SI: 2, Bit: 2}
	return status.IGPRouter{
		Name: l.Hostname, Prefix: l.Prefix, BFRID: l.BFRID, Reachable: true, Backup: l.Backup, Standby: l.Standby, Unshared: l.Unshared, Links: links,
		Encaps: []status.IGPEncap{{Type: "eth", MaxSI: l.MaxSI, BSL: l.BSL, BIFTID: l.BIFTID}, {Type: "mpls", MaxSI: l.MaxSI, BSL: l.BSL, BIFTID: l.BIFTID}},
	}
}

func (s *site) awaitRouter(t *testing.T, want status.IGPRouter) {
	t.Helper()
	testenv.Eventually(t, fmt.Sprintf("%s to learn %+v", s.local.Hostname, want), func() bool {
		got := s.knows(want.Name)
		got.ID = want.ID
		return reflect.DeepEqual(got, want)
	})
}

func (s *site) awaitFRR(t *testing.T, command, pattern string) {
	t.Helper()
	var output string
	defer func() {
		if t.Failed() {
			t.Log(output)
		}
	}()
	testenv.Eventually(t, fmt.Sprintf("%q to match %q", command, pattern), func() bool {
		output = s.vtysh(t, command)
		return regexp.MustCompile(pattern).MatchString(output)
	})
}

// restartElsewhere restarts B with other BIFT-ids, which A must follow although FRR holds B's old advertisement.
func restartElsewhere(t *testing.T, a, b *site, want status.IGPRouter) {
	t.Helper()
	b.speaker.Close()
	b.local.BIFTID, want.Encaps[0].BIFTID, want.Encaps[1].BIFTID = 77000, 77000, 77000
	b.speak(t)
	a.awaitRouter(t, want)
}

func checkClean(t *testing.T, sites ...*site) {
	t.Helper()
	for _, s := range sites {
		report := s.speaker.Status()
		if drops := report.Drops; report.State != "up" || drops["malformed"]+drops["bad-checksum"]+drops["bad-auth"] > 0 {
			t.Errorf("%s is %q with drops %v", s.local.Hostname, report.State, drops)
		}
	}
}

// checkDissected requires that tshark finds no fault in the frames, and each pattern in one of them.
func checkDissected(t *testing.T, frames []string, patterns ...string) {
	t.Helper()
	if at := slices.IndexFunc(frames, regexp.MustCompile(`(?i)malformed|incorrect|\(Error/|Status: Bad`).MatchString); at >= 0 {
		t.Errorf("tshark objects to frame %s", frames[at])
	}
	for _, pattern := range patterns {
		if !slices.ContainsFunc(frames, regexp.MustCompile("(?s)"+pattern).MatchString) {
			t.Errorf("tshark finds %s in none of our %d frames", pattern, len(frames))
		}
	}
}

// A - F - B - G, where F and G are FRR alone.
func TestISISWithFRR(t *testing.T) {
	t.Parallel()
	needFRR(t, frr.ISISD)
	// On a jumbo link FRR's padded hellos have another EtherType.
	sites := chain(t, config.ISIS, 1700, "A", "F", "B", "G")
	a, f, b, g := sites[0], sites[1], sites[2], sites[3]
	stop := b.capture(t, 0)
	testenv.Must(t, g.AddAddress("lo", netip.MustParsePrefix("203.0.113.4/32")))
	for n, s := range []*site{f, g} {
		text := "interface lo\n ip router isis x\n isis passive\n"
		for _, port := range s.local.Ports {
			text += "interface " + port.Name + "\n ip router isis x\n isis network point-to-point\n isis hello-interval 1\n isis password md5 sesame\n"
		}
		text = fmt.Sprintf("router isis x\n lsp-gen-interval 1\n spf-interval 1\n is-type level-2-only\n"+
			" domain-password md5 sesame authenticate snp validate\n net 49.0002.0000.0000.000%d.00\n", n+1) + text
		testenv.Must(t, frr.Start(s.Name(), frr.ISISD, text))
	}
	a.local.Key, b.local.Key = "sesame", "sesame"
	want := b.protect("192.0.2.3/32", 1,
		status.IGPLink{Neighbor: "0000.0000.0001", BP: b.local.Ports[0].BP, State: status.IGPLinkOneWay},
		status.IGPLink{Neighbor: "0000.0000.0002", BP: b.local.Ports[1].BP, State: status.IGPLinkOneWay})
	a.speak(t)
	b.speak(t)
	a.awaitRouter(t, want)
	restartElsewhere(t, a, b, want)

	f.awaitFRR(t, "show isis database detail", `203\.0\.113\.4/32`)
	f.awaitFRR(t, "show isis route", `192\.0\.2\.3/32`)
	if routes := f.vtysh(t, "show isis route"); strings.Contains(routes, "203.0.113.4") || strings.Contains(routes, "198.18.") {
		t.Errorf("FRR routes through a BIER speaker, or to a made-up prefix:\n%s", routes)
	}
	f.awaitFRR(t, "show isis neighbor detail", `(?s)A .*State: Up.*Adjacency flaps: 1, Last: ([5-9]|\w\w+)s ago.*\n B .*State: Up`)
	checkClean(t, a, b)
	checkDissected(t, stop(), "P2P HELLO", "L2 CSNP", "L2 PSNP",
		`Checksum Status: Good.*Overload bit: ?1.*hmac-md5.*Hostname: B.*BFR-id: 3.*Label: 77000`)
}

func TestOSPFv3WithFRR(t *testing.T) {
	t.Parallel()
	needFRR(t, frr.OSPF6D)
	sites := chain(t, config.OSPFv3, 1700, "A", "F", "B", "G")
	a, f, b, g := sites[0], sites[1], sites[2], sites[3]
	stop := b.capture(t, 0)
	testenv.Must(t, g.AddAddress("lo", netip.MustParsePrefix("2001:db8:4::4/128")))
	testenv.Must(t, f.AddAddress("lo", netip.MustParsePrefix("2001:db8:2::2/128")))
	// One has a lower router id than ours and one a higher, so each role of the exchange meets FRR.
	for s, id := range map[*site]string{f: "1.1.1.1", g: "222.2.2.2"} {
		text := "router ospf6\n ospf6 router-id " + id + "\nexit\ninterface lo\n ipv6 ospf6 area 0\n"
		for _, port := range s.local.Ports {
			text += "interface " + port.Name + "\n ipv6 ospf6 network point-to-point\n ipv6 ospf6 hello-interval 1\n" +
				" ipv6 ospf6 dead-interval 4\n ipv6 ospf6 retransmit-interval 1\n ipv6 ospf6 area 0\n"
		}
		testenv.Must(t, frr.Start(s.Name(), frr.OSPF6D, text))
	}
	want := b.protect("2001:db8::3/128", 1,
		status.IGPLink{Neighbor: "1.1.1.1", BP: b.local.Ports[0].BP, State: status.IGPLinkOneWay},
		status.IGPLink{Neighbor: "222.2.2.2", BP: b.local.Ports[1].BP, State: status.IGPLinkOneWay})
	a.speak(t)
	b.speak(t)
	a.awaitRouter(t, want)
	restartElsewhere(t, a, b, want)

	f.awaitFRR(t, "show ipv6 ospf6 database", `2001:db8:4::4/128`)
	f.awaitFRR(t, "show ipv6 ospf6 spf tree", `198\.18\.0\.3`)
	f.awaitFRR(t, "show ipv6 ospf6 neighbor", `(?s)198\.18\.0\.1 [^\n]*Full[^\n]* 00:(00:0[5-9]|00:[1-5]\d|0[1-9]:\d\d) .*198\.18\.0\.3 [^\n]*Full`)
	if routes := f.vtysh(t, "show ipv6 ospf6 route"); strings.Contains(routes, "2001:db8:4::4") || !strings.Contains(routes, "2001:db8:2::2") {
		t.Errorf("FRR routes through a BIER speaker, or not at all:\n%s", routes)
	}
	checkClean(t, a, b)
	checkDissected(t, stop(), "Hello Packet", "DB Description", "LS Request", `LS Update.*Checksum: \w+ \[correct\]`, "LS Acknowledge")
}

// A - F - B - C, where all run ospfd and F has no speaker.
func TestOSPFv2WithFRR(t *testing.T) {
	t.Parallel()
	needFRR(t, frr.OSPFD)
	sites := chain(t, config.OSPFv2, 1500, "A", "F", "B", "C")
	a, b, c := sites[0], sites[2], sites[3]
	stop := b.capture(t, 0)
	want := b.protect("192.0.2.3/32", 4,
		status.IGPLink{Neighbor: "10.255.0.2", BP: b.local.Ports[0].BP, State: status.IGPLinkOneWay},
		status.IGPLink{Neighbor: "C", BP: b.local.Ports[1].BP, Cost: 1, State: status.IGPLinkUp})
	for _, s := range []*site{a, b, c} {
		s.speak(t)
	}
	testenv.Eventually(t, "a word about ospfd", func() bool { return strings.HasSuffix(b.speaker.Status().State, "connection refused") })
	startOSPF := func(s *site) {
		var ports []string
		for _, port := range s.local.Ports {
			ports = append(ports, port.Name)
		}
		testenv.Must(t, frr.StartOSPF(s.Name(), netip.AddrFrom4([4]byte{10, 255, 0, byte(s.local.BFRID)}), ports))
	}
	for _, s := range sites {
		startOSPF(s)
	}
	a.awaitRouter(t, want)
	if got := a.knows("C"); got.ID != "10.255.0.4" || got.Prefix.String() != "10.255.0.4/32" {
		t.Errorf("C is %+v, which does not follow its ospfd's router id", got)
	}
	restartElsewhere(t, a, b, want)

	testenv.Must(t, frr.Kill(b.Name(), frr.OSPFD))
	testenv.Eventually(t, "B to lose its link", func() bool { return b.usableLinks() == 0 })
	b.local.Ports[1].Cost, want.Links[1].Cost = 9, 9 // so that nothing from before can pass for the new
	testenv.Must(t, b.speaker.Update(b.local))
	startOSPF(b)
	testenv.Eventually(t, "B to regain its link", func() bool { return b.usableLinks() == 1 })
	a.awaitRouter(t, want)
	sites[1].awaitFRR(t, "show ip ospf neighbor", `(?s)10\.255\.0\.1 +1 Full.*10\.255\.0\.3 +1 Full`)
	a.awaitRouter(t, want)
	checkClean(t, a, b, c)
	checkDissected(t, stop(), "Dynamic Hostname: B", "Extended Prefix TLV")
}

func TestOnlyLoopbackReachesTheAPI(t *testing.T) {
	t.Parallel()
	sites := chain(t, config.OSPFv2, 1500, "A", "B")
	a, b := sites[0], sites[1]
	var listener net.Listener
	testenv.Must(t, a.Do(func() (err error) { listener, err = net.Listen("tcp4", ":2607"); return err }))
	defer listener.Close()
	reaches := func(from *site, address string, patience time.Duration) bool {
		return from.Do(func() error {
			conn, err := net.DialTimeout("tcp4", address, patience)
			if err == nil {
				conn.Close()
			}
			return err
		}) == nil
	}
	if !reaches(b, "10.0.1.1:2607", testenv.Patience) {
		t.Fatal("the port is closed even without the guard")
	}
	a.speak(t)
	if reaches(b, "10.0.1.1:2607", 500*time.Millisecond) || !reaches(a, "127.0.0.1:2607", testenv.Patience) {
		t.Error("the guard must admit loopback and nothing else")
	}
	a.speaker.Close()
	if !reaches(b, "10.0.1.1:2607", testenv.Patience) {
		t.Error("the guard outlives the speaker")
	}
}
