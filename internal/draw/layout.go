package draw

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
)

// MaxNodes is the largest scene that can be laid out: the work grows with its square.
const MaxNodes = 2000

const (
	linkLength   = 150.0 // in pixels, besides the width of a router
	accessLength = 0.62  // as a share of a link's length
	margin       = 28.0
)

// LayOut places the nodes so that distance on the page follows distance in hops.
// It is stress minimisation by stochastic gradient descent (Zheng, Pawar and
// Goodman, 2018), from fixed seeds; of several tries it keeps the least tangled.
func (s *Scene) LayOut() error {
	if len(s.Nodes) > MaxNodes {
		return fmt.Errorf("%d routers and hosts are too many to lay out (the limit is %d): use the dot format and sfdp", len(s.Nodes), MaxNodes)
	}
	if len(s.Nodes) == 0 {
		return nil
	}
	pairs := s.springs()
	var best []Point
	bestFlaws := math.Inf(1)
	tries := max(1, min(40, 40_000/(len(pairs)+len(s.Edges)*len(s.Edges)/50+1)))
	for seed := range tries {
		points := relax(len(s.Nodes), pairs, uint64(seed))
		if flaws := s.flaws(points, pairs); tries == 1 || flaws < bestFlaws-1e-6 {
			best, bestFlaws = points, flaws
		}
	}
	var width float64
	for _, n := range s.Nodes {
		width += n.Width / float64(len(s.Nodes))
	}
	for i, p := range turnWide(best) {
		s.Nodes[i].Point = p.times(linkLength + 0.6*width)
	}
	s.separate()
	s.frame()
	s.route()
	s.placeLabels()
	return nil
}

// spring pulls two nodes to a distance.
type spring struct {
	a, b   int32
	length float64
}

func (s *Scene) springs() (pairs []spring) {
	neighbours := make([][]spring, len(s.Nodes))
	for _, e := range s.Edges {
		length := 1.0
		if e.Access {
			length = accessLength
		}
		for side, n := range e.Ends {
			neighbours[n] = append(neighbours[n], spring{b: int32(e.Ends[1-side]), length: length})
		}
	}
	var diameter float64
	for a := range s.Nodes {
		distance := slices.Repeat([]float64{math.Inf(1)}, len(s.Nodes))
		distance[a] = 0
		for queue := []int32{int32(a)}; len(queue) > 0; queue = queue[1:] {
			for _, next := range neighbours[queue[0]] {
				if d := distance[queue[0]] + next.length; d < distance[next.b] {
					distance[next.b], diameter, queue = d, max(diameter, d), append(queue, next.b)
				}
			}
		}
		for b := range a {
			pairs = append(pairs, spring{int32(a), int32(b), distance[b]})
		}
	}
	for i := range pairs {
		if math.IsInf(pairs[i].length, 1) {
			pairs[i].length = diameter/2 + 1 // disconnected parts lie side by side
		}
	}
	return pairs
}

func relax(nodes int, pairs []spring, seed uint64) []Point {
	random := rand.New(rand.NewPCG(seed, 1))
	points := make([]Point, nodes)
	for i := range points {
		points[i] = Point{random.Float64(), random.Float64()}
	}
	longest := 1.0
	for _, p := range pairs {
		longest = max(longest, p.length)
	}
	rounds := 25
	if nodes < 100 {
		rounds = 120
	}
	const lastStep = 0.01
	for round := range rounds {
		step := longest * longest * math.Pow(lastStep/(longest*longest), float64(round)/float64(rounds-1))
		if round == 0 || nodes < 300 {
			random.Shuffle(len(pairs), func(i, j int) { pairs[i], pairs[j] = pairs[j], pairs[i] })
		}
		for _, p := range pairs {
			d := points[p.a].minus(points[p.b])
			length := d.length() + 1e-9
			move := d.times(min(1, step/(p.length*p.length)) * (length - p.length) / (2 * length))
			points[p.a], points[p.b] = points[p.a].minus(move), points[p.b].plus(move)
		}
	}
	return points
}

// flaws scores a layout: edges that cross, edges that graze a node, and stress.
func (s *Scene) flaws(points []Point, pairs []spring) (score float64) {
	for _, p := range pairs {
		strain := points[p.a].minus(points[p.b]).length()/p.length - 1
		score += strain * strain
	}
	for i, e := range s.Edges[:min(len(s.Edges), 1000)] {
		a, b := points[e.Ends[0]], points[e.Ends[1]]
		for _, f := range s.Edges[:i] {
			if crosses(a, b, points[f.Ends[0]], points[f.Ends[1]]) {
				score++
			}
		}
		for n, p := range points {
			if n != e.Ends[0] && n != e.Ends[1] && offsetFromSegment(p, a, b).length() < 0.22 {
				score += 2
			}
		}
	}
	return score
}

// turnWide turns a layout to fit a wide page, with the first node to the left and
// the last below. It then flattens it a little, as the nodes themselves are flat.
func turnWide(points []Point) (best []Point) {
	const angles, stretch = 72, 1.14
	bestScore := math.Inf(1)
	for i := range angles {
		sin, cos := math.Sincos(2 * math.Pi * float64(i) / angles)
		turned := make([]Point, len(points))
		left, top, bottom := math.Inf(1), math.Inf(1), math.Inf(-1)
		for n, p := range points {
			p = Point{p.dot(Point{cos, sin}) * stretch, p.dot(Point{-sin, cos}) / stretch}
			turned[n], left, top, bottom = p, min(left, p.X), min(top, p.Y), max(bottom, p.Y)
		}
		if last := turned[len(turned)-1]; last.Y-top < bottom-last.Y {
			for n := range turned {
				turned[n].Y = -turned[n].Y
			}
		}
		if score := bottom - top + 0.25*(turned[0].X-left); score < bestScore-1e-6 {
			best, bestScore = turned, score
		}
	}
	return best
}
