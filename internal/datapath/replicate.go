package datapath

import (
	"encoding/binary"

	"bierte/bift"
	"bierte/encap"
	"bierte/internal/config"
)

const (
	ethernetLen = 14
	udpLen      = 8
	// Entropy picks a source port of the dynamic range (RFC 7510 section 3).
	firstEntropyPort = 0xC000
	// tunnelTTL lets a repair tunnel count as one hop. Its packets are never repaired again, so it cannot loop.
	tunnelTTL = 255
)

// isControl reports whether the router itself is the payload's user. Such packets stay out of the traffic counters.
func isControl(proto encap.Proto) bool { return proto == encap.ProtoOAM || proto == ProtoOverlay }

// replicate carries out w.decision for w.packet, sending copies with the given TTL.
// If a repair tunnel ends here, it returns the packet inside.
func (w *worker) replicate(link *Link, ttl uint8) (inner []byte) {
	p, copies := &w.packet, w.decision.Copies
	if isControl(p.Proto) {
		w.replicateControl(link, ttl)
		return nil
	}
	for _, bp := range w.decision.Protected {
		link.Repaired[bp].Add(1, len(p.Payload))
	}
	if len(copies) == 0 && len(w.decision.Protected) == 0 {
		w.drop(link, DropNoLocalBit)
	}
	expired := false
	for i := range copies {
		c := &copies[i]
		hop := &link.Hops[c.Adjacency.Handle]
		switch kind := c.Adjacency.Kind; {
		case kind == bift.Drop || kind == bift.Decap && c.Tunnel != nil:
			hop.Counter.Add(1, len(p.Payload))
			w.drop(link, DropByAdjacency)
		case kind == bift.Decap && p.Proto == encap.ProtoMPLS:
			inner = p.Payload
		case kind == bift.Decap:
			hop.Counter.Add(1, len(p.Payload))
			w.deliver(link, hop)
		case ttl == 0:
			expired = true
		case hop.Loses(c.Adjacency):
			link.Counters.Drop(hop.Port, DropAdjacencyDown, 1)
		default:
			w.send(link, hop, c, ttl, tally{link: link.Counters, port: hop.Port, bit: hop.Counter})
		}
	}
	if expired {
		w.drop(link, DropTTLExpired)
	}
	return inner
}

func (w *worker) replicateControl(link *Link, ttl uint8) {
	egress := false
	for i := range w.decision.Copies {
		c := &w.decision.Copies[i]
		switch hop := &link.Hops[c.Adjacency.Handle]; {
		case c.Adjacency.Kind == bift.Decap:
			egress = true
		case c.Adjacency.Kind != bift.Drop && !hop.Loses(c.Adjacency) && ttl > 0:
			w.send(link, hop, c, ttl, tally{})
		}
	}
	if egress || ttl == 0 && w.packet.Proto == encap.ProtoOAM {
		w.punt = Punt{Link: link, Packet: &w.packet, Decision: &w.decision, Expired: ttl == 0, Egress: egress, Tunnelled: w.tunnelled}
		w.plane.handler.Control(&w.punt)
	}
}

// overhead returns the length of the BIER headers of a copy.
func (w *worker) overhead(c *bift.Copy) int {
	p := &w.packet
	length := encap.HeaderLen(p.BSL, len(c.Sets), p.Multi && !c.Detour)
	if c.Tunnel != nil {
		length += encap.HeaderLen(p.BSL, len(c.Tunnel.Sets), p.Multi)
	}
	return length
}

// send queues one copy: new headers, then the payload where it lies.
func (w *worker) send(link *Link, hop *Hop, c *bift.Copy, ttl uint8, t tally) {
	p := &w.packet
	overhead := w.overhead(c)
	t.size = overhead + len(p.Payload)
	if t.size > hop.MTU {
		t.drop(DropMTU)
		return
	}
	head := w.batch.room(ethernetLen + overhead)
	if c.Adjacency.Kind == bift.Routed {
		// The kernel fills in the checksum for IPv6, and IPv4 may go without.
		head = binary.BigEndian.AppendUint16(head, firstEntropyPort|uint16(p.Entropy^p.Entropy>>14))
		head = binary.BigEndian.AppendUint16(head, encap.UDPPort)
		head = append(binary.BigEndian.AppendUint16(head, uint16(udpLen+t.size)), 0, 0)
	} else {
		head = append(head, hop.Ethernet[:]...)
	}

	header := p.Header
	header.TTL, header.Multi = ttl, p.Multi && !c.Detour
	if c.Tunnel != nil {
		header.TTL, header.Proto = tunnelTTL, encap.ProtoMPLS
	}
	head, ok := appendHeader(head, header, c.Sets, hop.IDs, hop.MPLS, w.wasMPLS)
	if ok && c.Tunnel != nil {
		header = p.Header
		header.TTL = ttl
		head, ok = appendHeader(head, header, c.Tunnel.Sets, link.Tunnels[c.Tunnel.Handle].IDs, true, w.wasMPLS)
	}
	if !ok {
		t.drop(DropUnknownBIFTID)
		return
	}
	w.batch.add(hop.Output, head, p.Payload, t)
}

// appendHeader addresses a header to a router with the given ids. It fails if that router has no id for the set.
func appendHeader(dst []byte, h encap.Header, sets encap.Sets, ids config.BIFTIDs, mpls, wasMPLS bool) ([]byte, bool) {
	if h.Multi = h.Multi || len(sets) > 1; h.Multi {
		h.BIFTID = ids.For(0)
	} else {
		h.BIFTID = ids.For(sets[0].SI)
	}
	if mpls {
		h.Nibble, h.NotLast = encap.NibbleMPLS, false
	} else if wasMPLS {
		h.Nibble = 0
	}
	return h.Append(dst, sets), h.BIFTID != 0 && len(sets) <= encap.MaxSets
}
