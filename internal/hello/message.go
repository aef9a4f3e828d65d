// Package hello is the protocol by which routers on one link find each other.
// On a core port it tells a neighbour's MAC address. On an access port it
// elects the one gateway that forwards. docs/wire-formats.md has the format.
//
// The package does no I/O: messages and a clock go in, messages come out.
package hello

import (
	"encoding/binary"
	"errors"
	"net/netip"
	"time"

	"bierte/encap"
	"bierte/internal/config"
)

// EtherType is IEEE 802's first local experimental type.
const EtherType = 0x88B5

// Destination is a locally administered group address, which bridges flood.
var Destination = config.MAC{0x03, 'B', 'I', 'E', 'R', 0}

const (
	magic      = "BTE"
	version    = 1
	messageLen = 36
)

// Identity is what a router says of itself, whatever the election's state.
type Identity struct {
	SubDomain encap.SubDomain
	BSL       encap.BSL
	BFRID     encap.BFRID
	BIFTID    encap.BIFTID
	Addr      netip.Addr // on this link, for BFD; may be invalid
	Access    bool

	// The rest is for access ports.
	Priority   uint8
	Backup     encap.BFRID
	Isolated   bool // no adjacency is up
	HasMembers bool
}

// Message is one hello.
type Message struct {
	Identity
	Hold       time.Duration // zero says goodbye
	Solicit    bool          // answer now
	Learning   bool          // it may not know the LAN's members yet
	Forwarding bool
	StandbyFor encap.BFRID
}

// Errors of Parse.
var (
	ErrForeign   = errors.New("not a hello of this protocol and version")
	ErrMalformed = errors.New("malformed hello")
)

// flags lists the booleans from the lowest bit up.
func (m *Message) flags() []*bool {
	return []*bool{&m.Access, &m.Solicit, &m.Isolated, &m.HasMembers, &m.Learning, &m.Forwarding}
}

// Marshal returns the payload of the frame.
func (m Message) Marshal() []byte {
	var flags byte
	for i, flag := range m.flags() {
		if *flag {
			flags |= 1 << i
		}
	}
	data := append([]byte(magic), version, flags, byte(m.SubDomain), m.BSL.Code(), m.Priority)
	for _, field := range []uint16{uint16(m.BFRID), uint16(m.Backup), uint16(m.StandbyFor), uint16(m.Hold.Milliseconds())} {
		data = binary.BigEndian.AppendUint16(data, field)
	}
	addr := m.Addr.As16()
	return append(binary.BigEndian.AppendUint32(data, uint32(m.BIFTID)), addr[:]...)
}

// Parse reads the payload of a frame. Octets past the known ones are ignored.
func Parse(data []byte) (Message, error) {
	if len(data) < 4 || string(data[:3]) != magic || data[3] != version {
		return Message{}, ErrForeign
	}
	if len(data) < messageLen {
		return Message{}, ErrMalformed
	}
	bsl, ok := encap.BSLFromCode(data[6])
	if !ok {
		return Message{}, ErrMalformed
	}
	m := Message{
		Identity: Identity{
			SubDomain: encap.SubDomain(data[5]), BSL: bsl, Priority: data[7],
			BFRID:  encap.BFRID(binary.BigEndian.Uint16(data[8:])),
			Backup: encap.BFRID(binary.BigEndian.Uint16(data[10:])),
			BIFTID: encap.BIFTID(binary.BigEndian.Uint32(data[16:])) & encap.MaxBIFTID,
		},
		StandbyFor: encap.BFRID(binary.BigEndian.Uint16(data[12:])),
		Hold:       time.Duration(binary.BigEndian.Uint16(data[14:])) * time.Millisecond,
	}
	for i, flag := range m.flags() {
		*flag = data[4]&(1<<i) != 0
	}
	if addr := netip.AddrFrom16([16]byte(data[20:])).Unmap(); !addr.IsUnspecified() {
		m.Addr = addr
	}
	return m, nil
}
