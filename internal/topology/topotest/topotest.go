// Package topotest makes topologies for tests.
package topotest

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"bierte/examples"
	"bierte/internal/testenv"
	"bierte/internal/topology"
	"bierte/internal/zoo"
)

// Parse reads a topology that must be valid.
func Parse(t testing.TB, text string) *topology.Topology {
	t.Helper()
	parsed, err := topology.Parse("test.yaml", text)
	if err != nil {
		t.Fatal(err)
	}
	return parsed
}

// Example returns one of the example topologies.
func Example(t testing.TB, file string) *topology.Topology {
	t.Helper()
	parsed, err := examples.Topology(file)
	if err != nil {
		t.Fatal(err)
	}
	return parsed
}

// Zoo imports a Topology Zoo file, or skips the test if it is missing.
func Zoo(t testing.TB, file string) *topology.Topology {
	t.Helper()
	imported, err := zoo.Load(testenv.Shared(t, "topologies/"+file))
	if err != nil {
		t.Fatal(err)
	}
	return Parse(t, imported.YAML)
}

// Random returns a connected topology of routers r0, r1, … as YAML that ends in
// its list of links. It has extra links beyond a spanning tree, parallel ones too.
func Random(random *rand.Rand, routers, extra, maxCost int) string {
	var b strings.Builder
	b.WriteString("routers:\n")
	for i := range routers {
		fmt.Fprintf(&b, "  r%d: {}\n", i)
	}
	b.WriteString("links:\n")
	for i := 1; i < routers+extra; i++ {
		from, to := i, random.IntN(i)
		if i >= routers {
			from = random.IntN(routers)
			to = (from + 1 + random.IntN(routers-1)) % routers
		}
		fmt.Fprintf(&b, "  - {ends: [r%d, r%d], cost: %d}\n", from, to, 1+random.IntN(maxCost))
	}
	return b.String()
}

// Pick returns the names of count different routers.
func Pick(random *rand.Rand, t *topology.Topology, count int) (names []string) {
	for _, i := range random.Perm(len(t.Routers))[:min(count, len(t.Routers))] {
		names = append(names, t.Routers[i].Name)
	}
	return names
}
