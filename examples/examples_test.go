package examples_test

import (
	"net/netip"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"bierte/examples"
	"bierte/internal/topology"
)

func TestEveryExampleSurvivesMarshal(t *testing.T) {
	files, err := examples.Files.ReadDir(".")
	if err != nil || len(files) < 5 {
		t.Fatalf("%d files, error %v", len(files), err)
	}
	for _, file := range files {
		first, err := examples.Topology(file.Name())
		if err != nil {
			t.Fatal(err)
		}
		second, err := topology.Parse("other.yaml", first.Marshal())
		if err != nil {
			t.Fatal(err)
		}
		if diff := cmp.Diff(first, second, cmpopts.EquateComparable(netip.Prefix{}, netip.Addr{})); diff != "" {
			t.Errorf("%s: %s", file.Name(), diff)
		}
	}
}
