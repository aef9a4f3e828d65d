package advert

import (
	"net/netip"
	"slices"
)

// OSPFv2 LS types (RFC 2328, 5250) and opaque types (RFC 7770, 7684).
const (
	V2Router     = 1
	V2Network    = 2
	V2OpaqueLink = 9
	V2OpaqueArea = 10
	V2OpaqueAS   = 11

	OpaqueRouterInformation = 4
	OpaqueExtendedPrefix    = 7
	OpaqueExtendedLink      = 8
)

const (
	v2PrefixTLV = 1
	v2LinkTLV   = 1
	v2IntraArea = 1
	v2InterArea = 3
	v2NodeFlag  = 0x40
)

// ParseOSPFv2 reads one LSA, from its header on, and says which node it describes.
func ParseOSPFv2(lsa []byte, t Types) (ID, Router, error) {
	lsa, _, err := CutLSA(lsa)
	if err != nil {
		return ID{}, Router{}, err
	}
	var r Router
	node, body := RouterID(be.Uint32(lsa[8:])), lsa[LSAHeaderLen:]
	switch lsa[3] {
	case V2Router:
		err = r.addV2Adjacencies(body)
	case V2Network:
		node, err = networkID(0, be.Uint32(lsa[4:])), r.addAttached(body)
	case V2OpaqueLink, V2OpaqueArea, V2OpaqueAS:
		switch lsa[4] {
		case OpaqueRouterInformation:
			err = r.addRouterInformation(body, t)
		case OpaqueExtendedPrefix:
			err = r.addExtendedPrefixes(body, t)
		case OpaqueExtendedLink:
			err = r.addExtendedLinkLSA(body, t)
		}
	}
	if err != nil {
		return ID{}, Router{}, err
	}
	return node, r, nil
}

func (r *Router) addV2Adjacencies(body []byte) error {
	if len(body) < 4 {
		return malformed("router LSA")
	}
	b := body[4:]
	for range be.Uint16(body[2:]) {
		if len(b) < 12 || len(b) < 12+4*int(b[9]) {
			return malformed("router LSA")
		}
		switch b[8] {
		case ospfPointToPoint, ospfVirtual:
			r.Adjacent = append(r.Adjacent, RouterID(be.Uint32(b)))
		case ospfTransit:
			r.Adjacent = append(r.Adjacent, networkID(0, be.Uint32(b)))
		}
		b = b[12+4*int(b[9]):]
	}
	return nil
}

func (r *Router) addExtendedPrefixes(body []byte, t Types) error {
	tlvs, err := splitOSPF(body)
	if err != nil {
		return err
	}
	seen := map[netip.Prefix]bool{}
	for _, tlv := range tlvs {
		v := tlv.Value
		if tlv.Type != v2PrefixTLV || len(v) >= 4 && v[2] != 0 { // only IPv4 unicast is defined
			continue
		}
		if len(v) < 4 {
			return malformed("Extended Prefix TLV: too short")
		}
		size := 4
		if v[1] == 0 && len(v) == 4 { // a default route may take no room
			size = 0
		}
		prefix, subs, err := cutPrefix(v[4:], int(v[1]), 32, size)
		if err != nil {
			return err
		}
		var found Router
		if err := found.addOSPFBIER(BIER{Prefix: prefix, Leaked: v[0] > v2IntraArea}, subs, t); err != nil {
			return err
		}
		for _, bier := range found.BIER {
			bier.Repeated = seen[prefix]
			r.BIER = append(r.BIER, bier)
		}
		seen[prefix] = true
	}
	return nil
}

func (r *Router) addExtendedLinkLSA(body []byte, t Types) error {
	tlvs, err := splitOSPF(body)
	if first := slices.IndexFunc(tlvs, func(tlv TLV) bool { return tlv.Type == v2LinkTLV }); first >= 0 {
		return r.addExtendedLink(tlvs[first].Value, t) // only the first counts (RFC 7684 section 3.1)
	}
	return err
}

func (r *Router) addExtendedLink(v []byte, t Types) error {
	subs, err := splitter(splitOSPF).after(v, 12, "Extended Link TLV")
	if err != nil {
		return err
	}
	link := Link{Neighbor: RouterID(be.Uint32(v[4:])), Local: be.Uint32(v[8:]), Cost: 1}
	if v[0] == ospfTransit {
		link.Neighbor = networkID(0, be.Uint32(v[4:]))
	}
	for _, sub := range subs {
		switch {
		case len(sub.Value) < 4:
		case sub.Type == ospfRemoteAddress:
			link.Remote = be.Uint32(sub.Value)
		case sub.Type == t.Cost:
			link.Cost = be.Uint32(sub.Value)
		}
	}
	return r.addOSPFLink(link, subs, t)
}

// ExtendedPrefix returns the body of an Extended Prefix LSA. The prefix must be IPv4.
func (bier BIER) ExtendedPrefix(t Types) []byte {
	routeType := byte(v2IntraArea)
	if bier.Leaked {
		routeType = v2InterArea
	}
	value := append([]byte{routeType, byte(bier.Prefix.Bits()), 0, v2NodeFlag}, bier.Prefix.Addr().AsSlice()...)
	return appendOSPF(nil, v2PrefixTLV, bier.appendOSPF(value, t))
}

// ExtendedLink returns the body of an Extended Link LSA.
func (link Link) ExtendedLink(t Types) []byte { return appendOSPF(nil, v2LinkTLV, link.v2Value(t)) }

// RouterInformationLink returns the same value as a TLV for a Router Information LSA.
func (link Link) RouterInformationLink(t Types) []byte {
	return appendOSPF(nil, t.RILink, link.v2Value(t))
}

func (link Link) v2Value(t Types) []byte {
	value := be.AppendUint32(be.AppendUint32([]byte{ospfPointToPoint, 0, 0, 0}, uint32(link.Neighbor.number)), link.Local)
	value = appendOSPF(value, ospfRemoteAddress, be.AppendUint32(nil, link.Remote))
	value = appendOSPF(value, t.Cost, be.AppendUint32(nil, link.Cost))
	return link.appendOSPF(value, t)
}
