// Package draw pictures a topology, its bit positions and a tree. It does no I/O.
package draw

import (
	"fmt"
	"slices"
	"strings"

	"bierte/encap"
	"bierte/internal/topology"
	"bierte/internal/tree"
)

// Formats are the formats of [Render].
var Formats = []string{"dot", "mermaid", "svg"}

// Options choose what to highlight. The zero value highlights nothing.
type Options struct {
	From    string    // the tree's source
	Tree    tree.Tree // from [tree.Graph.Tree] or [tree.Graph.Follow]
	Caption string    // such as the flow's group
}

// Render draws a topology in one of the [Formats].
func Render(format string, t *topology.Topology, options Options) (string, error) {
	p := newPicture(t, options)
	switch format {
	case "dot":
		return p.dot(), nil
	case "mermaid":
		return p.mermaid(), nil
	case "svg":
		if err := p.LayOut(); err != nil {
			return "", err
		}
		return p.svg(), nil
	}
	return "", fmt.Errorf("format %q is unknown: use %s", format, strings.Join(Formats, ", "))
}

// The colours that all formats share.
const (
	inkColour      = "#1f2937"
	faintColour    = "#64748b"
	lineColour     = "#b6c0cf"
	treeColour     = "#2563eb"
	treeTint       = "#dbeafe"
	receiverColour = "#047857"
	receiverTint   = "#d1fae5"
	missedColour   = "#b91c1c"
	missedTint     = "#fee2e2"
)

// role is a router's part in the tree.
type role string

const (
	bystander role = ""
	source    role = "source"
	transit   role = "transit"
	receiver  role = "receiver"
	missed    role = "unreachable"
)

var roles = []role{source, transit, receiver, missed}

func (r role) colours() (fill, stroke, text string) {
	switch r {
	case source:
		return treeColour, treeColour, "#ffffff"
	case transit:
		return treeTint, treeColour, inkColour
	case receiver:
		return receiverTint, receiverColour, inkColour
	case missed:
		return missedTint, missedColour, inkColour
	}
	return "#ffffff", faintColour, inkColour
}

// picture is a scene with a tree on it.
type picture struct {
	*Scene
	Options
	topology *topology.Topology
	roles    map[string]role
	used     map[hop]bool
}

type hop struct {
	from, to string
	bp       encap.BP
}

func newPicture(t *topology.Topology, options Options) *picture {
	p := &picture{Scene: NewScene(t), Options: options, topology: t, roles: map[string]role{}, used: map[hop]bool{}}
	for i, link := range options.Tree.Links {
		p.roles[link[1]], p.used[hop{link[0], link[1], options.Tree.LinkBits[i]}] = transit, true
	}
	for _, name := range options.Tree.Reached {
		p.roles[name] = receiver
	}
	for _, name := range options.Tree.Unreachable {
		p.roles[name] = missed
	}
	p.roles[options.From] = source
	return p
}

// inTree reports, for each end of an edge, whether the tree leaves by it.
func (p *picture) inTree(e Edge) (used [2]bool) {
	for side := range used {
		used[side] = p.used[hop{p.Nodes[e.Ends[side]].Name, p.Nodes[e.Ends[1-side]].Name, e.Bits[side]}]
	}
	return used
}

func (p *picture) title() string {
	return strings.Join(slices.DeleteFunc([]string{p.topology.Name, p.Caption}, func(s string) bool { return s == "" }), ": ")
}

// note is what is written in the middle of an edge.
func (e Edge) note() string {
	var words []string
	if e.LAN != "" {
		words = append(words, e.LAN)
	}
	if e.Cost > 1 {
		words = append(words, fmt.Sprintf("cost %d", e.Cost))
	}
	if e.Down {
		words = append(words, "down")
	}
	return strings.Join(words, ", ")
}

// detail is what is written under a router's name.
func (n Node) detail() string {
	if n.BP.IsZero() {
		return ""
	}
	if n.Backup != "" {
		return n.BP.String() + " · backup " + n.Backup
	}
	return n.BP.String()
}
