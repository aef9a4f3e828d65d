package decode

import (
	"fmt"
	"slices"

	"bierte/encap"
	"bierte/internal/echo"
	"bierte/internal/overlay"
)

const (
	// maxDepth is how many headers may be nested. A repair tunnel makes two.
	maxDepth = 8
	// fixedLen is the length of a BIER header up to its BitStrings.
	fixedLen = 12
)

// mpls returns the BIER packet at the bottom of a label stack, or nil if something else is there.
func (d *Decoder) mpls(data []byte, encapsulation string, depth int) (*BIER, error) {
	var labels []uint32
	for ; len(data) >= 4 && data[2]&1 == 0; data = data[4:] {
		labels = append(labels, wire.Uint32(data)>>12)
	}
	if len(data) < 5 || data[4]>>4 != encap.NibbleMPLS {
		return nil, nil
	}
	b, err := d.bier(data, encapsulation, depth)
	if b != nil {
		b.Labels = labels
	}
	return b, err
}

// bier returns as much as it could read, with any error.
func (d *Decoder) bier(data []byte, encapsulation string, depth int) (*BIER, error) {
	if depth == maxDepth {
		return nil, fmt.Errorf("more than %d BIER headers are nested", maxDepth)
	}
	var p encap.Packet
	err := p.Decode(data)
	if len(data) < fixedLen {
		return nil, err
	}
	b := &BIER{
		BIFTID: p.BIFTID, TTL: p.TTL, BSL: p.BSL, Entropy: p.Entropy, Proto: p.Proto, BFIRID: p.BFIRID, Sets: []Set{},
		Encap: encapsulation, TC: p.TC, Nibble: p.Nibble, Version: p.Version, OAM: p.OAM, DSCP: p.DSCP,
		Ingress: d.names.routers[p.BFIRID], Length: len(p.Payload),
	}
	for _, onWire := range p.Sets {
		set := Set{Bits: slices.AppendSeq([]encap.Bit{}, onWire.Bits.All())}
		if p.Multi {
			set.SI = new(onWire.SI)
		}
		set.Names = d.names.ofSet(b, set)
		b.Sets = append(b.Sets, set)
	}
	if err != nil {
		return b, err
	}
	switch p.Proto {
	case encap.ProtoIPv4, encap.ProtoIPv6:
		b.IP, _ = readIP(p.Payload)
	case encap.ProtoMPLS:
		b.Tunnel, err = d.mpls(p.Payload, "mpls", depth+1)
	case encap.ProtoOAM:
		b.Echo, err = readEcho(p.Payload)
	case overlay.Proto:
		b.Overlay, err = readOverlay(p.Payload)
	}
	return b, err
}

func readEcho(data []byte) (*Echo, error) {
	m, err := echo.Parse(data)
	if err != nil {
		return nil, err
	}
	e := &Echo{
		Type: "request", Handle: m.Handle, Sequence: m.Sequence, ReplyMode: uint8(m.ReplyMode),
		Code: uint8(m.Code), Responder: m.Responder, Trace: m.Trace,
	}
	if m.Type == echo.Reply {
		e.Type = "reply"
	}
	return e, nil
}

func readOverlay(data []byte) (*Overlay, error) {
	p, err := overlay.Parse(data)
	if err != nil {
		return nil, err
	}
	o := &Overlay{Type: p.Type.String(), Sender: p.Sender, Epoch: p.Epoch, Hold: p.Hold.Seconds()}
	for _, r := range p.Records {
		kind := "withdrawal"
		if r.Group.IsValid() {
			kind = r.Filter.Mode()
		} else if r.Active {
			kind = "takeover"
		}
		o.Records = append(o.Records, OverlayRecord{
			Type: kind, Serial: r.Serial, For: r.Receiver.For, BP: r.Receiver.Bit,
			Group: r.Group, Sources: r.Filter.Sources, Offset: r.Offset, Total: r.Total, Groups: r.Groups,
		})
	}
	return o, nil
}
