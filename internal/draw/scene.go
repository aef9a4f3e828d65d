package draw

import (
	"unicode/utf8"

	"bierte/encap"
	"bierte/internal/topology"
)

// Scene is a topology as nodes and edges. Its geometry, in pixels, is zero until [Scene.LayOut].
type Scene struct {
	Nodes  []Node  `json:"nodes"` // the routers in order, then the hosts
	Edges  []Edge  `json:"edges"` // the links in order, then the attachments
	Width  float64 `json:"width"`
	Height float64 `json:"height"`
}

// Point is a position on the page.
type Point struct {
	X float64 `json:"x"`
	Y float64 `json:"y"`
}

// Node is a router or a host. Point is its centre.
type Node struct {
	Name   string   `json:"name"`
	Host   bool     `json:"host,omitempty"`
	BP     encap.BP `json:"bp,omitzero"`
	Backup string   `json:"backup,omitempty"`
	Point
	Width  float64 `json:"width"`
	Height float64 `json:"height"`
}

// Edge is a link or, with Access, a router's attachment to a host.
type Edge struct {
	Ends       [2]int      `json:"ends"` // indexes of nodes
	Bits       [2]encap.BP `json:"bits"` // the bit that leaves each end
	Interfaces [2]string   `json:"interfaces"`
	Access     bool        `json:"access,omitempty"`
	Routed     bool        `json:"routed,omitempty"`
	Down       bool        `json:"down,omitempty"`
	LAN        string      `json:"lan,omitempty"`
	Cost       uint32      `json:"cost,omitempty"`
	// Curve is a quadratic Bézier curve from the border of one end to that of the other.
	Curve [3]Point `json:"curve"`
	// Labels are the places of the two bits.
	Labels [2]Point `json:"labels"`
}

// maxHosts is the most hosts that a scene shows. With more, it shows only those
// that have several routers: the others say nothing about the network's shape.
const maxHosts = 24

// NewScene returns the nodes and edges of a topology.
func NewScene(t *topology.Topology) *Scene {
	s := &Scene{Edges: []Edge{}}
	index := map[string]int{}
	for i, r := range t.Routers {
		n := Node{Name: r.Name, BP: r.BP, Backup: r.Backup, Height: 44}
		n.Width = max(52, textWidth(n.Name, 15)+22, textWidth(n.detail(), 10)+16)
		index[r.Name], s.Nodes = i, append(s.Nodes, n)
	}
	for _, link := range t.Links {
		a, b := link.Ends[0], link.Ends[1]
		s.Edges = append(s.Edges, Edge{
			Ends: [2]int{index[a.Router], index[b.Router]}, Bits: [2]encap.BP{a.BP, b.BP}, Interfaces: [2]string{a.Interface, b.Interface},
			Routed: link.Routed, Down: link.Down, LAN: link.LAN, Cost: link.Cost,
		})
	}
	for _, host := range t.Hosts {
		if len(t.Hosts) > maxHosts && len(host.Attach) == 1 {
			continue
		}
		for _, a := range host.Attach {
			s.Edges = append(s.Edges, Edge{Ends: [2]int{index[a.Router], len(s.Nodes)}, Interfaces: [2]string{a.Port.Name}, Access: true})
		}
		s.Nodes = append(s.Nodes, Node{Name: host.Name, Host: true, Width: max(40, textWidth(host.Name, 12)+20), Height: 24})
	}
	return s
}

// textWidth estimates generously, since the viewer chooses the font.
func textWidth(text string, size float64) float64 {
	return 0.64 * size * float64(utf8.RuneCountInString(text))
}
