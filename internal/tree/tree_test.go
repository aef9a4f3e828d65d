package tree_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"bierte/encap"
	"bierte/examples"
	"bierte/internal/topology"
	"bierte/internal/topology/topotest"
	"bierte/internal/tree"
)

func summary(t tree.Tree) string {
	var words []string
	for _, link := range t.Links {
		words = append(words, link[0]+link[1])
	}
	if len(t.Unreachable) > 0 {
		words = append(words, "misses", strings.Join(t.Unreachable, ""))
	}
	return strings.Join(append(words, fmt.Sprint(t.Cost)), " ")
}

func TestTrees(t *testing.T) {
	draft := topotest.Example(t, examples.MultiBitString).Marshal()
	const star = "routers: [S, X, A, B]\nlinks: [{ends: [S, A], cost: 4}, {ends: [S, B], cost: 4}, {ends: [S, X], cost: 3}, [X, A], {ends: [X, B], cost: 2}]"
	// The shortest leg from S to A uses up X, which is the only way on to B.
	const trap = "routers: [S, X, Y, Z, A, B]\nlinks: [[S, X], [X, A], [X, B], [S, Y], [Y, Z], [Z, A]]"
	letters := func(s string) []string { return strings.Split(s, "") }
	for _, c := range []struct {
		name, topology, from, to string
		tree.Constraints
		want string
	}{
		{"the draft's", draft, "A", "DF", tree.Constraints{}, "AB BC CD CF 4"},
		{"source and repeats", draft, "A", "ABB", tree.Constraints{}, "AB 1"},
		{"nobody", draft, "A", "", tree.Constraints{Via: letters("G")}, "0"},
		{"unknown receiver", draft, "A", "QB", tree.Constraints{}, "AB misses Q 1"},
		{"avoid a router", draft, "A", "DC", tree.Constraints{Avoid: letters("CQ")}, "AB BE EF FD misses C 4"},
		{"avoid a link", draft, "A", "C", tree.Constraints{Avoid: []string{"C/B", "E"}}, "AB BG GI IC 4"},
		{"via", draft, "A", "DEG", tree.Constraints{Via: letters("HC")}, "AB BG GH HI IC CD CF FE 8"},
		{"cut off by the trunk", draft, "B", "AD", tree.Constraints{Via: letters("C")}, "BC BA CD 3"},
		{"trunk that must not be greedy", trap, "S", "B", tree.Constraints{Via: letters("AB")}, "SY YZ ZA AX XB 5"},
		{"short paths", star, "S", "AB", tree.Constraints{}, "SA SB 8"},
		{"cheap tree", star, "S", "AB", tree.Constraints{MinimizeTree: true}, "SX XA XB 6"},
		{"parallel", "routers: [A, B]\nlinks: [{ends: [A, B], cost: 5}, {ends: [B, A], cost: 2}]", "A", "B", tree.Constraints{}, "AB 2"},
		{"down", "routers: [A, B]\nlinks: [{ends: [A, B], down: on}, {ends: [B, A], cost: 2}]", "A", "B", tree.Constraints{}, "AB 2"},
		{"one-way", "routers: [A, B]\nlinks: [{ends: [A, B], bp: [none, auto]}]", "A", "B", tree.Constraints{}, "misses B 0"},
		{"one bit both ways", "routers: [A, B]\nlinks: [{ends: [A, B], bp: [9, 9]}]", "A", "B", tree.Constraints{}, "AB 1"},
		{"bit cleared on the way", "routers: {A: {bp: 1}, B: {}}\nlinks: [{ends: [A, B], bp: [2, 1]}]", "B", "A", tree.Constraints{}, "BA misses A 1"},
		{"protected egress stays a leaf", "routers: {S: {}, D: {backup: X}, X: {}, T: {}}\nlinks: [[S, D], [D, T], [S, X], [X, T]]", "S", "T", tree.Constraints{}, "SX XT 2"},
	} {
		got, err := tree.NewGraph(topotest.Parse(t, c.topology)).Tree(c.from, letters(c.to), c.Constraints)
		if err != nil || summary(got) != c.want {
			t.Errorf("%s: got %s, %v; want %s", c.name, summary(got), err, c.want)
		}
	}
}

func TestRefusals(t *testing.T) {
	g := tree.NewGraph(topotest.Example(t, examples.MultiBitString))
	for want, c := range map[string]tree.Constraints{
		"no router is named":        {Via: []string{"Q"}},
		"pass C twice":              {Via: []string{"C", "D", "C"}},
		"cannot avoid A":            {Avoid: []string{"A"}},
		"no path leads from A to C": {Via: []string{"C"}, Avoid: []string{"B"}},
		"passes each router once":   {Via: []string{"C", "B"}},
	} {
		if _, err := g.Tree("A", []string{"D"}, c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: got %v, want %s", c, err, want)
		}
	}
	// A sends on bit 9 to both, so C is reached twice.
	g = tree.NewGraph(topotest.Parse(t, "routers: [A, B, C]\nlinks: [{ends: [A, B], bp: [9, auto]}, {ends: [A, C], bp: [9, auto], cost: 5}, [B, C]]"))
	if _, err := g.Tree("A", []string{"C"}, tree.Constraints{}); err == nil || !strings.Contains(err.Error(), "unwanted copy at C") {
		t.Errorf("shared bit: %v", err)
	}
}

func TestRouterWithTooFewSetsIsAvoided(t *testing.T) {
	topo := topotest.Example(t, examples.MultiBitString)
	topo.Router("C").BIFTID, topo.Router("C").MaxSI = 100, 5
	if got, _ := tree.NewGraph(topo).Tree("A", []string{"D"}, tree.Constraints{}); summary(got) != "AB BE EF FD 4" {
		t.Errorf("got %s", summary(got))
	}
}

func TestBackupUpstreamWithoutStandbyIsWarnedOf(t *testing.T) {
	for keys, want := range map[string]int{"backup: H, standby: none": 1, "backup: H": 0, "backup: P, standby: none": 0} {
		topo := topotest.Parse(t, "routers: {A: {}, H: {}, P: {}, D: {"+keys+"}}\nlinks: [[A, H], [H, P], [P, D]]")
		if got, _ := tree.NewGraph(topo).Tree("A", []string{"D", "H", "P"}, tree.Constraints{}); len(got.Warnings) != want {
			t.Errorf("%s: %q", keys, got.Warnings)
		}
	}
}

// TestExampleFlows holds the example files to the results that their sources print.
func TestExampleFlows(t *testing.T) {
	for file, want := range map[string][]string{
		examples.MultiBitString:   {"D F"},
		examples.EgressProtection: {"D F"},
		examples.RFC9262Connected: {"R6", "R3 R6", "R3 R6"},
		examples.RFC9262Routed:    {"R6", "R6", "R3 R4 R6", "R3 R4 R6", "R3 R4 R6", "R3 R4 R6"},
	} {
		topo := topotest.Example(t, file)
		var got []string
		for _, flow := range topo.Flows {
			got = append(got, strings.Join(slices.Sorted(slices.Values(tree.NewGraph(topo).Follow(flow.From, flow.Bits).Reached)), " "))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", file, got, want)
		}
	}
}

const far = 1 << 40

// distances is Floyd-Warshall, by index of router.
func distances(t *topology.Topology, avoid []string) [][]int {
	d, index := make([][]int, len(t.Routers)), map[string]int{}
	for i, r := range t.Routers {
		d[i], index[r.Name] = slices.Repeat([]int{far}, len(d)), i
		d[i][i] = 0
	}
	for _, link := range t.Links {
		for side, end := range link.Ends {
			from, to := index[end.Router], index[link.Ends[1-side].Router]
			if !end.BP.IsZero() && !link.Down && !slices.ContainsFunc(avoid, link.Touches) {
				d[from][to] = min(d[from][to], int(link.Cost))
			}
		}
	}
	for k := range d {
		for i := range d {
			for j := range d {
				d[i][j] = min(d[i][j], d[i][k]+d[k][j])
			}
		}
	}
	return d
}

func TestRandomTreesAreTrees(t *testing.T) {
	trunks := 0
	for seed := range uint64(600) {
		random := rand.New(rand.NewPCG(seed, 0))
		topo := topotest.Parse(t, topotest.Random(random, 6+random.IntN(25), random.IntN(30), 1+random.IntN(9)))
		costs := map[encap.BP]int{}
		for i := range topo.Links {
			link := &topo.Links[i]
			if link.Down = random.IntN(15) == 0; random.IntN(10) == 0 {
				link.Ends[random.IntN(2)].BP = encap.BP{}
			}
			costs[link.Ends[0].BP], costs[link.Ends[1].BP] = int(link.Cost), int(link.Cost)
		}
		picked, to := topotest.Pick(random, topo, 5), topotest.Pick(random, topo, 1+random.IntN(10))
		c := tree.Constraints{Via: picked[1 : 1+random.IntN(3)], Avoid: picked[3 : 3+random.IntN(3)], MinimizeTree: seed%2 == 0}
		g, from := tree.NewGraph(topo), picked[0]
		got, err := g.Tree(from, to, c)
		if err != nil && len(c.Via) > 0 {
			continue
		} else if err != nil {
			t.Fatal(err)
		}
		if again, _ := g.Tree(from, to, c); !cmp.Equal(got, again) {
			t.Fatalf("seed %d: a second run differs", seed)
		}
		depth, cost := map[string]int{from: 0}, 0
		for i, link := range got.Links {
			_, entered := depth[link[1]]
			if _, attached := depth[link[0]]; entered || !attached || slices.Contains(c.Avoid, link[1]) {
				t.Fatalf("seed %d: %v is no tree, or enters one of %v", seed, got.Links, c.Avoid)
			}
			depth[link[1]], cost = depth[link[0]]+costs[got.LinkBits[i]], cost+costs[got.LinkBits[i]]
		}
		followed := g.Follow(from, got.Bits())
		if int(got.Cost) != cost || followed.Cost != got.Cost || !slices.Equal(slices.Sorted(slices.Values(followed.Reached)), slices.Sorted(slices.Values(got.Reached))) {
			t.Fatalf("seed %d: the tree is %+v, but its bits give %+v", seed, got, followed)
		}
		index := func(name string) int {
			return slices.IndexFunc(topo.Routers, func(r topology.Router) bool { return r.Name == name })
		}
		shortest := distances(topo, c.Avoid)[index(from)]
		for _, name := range to {
			want := shortest[index(name)]
			if slices.Contains(got.Reached, name) != (want < far) || slices.Contains(got.Unreachable, name) == (want < far) ||
				want < far && len(c.Via) == 0 && !c.MinimizeTree && depth[name] != want {
				t.Fatalf("seed %d: %s is %d away, but the tree is %+v", seed, name, want, got)
			}
		}
		if len(c.Via) > 0 && len(got.Links) > 0 {
			trunks++
			checkTrunk(t, got, from, c.Via)
		}
	}
	if trunks < 100 {
		t.Errorf("only %d trunks were laid", trunks)
	}
}

func checkTrunk(t *testing.T, got tree.Tree, at string, via []string) {
	t.Helper()
	for _, link := range got.Links {
		if len(via) > 0 && link[0] == at {
			if at = link[1]; at == via[0] {
				via = via[1:]
			}
		}
	}
	if len(via) > 0 {
		t.Fatalf("%v does not pass %v in order", got.Links, via)
	}
}

func BenchmarkTreeKdl100(b *testing.B) {
	topo := topotest.Zoo(b, "Kdl.gml")
	routers := topotest.Pick(rand.New(rand.NewPCG(1, 0)), topo, 101)
	kept := tree.NewGraph(topo)
	for _, c := range []struct {
		name     string
		graph    func() *tree.Graph
		cheapest bool
	}{
		{"shortest/new-graph", func() *tree.Graph { return tree.NewGraph(topo) }, false},
		{"shortest/on-join", func() *tree.Graph { return kept }, false},
		{"cheapest/new-graph", func() *tree.Graph { return tree.NewGraph(topo) }, true},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				if got, err := c.graph().Tree(routers[0], routers[1:], tree.Constraints{MinimizeTree: c.cheapest}); err != nil || len(got.Reached) != 100 {
					b.Fatal(got, err)
				}
			}
		})
	}
}
