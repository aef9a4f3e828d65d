package advert

import "math"

// OSPFv3 LS types (RFC 5340, 7770, 8362).
const (
	V3Router            = 0x2001
	V3Network           = 0x2002
	V3Link              = 0x0008
	V3LinkInformation   = 0x800c
	V3AreaInformation   = 0xa00c
	V3DomainInformation = 0xc00c
	V3ExtendedRouter    = 0xa021
	V3ExtendedInterArea = 0xa023
	V3ExtendedIntraArea = 0xa029
)

const (
	v3RouterLinkTLV = 1
	v3InterAreaTLV  = 3
	v3IntraAreaTLV  = 6
	v3NoUnicast     = 0x01
	v3NodeFlag      = 0x20
	v3MaxPathMetric = 1<<24 - 1
	// v3HostOptions has V6 and E but not R: no route leads through such a router (RFC 5340 section A.2).
	v3HostOptions = 0x03
)

// ParseOSPFv3 reads one LSA, from its header on, and says which node it describes.
func ParseOSPFv3(lsa []byte, t Types) (ID, Router, error) {
	lsa, _, err := CutLSA(lsa)
	if err != nil {
		return ID{}, Router{}, err
	}
	var r Router
	origin, body := be.Uint32(lsa[8:]), lsa[LSAHeaderLen:]
	node := RouterID(origin)
	switch be.Uint16(lsa[2:]) {
	case V3Router:
		err = r.addV3Adjacencies(body)
	case V3Network:
		node, err = networkID(origin, be.Uint32(lsa[4:])), r.addAttached(body)
	case V3LinkInformation, V3AreaInformation, V3DomainInformation:
		err = r.addRouterInformation(body, t)
	case V3ExtendedRouter:
		err = r.addV3Links(body, t)
	case V3ExtendedIntraArea:
		err = r.addV3Prefixes(body, 12, v3IntraAreaTLV, t)
	case V3ExtendedInterArea:
		err = r.addV3Prefixes(body, 0, v3InterAreaTLV, t)
	}
	if err != nil {
		return ID{}, Router{}, err
	}
	return node, r, nil
}

// v3Link reads the 16 octets that describe a link in router LSAs of both kinds.
func v3Link(b []byte) Link {
	link := Link{
		Cost:  widen(uint32(be.Uint16(b[2:])), math.MaxUint16),
		Local: be.Uint32(b[4:]), Remote: be.Uint32(b[8:]), Neighbor: RouterID(be.Uint32(b[12:])),
	}
	if b[0] == ospfTransit {
		link.Neighbor = networkID(be.Uint32(b[12:]), link.Remote)
	}
	return link
}

func (link Link) appendV3(b []byte) []byte {
	b = be.AppendUint16(append(b, ospfPointToPoint, 0), uint16(min(link.Cost, math.MaxUint16)))
	return be.AppendUint32(be.AppendUint32(be.AppendUint32(b, link.Local), link.Remote), uint32(link.Neighbor.number))
}

func (r *Router) addV3Adjacencies(body []byte) error {
	if len(body)%16 != 4 {
		return malformed("router LSA")
	}
	for b := body[4:]; len(b) > 0; b = b[16:] {
		r.Adjacent = append(r.Adjacent, v3Link(b).Neighbor)
	}
	return nil
}

func (r *Router) addV3Links(body []byte, t Types) error {
	tlvs, err := splitter(splitOSPF).after(body, 4, "E-Router-LSA")
	if err != nil {
		return err
	}
	for _, tlv := range tlvs {
		if tlv.Type != v3RouterLinkTLV {
			continue
		}
		subs, err := splitter(splitOSPF).after(tlv.Value, 16, "Router-Link TLV")
		if err != nil {
			return err
		}
		link := v3Link(tlv.Value)
		r.Adjacent = append(r.Adjacent, link.Neighbor)
		if err := r.addOSPFLink(link, subs, t); err != nil {
			return err
		}
	}
	return nil
}

func (r *Router) addV3Prefixes(body []byte, fixed int, tlvType uint16, t Types) error {
	tlvs, err := splitter(splitOSPF).after(body, fixed, "prefix LSA")
	if err != nil {
		return err
	}
	for _, tlv := range tlvs {
		if tlv.Type != tlvType {
			continue
		}
		v := tlv.Value
		if len(v) < 8 {
			return malformed("prefix TLV: too short")
		}
		prefix, subs, err := cutPrefix(v[8:], int(v[4]), 128, (int(v[4])+31)/32*4)
		if err != nil {
			return err
		}
		carrier := BIER{Prefix: prefix, Metric: widen(be.Uint32(v)&v3MaxPathMetric, v3MaxPathMetric), Leaked: tlvType == v3InterAreaTLV}
		if v[5]&v3NoUnicast != 0 {
			carrier.Metric = Unusable
		}
		if err := r.addOSPFBIER(carrier, subs, t); err != nil || carrier.Leaked {
			return err // only the first inter-area prefix counts (RFC 8362 section 4.3)
		}
	}
	if tlvType == v3InterAreaTLV {
		return malformed("E-Inter-Area-Prefix-LSA: it has no prefix")
	}
	return nil
}

// V3RouterBody returns the body of a router LSA that attracts no transit (RFC 6987).
func V3RouterBody(links []Link) []byte {
	body := be.AppendUint32(nil, v3HostOptions)
	for _, link := range links {
		link.Cost = Unusable
		body = link.appendV3(body)
	}
	return body
}

// V3ExtendedRouterBody returns the body of an E-Router-LSA, with the links' bits and costs.
func V3ExtendedRouterBody(links []Link, t Types) []byte {
	body := be.AppendUint32(nil, v3HostOptions)
	for _, link := range links {
		body = appendOSPF(body, v3RouterLinkTLV, link.appendOSPF(link.appendV3(nil), t))
	}
	return body
}

// V3Prefix returns the type and body of the LSA by which a router advertises the prefix, which must be IPv6.
func (bier BIER) V3Prefix(router uint32, t Types) (lsType uint16, body []byte) {
	bits, metric, options := bier.Prefix.Bits(), bier.Metric, byte(v3NodeFlag)
	if metric == Unusable {
		metric, options = 0, options|v3NoUnicast
	}
	value := append(be.AppendUint32(nil, metric), byte(bits), options, 0, 0)
	value = bier.appendOSPF(append(value, bier.Prefix.Addr().AsSlice()[:(bits+31)/32*4]...), t)
	if bier.Leaked {
		return V3ExtendedInterArea, appendOSPF(nil, v3InterAreaTLV, value)
	}
	reference := be.AppendUint32(be.AppendUint32(be.AppendUint32(nil, V3ExtendedRouter), 0), router)
	return V3ExtendedIntraArea, appendOSPF(reference, v3IntraAreaTLV, value)
}
