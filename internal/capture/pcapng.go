package capture

import (
	"fmt"
	"math"
	"math/bits"
	"time"
)

// Blocks and options of pcapng.
const (
	blockSection   = 0x0a0d0d0a
	blockInterface = 1
	blockObsolete  = 2
	blockSimple    = 3
	blockEnhanced  = 6

	magicByteOrder   = 0x1a2b3c4d
	optionResolution = 9

	maxInterfaces = 1 << 16
)

func corrupt(why string) error { return fmt.Errorf("%w: %s", ErrCorrupt, why) }

func (r *Reader) nextBlock() (Frame, error) {
	for {
		kind, body, err := r.readBlock()
		switch {
		case err != nil:
			return Frame{}, err
		case kind == blockSection:
			r.interfaces = r.interfaces[:0]
		case kind == blockInterface:
			if err := r.addInterface(body); err != nil {
				return Frame{}, err
			}
		case kind == blockEnhanced || kind == blockObsolete || kind == blockSimple:
			return r.packet(kind, body)
		}
	}
}

func (r *Reader) readBlock() (kind uint32, body []byte, err error) {
	const shortest = 12
	head, err := r.peek(shortest)
	if err != nil {
		return 0, nil, err
	}
	if kind = r.order.Uint32(head); kind == blockSection && !r.findOrder(head[8:], magicByteOrder) {
		return 0, nil, corrupt("a section has no byte order")
	}
	length := r.order.Uint32(head[4:])
	if length < shortest || length%4 != 0 {
		return 0, nil, corrupt("a block has an impossible length")
	}
	block, err := r.read(length)
	if err != nil {
		return 0, nil, err
	}
	if r.order.Uint32(block[length-4:]) != length {
		return 0, nil, corrupt("a block's two lengths differ")
	}
	return kind, block[8 : length-4], nil
}

func (r *Reader) addInterface(body []byte) error {
	if len(body) < 8 || len(r.interfaces) == maxInterfaces {
		return corrupt("a short interface block, or too many")
	}
	added := source{LinkType(r.order.Uint16(body)), 1e6}
	for options := body[8:]; len(options) >= 8; {
		if exponent := options[4]; r.order.Uint16(options) == optionResolution {
			if exponent&0x80 != 0 {
				added.perSecond = 1 << min(exponent&0x7f, 63)
			} else {
				added.perSecond = uint64(math.Pow10(min(int(exponent), 18)))
			}
		}
		padded := (int(r.order.Uint16(options[2:])) + 3) &^ 3
		options = options[min(4+padded, len(options)):]
	}
	r.interfaces = append(r.interfaces, added)
	return nil
}

func (r *Reader) packet(kind uint32, body []byte) (Frame, error) {
	if kind == blockSimple && len(body) >= 4 && len(r.interfaces) > 0 {
		length := min(r.order.Uint32(body), uint32(len(body)-4))
		return Frame{Link: r.interfaces[0].link, Data: body[4:][:length]}, nil
	}
	const headerLen = 20
	if len(body) < headerLen {
		return Frame{}, corrupt("a short packet block")
	}
	index, length := r.order.Uint32(body), r.order.Uint32(body[12:])
	if kind == blockObsolete {
		index = uint32(r.order.Uint16(body))
	}
	if index >= uint32(len(r.interfaces)) || length > uint32(len(body)-headerLen) {
		return Frame{}, corrupt("a packet names no interface, or is longer than its block")
	}
	ticks := uint64(r.order.Uint32(body[4:]))<<32 | uint64(r.order.Uint32(body[8:]))
	return r.interfaces[index].frame(ticks, body[headerLen:][:length]), nil
}

func (s source) frame(ticks uint64, data []byte) Frame {
	const lastSecond = 253402214400 // of the year 9999, past which a time cannot be printed
	high, low := bits.Mul64(ticks%s.perSecond, uint64(time.Second))
	nanoseconds, _ := bits.Div64(high, low, s.perSecond)
	return Frame{Time: time.Unix(int64(min(ticks/s.perSecond, lastSecond)), int64(nanoseconds)), Link: s.link, Data: data}
}
