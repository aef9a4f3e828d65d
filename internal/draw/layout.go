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

// turnWide turns the long axis level, with the first node to the left and the last below.
func turnWide(points []Point) []Point {
	var centre Point
	for _, p := range points {
		centre = centre.plus(p.times(1 / float64(len(points))))
	}
	var xx, xy, yy float64
	for _, p := range points {
		p = p.minus(centre)
		xx, xy, yy = xx+p.X*p.X, xy+p.X*p.Y, yy+p.Y*p.Y
	}
	sin, cos := math.Sincos(math.Atan2(2*xy, xx-yy) / 2)
	right, down := Point{cos, sin}, Point{-sin, cos}
	if points[0].minus(centre).dot(right) > 0 {
		right = right.times(-1)
	}
	if points[len(points)-1].minus(centre).dot(down) < 0 {
		down = down.times(-1)
	}
	turned := make([]Point, len(points))
	for i, p := range points {
		turned[i] = Point{p.minus(centre).dot(right), p.minus(centre).dot(down)}
	}
	return turned
}

// separate pushes apart nodes that overlap, and nodes off the edges that graze them.
func (s *Scene) separate() {
	const gap, clearance = 26.0, 14.0
	for round, moved := 0, true; moved && round < 60; round++ {
		moved = false
		for i := range s.Nodes {
			a := &s.Nodes[i]
			for _, e := range s.Edges {
				if round >= 20 || len(s.Nodes)*len(s.Edges) > 100_000 {
					break
				}
				offset := offsetFromSegment(a.Point, s.Nodes[e.Ends[0]].Point, s.Nodes[e.Ends[1]].Point)
				away := offset.unit()
				reach := (math.Abs(away.X)*a.Width+math.Abs(away.Y)*a.Height)/2 + clearance
				if short := reach - offset.length(); short > 1 && !slices.Contains(e.Ends[:], i) {
					a.Point, moved = a.plus(away.times(short/2)), true
				}
			}
			for j := range i {
				b := &s.Nodes[j]
				d := a.minus(b.Point)
				if overlap := min((a.Width+b.Width)/2-math.Abs(d.X), (a.Height+b.Height)/2-math.Abs(d.Y)) + gap; overlap > 1 {
					push := d.unit().times(overlap / 2)
					a.Point, b.Point, moved = a.plus(push), b.minus(push), true
				}
			}
		}
	}
}

// frame moves the nodes onto a page that fits them, and to whole pixels.
func (s *Scene) frame() {
	corner := Point{math.Inf(1), math.Inf(1)}
	for _, n := range s.Nodes {
		corner = Point{min(corner.X, n.X-n.Width/2), min(corner.Y, n.Y-n.Height/2)}
	}
	for i := range s.Nodes {
		n := &s.Nodes[i]
		n.X, n.Y = math.Round(n.X-corner.X+margin), math.Round(n.Y-corner.Y+margin)
		s.Width, s.Height = max(s.Width, math.Ceil(n.X+n.Width/2+margin)), max(s.Height, math.Ceil(n.Y+n.Height/2+margin))
	}
}

// route draws edges straight, and bows apart those that join the same nodes.
func (s *Scene) route() {
	const bow = 64.0
	parallel := map[[2]int][]int{}
	for i, e := range s.Edges {
		key := [2]int{min(e.Ends[0], e.Ends[1]), max(e.Ends[0], e.Ends[1])}
		parallel[key] = append(parallel[key], i)
	}
	for key, edges := range parallel {
		first, second := s.Nodes[key[0]].Point, s.Nodes[key[1]].Point
		along := second.minus(first).unit()
		for k, i := range edges {
			e := &s.Edges[i]
			control := first.plus(second).times(0.5).plus(Point{-along.Y, along.X}.times(bow * (float64(k) - float64(len(edges)-1)/2)))
			e.Curve = [3]Point{s.Nodes[e.Ends[0]].border(control), control, s.Nodes[e.Ends[1]].border(control)}
			if len(edges) == 1 {
				e.Curve[1] = e.Curve[0].plus(e.Curve[2]).times(0.5)
			}
		}
	}
}
