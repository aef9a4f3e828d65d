package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"time"

	"github.com/spf13/pflag"
	"golang.org/x/sys/unix"

	"bierte/internal/lab"
	"bierte/internal/topology"
)

func init() {
	register(tool{name: "lab", summary: "build a topology out of network namespaces, and break it", run: runLab, synopsis: []string{
		"lab up FILE [--name LAB] [--timeout DURATION] [--keep-timers]",
		"lab down { LAB | --all }",
		"lab show [LAB]",
		"lab exec LAB NODE -- COMMAND…",
		"lab graph { LAB | FILE } [--format dot|mermaid|svg] [--group GROUP] [--from ROUTER] [--to ROUTER,…]",
		"lab fail LAB { node NODE | link NODE NODE } [silent]",
		"lab heal LAB [ node NODE | link NODE NODE ] [--wait]",
		"lab shell [-- COMMAND…]",
	}})
}

// labVerbs is in the order in which prefixes resolve.
var labVerbs = []string{"up", "down", "show", "exec", "graph", "fail", "heal", "shell", "list"}

func runLab(ctx context.Context, env Env, args []string) error {
	if len(args) == 0 {
		return labShow(ctx, env, nil)
	}
	// A closed terminal must not leave half a lab.
	ctx, stop := signal.NotifyContext(ctx, unix.SIGHUP)
	defer stop()
	switch verb := matchPrefix(args[0], labVerbs); verb {
	case "up":
		return labUp(ctx, env, args[1:])
	case "down":
		return labDown(ctx, env, args[1:])
	case "show", "list":
		return labShow(ctx, env, args[1:])
	case "exec":
		return labExec(args[1:])
	case "graph":
		return labGraph(ctx, env, args[1:])
	case "fail", "heal":
		return labFailure(ctx, env, verb, args[1:])
	case "shell":
		return labShell(ctx, env, args[1:])
	}
	return usagef("lab has no command %q: use up, down, show, exec, graph, fail, heal or shell", args[0])
}

// labOperand parses flags and returns the one word that must be left.
func labOperand(flags *pflag.FlagSet, args []string, what string) (string, error) {
	if err := parseFlags(flags, args); err != nil {
		return "", err
	}
	if flags.NArg() == 0 {
		return "", usagef("%s needs %s", flags.Name(), what)
	}
	return flags.Arg(0), noMoreWords(flags.Args()[1:])
}

func labUp(ctx context.Context, env Env, args []string) error {
	var options lab.Options
	flags := env.flags("lab up")
	flags.StringVar(&options.Name, "name", "", "the lab's name, in place of the topology's")
	flags.DurationVar(&options.Timeout, "timeout", 0, "how long to wait for the routers to be ready (default a minute or more)")
	flags.BoolVar(&options.KeepTimers, "keep-timers", false, "keep the default timers even with more than 50 routers a core")
	file, err := labOperand(flags, args, "a topology file, such as examples/metro.yaml")
	if err != nil {
		return err
	}
	if flags.Changed("name") && (options.Name == "" || topology.CleanName(options.Name, "") != options.Name) {
		return usagef("%q cannot name a lab: use at most %d letters, digits, _, . and -", options.Name, topology.MaxName)
	}
	if options.Timeout < 0 {
		return usagef("--timeout %v is negative", options.Timeout)
	}
	t, err := topology.Load(file)
	if err != nil {
		return err
	}
	meter := newLabMeter(env.Stderr)
	options.Progress = meter.show
	l, err := lab.Up(ctx, t, options)
	meter.clear()
	if err != nil {
		return err
	}
	if bfd := l.Topology.BFD; bfd != nil && *bfd != *t.BFD {
		fmt.Fprintf(env.Stderr, "note: BFD runs at %d × %v, since this machine has few cores for so many routers; --keep-timers prevents that\n", bfd.Multiplier, bfd.Interval)
	}
	if env.JSON {
		return showLab(ctx, env, l)
	}
	fmt.Fprintf(env.Stdout, "lab %s is up: %s in %.1f s\n", l.Name, labSize(l.Topology), time.Since(meter.began).Seconds())
	return nil
}

func labSize(t *topology.Topology) string {
	count := func(n int, noun string) string { return decimal(n) + " " + noun + either(n == 1, "", "s") }
	return count(len(t.Routers), "router") + ", " + count(len(t.Links), "link") + ", " + count(len(t.Hosts), "host")
}

// labMeter shows the progress of a start that takes a while: on a terminal in one line, else in a line a second.
type labMeter struct {
	w            io.Writer
	terminal     bool
	began, shown time.Time
}

func newLabMeter(w io.Writer) *labMeter {
	m := &labMeter{w: w, began: time.Now()}
	if file, ok := w.(*os.File); ok {
		_, err := unix.IoctlGetTermios(int(file.Fd()), unix.TCGETS)
		m.terminal = err == nil
	}
	m.shown = m.began
	return m
}

func (m *labMeter) show(step lab.Step, done, total int) {
	const bigLab = 20
	switch since := time.Since(m.shown); {
	case m.terminal && since > 100*time.Millisecond:
		fmt.Fprintf(m.w, "\r\x1b[K%s: %d/%d", step, done, total)
	case !m.terminal && total >= bigLab && (since > time.Second || done == total):
		fmt.Fprintf(m.w, "%s: %d/%d\n", step, done, total)
	default:
		return
	}
	m.shown = time.Now()
}

func (m *labMeter) clear() {
	if m.terminal {
		fmt.Fprint(m.w, "\r\x1b[K")
	}
}

func labDown(ctx context.Context, env Env, args []string) error {
	flags := env.flags("lab down")
	all := flags.Bool("all", false, "tear down every lab")
	if err := parseFlags(flags, args); err != nil {
		return err
	}
	switch {
	case *all && flags.NArg() == 0:
		return downEveryLab(ctx)
	case *all || flags.NArg() == 0:
		return usagef("lab down needs either a lab's name or --all")
	case flags.NArg() > 1:
		return noMoreWords(flags.Args()[1:])
	}
	return lab.Down(ctx, flags.Arg(0))
}

func downEveryLab(ctx context.Context) error {
	names, err := lab.Names()
	for _, name := range names {
		err = errors.Join(err, lab.Down(ctx, name))
	}
	return err
}

// labExec becomes the command, so that signals, the terminal and the exit status are the command's own.
func labExec(args []string) error {
	if len(args) > 2 && args[2] == "--" {
		args = append(args[:2:2], args[3:]...)
	}
	if len(args) < 3 {
		return usagef("lab exec needs a lab, a node and a command, as in: lab exec metro tv -- ip address")
	}
	l, err := lab.Open(args[0])
	if err != nil {
		return err
	}
	ns, err := l.Enter(args[1])
	if err != nil {
		return err
	}
	defer ns.Close()
	path, err := findProgram(args[2])
	if err != nil {
		return err
	}
	return ns.Exec(path, args[2:], os.Environ())
}

// findProgram knows "bierte" even where it is not installed.
func findProgram(name string) (string, error) {
	path, err := exec.LookPath(name)
	if err != nil && name == "bierte" {
		return os.Executable()
	}
	return path, err
}

func labFailure(ctx context.Context, env Env, verb string, args []string) error {
	flags := env.flags("lab " + verb)
	wait := false
	if verb == "heal" {
		flags.BoolVar(&wait, "wait", false, "return when every router is ready again")
	}
	if err := parseFlags(flags, args); err != nil {
		return err
	}
	if flags.NArg() == 0 {
		return usagef("lab %s needs a lab's name, and then \"node NODE\" or \"link NODE NODE\"", verb)
	}
	healAll := verb == "heal" && flags.NArg() == 1
	failure, err := parseFailure(flags.Args()[1:])
	if err != nil && !healAll {
		return err
	}
	l, err := lab.Open(flags.Arg(0))
	if err != nil {
		return err
	}
	if verb == "fail" {
		return l.Fail(ctx, failure)
	}
	failures := []lab.Failure{failure}
	if healAll {
		failures, err = l.Failures()
	}
	for _, failure := range failures {
		err = errors.Join(err, l.Heal(ctx, failure))
	}
	if err != nil || !wait {
		return err
	}
	if left, _ := l.Failures(); len(left) > 0 {
		return fmt.Errorf("healed, but --wait would wait for ever: %s is still failed", left[0])
	}
	ctx, cancel := context.WithTimeoutCause(ctx, 2*time.Minute, errors.New("waited two minutes"))
	defer cancel()
	return l.WaitReady(ctx)
}

func parseFailure(words []string) (f lab.Failure, err error) {
	if len(words) == 0 {
		return f, usagef("say what: \"node NODE\" or \"link NODE NODE\"")
	}
	var rest []string
	switch kind := matchPrefix(words[0], []string{"node", "link"}); {
	case kind == "node" && len(words) > 1:
		f.Node, rest = words[1], words[2:]
	case kind == "link" && len(words) > 2 && words[2] != "":
		f.Node, f.Peer, rest = words[1], words[2], words[3:]
	default:
		return f, usagef("%q is neither \"node NODE\" nor \"link NODE NODE\"", strings.Join(words, " "))
	}
	if len(rest) > 0 && matchPrefix(rest[0], []string{"silent"}) != "" {
		f.Silent, rest = true, rest[1:]
	}
	return f, noMoreWords(rest)
}
