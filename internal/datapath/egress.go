package datapath

import (
	"net/netip"
	"os"
	"slices"

	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/ippacket"
	"bierte/internal/membership"
)

// linkRouterMAC is the source of frames written to a TAP link.
var linkRouterMAC = config.MAC{0x02, 'B', 'I', 'E', 'R', 0}

// deliver hands the payload of w.packet to the members that a decap adjacency serves.
func (w *worker) deliver(link *Link, hop *Hop) {
	proto := w.packet.Proto
	packet, ok := ippacket.Parse(w.packet.Payload)
	switch {
	case proto != encap.ProtoIPv4 && proto != encap.ProtoIPv6:
		w.dropAndLog(link, DropUnknownProto)
	case !ok || packet.Proto() != proto || membership.IsControl(packet):
		w.drop(link, DropBadPayload)
	case !packet.IsMulticast():
		w.deliverLocally(link, packet)
	case packet.StaysOnLink():
		w.drop(link, DropLinkLocal)
	default:
		w.deliverToMembers(link, hop, packet)
	}
}

func (w *worker) deliverToMembers(link *Link, hop *Hop, packet ippacket.Packet) {
	source, members := packet.Source(), link.Members.Get(packet.Destination())
	wanted, local := false, false
	for i := range members {
		m := &members[i]
		static := m.Static.Wants(source)
		if !static && !m.Learned.Wants(source) {
			continue
		}
		if m.Slot == LocalSlot {
			local = hop.For == 0
			continue
		}
		port := link.Access[m.Slot]
		if port == nil || !port.servedBy(hop, static, w.packet.Sets) {
			continue
		}
		wanted = true
		if m.Slot != w.origin && !port.isSourceLAN(w.packet.BFIRID, source) {
			w.deliverToPort(link, port, packet)
		}
	}
	if !wanted && !local {
		link.Counters.Drop(nil, DropNoMember, 1)
	}
	// What nobody claims goes to the link too: an application there may have
	// joined a moment before its report, and a capture shows what arrived.
	if (local || !wanted) && hop.For == 0 && w.origin != LocalSlot {
		w.deliverLocally(link, packet)
	}
}

// DeliveryReadsOtherBits reports whether a decap adjacency needs to see more of a packet's bits than its own.
func (l *Link) DeliveryReadsOtherBits() bool {
	return slices.ContainsFunc(l.Access, func(p *Port) bool { return p != nil && len(p.PrimaryBits) > 0 })
}

// servedBy reports whether a decap adjacency reaches the port. A primary's and
// its backup's bits never reach a shared LAN both, whatever the two believe.
func (p *Port) servedBy(hop *Hop, static bool, sets encap.Sets) bool {
	if hop.For == 0 && len(p.PrimaryBits) > 0 {
		// The egress draft's backup path ends in the backup's own bit.
		return !slices.ContainsFunc(p.PrimaryBits, sets.Has)
	}
	if hop.For != 0 || p.StandbyFor != 0 {
		return hop.For == p.StandbyFor
	}
	return (p.Serves || static) && (!hop.Unshared || !p.Covered)
}

// isSourceLAN reports whether another gateway took the packet from this very LAN.
func (p *Port) isSourceLAN(ingress encap.BFRID, source netip.Addr) bool {
	for _, gateway := range p.Gateways {
		if gateway.BFRID != ingress {
			continue
		}
		for _, subnet := range p.Addrs {
			if subnet.Contains(source) {
				return true
			}
		}
	}
	return false
}

func (w *worker) deliverToPort(link *Link, port *Port, packet ippacket.Packet) {
	switch {
	case len(packet) <= port.MTU:
		w.queueToPort(link, port, packet)
	case packet.CanFragment(port.MTU):
		for offset, more := 0, true; more; more = offset > 0 {
			w.egressScratch, offset = packet.Fragment(w.egressScratch, offset, port.MTU)
			w.queueToPort(link, port, w.egressScratch)
			w.batch.flush()
		}
	default:
		link.Counters.Drop(port.Counters, DropMTU, 1)
	}
}

func (w *worker) queueToPort(link *Link, port *Port, packet ippacket.Packet) {
	head := packet.AppendEthernet(w.batch.room(ethernetLen), config.MAC{}, port.MAC)
	w.batch.add(port.Output, head, packet, tally{link: link.Counters, port: port.Counters, size: len(packet)})
}

func (w *worker) deliverLocally(link *Link, packet ippacket.Packet) {
	if err := link.writeLocal(w.batch.room(ethernetLen), packet); err != nil {
		link.Counters.Drop(nil, DropSendError, 1)
		return
	}
	link.Counters.Delivered.Add(1, len(packet))
}

// WriteLocal hands an IP packet to the applications on the link.
func (l *Link) WriteLocal(packet ippacket.Packet) error { return l.writeLocal(nil, packet) }

func (l *Link) writeLocal(head []byte, packet ippacket.Packet) error {
	if l.Device == nil {
		return os.ErrClosed
	}
	if l.TAP {
		head = packet.AppendEthernet(head, l.MAC, linkRouterMAC)
	}
	return l.Device.Write(head, packet)
}
