// Package yanglint lets tests ask libyang's yanglint to judge a document by the IETF modules and ours.
package yanglint

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"bierte/internal/testenv"
)

// Run runs yanglint on the modules, with options before them and files after.
func Run(t testing.TB, options []string, files ...string) (string, error) {
	t.Helper()
	tool, shared := testenv.Tool(t, "yanglint"), testenv.Shared(t, "yang")
	args := slices.Concat([]string{"-p", shared}, options)
	for _, name := range []string{"iana-if-type@2014-05-08", "ietf-interfaces@2018-02-20", "ietf-routing@2018-03-13", "ietf-routing-types@2017-12-04", "ietf-bier-te@2020-02-05"} {
		args = append(args, filepath.Join(shared, name+".yang"))
	}
	ours, err := filepath.Glob(filepath.Join(testenv.ModuleRoot(t), "yang", "*.yang"))
	if err != nil {
		t.Fatal(err)
	}
	out, err := exec.Command(tool, slices.Concat(args, ours, files)...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("yanglint: %w: %s", err, out)
	}
	return string(out), nil
}

// File writes a JSON or XML document where yanglint can read it.
func File(t testing.TB, document string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "document.xml")
	if strings.HasPrefix(document, "{") {
		path = strings.TrimSuffix(path, "xml") + "json"
	}
	if err := os.WriteFile(path, []byte(document), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// Check validates a document as "config", "data", "notif" and so on.
func Check(t testing.TB, kind, document string, options ...string) error {
	t.Helper()
	_, err := Run(t, append(options, "-t", kind), File(t, document))
	return err
}
