package ippacket

import (
	"encoding/binary"
	"net/netip"
)

// MinIPv6MTU is the least that a link may offer to IPv6 (RFC 8200 section 5).
const MinIPv6MTU = 1280

// CanFragment reports whether a router may cut the packet to fit mtu.
func (p Packet) CanFragment(mtu int) bool {
	return p.Is4() && binary.BigEndian.Uint16(p[6:])&flagDF == 0 && mtu >= p.headerLen()+8
}

// Fragment builds in buf the fragment that starts at the given offset of the
// packet's data, and returns the next offset, which is 0 after the last (RFC 791 section 3.2).
// The packet must pass [Packet.CanFragment].
func (p Packet) Fragment(buf []byte, offset, mtu int) (fragment Packet, next int) {
	header := p.headerLen()
	data, flags := p[header+offset:], binary.BigEndian.Uint16(p[6:])
	flags = flags&^fragmentOffset | (flags+uint16(offset/8))&fragmentOffset
	if header+len(data) > mtu {
		data = data[:(mtu-header)&^7]
		flags, next = flags|flagMF, offset+len(data)
	}
	fragment = append(append(buf[:0], p[:header]...), data...)
	if offset > 0 {
		blankUncopiedOptions(fragment[ipv4HeaderLen:header])
	}
	binary.BigEndian.PutUint16(fragment[2:], uint16(len(fragment)))
	binary.BigEndian.PutUint16(fragment[6:], flags)
	// Carrying the old header's error over keeps a damaged header detectable.
	damage := uint32(^fold(sum(0, p[:header])))
	binary.BigEndian.PutUint16(fragment[10:], 0)
	binary.BigEndian.PutUint16(fragment[10:], ^fold(sum(damage, fragment[:header])))
	return fragment, next
}

// blankUncopiedOptions turns the options that belong to the first fragment only into padding.
func blankUncopiedOptions(options []byte) {
	const end, noOperation, copied = 0, 1, 0x80
	for len(options) >= 2 && options[0] != end {
		length := 1
		if options[0] != noOperation {
			length = int(options[1])
		}
		if length < 1 || length > len(options) {
			return
		}
		if options[0]&copied == 0 {
			for i := range length {
				options[i] = noOperation
			}
		}
		options = options[length:]
	}
}

// TooBig builds in buf the ICMPv6 Packet Too Big for an IPv6 packet: the one
// error that multicast may draw (RFC 4443 sections 2.4 and 3.2).
func (p Packet) TooBig(buf []byte, from netip.Addr, mtu int) Packet {
	const icmpv6, typeTooBig, icmpHeaderLen, hopLimit = 58, 2, 8, 64
	quoted := p[:min(len(p), MinIPv6MTU-ipv6HeaderLen-icmpHeaderLen)]
	length, source := icmpHeaderLen+len(quoted), from.As16()

	buf = append(buf[:0], 0x60, 0, 0, 0, byte(length>>8), byte(length), icmpv6, hopLimit)
	buf = append(append(buf, source[:]...), p[8:24]...)
	buf = binary.BigEndian.AppendUint32(append(buf, typeTooBig, 0, 0, 0), uint32(mtu))
	buf = append(buf, quoted...)
	binary.BigEndian.PutUint16(buf[ipv6HeaderLen+2:], ^fold(sum(uint32(length+icmpv6), buf[8:])))
	return buf
}
