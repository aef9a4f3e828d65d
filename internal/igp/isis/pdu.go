package isis

import (
	"crypto/hmac"
	"crypto/md5"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"

	"bierte/internal/igp/advert"
)

var be = binary.BigEndian

// PDU types (ISO 10589 section 9).
const (
	typeLANHello1 = 15
	typeLANHello2 = 16
	typeHello     = 17
	typeLSP       = 20
	typeCSNP      = 25
	typePSNP      = 27
)

// TLV types.
const (
	tlvArea        = 1
	tlvLSPEntries  = 9
	tlvAuth        = 10
	tlvPurgeOrigin = 13
	tlvProtocols   = 129
	tlvIPv4        = 132
	tlvHostname    = 137
	tlvIPv6        = 232
	tlvThreeWay    = 240
)

const (
	discriminator = 0x83
	level2        = 2
	authHMACMD5   = 54
	authLen       = 2 + 1 + md5.Size
	// maxPDU is the usual originatingL2LSPBufferSize.
	maxPDU = 1492
	llcLen = 3

	// Offsets in an LSP.
	lifetimeAt = 10
	lspIDAt    = 12
	checksumAt = 24
)

// layouts gives the size of each PDU's fixed part, and where its length field is.
var layouts = map[byte]struct{ headerLen, lengthAt int }{
	typeHello: {20, 17}, typeLSP: {27, 8}, typeCSNP: {33, 8}, typePSNP: {17, 8},
}

type systemID [6]byte

// systemIDOf spells a router id in decimal digits, as operators do: 192.0.2.1 is 1920.0000.2001.
func systemIDOf(routerID uint32) systemID {
	o := advert.Dotted(routerID).As4()
	octets, _ := hex.DecodeString(fmt.Sprintf("%03d%03d%03d%03d", o[0], o[1], o[2], o[3]))
	return systemID(octets)
}

func (s systemID) node() advert.ID { return advert.SystemID([7]byte(append(s[:], 0))) }

// ParseArea reads an area address such as "49.0001".
func ParseArea(text string) ([]byte, error) {
	area, err := hex.DecodeString(strings.ReplaceAll(text, ".", ""))
	oddGroup := slices.ContainsFunc(strings.Split(text, "."), func(group string) bool { return group == "" || len(group)%2 != 0 })
	if err != nil || oddGroup || len(area) > 13 {
		return nil, fmt.Errorf("%q is not an IS-IS area: write 1 to 13 octets in hexadecimal, such as 49.0001", text)
	}
	return area, nil
}

// A pdu has been checked for framing. Its bytes end where its length field says.
type pdu struct {
	bytes []byte
	tlvs  []advert.TLV
}

func (p pdu) kind() byte { return p.bytes[4] & 0x1f }

func parsePDU(b []byte) (pdu, bool) {
	layout := layouts[b[4]&0x1f]
	if len(b) < layout.headerLen || int(b[1]) != layout.headerLen || b[2] != 1 || b[5] != 1 || b[3] != 0 && b[3] != 6 {
		return pdu{}, false
	}
	length := int(be.Uint16(b[layout.lengthAt:]))
	if length < layout.headerLen || length > len(b) {
		return pdu{}, false
	}
	tlvs, err := advert.SplitISIS(b[layout.headerLen:length])
	return pdu{b[:length], tlvs}, err == nil
}

// build assembles a PDU from the fields after the common header, among which the length is left zero.
func build(kind byte, fields, tlvs, key []byte) []byte {
	layout := layouts[kind]
	b := append([]byte{discriminator, byte(layout.headerLen), 1, 0, kind, 1, 0, 0}, fields...)
	if len(key) > 0 {
		b = advert.AppendISIS(b, tlvAuth, append([]byte{authHMACMD5}, make([]byte, md5.Size)...))
	}
	b = append(b, tlvs...)
	be.PutUint16(b[layout.lengthAt:], uint16(len(b)))
	if len(key) > 0 {
		at := layout.headerLen + 3
		copy(b[at:], digest(b, at, key))
	}
	return b
}

// digest computes the HMAC of RFC 5304 section 2, which leaves out itself and what changes in transit.
func digest(b []byte, at int, key []byte) []byte {
	b = slices.Clone(b)
	clear(b[at : at+md5.Size])
	if b[4]&0x1f == typeLSP {
		clear(b[lifetimeAt : lifetimeAt+2])
		clear(b[checksumAt : checksumAt+2])
	}
	mac := hmac.New(md5.New, key)
	mac.Write(b)
	return mac.Sum(nil)
}

func (p pdu) authentic(key []byte) bool {
	if len(key) == 0 {
		return true
	}
	// The lifetime is not signed, so anyone could turn an LSP into a purge by clearing it.
	if p.kind() == typeLSP && be.Uint16(p.bytes[lifetimeAt:]) == 0 && slices.ContainsFunc(p.tlvs, func(tlv advert.TLV) bool {
		return tlv.Type != tlvAuth && tlv.Type != tlvPurgeOrigin && tlv.Type != tlvHostname
	}) {
		return false
	}
	at := layouts[p.kind()].headerLen
	for _, tlv := range p.tlvs {
		if tlv.Type == tlvAuth && len(tlv.Value) == 1+md5.Size && tlv.Value[0] == authHMACMD5 {
			return hmac.Equal(tlv.Value[1:], digest(p.bytes, at+3, key))
		}
		at += 2 + len(tlv.Value)
	}
	return false
}
