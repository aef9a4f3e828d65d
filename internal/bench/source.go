package bench

import (
	"encoding/binary"
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"bierte/internal/rawsock"
)

const burst = 64

// A payload starts with the time that it was sent, or zero if it is not timed,
// and the number of its flow. The rest is a pattern.
const stampLen = 8

func payloadOf(size, flow int) []byte {
	payload := make([]byte, size)
	for i := stampLen; i < size; i++ {
		payload[i] = byte(i*7 + flow)
	}
	binary.BigEndian.PutUint32(payload[stampLen:], uint32(flow))
	return payload
}

// takeStamp clears the time in a payload, and returns how long before arrival that was.
func takeStamp(payload []byte, arrival time.Time) (latency time.Duration, timed bool) {
	stamp := int64(binary.BigEndian.Uint64(payload))
	clear(payload[:stampLen])
	return time.Duration(arrival.UnixNano() - stamp), stamp != 0
}

// source sends its packets round and round, on a socket that knows where to.
type source struct {
	socket  int
	packets [][]byte
	size    int // of the payload, which ends each packet

	next     int
	timed    []byte
	messages [burst]rawsock.Message
	vectors  [burst]unix.Iovec
}

// send sends up to a burst of packets, and returns how many. If timed is set, the last one is.
func (s *source) send(count int, timed bool) (int, error) {
	count = min(count, burst)
	for i := range count {
		packet := s.packets[(s.next+i)%len(s.packets)]
		if timed && i == count-1 {
			s.timed = append(s.timed[:0], packet...)
			packet = s.timed
			binary.BigEndian.PutUint64(packet[len(packet)-s.size:], uint64(time.Now().UnixNano()))
		}
		s.vectors[i].Base, s.messages[i].Iov = &packet[0], &s.vectors[i]
		s.vectors[i].SetLen(len(packet))
		s.messages[i].SetIovlen(1)
	}
	sent, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(s.socket), uintptr(unsafe.Pointer(&s.messages)), uintptr(count), unix.MSG_DONTWAIT, 0, 0)
	switch {
	case errno == unix.EAGAIN || errno == unix.ENOBUFS:
		return 0, nil
	case errno != 0:
		return 0, fmt.Errorf("send: %w", errno)
	}
	s.next += int(sent)
	return int(sent), nil
}
