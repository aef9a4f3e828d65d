package database

import (
	"bierte/encap"
	"bierte/internal/igp/advert"
	"bierte/internal/status"
)

// An end is one router's advertisement of a link.
type end struct {
	advert.Link
	router *member
	bp     encap.BP // by which the neighbour reaches router
	state  string
}

// pairLinks keeps the links that both ends advertise, with bits that mean nothing else.
func (d *domain) pairLinks() {
	toward := make(map[[2]advert.ID][]*end, 4*len(d.members))
	for _, m := range d.members {
		for _, link := range m.raw.Links {
			if link.SubDomain != d.SubDomain {
				continue
			}
			e := &end{Link: link, router: m, bp: d.bit(link.BP), state: status.IGPLinkIgnored}
			m.ends = append(m.ends, e)
			key := [2]advert.ID{m.id, link.Neighbor}
			switch {
			case link.Algorithm != advert.Algorithm{}:
				m.ignoreAlgorithm(link.Algorithm, "link to "+d.nameOf(link.Neighbor))
			case e.bp.IsZero():
				m.ignore("link to %s: %d is no bit position at BSL %d", d.nameOf(link.Neighbor), link.BP, d.BSL)
			case len(toward[key]) == maxParallel:
				m.ignore("link to %s: there are more than %d between the two", d.nameOf(link.Neighbor), maxParallel)
			default:
				e.state, toward[key] = status.IGPLinkOneWay, append(toward[key], e)
			}
		}
	}
	var pairs [][2]*end
	for _, m := range d.members {
		for _, e := range m.ends {
			if e.state != status.IGPLinkOneWay || m.id.Compare(e.Neighbor) >= 0 || !d.live(m) || !d.live(d.byID[e.Neighbor]) {
				continue
			}
			if far := partner(e, toward[[2]advert.ID{m.id, e.Neighbor}], toward[[2]advert.ID{e.Neighbor, m.id}]); far != nil {
				e.state, far.state = status.IGPLinkIgnored, status.IGPLinkIgnored
				pairs = append(pairs, [2]*end{e, far})
			}
		}
	}
	d.acceptPairs(pairs)
}

const maxParallel = 256

// partner finds the other end of a link by its identifiers. Where the ends
// lack them, only a lone link between the two routers can be paired.
func partner(e *end, siblings, candidates []*end) *end {
	agree := func(a, b uint32) bool { return a == b || a == 0 || b == 0 }
	for _, far := range candidates {
		if far.state != status.IGPLinkOneWay || !agree(e.Local, far.Remote) || !agree(e.Remote, far.Local) {
			continue
		}
		identified := e.Local != 0 && far.Remote != 0 || e.Remote != 0 && far.Local != 0
		if identified || len(siblings) == 1 && len(candidates) == 1 {
			return far
		}
	}
	return nil
}

func (d *domain) acceptPairs(pairs [][2]*end) {
	users := map[encap.BP]int{}
	for _, pair := range pairs {
		users[pair[0].bp]++
		if pair[1].bp != pair[0].bp { // one bit may serve both directions (RFC 9262 section 5.1.1)
			users[pair[1].bp]++
		}
	}
	for _, pair := range pairs {
		fault := ""
		if _, ok := choose(pair[0].router.encaps, pair[1].router.encaps); !ok {
			fault = "its ends have no encapsulation in common"
		}
		for _, e := range pair {
			if owner := d.owners[e.bp]; owner != "" {
				fault = "bit " + e.bp.String() + " is " + owner
			} else if users[e.bp] > 1 {
				fault = "bit " + e.bp.String() + " is also that of another link"
			}
		}
		for i, e := range pair {
			switch {
			case fault != "":
				e.router.ignore("link to %s: %s", pair[1-i].router.name, fault)
			case pair[0].Cost == advert.Unusable || pair[1].Cost == advert.Unusable:
				e.state = status.IGPLinkStarting
			default:
				e.state = status.IGPLinkUp
			}
		}
		if fault == "" {
			d.pairs = append(d.pairs, pair)
		}
	}
}

func (d *domain) nameOf(id advert.ID) string {
	if m := d.byID[id]; m != nil {
		return m.name
	}
	return id.String()
}
