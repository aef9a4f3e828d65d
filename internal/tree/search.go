package tree

import (
	"math"
	"slices"
)

const infinite = math.MaxUint64

// search is Dijkstra's algorithm, resumable, and open to further roots as it runs.
type search struct {
	*Graph
	barred   func(*arc) bool // may be nil
	distance []uint64
	parent   []arcID
	queue    queue
}

func (g *Graph) newSearch(barred func(*arc) bool) *search {
	return &search{
		Graph: g, barred: barred,
		distance: slices.Repeat([]uint64{infinite}, len(g.out)), parent: g.noParents(),
	}
}

func (g *Graph) noParents() []arcID { return slices.Repeat([]arcID{noArc}, len(g.out)) }

func (s *search) addRoot(n node) {
	s.distance[n], s.parent[n] = 0, noArc
	s.queue.push(item{0, int32(n)})
}

// next settles the nearest node that is new or has come closer.
func (s *search) next() (n node, ok bool) {
	for len(s.queue) > 0 {
		nearest := s.queue.pop()
		if n = node(nearest.id); nearest.key != s.distance[n] {
			continue
		}
		for _, id := range s.out[n] {
			a := &s.arcs[id]
			if d := nearest.key + a.weight; d < s.distance[a.to] && (s.barred == nil || !s.barred(a)) {
				s.distance[a.to], s.parent[a.to] = d, id
				s.queue.push(item{d, int32(a.to)})
			}
		}
		return n, true
	}
	return 0, false
}

// reach runs until the path to target is final, and reports whether there is one.
func (s *search) reach(target node) bool {
	for len(s.queue) > 0 && s.queue[0].key < s.distance[target] {
		s.next()
	}
	return s.distance[target] != infinite
}

// finish runs to the end and returns the arc by which each node is reached.
func (s *search) finish() []arcID {
	for len(s.queue) > 0 {
		s.next()
	}
	return s.parent
}

// path returns the arcs from a root to a node that has been reached.
func (s *search) path(target node) (path []arcID) {
	for id := s.parent[target]; id != noArc; id = s.parent[s.arcs[id].from] {
		path = append(path, id)
	}
	slices.Reverse(path)
	return path
}

// item is a node or an arc in a queue. The id breaks ties, so the file's order does.
type item struct {
	key uint64
	id  int32
}

func (a item) before(b item) bool { return a.key < b.key || a.key == b.key && a.id < b.id }

// queue is a binary heap. container/heap would allocate for each push.
type queue []item

func (q *queue) push(it item) {
	h := append(*q, it)
	for i := len(h) - 1; i > 0 && h[i].before(h[(i-1)/2]); i = (i - 1) / 2 {
		h[i], h[(i-1)/2] = h[(i-1)/2], h[i]
	}
	*q = h
}

func (q *queue) pop() item {
	h := *q
	top := h[0]
	h[0], h = h[len(h)-1], h[:len(h)-1]
	for i := 0; ; {
		child := 2*i + 1
		if child+1 < len(h) && h[child+1].before(h[child]) {
			child++
		}
		if child >= len(h) || !h[child].before(h[i]) {
			break
		}
		h[i], h[child], i = h[child], h[i], child
	}
	*q = h
	return top
}
