// Package stream sends numbered multicast datagrams over ordinary sockets, and
// tells at the far end which were lost, repeated, reordered or damaged.
package stream

import (
	"encoding/binary"
	"hash/crc32"
	"math/rand/v2"
)

// ID tells one sender's datagrams from another's.
type ID uint32

// NewID returns a random ID.
func NewID() ID { return ID(rand.Uint32()) }

// MinSize is the shortest datagram: a checksum of the rest, the ID and the number, 32 bits each.
const MinSize = 12

// MaxCount is how many datagrams a stream may have. It bounds a receiver's memory.
const MaxCount = 1 << 30

// Fill makes datagram, which has at least MinSize bytes, the given one of a stream.
func Fill(datagram []byte, id ID, number int) {
	binary.BigEndian.PutUint32(datagram[4:], uint32(id))
	binary.BigEndian.PutUint32(datagram[8:], uint32(number))
	binary.BigEndian.PutUint32(datagram, crc32.ChecksumIEEE(datagram[4:]))
}

func parse(datagram []byte) (id ID, number int, ok bool) {
	if len(datagram) < MinSize || binary.BigEndian.Uint32(datagram) != crc32.ChecksumIEEE(datagram[4:]) {
		return 0, 0, false
	}
	n := binary.BigEndian.Uint32(datagram[8:])
	return ID(binary.BigEndian.Uint32(datagram[4:])), int(n), n < MaxCount
}
