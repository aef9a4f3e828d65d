// Package advert holds what routers say about BIER in IS-IS, OSPFv2 and OSPFv3,
// in one form for all three, and converts it to and from the wire.
//
// Parsing reports what was sent: it checks lengths and applies no ignore rule.
package advert

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"net/netip"

	"bierte/encap"
	"bierte/internal/config"
)

// ErrMalformed is wrapped by every parsing error.
var ErrMalformed = errors.New("malformed")

func malformed(what string) error { return fmt.Errorf("%w %s", ErrMalformed, what) }

// Router is what one node advertises, or the part of it that one LSP or LSA holds.
type Router struct {
	Hostname string // untrusted text
	BIER     []BIER
	Links    []Link
	Backup   Backup
	// Adjacent lists the node's IGP neighbours, whether or not they know BIER.
	Adjacent []ID
}

// Merge adds a later part of the same node's advertisements. Of single values the first wins.
func (r *Router) Merge(part Router) {
	r.Hostname = cmp.Or(r.Hostname, part.Hostname)
	r.Backup = cmp.Or(r.Backup, part.Backup)
	r.BIER = append(r.BIER, part.BIER...)
	r.Links = append(r.Links, part.Links...)
	r.Adjacent = append(r.Adjacent, part.Adjacent...)
}

// BIER is one BIER sub-TLV (RFC 8401 section 6.1, RFC 8444 section 2.1) with the prefix that carries it.
type BIER struct {
	Prefix netip.Prefix
	Metric uint32 // of the prefix; [Unusable] keeps it out of unicast routing
	// Leaked marks a prefix of another level or area, which is not the advertiser's own.
	Leaked bool
	// BadFlags marks IS-IS prefix flags with N clear or R set (RFC 8401 section 4.2).
	BadFlags bool
	// Repeated marks a prefix that an earlier OSPFv2 TLV already described (RFC 7684 section 2.1).
	Repeated bool

	SubDomain encap.SubDomain
	Algorithm
	BFRID  encap.BFRID
	Encaps []Encap
}

// Algorithm is what all routers of a sub-domain must agree on. Here all of it is zero.
type Algorithm struct {
	Topology uint16 // the MT-ID
	BAR, IPA uint8
}

// Unusable is the highest metric of a prefix or link, whatever the width of its field.
const Unusable = math.MaxUint32

// Encap is a range of BIFT-ids or labels: set SI uses First + SI.
type Encap struct {
	Type    config.Encap
	MaxSI   encap.SI
	BSLCode uint8
	First   encap.BIFTID
}

// BSL returns the BitString length in bits, or zero if the code is illegal.
func (e Encap) BSL() encap.BSL {
	bsl, _ := encap.BSLFromCode(e.BSLCode)
	return bsl
}

// Last returns the id of set MaxSI, which may not fit 20 bits.
func (e Encap) Last() encap.BIFTID { return e.First + encap.BIFTID(e.MaxSI) }

// FlatBP is a bit position as the flat number SI×BSL+BIT. Zero is none.
type FlatBP uint16

// Link is the advertiser's end of a link (draft-ietf-bier-te-isis, -ospf and -ospfv3).
type Link struct {
	Neighbor ID
	// Local and Remote tell parallel links apart: interface ids, or in OSPFv2 addresses. Zero is unknown.
	Local, Remote uint32
	Cost          uint32

	SubDomain encap.SubDomain
	Algorithm
	BP FlatBP // the bit by which Neighbor reaches the advertiser
}

// Backup is the backup egress TLV (draft-chen-bier-te-egress-protect section 3).
// Standby and Unshared travel in a sub-TLV.
type Backup struct {
	BP, Standby, Unshared FlatBP
}

// ID names a node of the IGP's graph: a router, or a LAN.
type ID struct {
	kind   idKind
	number uint64
}

type idKind uint8

const (
	isisNode idKind = iota + 1
	ospfRouter
	ospfNetwork
)

// SystemID returns the ID of an IS-IS system id followed by its pseudonode number.
func SystemID(node [7]byte) ID {
	return ID{isisNode, binary.BigEndian.Uint64(append([]byte{0}, node[:]...))}
}

// RouterID returns the ID of an OSPF router.
func RouterID(id uint32) ID { return ID{ospfRouter, uint64(id)} }

// networkID names an OSPF transit network. In OSPFv2 the link state id alone does, and router is zero.
func networkID(router, linkState uint32) ID {
	return ID{ospfNetwork, uint64(router)<<32 | uint64(linkState)}
}

// Compare orders IDs.
func (id ID) Compare(other ID) int {
	return cmp.Or(cmp.Compare(id.kind, other.kind), cmp.Compare(id.number, other.number))
}

// String returns the IGP's usual notation.
func (id ID) String() string {
	n := id.number
	switch id.kind {
	case isisNode:
		system := fmt.Sprintf("%04x.%04x.%04x", n>>40, n>>24&0xffff, n>>8&0xffff)
		if pseudonode := byte(n); pseudonode != 0 {
			return fmt.Sprintf("%s.%02x", system, pseudonode)
		}
		return system
	case ospfRouter:
		return Dotted(uint32(n)).String()
	case ospfNetwork:
		return Dotted(uint32(n>>32)).String() + "-" + Dotted(uint32(n)).String()
	}
	return ""
}

// Dotted converts a 32-bit OSPF identifier to the address that spells it.
func Dotted(n uint32) netip.Addr {
	return netip.AddrFrom4([4]byte(be.AppendUint32(nil, n)))
}

// Number is the reverse of [Dotted]. The address must be IPv4.
func Number(addr netip.Addr) uint32 { return be.Uint32(addr.AsSlice()) }

var be = binary.BigEndian
