package testscripts

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"bierte/internal/rundir"
	"bierte/internal/testenv"
)

// datapath is what every router is told to use: auto, user or ebpf.
var datapath = cmp.Or(os.Getenv("BIERTE_TEST_DATAPATH"), "auto")

var (
	binDir   string
	building sync.Once
	buildErr error
)

func TestMain(m *testing.M) {
	// Scenarios mostly wait for protocol timers, so more of them than cores can run at once.
	if err := flag.Set("test.parallel", "6"); err != nil {
		panic(err)
	}
	status := testenv.Run(m)
	if binDir != "" {
		os.RemoveAll(binDir)
	}
	os.Exit(status)
}

// builtBinary builds bierte once, and returns its path.
func builtBinary(t testing.TB) string {
	t.Helper()
	root, goTool := testenv.ModuleRoot(t), testenv.Tool(t, "go")
	building.Do(func() {
		if binDir, buildErr = os.MkdirTemp("", "bierte-bin"); buildErr != nil {
			return
		}
		build := exec.Command(goTool, "build", "-buildvcs=false", "-o", binDir, "./cmd/bierte")
		build.Dir = root
		if out, err := build.CombinedOutput(); err != nil {
			buildErr = fmt.Errorf("%w: %s", err, out)
		}
		// One scenario runs it as an ordinary user.
		buildErr = errors.Join(buildErr, os.Chmod(binDir, 0o755), noteSources(root))
	})
	if buildErr != nil {
		t.Fatal(buildErr)
	}
	return filepath.Join(binDir, "bierte")
}

// noteSources reads the tree's folders and files' times, which is how "go test"
// learns that a cached result depends on code that this package does not import.
func noteSources(root string) error {
	return filepath.Walk(root, func(path string, info os.FileInfo, err error) error {
		if err == nil && info.IsDir() && path != root && strings.HasPrefix(info.Name(), ".") {
			return filepath.SkipDir
		}
		return nil
	})
}

func TestScripts(t *testing.T) {
	testenv.Namespaces(t)
	testenv.Tool(t, "ip")
	if datapath == "ebpf" {
		testenv.Root(t)
	}
	path := append([]string{filepath.Dir(builtBinary(t)), os.Getenv("PATH")}, testenv.ToolDirs...)
	root := testenv.ModuleRoot(t)
	testscript.Run(t, testscript.Params{
		Dir:                 "testdata",
		RequireExplicitExec: true,
		RequireUniqueNames:  true,
		Cmds:                commands(),
		Setup: func(env *testscript.Env) error {
			s := newScenario(env.T().(testing.TB))
			env.Values[scenarioKey{}] = s
			env.Setenv("PATH", strings.Join(path, string(filepath.ListSeparator)))
			env.Setenv("LAB", s.name)
			env.Setenv("DATAPATH", datapath)
			env.Setenv("EXAMPLES", filepath.Join(root, "examples"))
			env.Setenv("BIERTE_SANDBOX", os.Getenv("BIERTE_SANDBOX"))
			env.Setenv(rundir.Variable, filepath.Join(env.WorkDir, "run"))
			environ := env.Vars
			env.Defer(func() { s.cleanUp(builtBinary(t), environ, filepath.Join(env.WorkDir, "run")) })
			return nil
		},
	})
}
