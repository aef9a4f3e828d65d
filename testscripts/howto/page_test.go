package howto

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"

	"bierte/internal/testenv"
	"bierte/netns"
)

// scratch holds the binary and the run-time folder.
var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "howto"); err != nil {
		panic(err)
	}
	status := testenv.Run(m)
	os.RemoveAll(scratch)
	os.Exit(status)
}

var build = sync.OnceValue(func() error {
	if out, err := exec.Command("go", "build", "-buildvcs=false", "-o", scratch, "bierte/cmd/bierte").CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s", err, out)
	}
	return nil
})

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

var shellBlock = regexp.MustCompile("(?s)\n```sh\n(.*?)```\n")

// blocks returns the shell blocks of a page of the manual.
func blocks(t *testing.T, page string) (scripts []string) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(testenv.ModuleRoot(t), "docs", page))
	check(t, err)
	for _, match := range shellBlock.FindAllStringSubmatch(string(text), -1) {
		scripts = append(scripts, match[1])
	}
	return scripts
}

// machine is where a reader types.
type machine struct {
	name, home string
	ns         *netns.Namespace
}

func newMachine(t *testing.T, name string, tools ...string) machine {
	t.Helper()
	for _, tool := range append(tools, "go", "bash") {
		testenv.Tool(t, tool)
	}
	m := machine{name: name, home: t.TempDir(), ns: testenv.NewNamespace(t)}
	check(t, build())
	t.Cleanup(func() { m.run(t, "if bierte daemon show; then bierte daemon stop; fi") })
	return m
}

// run runs a script that must succeed, and returns its output. What it leaves in the background ends with the test.
func (m machine) run(t *testing.T, script string) string {
	t.Helper()
	// A file, since background jobs would hold a pipe open.
	output, err := os.CreateTemp(scratch, "output")
	check(t, err)
	defer output.Close()
	ctx, cancel := context.WithTimeout(context.Background(), 4*testenv.Patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, "bash", "-e", "-c", "hostname() { echo "+m.name+"; }\n"+script)
	cmd.Dir, cmd.Stdout, cmd.Stderr, cmd.SysProcAttr = m.home, output, output, &syscall.SysProcAttr{Setpgid: true}
	path := append([]string{scratch, os.Getenv("PATH")}, testenv.ToolDirs...)
	cmd.Env = append(os.Environ(), "PATH="+strings.Join(path, ":"), "BIERTE_RUN_DIR="+filepath.Join(scratch, "run"))
	check(t, m.ns.Start(cmd))
	err = cmd.Wait()
	// Only a group that still has members keeps its id from being reused.
	if group := -cmd.Process.Pid; syscall.Kill(group, 0) == nil {
		t.Cleanup(func() { _ = syscall.Kill(group, syscall.SIGKILL) })
	}
	text, readErr := os.ReadFile(output.Name())
	check(t, readErr)
	if t.Logf("on %s:\n%s\n%s", m.name, script, text); err != nil {
		t.Fatal(err)
	}
	return string(text)
}
