package tree_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"bierte/internal/topology"
	"bierte/internal/topology/topotest"
	"bierte/internal/tree"
)

// optimum is the exact algorithm of Dreyfus and Wagner.
func optimum(d [][]int, root int, terminals []int) int {
	// best[set][v] is the cheapest tree from v to that set of terminals.
	best := make([][]int, 1<<len(terminals))
	for set := 1; set < len(best); set++ {
		split := slices.Repeat([]int{far}, len(d))
		for i, terminal := range terminals {
			if set == 1<<i {
				split[terminal] = 0
			}
		}
		for part := (set - 1) & set; part > 0; part = (part - 1) & set {
			for v := range d {
				split[v] = min(split[v], best[part][v]+best[set^part][v])
			}
		}
		best[set] = slices.Clone(split)
		for v := range d {
			for u := range d {
				best[set][v] = min(best[set][v], d[v][u]+split[u])
			}
		}
	}
	return best[len(best)-1][root]
}

func TestMinimizeTreeIsNearTheOptimum(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	generated := func(maxCost int) func(*testing.T) *topology.Topology {
		return func(t *testing.T) *topology.Topology {
			return topotest.Parse(t, topotest.Random(random, 15+random.IntN(30), 10+random.IntN(50), maxCost))
		}
	}
	zoo := func(file string) func(*testing.T) *topology.Topology {
		return func(t *testing.T) *topology.Topology { return topotest.Zoo(t, file) }
	}
	for _, c := range []struct {
		name           string
		topology       func(*testing.T) *topology.Topology
		graphs, trials int
	}{
		{"unit costs", generated(1), 40, 4}, {"random costs", generated(20), 40, 4},
		{"Geant2012", zoo("Geant2012.gml"), 1, 150}, {"Cogentco", zoo("Cogentco.gml"), 1, 40},
	} {
		t.Run(c.name, func(t *testing.T) {
			var excess float64
			for range c.graphs {
				topo := c.topology(t)
				g, d := tree.NewGraph(topo), distances(topo, nil)
				for range c.trials {
					picked := random.Perm(len(d))[:4+random.IntN(6)]
					var names []string
					for _, i := range picked {
						names = append(names, topo.Routers[i].Name)
					}
					cheap, _ := g.Tree(names[0], names[1:], tree.Constraints{MinimizeTree: true})
					short, _ := g.Tree(names[0], names[1:], tree.Constraints{})
					best := optimum(d, picked[0], picked[1:])
					if int(cheap.Cost) < best || cheap.Cost > short.Cost {
						t.Fatalf("cost %d is not between the optimum %d and shortest paths' %d", cheap.Cost, best, short.Cost)
					}
					excess += 100 * (float64(cheap.Cost)/float64(best) - 1) / float64(c.graphs*c.trials)
				}
			}
			if t.Logf("%.2f %% above the optimum on average", excess); excess > 3 {
				t.Error("that is more than 3 %")
			}
		})
	}
}
