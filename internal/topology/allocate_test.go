package topology_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"bierte/encap"
	"bierte/internal/topology"
	"bierte/internal/topology/topotest"
	"bierte/internal/tree"
)

func TestAllocatedBitsAreUniqueDenseAndRepeatable(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 0))
		text := fmt.Sprintf("bsl: %d\n", 64<<random.IntN(3)) + topotest.Random(random, 3+random.IntN(150), random.IntN(60), 1)
		text = strings.Replace(text, "r1: {}", "r1: {bp: 3, backup: r0}", 1) + "  - {ends: [r0, r2], bp: [1, auto]}\n"
		topo := topotest.Parse(t, text)
		seen := map[int]topology.Meaning{}
		for m := range topo.Meanings() {
			if other, taken := seen[m.BP.Flat(topo.BSL)]; taken || !m.BP.Within(topo.BSL) {
				t.Fatalf("seed %d: %s is %s and %s", seed, m.BP, m, other)
			}
			seen[m.BP.Flat(topo.BSL)] = m
		}
		want := len(topo.Routers) + 2 + 2*len(topo.Links)
		if len(seen) != want || seen[want].Router == "" || seen[3].String() != "r1 decap" || seen[1].String() != "r0→r2" {
			t.Fatalf("seed %d: %d bits, want 1 to %d with 1 and 3 as given", seed, len(seen), want)
		}
		if topo.MultiSet() != (want > int(topo.BSL)) || topo.Marshal() != topotest.Parse(t, text).Marshal() {
			t.Fatalf("seed %d: MultiSet is wrong, or a second reading differs", seed)
		}
	}
}

func TestTreesTouchFewSets(t *testing.T) {
	regional := topotest.Zoo(t, "Kdl.gml")
	// The rival allocation is the file's order.
	ordered, flat := regional.Clone(), 0
	next := func() encap.BP { flat++; bp, _ := encap.BPFromFlat(flat, ordered.BSL); return bp }
	for i := range ordered.Routers {
		ordered.Routers[i].BP = next()
	}
	for i := range ordered.Links {
		ordered.Links[i].Ends[0].BP, ordered.Links[i].Ends[1].BP = next(), next()
	}
	meanSets := func(topo *topology.Topology) (mean float64) {
		const trees = 200
		g, random := tree.NewGraph(topo), rand.New(rand.NewPCG(1, 0))
		for range trees {
			routers := topotest.Pick(random, topo, 2)
			result, err := g.Tree(routers[0], routers[1:], tree.Constraints{})
			if err != nil {
				t.Fatal(err)
			}
			mean += float64(len(encap.NewSets(topo.BSL, result.Bits()...))) / trees
		}
		return mean
	}
	got, rival := meanSets(regional), meanSets(ordered)
	t.Logf("a path touches %.1f sets, against %.1f in the file's order", got, rival)
	if got > 0.6*rival {
		t.Error("regions save too little")
	}
}
