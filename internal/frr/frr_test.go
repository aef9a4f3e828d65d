package frr

import (
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"bierte/internal/testenv"
	"bierte/netns"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func TestDaemonsAreFoundAgainAndEnded(t *testing.T) {
	if err := Available(OSPFD); err != nil {
		testenv.Missing(t, "%v", err)
	}
	testenv.Tool(t, "vtysh")
	name := testenv.UniqueName() + ".lab"
	ns, err := netns.Create(name)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _, _ = Stop(name), ns.Close(), netns.Delete(name) })

	if err := Start(name, OSPFD, "router ospf\n no such thing\n"); err == nil || !strings.Contains(err.Error(), "line 2") || Running(name, OSPFD) {
		t.Errorf("a bad configuration gives %v", err)
	}
	if err := StartOSPF(name, netip.MustParseAddr("192.0.2.7"), []string{"lo"}); err != nil {
		t.Fatal(err)
	}
	if output, err := Vtysh(name, "show ip ospf"); err != nil || !strings.Contains(output, "Router ID: 192.0.2.7") {
		t.Errorf("ospfd says %q, %v", output, err)
	}
	if Start(name, OSPFD, "") == nil {
		t.Error("a second ospfd starts")
	}

	// A pid file that outlives its daemon may name any process, such as this one.
	folder, _ := runFolder(name)
	if err := Kill(name, OSPFD); err != nil || Running(name, OSPFD) || !Running(name, Zebra) {
		t.Errorf("Kill must end ospfd alone: %v", err)
	}
	if err := os.WriteFile(filepath.Join(folder, "ospfd.pid"), []byte(strconv.Itoa(os.Getpid())), 0o644); err != nil {
		t.Fatal(err)
	}
	if err := Stop(name); err != nil {
		t.Fatal(err)
	}
	if _, err := os.Stat(folder); err == nil {
		t.Errorf("%s is left behind", folder)
	}
	testenv.Eventually(t, "an empty namespace", func() bool {
		left, err := netns.Processes(ns)
		return err == nil && len(left) == 0
	})
}

func TestNamesStayNames(t *testing.T) {
	if err := Stop("../frr"); err == nil {
		t.Error("a path passes for a namespace")
	}
	if err := StartOSPF("x", netip.MustParseAddr("192.0.2.1"), []string{"a\nrouter bgp"}); err == nil || !strings.Contains(err.Error(), "cannot name an interface") {
		t.Errorf("a second line passes for an interface: %v", err)
	}
}
