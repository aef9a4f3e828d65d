package protect

import (
	"slices"

	"bierte/internal/topology"
)

// Kind is the kind of thing that fails.
type Kind string

// The kinds of failure.
const (
	Link   Kind = "link"
	Router Kind = "router"
	LAN    Kind = "lan"  // a whole core LAN
	Port   Kind = "port" // one router's port on a core LAN
)

// Failure is one thing that fails.
type Failure struct {
	Kind Kind `json:"failure"`
	// Names are a link's two routers, a router, a LAN, or a port's router and LAN.
	Names []string `json:"names"`
	// Interface tells parallel links apart. It is that of the first router.
	Interface string `json:"interface,omitempty"`

	links []*topology.Link // what it takes down
}

// String returns such as "link A/B" or "router C".
func (f Failure) String() string {
	switch {
	case f.Kind == Link && f.Interface != "":
		return "link " + f.Names[0] + "/" + f.Names[1] + " (" + f.Interface + ")"
	case f.Kind == Link:
		return "link " + f.Names[0] + "/" + f.Names[1]
	case f.Kind == Port:
		return "port of " + f.Names[0] + " on " + f.Names[1]
	}
	return string(f.Kind) + " " + f.Names[0]
}

func (f Failure) kills(router string) bool { return f.Kind == Router && f.Names[0] == router }

func (f Failure) breaks(link *topology.Link) bool { return link.Down || slices.Contains(f.links, link) }

// failures lists every single failure: links, then LANs and their ports, then routers.
func (n *network) failures() (all []Failure) {
	var lans []Failure
	index := map[[2]string]int{}
	join := func(link *topology.Link, kind Kind, names ...string) {
		key := [2]string{names[0], names[len(names)-1]}
		if _, seen := index[key]; !seen {
			index[key], lans = len(lans), append(lans, Failure{Kind: kind, Names: names})
		}
		lans[index[key]].links = append(lans[index[key]].links, link)
	}
	for i := range n.topology.Links {
		link := &n.topology.Links[i]
		a, b := link.Ends[0].Router, link.Ends[1].Router
		switch {
		case link.Down:
		case link.LAN != "":
			join(link, LAN, link.LAN)
			join(link, Port, a, link.LAN)
			join(link, Port, b, link.LAN)
		default:
			f := Failure{Kind: Link, Names: []string{a, b}, links: []*topology.Link{link}}
			if slices.ContainsFunc(n.sides[a], func(s topology.Side) bool { return s.Link != link && s.Far.Router == b }) {
				f.Interface = link.Ends[0].Interface
			}
			all = append(all, f)
		}
	}
	all = append(all, lans...)
	for _, r := range n.topology.Routers {
		f := Failure{Kind: Router, Names: []string{r.Name}}
		for _, side := range n.sides[r.Name] {
			f.links = append(f.links, side.Link)
		}
		all = append(all, f)
	}
	return all
}
