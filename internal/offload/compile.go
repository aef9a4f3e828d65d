package offload

import (
	"maps"
	"math/bits"
	"slices"

	"bierte/bift"
	"bierte/encap"
	"bierte/internal/datapath"
)

// maxStripedCells makes CPUs share the counters of a large table, so that those stay within 1 MB.
const maxStripedCells = 16 << 10

// image is a compiled table, but for its counter cells, which follow and start at zero.
type image struct {
	cells    []cell
	accounts []account // by counter
}

// account says which of the datapath's counters a kernel counter belongs to.
type account struct {
	link *datapath.LinkCounters
	port *datapath.PortCounters
	bit  *datapath.Counter // nil for packets received
	// handedUp marks received packets that userspace gets, and counts, too.
	handedUp bool
}

func (im *image) root() *root { return view[root](&im.cells[0]) }

func (im *image) equal(other *image) bool {
	return slices.Equal(im.cells, other.cells) && slices.Equal(im.accounts, other.accounts)
}

type compiler struct {
	image
	index map[key]uint32
}

// compile builds the table of some of the links of tables.
func compile(tables *datapath.Tables, links []*datapath.Link, cpus int) *image {
	size := 64
	for _, link := range links {
		size += len(link.Hops) * 9 / 8
	}
	c := &compiler{image: image{cells: make([]cell, 1, size), accounts: make([]account, 0, size)}, index: map[key]uint32{}}
	for i, link := range links {
		c.addLink(tables, link, uint32(i))
	}
	c.addIndex()
	stripes := 1 << bits.Len(uint(cpus-1))
	for stripes > 1 && stripes*len(c.accounts) > maxStripedCells {
		stripes /= 2
	}
	r := c.root()
	r.counters, r.stripeMask, r.stripeLen = uint32(len(c.cells)), uint32(stripes-1), uint32(len(c.accounts))
	if stripes < cpus {
		r.shared = 1
	}
	return &c.image
}

// reserve appends empty cells, and returns the index of the first. Earlier views become invalid.
func (c *compiler) reserve(count int) uint32 {
	c.cells = append(c.cells, make([]cell, count)...)
	return uint32(len(c.cells) - count)
}

func (c *compiler) addLink(tables *datapath.Tables, link *datapath.Link, number uint32) {
	for _, index := range slices.Sorted(maps.Keys(link.Core)) {
		received := account{link: link.Counters, port: link.Core[index].Counters}
		c.index[keyOf(keyPort, number, uint32(index))] = uint32(len(c.accounts)) + 1
		c.accounts = append(c.accounts, received, account{link: link.Counters, handedUp: true})
	}
	for i := range 256 {
		si, chosen := encap.SI(i), selector{link: number, bslCode: uint32(link.BSL.Code())}
		if link.Multi {
			chosen.multi = 1
		}
		if link.BIFT.Mask(si) != nil {
			chosen.words = c.addSet(link, si)
			c.index[keyOf(keySet, number, uint32(si))] = chosen.words
		} else if si != 0 { // a multi-BitString packet has the id of set 0, whatever its sets
			continue
		}
		id := link.IDs.For(si)
		if owner, set := tables.Find(id); owner == link && set == si {
			at := c.reserve(1)
			*view[selector](&c.cells[at]), c.index[keyOf(keyID, 0, uint32(id))] = chosen, at
		}
	}
}

func (c *compiler) addSet(link *datapath.Link, si encap.SI) uint32 {
	words := make([]word, link.BSL/64)
	var forwarded []*bift.Entry
	needsAllBits := link.DeliveryReadsOtherBits()
	for bit := range link.BIFT.Mask(si).All() {
		entry, w, flag := link.BIFT.Entry(encap.BP{SI: si, Bit: bit}), &words[(bit-1)/64], uint64(1)<<((bit-1)%64)
		protected := entry.Failed() && (entry.Backup != nil || len(entry.Repairs) > 0)
		switch {
		case !protected && canForward(link, si, entry.Adjacencies):
			w.forward |= flag
			forwarded = append(forwarded, entry)
		case !protected && endsHere(entry.Adjacencies) && !needsAllBits:
			w.local |= flag
		default:
			w.whole |= flag
		}
	}
	first := c.reserve(len(words))
	hops := c.reserve(len(forwarded))
	for i, entry := range forwarded {
		c.addEntry(hops+uint32(i), link, entry)
	}
	for i, w := range words {
		w.hops, hops = hops, hops+uint32(bits.OnesCount64(w.forward))
		*view[word](&c.cells[first+uint32(i)]) = w
	}
	return first
}

func canForward(link *datapath.Link, si encap.SI, adjacencies []bift.Adjacency) bool {
	for i := range adjacencies {
		switch a := &adjacencies[i]; a.Kind {
		case bift.ECMP:
			if !canForward(link, si, a.Members) {
				return false
			}
		case bift.Connected:
			if ids := link.Hops[a.Handle].IDs; ids.For(si) == 0 || link.Multi && ids.For(0) == 0 {
				return false
			}
		default:
			return false
		}
	}
	return true
}

func endsHere(adjacencies []bift.Adjacency) bool {
	return !slices.ContainsFunc(adjacencies, func(a bift.Adjacency) bool { return a.Kind != bift.Decap && a.Kind != bift.Drop })
}

// addEntry chains the entry's adjacencies from the given cell.
func (c *compiler) addEntry(at uint32, link *datapath.Link, entry *bift.Entry) {
	for i := range entry.Adjacencies {
		h := c.hopOf(link, entry.BP, &entry.Adjacencies[i])
		if i+1 < len(entry.Adjacencies) {
			h.next = c.reserve(1)
		}
		*view[hop](&c.cells[at]), at = h, h.next
	}
}

func (c *compiler) hopOf(link *datapath.Link, bp encap.BP, a *bift.Adjacency) hop {
	if a.Kind == bift.ECMP {
		return c.ecmpOf(link, bp, a)
	}
	from := &link.Hops[a.Handle]
	h := hop{
		ethernet: from.Ethernet, mtu: uint32(from.MTU), counter: uint32(len(c.accounts)),
		plainID: uint32(from.IDs.For(bp.SI)), multiID: uint32(from.IDs.For(0)),
	}
	c.accounts = append(c.accounts, account{link: link.Counters, port: from.Port, bit: from.Counter})
	if a.Down {
		h.flags |= hopAvoided
	}
	if from.Loses(a) {
		h.flags |= hopDown
	} else {
		h.ifindex = uint32(from.Output.Index())
	}
	if from.MPLS {
		h.flags |= hopMPLS
	}
	if a.DNC {
		h.dncOffset, h.dncMask = uint32(link.BSL.Bytes()-1-int(bp.Bit-1)/8), 1<<((bp.Bit-1)%8)
	}
	return h
}

func (c *compiler) ecmpOf(link *datapath.Link, bp encap.BP, a *bift.Adjacency) hop {
	var all, live []hop
	for i := range a.Members {
		all = append(all, c.hopOf(link, bp, &a.Members[i]))
		if !a.Members[i].Down {
			live = append(live, all[i])
		}
	}
	first := c.reserve(len(all) + len(live))
	for i, member := range slices.Concat(all, live) {
		*view[hop](&c.cells[first+uint32(i)]) = member
	}
	return hop{seed: a.Seed, first: first, members: uint32(len(all)), live: uint32(len(live))}
}

// addIndex appends the fewest buckets that hold every key.
func (c *compiler) addIndex() {
	keys, first := slices.Sorted(maps.Keys(c.index)), len(c.cells)
	for count := 1 << bits.Len(uint(len(keys)/bucketSlots)); ; count *= 2 {
		c.cells = c.cells[:first]
		if c.reserve(count); c.fill(c.cells[first:], keys) {
			c.root().buckets, c.root().bucketMask = uint32(first), uint32(count-1)
			return
		}
	}
}

func (c *compiler) fill(buckets []cell, keys []key) bool {
	for _, k := range keys {
		b := view[bucket](&buckets[k.hash()&uint32(len(buckets)-1)])
		slot := slices.Index(b.keys[:], 0)
		if slot < 0 {
			return false
		}
		b.keys[slot], b.cells[slot] = k, c.index[k]
	}
	return true
}
