package datapath

import (
	"errors"
	"net/netip"

	"bierte/encap"
)

// envelope is how a BIER packet reached the router.
type envelope struct {
	index  int        // of the interface
	mpls   bool       // EtherType 0x8847, or UDP
	ourMAC bool       // for frames
	peer   netip.Addr // the sender of a UDP tunnel
}

// receive handles one BIER packet from the network.
func (w *worker) receive(data []byte, from envelope) {
	if len(w.tables.Links) == 0 {
		return
	}
	w.origin, w.wasMPLS, w.tunnelled = fromCore, from.mpls, false
	err := w.packet.Decode(data)
	link, si := w.tables.Find(w.packet.BIFTID)
	if !w.admit(link, from, unmatched(data)) || !w.check(link, si, err) {
		return
	}
	if !isControl(w.packet.Proto) {
		link.Counters.Received.Add(1, len(data))
		if w.arrival != nil {
			w.arrival.Counters.RX.Add(1, len(data))
		}
	}
	inner := w.transit(link)
	if inner == nil {
		return
	}
	w.wasMPLS, w.tunnelled = true, true
	err = w.packet.Decode(inner)
	innerLink, si := w.tables.Find(w.packet.BIFTID)
	switch {
	case innerLink != link: // the sender was admitted to this sub-domain only
		w.drop(link, unmatched(inner))
	case w.check(link, si, err) && w.transit(link) != nil:
		w.dropAndLog(link, DropUnknownProto) // a tunnel within a tunnel
	}
}

// admit decides whether the sender may inject packets into link, which is nil
// for an unknown BIFT-id (RFC 9262 section 6).
func (w *worker) admit(link *Link, from envelope, unknown Reason) bool {
	tunnel := from.peer.IsValid()
	if link != nil && !tunnel && from.ourMAC {
		if w.arrival = link.Core[from.index]; w.arrival != nil {
			return true
		}
	}
	owner, port, access := w.tables.owner(from.index)
	w.arrival = port
	switch {
	case access || !tunnel && port == nil:
		w.drop(owner, DropNotCorePort)
	case !tunnel && !from.ourMAC:
		w.drop(owner, DropNotOurMAC)
	case link == nil:
		w.drop(owner, unknown)
	case !tunnel:
		w.drop(owner, DropNotCorePort)
	case !link.Peers[from.peer]:
		w.arrival = nil
		w.drop(link, DropUnknownPeer)
	default:
		w.arrival = link.Core[from.index]
		return true
	}
	return false
}

// unmatched is the reason to drop a packet whose BIFT-id selects no link.
func unmatched(data []byte) Reason {
	if len(data) < encap.HeaderLen(encap.MinBSL, 1, false) {
		return DropTruncated
	}
	return DropUnknownBIFTID
}

// check holds a decoded packet to the link and the set that its BIFT-id selects (RFC 8296 section 2).
func (w *worker) check(link *Link, si encap.SI, decodeErr error) bool {
	p := &w.packet
	switch {
	case w.wasMPLS && (p.NotLast || p.Nibble != encap.NibbleMPLS):
		w.dropAndLog(link, DropMalformed)
	case p.Version != 0:
		w.dropAndLog(link, DropBadVersion)
	case p.BSL != link.BSL:
		w.dropAndLog(link, DropBSLMismatch)
	case p.Multi && !link.Multi:
		w.dropAndLog(link, DropMultiOff)
	case decodeErr == nil:
		if !p.Multi {
			p.Sets[0].SI = si
		}
		return true
	case errors.Is(decodeErr, encap.ErrTruncated):
		w.drop(link, DropTruncated)
	default:
		w.dropAndLog(link, DropMalformed)
	}
	return false
}

// transit forwards an accepted packet under the TTL rules of RFC 8296 section 2.1.1.2.
// If a repair tunnel ends here, it returns the packet inside.
func (w *worker) transit(link *Link) (inner []byte) {
	p := &w.packet
	if p.TTL == 0 {
		w.drop(link, DropTTLExpired)
		return nil
	}
	link.BIFT.Decide(p, &w.decision)
	return w.replicate(link, p.TTL-1)
}
