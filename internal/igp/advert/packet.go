package advert

import (
	"bytes"

	"bierte/internal/config"
)

// Unit is what one LSP, IS-IS hello or LSA in a packet says.
type Unit struct {
	Protocol config.Protocol
	Origin   ID
	Router
}

// DecodeFrame returns the units in an Ethernet frame, and nothing for a frame
// of another protocol or an IP fragment. Checksums are not verified. With an
// error come the units that preceded the fault.
func DecodeFrame(frame []byte, c CodePoints) ([]Unit, error) {
	const jumboLLC = 0x8870
	for at := 12; at+2 <= len(frame); at += 4 {
		etherType, payload := be.Uint16(frame[at:]), frame[at+2:]
		switch {
		case etherType == 0x8100 || etherType == 0x88a8: // a VLAN tag
			continue
		case etherType == 0x0800 || etherType == 0x86dd:
			return DecodeIP(payload, c)
		case (etherType <= 1500 || etherType == jumboLLC) && bytes.HasPrefix(payload, []byte{0xfe, 0xfe, 0x03}):
			return DecodeISIS(payload[3:], c)
		}
		break
	}
	return nil, nil
}

// DecodeIP is [DecodeFrame] for an IPv4 or IPv6 packet.
func DecodeIP(packet []byte, c CodePoints) ([]Unit, error) {
	const ospf = 89
	switch {
	case len(packet) >= 20 && packet[0]>>4 == 4 && packet[9] == ospf && be.Uint16(packet[6:])&0x3fff == 0:
		return DecodeOSPF(packet[min(int(packet[0]&0xf)*4, len(packet)):], c)
	case len(packet) >= 40 && packet[0]>>4 == 6 && packet[6] == ospf:
		return DecodeOSPF(packet[40:], c)
	}
	return nil, nil
}

// DecodeOSPF is [DecodeFrame] for an OSPF packet of either version. Only LS Updates hold units.
func DecodeOSPF(packet []byte, c CodePoints) ([]Unit, error) {
	const update = 4
	if len(packet) < 4 || packet[1] != update || packet[0] != 2 && packet[0] != 3 {
		return nil, nil
	}
	protocol, headerLen, parse, types := config.OSPFv2, 24, ParseOSPFv2, c.OSPFv2
	if packet[0] == 3 {
		protocol, headerLen, parse, types = config.OSPFv3, 16, ParseOSPFv3, c.OSPFv3
	}
	length := int(be.Uint16(packet[2:]))
	if length < headerLen+4 || length > len(packet) {
		return nil, malformed("LS Update: wrong length")
	}
	var units []Unit
	b := packet[headerLen+4 : length]
	for range be.Uint32(packet[headerLen:]) {
		lsa, rest, err := CutLSA(b)
		if err != nil {
			return units, err
		}
		origin, router, err := parse(lsa, types)
		if err != nil {
			return units, err
		}
		units, b = append(units, Unit{protocol, origin, router}), rest
	}
	return units, nil
}

// DecodeISIS is [DecodeFrame] for an IS-IS PDU. Hellos and LSPs of both levels hold a unit.
func DecodeISIS(pdu []byte, c CodePoints) ([]Unit, error) {
	if len(pdu) < 8 || pdu[0] != 0x83 {
		return nil, nil
	}
	var headerLen, lengthAt, originAt, originLen int
	switch pdu[4] & 0x1f {
	case 15, 16: // LAN hellos
		headerLen, lengthAt, originAt, originLen = 27, 17, 9, 6
	case 17: // point-to-point hello
		headerLen, lengthAt, originAt, originLen = 20, 17, 9, 6
	case 18, 20: // LSPs
		headerLen, lengthAt, originAt, originLen = 27, 8, 12, 7
	default:
		return nil, nil
	}
	if len(pdu) < headerLen {
		return nil, malformed("IS-IS PDU: too short")
	}
	length := int(be.Uint16(pdu[lengthAt:]))
	if length < headerLen || length > len(pdu) {
		return nil, malformed("IS-IS PDU: wrong length")
	}
	tlvs, err := SplitISIS(pdu[headerLen:length])
	if err != nil {
		return nil, err
	}
	router, err := ParseISIS(tlvs, c.ISIS)
	if err != nil {
		return nil, err
	}
	var origin [7]byte
	copy(origin[:originLen], pdu[originAt:])
	return []Unit{{config.ISIS, SystemID(origin), router}}, nil
}
