package protect

import (
	"fmt"
	"math/rand/v2"
	"os"
	"runtime/debug"
	"slices"
	"strings"
	"testing"

	"bierte/encap"
	"bierte/examples"
	"bierte/internal/config"
	"bierte/internal/topology"
	"bierte/internal/topology/topotest"
	"bierte/internal/tree"
)

// tally counts over the trees that a failure hits.
type tally struct{ trees, reachable, once int }

type testTree struct {
	from string
	tree.Tree
	bits []encap.BP
}

func randomTree(random *rand.Rand, n *network, from string, via ...string) (testTree, bool) {
	to := topotest.Pick(random, n.topology, 1+random.IntN(min(len(n.topology.Routers), 60)))
	if len(via) == 0 && random.IntN(4) == 0 {
		via = topotest.Pick(random, n.topology, 1)
	}
	result, err := n.graph.Tree(from, append(to, via...), tree.Constraints{Via: via, MinimizeTree: random.IntN(4) == 0})
	return testTree{from, result, result.Bits()}, err == nil
}

func (tr testTree) meets(f Failure) bool {
	return !f.kills(tr.from) && slices.ContainsFunc(f.links, func(l *topology.Link) bool {
		return slices.Contains(tr.LinkBits, l.Ends[0].BP) || slices.Contains(tr.LinkBits, l.Ends[1].BP)
	})
}

// simulate sends random trees through every single failure, and holds the report to the outcome.
func simulate(t *testing.T, topo *topology.Topology, seed uint64, treesPerFailure int) (report Report, total tally) {
	t.Helper()
	n, err := startNetwork(t.Context(), topo)
	if err != nil {
		t.Fatal(err)
	}
	if report, err = n.report(t.Context()); err != nil {
		t.Fatal(err)
	}
	random := rand.New(rand.NewPCG(seed, 0))
	var pool []testTree
	for len(pool) < 4*treesPerFailure+20 {
		if tr, ok := randomTree(random, n, topotest.Pick(random, topo, 1)[0]); ok {
			pool = append(pool, tr)
		}
	}
	for _, f := range n.failures() {
		o, err := n.fail(f)
		if err != nil {
			t.Fatal(err)
		}
		trees := slices.DeleteFunc(slices.Clone(pool), func(tr testTree) bool { return !tr.meets(f) })
		trees = trees[:min(len(trees), treesPerFailure)]
		// Some links carry no random tree, so lead one across from each side.
		for _, link := range f.links[:min(len(f.links), 4)] {
			for near, end := range link.Ends {
				if !f.kills(end.Router) && len(trees) < 2*treesPerFailure {
					if tr, ok := randomTree(random, n, end.Router, link.Ends[1-near].Router); ok && tr.meets(f) {
						trees = append(trees, tr)
					}
				}
			}
		}
		gaps := slices.DeleteFunc(slices.Clone(report.Gaps), func(g Gap) bool {
			return g.Kind != f.Kind || !slices.Equal(g.Names, f.Names) || g.Interface != f.Interface
		})
		for _, tr := range trees {
			check(t, o, tr, gaps, &total)
			if f.Kind == Router && n.graph.Router(f.Names[0]).Backup != "" {
				later := *o
				later.takenOver = true
				check(t, &later, tr, gaps, &tally{})
			}
		}
	}
	return report, total
}

func check(t *testing.T, o *outage, tr testTree, gaps []Gap, total *tally) {
	t.Helper()
	total.trees++
	got := o.send(tr.from, tr.bits)
	if got.looped {
		t.Fatalf("%s: the packet from %s with %v loops", o.Failure, tr.from, tr.bits)
	}
	// The test finds what is reachable with the tree package, and the report with its own search.
	paths := o.graph.Paths(tr.from, o.breaks)
	reachable := func(router string) bool { _, ok := paths.To(router); return ok }
	judge := func(name string, copies int, isReachable bool) {
		foretold := slices.ContainsFunc(gaps, func(g Gap) bool {
			return g.Cause != Partition && (copies == 0 || g.Cause == NoStandby) && (slices.Contains(g.Routers, name) || slices.Contains(g.Hosts, name))
		})
		switch {
		case copies == 1 && isReachable:
			total.once++
		case copies == 0 && !isReachable:
			return
		case !foretold:
			t.Fatalf("%s: %s gets %d copies of the tree from %s, %v, and the report says only %v\n%s",
				o.Failure, name, copies, tr.from, tr.Links, gaps, o.topology.Marshal())
		}
		total.reachable++
	}
	for _, egress := range tr.Reached {
		judge(egress, got.routers[egress], reachable(egress))
		if !reachable(egress) && !o.kills(egress) && len(gaps) == 0 && symmetric(o.topology) {
			t.Fatalf("%s cuts off %s, and the report is silent", o.Failure, egress)
		}
		for _, l := range o.lans[egress] {
			judge(l.Name, got.hosts[l.Name], slices.ContainsFunc(l.Attach, func(a topology.Attachment) bool { return reachable(a.Router) }))
		}
	}
	for name := range got.routers {
		if !slices.Contains(tr.Reached, name) && !slices.ContainsFunc(gaps, func(g Gap) bool { return g.Cause == NoStandby }) {
			t.Fatalf("%s: %s is no receiver of %v, but gets a copy", o.Failure, name, tr.Links)
		}
	}
}

func symmetric(t *topology.Topology) bool {
	return !slices.ContainsFunc(t.Links, func(l topology.Link) bool { return l.Ends[0].BP.IsZero() || l.Ends[1].BP.IsZero() })
}

// dualHome gives every nth router a backup, one or two hops away, and a host on both.
func dualHome(t *testing.T, topo *topology.Topology, random *rand.Rand, every int) *topology.Topology {
	t.Helper()
	topo = topo.Clone()
	for i := 0; i < len(topo.Routers); i += every {
		primary := &topo.Routers[i]
		backup := primary.Name
		for hops := 1 + random.IntN(2); hops > 0 || backup == primary.Name; hops-- {
			sides := slices.Collect(topo.Sides(backup))
			backup = sides[random.IntN(len(sides))].Far.Router
		}
		primary.Backup = backup
		port := config.Port{Name: fmt.Sprintf("lan%d", i), Role: config.Access}
		host := topology.Host{Name: fmt.Sprintf("dual%d", i), Attach: []topology.Attachment{{Router: primary.Name, Port: port}, {Router: backup, Port: port}}}
		host.Attach[0].Port.Priority = 1
		topo.Hosts = append(topo.Hosts, host)
	}
	return topotest.Parse(t, strings.ReplaceAll(topo.Marshal(), ", standby: none, unshared: none", ""))
}

// TestCoverage is the source of the table in docs/protection.md.
func TestCoverage(t *testing.T) {
	// The simulation makes much garbage and keeps little.
	percent := debug.SetGCPercent(800)
	t.Cleanup(func() { debug.SetGCPercent(percent) })
	doc, err := os.ReadFile("../../docs/protection.md")
	if err != nil {
		t.Fatal(err)
	}
	run := func(t *testing.T, name string, topo *topology.Topology, mustBeFull bool) {
		report, total := simulate(t, topo, 1, max(1, 700/len(topo.Routers)))
		if mustBeFull && total.once != total.reachable {
			t.Errorf("%d of %d reachable receivers got one copy", total.once, total.reachable)
		}
		row := fmt.Sprintf("| %s | %d | %d | %d | %d | %d | %d |", name, report.Links.Failures+report.Routers.Failures,
			report.Links.Partitions+report.Routers.Partitions, report.Links.Unprotected+report.Routers.Unprotected,
			total.trees, total.reachable, total.reachable-total.once)
		if !strings.Contains(string(doc), row) {
			t.Errorf("docs/protection.md lacks the row\n%s", row)
		}
	}
	t.Run("draft", func(t *testing.T) {
		run(t, "egress-protection.yaml", topotest.Example(t, examples.EgressProtection), true)
	})
	for _, file := range []string{"Abilene.gml", "Geant2012.gml", "Cogentco.gml", "Kdl.gml"} {
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			topo := topotest.Zoo(t, file)
			run(t, file, topo, true)
			run(t, file+", dual-homed", dualHome(t, topo, rand.New(rand.NewPCG(1, 0)), 4), false)
		})
	}
}

// TestOddNetworks mixes in what the Zoo lacks: costs, LANs, one-way, routed and
// lost links, small sets, and backups that are mutual, chained or without a standby bit.
func TestOddNetworks(t *testing.T) {
	causes := map[Cause]bool{}
	for seed := range uint64(120) {
		random := rand.New(rand.NewPCG(seed, 7))
		size := 4 + random.IntN(9)
		text := "bsl: 64\n" + topotest.Random(random, size, random.IntN(size), 1+random.IntN(4))
		for _, oddity := range []string{"lan: core", "bp: [auto, none]", "routed: on", "down: on", "routed: on, bp: [auto, none]"} {
			if ends := random.Perm(size); random.IntN(3) == 0 {
				third := ""
				if oddity == "lan: core" {
					third = fmt.Sprintf(", r%d, r%d", ends[2], ends[3])
				}
				text += fmt.Sprintf("  - {ends: [r%d, r%d%s], %s}\n", ends[0], ends[1], third, oddity)
			}
		}
		text += "hosts:\n"
		for i := range size {
			text += fmt.Sprintf("  h%d: [r%[1]d]\n", i)
		}
		text += fmt.Sprintf("  three: [r%d, r1, r0]\n", size-1)
		topo := dualHome(t, topotest.Parse(t, text), random, 1+random.IntN(3))
		if seed%5 == 0 {
			topo.Routers[0].Standby, topo.Routers[0].Unshared = encap.BP{}, encap.BP{}
		}
		topo.Protection = seed%30 != 0
		report, _ := simulate(t, topo, seed, 12)
		for _, gap := range report.Gaps {
			causes[gap.Cause] = true
		}
	}
	for _, cause := range []Cause{Partition, Disabled, Undetected, NoBackup, NoStandby, GatewayCutOff, NoDetour} {
		if !causes[cause] {
			t.Errorf("no network had a gap of cause %s", cause)
		}
	}
}

// TestReportCriesNoWolf finds, for each host that the report names, a tree that really loses it.
func TestReportCriesNoWolf(t *testing.T) {
	topo := dualHome(t, topotest.Zoo(t, "Cogentco.gml"), rand.New(rand.NewPCG(1, 0)), 2)
	n, err := startNetwork(t.Context(), topo)
	if err != nil {
		t.Fatal(err)
	}
	named := 0
	for _, f := range n.failures() {
		o, err := n.fail(f)
		if err != nil {
			t.Fatal(err)
		}
		for _, gap := range o.gaps() {
			for _, host := range gap.Hosts {
				named++
				l := n.elect(topo.Host(host))
				if !slices.ContainsFunc(l.Attach, func(source topology.Attachment) bool {
					tr, err := n.graph.Tree(source.Router, []string{l.forwarder}, tree.Constraints{})
					return err == nil && !f.kills(source.Router) && o.send(source.Router, tr.Bits()).hosts[host] == 0
				}) {
					t.Errorf("%s: the report names %s (%s), but no tree loses it", f, host, gap.Reason)
				}
			}
		}
	}
	if named == 0 {
		t.Error("the report named no host")
	}
}

// TestTakeover sends what an ingress does once the backup reports members for its primary.
func TestTakeover(t *testing.T) {
	n, err := startNetwork(t.Context(), topotest.Example(t, examples.EgressProtection))
	if err != nil {
		t.Fatal(err)
	}
	d := n.graph.Router("D")
	for _, via := range [][]string{nil, {"D"}, {"H"}, {"F", "C"}} {
		tr, err := n.graph.Tree("A", []string{"D", "H"}, tree.Constraints{Via: via})
		if err != nil {
			t.Fatal(err)
		}
		for _, f := range n.failures() {
			if f.kills("A") || f.kills("B") || f.kills("H") || f.String() == "link A/B" {
				continue
			}
			o, err := n.fail(f)
			if err != nil {
				t.Fatal(err)
			}
			got := o.send("A", append(tr.LinkBits, d.Standby, d.Unshared))
			if got.hosts["ce"] != 1 || got.routers["H"] != 0 || (got.routers["D"] == 1) == f.kills("D") {
				t.Errorf("%s, via %v: hosts %v, routers %v", f, via, got.hosts, got.routers)
			}
		}
	}
}
