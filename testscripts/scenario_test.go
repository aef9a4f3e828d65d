package testscripts

import (
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
	"golang.org/x/sys/unix"

	"bierte/internal/stream"
	"bierte/internal/testenv"
	"bierte/netns"
)

type scenarioKey struct{}

// scenario is the state of one running script.
type scenario struct {
	*testscript.TestScript
	t    testing.TB
	name string // of its lab, and the prefix of its namespaces

	receivers map[string]*stream.Receiver
	streams   map[string]*runningStream
	captures  map[string]*capture
	// lastSent is the stream of the latest send, deliver or inject.
	lastSent stream.ID
	closers  []func() error
}

func newScenario(t testing.TB) *scenario {
	return &scenario{
		t: t, name: testenv.UniqueName(),
		receivers: map[string]*stream.Receiver{}, streams: map[string]*runningStream{}, captures: map[string]*capture{},
	}
}

// command is one word of the scripts' language.
type command struct {
	usage     string // the words that are not in brackets are required
	negatable bool
	run       func(s *scenario, negated bool, args []string)
}

func commands() map[string]func(*testscript.TestScript, bool, []string) {
	all := map[string]func(*testscript.TestScript, bool, []string){}
	for _, c := range slices.Concat(networkCommands, routerCommands, streamCommands, frameCommands) {
		required, _, _ := strings.Cut(c.usage, "[")
		words := strings.Fields(required)
		all[words[0]] = func(ts *testscript.TestScript, negated bool, args []string) {
			if len(args) < len(words)-1 || negated && !c.negatable {
				ts.Fatalf("usage: %s", c.usage)
			}
			s := ts.Value(scenarioKey{}).(*scenario)
			s.TestScript = ts
			c.run(s, negated, args)
		}
	}
	return all
}

func (s *scenario) cleanUp(bierte string, environ []string, runDir string) {
	for _, closer := range slices.Backward(s.closers) {
		_ = closer() // the script may have closed it
	}
	if s.t.Failed() {
		logs, _ := filepath.Glob(filepath.Join(runDir, "*", "log"))
		for _, path := range logs {
			log, _ := os.ReadFile(path)
			s.t.Logf("%s:\n%s", filepath.Base(filepath.Dir(path)), log[max(0, len(log)-3000):])
		}
	}
	run := func(args ...string) {
		cmd := exec.Command(bierte, args...)
		cmd.Env = environ
		if out, err := cmd.CombinedOutput(); err != nil {
			s.t.Errorf("%v: %v: %s", args, err, out)
		}
	}
	run("lab", "down", "--all")
	for _, name := range s.namespaces() {
		if ns, err := netns.Open(name); err == nil {
			pids, _ := netns.Processes(ns)
			for _, pid := range pids {
				_ = unix.Kill(pid, unix.SIGTERM) // it may have ended
			}
			defer ns.Close()
			defer testenv.Eventually(s.t, "the processes in "+name+" to end", func() bool { left, _ := netns.Processes(ns); return left == nil })
		}
		if err := netns.Delete(name); err != nil {
			s.t.Error(err)
		}
	}
}

func (s *scenario) namespaces() []string {
	names, _ := netns.List()
	return slices.DeleteFunc(names, func(name string) bool { return !strings.HasPrefix(name, s.name+"-") })
}

func (s *scenario) namespace(node string) string { return s.name + "-" + node }

// within runs f with a node's namespace open.
func (s *scenario) within(node string, f func(*netns.Namespace) error) {
	ns, err := netns.Open(s.namespace(node))
	s.Check(err)
	defer ns.Close()
	s.Check(f(ns))
}

// eventually repeats attempt until it has no complaint.
func (s *scenario) eventually(attempt func() (complaint string)) {
	deadline := time.Now().Add(testenv.Patience)
	for pause := time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		complaint := attempt()
		if complaint == "" {
			return
		}
		if time.Now().After(deadline) {
			s.Fatalf("after %v: %s", testenv.Patience, complaint)
		}
		time.Sleep(pause)
	}
}

func lookUp[T any](s *scenario, known map[string]T, name string) T {
	found, ok := known[name]
	if !ok {
		s.Fatalf("%q is not one of %v", name, slices.Sorted(maps.Keys(known)))
	}
	return found
}

func (s *scenario) number(word string) int {
	n, err := strconv.Atoi(word)
	s.Check(err)
	return n
}

// compare checks a number against "N", "N.." or "N..M".
func (s *scenario) compare(what string, got int, want string) (complaint string) {
	low, high, isRange := strings.Cut(want, "..")
	if !isRange {
		high = low
	}
	if got < s.number(low) || high != "" && got > s.number(high) {
		return fmt.Sprintf("%s is %d, want %s", what, got, want)
	}
	return ""
}

// options splits words of the form KEY=VALUE, whose keys must be known, from the others.
func (s *scenario) options(words []string, known ...string) (values map[string]string, rest []string) {
	values = map[string]string{}
	for _, word := range words {
		key, value, isOption := strings.Cut(word, "=")
		switch {
		case !isOption:
			rest = append(rest, word)
		case !slices.Contains(known, key):
			s.Fatalf("option %q is not one of %v", key, known)
		default:
			values[key] = value
		}
	}
	return values, rest
}
