package steering

import (
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/google/nftables"

	"bierte/internal/testenv"
	"bierte/netns"
	"bierte/tun"
)

func TestMain(m *testing.M) { testenv.Main(m) }

type fixture struct {
	*Table
	t            *testing.T
	router, host *netns.Namespace
	tap          *tun.Device
	rule         Rule
}

func newFixture(t *testing.T, flags nftables.TableFlags) *fixture {
	f := &fixture{t: t, router: testenv.NewNamespace(t), host: testenv.NewNamespace(t)}
	testenv.Must(t, f.router.Do(func() (err error) {
		f.tap, err = tun.Open(tun.Options{Name: "tap0", Quiet: true})
		testenv.Must(t, err)
		f.Table, err = open(slog.Default(), flags)
		return err
	}))
	watchdog := time.AfterFunc(testenv.Patience, func() { f.tap.Close() })
	t.Cleanup(func() { watchdog.Stop(); f.Close(); f.tap.Close() })
	f.rule = f.addPort("eth0", netip.MustParsePrefix("192.0.2.2/24"), netip.MustParsePrefix("fd00::2/64"))
	testenv.Must(t, f.host.AddRoute("eth0", netip.MustParsePrefix("0.0.0.0/0"), netip.Addr{}))
	testenv.Must(t, f.Set([]Rule{f.rule}))
	return f
}

func (f *fixture) addPort(name string, addrs ...netip.Prefix) Rule {
	testenv.Must(f.t, netns.AddVeth(netns.End{Namespace: f.router, Name: name}, netns.End{Namespace: f.host, Name: name, Addrs: addrs}, 0))
	rule := Rule{Port: name, TapIndex: f.tap.Index()}
	testenv.Must(f.t, f.router.Do(func() error {
		port, err := net.InterfaceByName(name)
		if err == nil {
			rule.PortIndex = port.Index
		}
		return err
	}))
	return rule
}

func (f *fixture) send(to, text string) {
	testenv.Eventually(f.t, "a route to "+to, func() bool {
		return f.host.Do(func() error {
			conn, err := net.Dial("udp", net.JoinHostPort(to, "9"))
			if err != nil {
				return err
			}
			defer conn.Close()
			_, err = conn.Write([]byte("text:" + text))
			return err
		}) == nil
	})
}

// expect reads the next datagram that was steered.
func (f *fixture) expect(want string) {
	f.t.Helper()
	arena, frames := make([]byte, tun.MaxFrame), make([][]byte, 1)
	for {
		_, err := f.tap.Queues()[0].ReadBurst(arena, frames)
		testenv.Must(f.t, err)
		if _, got, ok := strings.Cut(string(frames[0]), "text:"); ok {
			if got != want {
				f.t.Fatalf("steered %q, want %q", got, want)
			}
			return
		}
	}
}

func (f *fixture) nft(args ...string) string {
	cmd := exec.Command(testenv.Tool(f.t, "nft"), args...)
	var out []byte
	testenv.Must(f.t, f.router.Do(func() (err error) { out, err = cmd.CombinedOutput(); return err }))
	return string(out)
}

func TestSteersMulticastOnly(t *testing.T) {
	f := newFixture(t, nftables.TableFlagOwner)
	f.send("192.0.2.255", "broadcast")
	for _, group := range []string{"224.0.0.22", "239.255.255.255", "ff3e::1"} {
		f.send(group, group)
		f.expect(group)
	}
	testenv.Must(t, f.Set(nil))
	f.send("239.1.1.1", "while off")
	testenv.Must(t, f.Set([]Rule{f.rule}))
	f.send("239.1.1.1", "on again")
	f.expect("on again")
	testenv.Must(t, f.Close())
	if left := f.nft("list", "ruleset"); left != "" {
		t.Errorf("Close left %s", left)
	}
}

func TestOtherPortsChangeWithoutLoss(t *testing.T) {
	f := newFixture(t, nftables.TableFlagOwner)
	rules := []Rule{f.rule}
	for i := range 2 * portsPerBatch {
		rules = append(rules, f.addPort(fmt.Sprint("port", i)))
	}
	done := make(chan error, 1)
	go func() {
		var err error
		for _, count := range []int{len(rules), 2, 40, 1, len(rules)} {
			if err == nil {
				err = f.Set(rules[:count])
			}
		}
		done <- err
	}()
	for i := 0; len(done) == 0; i++ {
		f.send("239.1.1.1", fmt.Sprint(i))
		f.expect(fmt.Sprint(i))
	}
	testenv.Must(t, <-done)
	if chains := strings.Count(f.nft("list", "ruleset"), "hook ingress"); chains != len(rules) {
		t.Errorf("%d chains, want %d", chains, len(rules))
	}
}

func TestSurvivesAFlush(t *testing.T) {
	for _, flags := range []nftables.TableFlags{nftables.TableFlagOwner, 0} {
		f := newFixture(t, flags)
		flushes := []string{"flush ruleset"}
		if flags == 0 {
			flushes = append(flushes, "flush table netdev "+TableName)
		}
		for _, flush := range flushes {
			f.nft(flush)
			testenv.Eventually(t, "the rules", func() bool { return strings.Count(f.nft("list", "ruleset"), "dup to") == 2 })
			f.send("239.1.1.1", flush)
			f.expect(flush)
		}
	}
}

func TestSecondOwnerIsRefused(t *testing.T) {
	f := newFixture(t, nftables.TableFlagOwner)
	err := f.router.Do(func() error { _, err := Open(slog.Default()); return err })
	if err == nil || !strings.Contains(err.Error(), "another process owns it") {
		t.Errorf("got %v", err)
	}
	f.send("239.1.1.1", "unharmed")
	f.expect("unharmed")
}
