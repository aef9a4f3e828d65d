package offload

import "unsafe"

// The layouts of bpf/table.h, which explains them.

const (
	cellSize    = 64
	pageCells   = 256
	bucketSlots = 4
)

type cell [cellSize / 8]uint64

type root struct{ buckets, bucketMask, counters, stripeMask, stripeLen, shared uint32 }

type bucket struct {
	keys  [bucketSlots]key
	cells [bucketSlots]uint32
}

type selector struct{ link, bslCode, multi, words uint32 }

type word struct {
	forward, local, whole uint64
	hops                  uint32
}

const (
	hopMPLS = 1 << iota
	hopAvoided
	hopDown
)

type hop struct {
	ethernet         [14]byte
	flags, dncMask   uint8
	dncOffset        uint32
	ifindex, mtu     uint32
	plainID, multiID uint32
	counter, next    uint32

	seed, first, members, live uint32
}

type counter struct {
	packets, bytes, down, tooBig, queueFull uint64
	refusedAt                               uint64 //nolint:unused // only the program reads it
}

// view returns a cell as one of the layouts.
func view[T root | bucket | selector | word | hop | counter](c *cell) *T {
	return (*T)(unsafe.Pointer(c))
}

type (
	key     uint64
	keyKind uint8
)

const (
	keyID keyKind = iota + 1
	keyPort
	keySet
)

func keyOf(kind keyKind, link, value uint32) key { return key(kind)<<56 | key(link)<<32 | key(value) }

func (k key) hash() uint32 { return uint32(k * 0x9E3779B97F4A7C15 >> 40) }
