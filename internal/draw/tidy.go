package draw

import (
	"math"
	"slices"
)

// separate pushes apart nodes that overlap, and nodes off the edges that graze them.
func (s *Scene) separate() {
	const gap, clearance = 26.0, 14.0
	for round, moved := 0, true; moved && round < 60; round++ {
		moved = s.lengthen()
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

// lengthen gives each link room for its two labels, and reports whether it moved a node.
func (s *Scene) lengthen() (moved bool) {
	for _, e := range s.Edges {
		a, b := &s.Nodes[e.Ends[0]], &s.Nodes[e.Ends[1]]
		along := b.minus(a.Point).unit()
		room := 76 + 44*math.Abs(along.X)
		if e.Access {
			room = 36
		}
		if short := room - b.border(a.Point).minus(a.border(b.Point)).dot(along); short > 1 {
			a.Point, b.Point, moved = a.minus(along.times(short/2)), b.plus(along.times(short/2)), true
		}
	}
	return moved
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

// placeLabels slides each bit's label along its edge to the nearest place that is free.
func (s *Scene) placeLabels() {
	const width, height = 42.0, 18.0
	// Only labels in neighbouring cells can overlap.
	placed := map[[2]int][]Point{}
	cell := func(p Point, dx, dy int) [2]int { return [2]int{int(p.X/width) + dx, int(p.Y/height) + dy} }
	overlap := func(p Point) (area float64) {
		for i := range 9 {
			for _, q := range placed[cell(p, i%3-1, i/3-1)] {
				area += max(0, width-math.Abs(p.X-q.X)) * max(0, height-math.Abs(p.Y-q.Y))
			}
		}
		return area
	}
	for i := range s.Edges {
		e := &s.Edges[i]
		for side, bp := range e.Bits {
			if bp.IsZero() {
				continue
			}
			nearest := 24 + 10*math.Abs(e.Curve[2].minus(e.Curve[0]).unit().X)
			best := e.near(side, nearest)
			for distance := nearest; distance < 110; distance += 6 {
				if p := e.near(side, distance); overlap(p) < overlap(best) {
					best = p
				}
			}
			e.Labels[side], placed[cell(best, 0, 0)] = best, append(placed[cell(best, 0, 0)], best)
		}
	}
}
