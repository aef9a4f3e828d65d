package decode

import (
	"slices"

	"bierte/encap"
	"bierte/internal/igp/advert"
	"bierte/internal/topology"
)

// names is what a topology calls things. The zero value names nothing.
type names struct {
	bsl     encap.BSL
	bits    map[encap.BP]string
	routers map[encap.BFRID]string
	sets    map[encap.BIFTID][]encap.SI // several where routers' ranges overlap
}

func newNames(t *topology.Topology) names {
	if t == nil {
		return names{}
	}
	n := names{t.BSL, map[encap.BP]string{}, map[encap.BFRID]string{}, map[encap.BIFTID][]encap.SI{}}
	for meaning := range t.Meanings() {
		if n.bits[meaning.BP] != "" {
			n.bits[meaning.BP] += ", "
		}
		n.bits[meaning.BP] += meaning.String()
	}
	sets := append(t.Sets(), 0) // multi-BitString headers use the id of set 0
	for i := range t.Routers {
		router := &t.Routers[i]
		if id := t.BFRID(router); id != 0 {
			n.routers[id] = router.Name
		}
		for _, si := range sets {
			if id := t.FirstID(router) + encap.BIFTID(si); !slices.Contains(n.sets[id], si) {
				n.sets[id] = append(n.sets[id], si)
			}
		}
	}
	return n
}

// ofSet names the bits of a set, or returns nil if the header is not of this topology or its set is in doubt.
func (n names) ofSet(header *BIER, set Set) []string {
	candidates := n.sets[header.BIFTID]
	if header.BSL != n.bsl || len(candidates) == 0 || set.SI == nil && len(candidates) > 1 {
		return nil
	}
	si := candidates[0]
	if set.SI != nil {
		si = *set.SI
	}
	named := make([]string, len(set.Bits))
	for i, bit := range set.Bits {
		named[i] = n.bits[encap.BP{SI: si, Bit: bit}]
	}
	return named
}

func (n names) ofFlat(flat advert.FlatBP) string {
	bp, _ := encap.BPFromFlat(int(flat), n.bsl)
	return n.bits[bp]
}
