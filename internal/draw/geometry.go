package draw

import "math"

func (p Point) plus(q Point) Point    { return Point{p.X + q.X, p.Y + q.Y} }
func (p Point) minus(q Point) Point   { return Point{p.X - q.X, p.Y - q.Y} }
func (p Point) times(k float64) Point { return Point{p.X * k, p.Y * k} }
func (p Point) dot(q Point) float64   { return p.X*q.X + p.Y*q.Y }
func (p Point) cross(q Point) float64 { return p.X*q.Y - p.Y*q.X }
func (p Point) length() float64       { return math.Sqrt(p.dot(p)) }

// unit returns p at length 1. A zero p points right.
func (p Point) unit() Point {
	if length := p.length(); length > 1e-9 {
		return p.times(1 / length)
	}
	return Point{X: 1}
}

func crosses(a, b, c, d Point) bool {
	ab, cd := b.minus(a), d.minus(c)
	return ab.cross(c.minus(a))*ab.cross(d.minus(a)) < 0 && cd.cross(a.minus(c))*cd.cross(b.minus(c)) < 0
}

// offsetFromSegment returns the shortest vector from the segment ab to p.
func offsetFromSegment(p, a, b Point) Point {
	ab := b.minus(a)
	along := min(1, max(0, p.minus(a).dot(ab)/(ab.dot(ab)+1e-9)))
	return p.minus(a.plus(ab.times(along)))
}

// border returns where the line from a node's centre towards a point leaves its box.
func (n Node) border(towards Point) Point {
	d := towards.minus(n.Point).unit()
	return n.plus(d.times(min(n.Width/2/math.Abs(d.X), n.Height/2/math.Abs(d.Y))))
}

// at returns the point of an edge's curve for a fraction from 0 to 1.
func (e Edge) at(t float64) Point {
	return e.Curve[0].times((1 - t) * (1 - t)).plus(e.Curve[1].times(2 * t * (1 - t))).plus(e.Curve[2].times(t * t))
}

// near returns the point of an edge's curve at about a distance from one end.
func (e Edge) near(side int, distance float64) Point {
	t := min(0.42, distance/(e.Curve[2].minus(e.Curve[0]).length()+1e-9))
	if side == 1 {
		t = 1 - t
	}
	return e.at(t)
}
