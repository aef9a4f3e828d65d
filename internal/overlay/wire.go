package overlay

import (
	"encoding/binary"
	"fmt"
	"math"
	"net/netip"
	"time"

	"bierte/encap"
	"bierte/internal/membership"
)

const (
	formatVersion = 1
	headerLen     = 16
	recordHeadLen = 16
)

// The range of sizes that a reporter can be told to keep to.
const (
	MinSize = 128
	MaxSize = 1200
)

// Type is the type of a message.
type Type uint8

// The types of message.
const (
	Report  Type = 1 // records of what the sender's receivers want
	Solicit Type = 2 // asks for a full report
	Goodbye Type = 3 // the sender stops, and wants nothing more
)

func (t Type) String() string {
	if t < Report || t > Goodbye {
		return fmt.Sprintf("type %d", uint8(t))
	}
	return [...]string{Report: "report", Solicit: "solicit", Goodbye: "goodbye"}[t]
}

// The types of record.
const (
	includeIPv4 = iota + 1
	excludeIPv4
	includeIPv6
	excludeIPv6
	takeoverActive
	takeoverWithdrawn
)

// Packet is a parsed message.
type Packet struct {
	Type    Type
	Sender  encap.BFRID
	Epoch   uint64        // when the sender started, in nanoseconds since 1970
	Hold    time.Duration // how long the records stay valid
	Records []Record
}

// Record is the state of one group at one receiver or, without a group, of a takeover.
type Record struct {
	Receiver Receiver
	Serial   uint64 // numbers the sender's changes within an epoch

	Group netip.Addr
	// Filter has the sources from Offset on, out of Total.
	Filter        membership.Filter
	Offset, Total int

	Active bool // the takeover is in force
	Groups int  // how many groups the takeover has
}

func malformed(why string) error { return fmt.Errorf("%w: %s", ErrMalformed, why) }

func parseHeader(data []byte) (Packet, error) {
	if len(data) < headerLen {
		return Packet{}, malformed("truncated")
	}
	if data[0] != formatVersion {
		return Packet{}, malformed(fmt.Sprintf("version %d, not %d", data[0], formatVersion))
	}
	p := Packet{
		Type: Type(data[1]), Sender: encap.BFRID(binary.BigEndian.Uint16(data[2:])),
		Epoch: binary.BigEndian.Uint64(data[4:]),
		Hold:  time.Duration(binary.BigEndian.Uint32(data[12:])) * time.Millisecond,
	}
	if p.Sender == 0 {
		return Packet{}, malformed("no sender")
	}
	return p, nil
}

// Parse reads a message and keeps no reference to it. Records of unknown type are skipped.
func Parse(data []byte) (Packet, error) {
	p, err := parseHeader(data)
	if err != nil || p.Type != Report {
		return p, err
	}
	if p.Hold == 0 {
		return Packet{}, malformed("no hold time")
	}
	// A record of type zero is the padding of a short Ethernet frame.
	for rest := data[headerLen:]; len(rest) > 0 && rest[0] != 0; {
		if len(rest) < recordHeadLen {
			return Packet{}, malformed("truncated")
		}
		length := int(binary.BigEndian.Uint16(rest[2:]))
		if length < recordHeadLen || length > len(rest) {
			return Packet{}, malformed("a record has an impossible length")
		}
		if rest[0] <= takeoverWithdrawn {
			r, err := parseRecord(p.Sender, rest[:length])
			if err != nil {
				return Packet{}, err
			}
			p.Records = append(p.Records, r)
		}
		rest = rest[length:]
	}
	return p, nil
}

func parseRecord(sender encap.BFRID, b []byte) (Record, error) {
	r := Record{Serial: binary.BigEndian.Uint64(b[8:]), Receiver: Receiver{
		Router: sender, For: encap.BFRID(binary.BigEndian.Uint16(b[4:])),
		Bit: encap.BP{SI: encap.SI(b[1]), Bit: encap.Bit(binary.BigEndian.Uint16(b[6:]))},
	}}
	kind, body := b[0], b[recordHeadLen:]
	if len(body) < 4 {
		return r, malformed("truncated")
	}
	if kind >= takeoverActive {
		if !r.Receiver.isTakeover() {
			return r, malformed("a takeover for no router")
		}
		r.Active, r.Groups = kind == takeoverActive, int(min(binary.BigEndian.Uint32(body), math.MaxInt32))
		return r, nil
	}
	r.Filter.Exclude = kind == excludeIPv4 || kind == excludeIPv6
	r.Total, r.Offset = int(binary.BigEndian.Uint16(body)), int(binary.BigEndian.Uint16(body[2:]))
	size, addrs := 4, body[4:]
	if kind >= includeIPv6 {
		size = 16
	}
	count := len(addrs)/size - 1
	if count < 0 || len(addrs)%size != 0 || r.Offset+count > r.Total || count == 0 && r.Total > 0 {
		return r, malformed("a record's sources do not match their count")
	}
	if r.Group, _ = netip.AddrFromSlice(addrs[:size]); !membership.Routable(r.Group) {
		return r, malformed("a group is not routable multicast")
	}
	for i := range count {
		source, _ := netip.AddrFromSlice(addrs[(i+1)*size:][:size])
		if i > 0 && !r.Filter.Sources[i-1].Less(source) {
			return r, malformed("sources are out of order")
		}
		r.Filter.Sources = append(r.Filter.Sources, source)
	}
	return r, nil
}

func (p Packet) header() []byte {
	b := binary.BigEndian.AppendUint16([]byte{formatVersion, byte(p.Type)}, uint16(p.Sender))
	b = binary.BigEndian.AppendUint64(b, p.Epoch)
	return binary.BigEndian.AppendUint32(b, uint32(min(p.Hold.Milliseconds(), math.MaxUint32)))
}

// packer fills messages of a bounded size with records.
type packer struct {
	header   Packet
	to       encap.BFRID
	size     int
	messages []Message
}

// add appends a whole record, split if it has more sources than one message holds.
func (p *packer) add(r Record) {
	if !r.Group.IsValid() {
		kind := byte(takeoverWithdrawn)
		if r.Active {
			kind = takeoverActive
		}
		p.put(kind, r, binary.BigEndian.AppendUint32(nil, uint32(r.Groups)))
		return
	}
	kind, size := byte(includeIPv4), r.Group.BitLen()/8
	if r.Group.Is6() {
		kind = includeIPv6
	}
	if r.Filter.Exclude {
		kind++
	}
	sources := r.Filter.Sources
	fit := (p.size-headerLen-recordHeadLen-4)/size - 1
	for offset := 0; offset == 0 || offset < len(sources); offset += fit {
		body := binary.BigEndian.AppendUint16(nil, uint16(len(sources)))
		body = binary.BigEndian.AppendUint16(body, uint16(offset))
		body = append(body, r.Group.AsSlice()...)
		for _, source := range sources[offset:min(offset+fit, len(sources))] {
			body = append(body, source.AsSlice()...)
		}
		p.put(kind, r, body)
	}
}

func (p *packer) put(kind byte, r Record, body []byte) {
	length := recordHeadLen + len(body)
	if n := len(p.messages); n == 0 || len(p.messages[n-1].Data)+length > p.size {
		p.messages = append(p.messages, Message{p.to, p.header.header()})
	}
	last := &p.messages[len(p.messages)-1]
	b := binary.BigEndian.AppendUint16(append(last.Data, kind, byte(r.Receiver.Bit.SI)), uint16(length))
	b = binary.BigEndian.AppendUint16(b, uint16(r.Receiver.For))
	b = binary.BigEndian.AppendUint16(b, uint16(r.Receiver.Bit.Bit))
	last.Data = append(binary.BigEndian.AppendUint64(b, r.Serial), body...)
}
