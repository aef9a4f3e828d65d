package bench

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"time"
	"unsafe"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"bierte/encap"
	"bierte/internal/rawsock"
	"bierte/netns"
)

// timingBuffer holds the timed frames of a trial, which are read once it is over.
const timingBuffer = 64 << 20

// frameCounter is a packet socket for the BIER frames that enter a namespace. Its buffer is
// tiny, so the kernel counts most frames and discards them. Those that fit are the sample.
type frameCounter struct {
	socket int
	count  uint64
}

func newFrameCounter(s *site, ns *netns.Namespace) *frameCounter {
	return &frameCounter{socket: s.socket(ns, unix.AF_PACKET, unix.SOCK_RAW, func(fd int) error {
		return errors.Join(rawsock.SetReceiveBuffer(fd, 0), unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: rawsock.NetworkOrder(encap.EtherTypeBIER)}))
	})}
}

func (c *frameCounter) delivered() uint64 {
	// Reading resets the statistics, in which Packets includes the discarded.
	if stats, err := unix.GetsockoptTpacketStats(c.socket, unix.SOL_PACKET, unix.PACKET_STATISTICS); err == nil {
		c.count += uint64(stats.Packets)
	}
	return c.count
}

// frameSink holds a counter's sample to the frames of one scenario.
type frameSink struct {
	*frameCounter
	want         func(flow uint32) []byte
	length, size int // of a frame, and of its payload

	timing    bool
	inspected uint64
	latencies []time.Duration
	buffer    [mtu]byte
}

func (s *frameSink) checked() uint64 { return s.inspected }

func (s *frameSink) inspect() error {
	var control [64]byte
	// Outside timing, the buffer refills as fast as it is read.
	for read := 0; s.timing || read < 4; read++ {
		n, controlLen, _, _, err := unix.Recvmsg(s.socket, s.buffer[:], control[:], unix.MSG_DONTWAIT)
		if err != nil {
			return nil //nolint:nilerr // there is no more
		}
		frame := s.buffer[:n]
		if n != s.length && s.inspected == 0 {
			continue // left from the scenario before
		} else if n != s.length {
			return fmt.Errorf("a copy has %d bytes, not %d", n, s.length)
		}
		var arrival unix.Timespec
		copy(unsafe.Slice((*byte)(unsafe.Pointer(&arrival)), unsafe.Sizeof(arrival)), control[min(unix.CmsgLen(0), controlLen):controlLen])
		payload := frame[n-s.size:]
		if latency, timed := takeStamp(payload, time.Unix(arrival.Unix())); timed && s.timing {
			s.latencies = append(s.latencies, latency)
		}
		want := s.want(binary.BigEndian.Uint32(payload[stampLen:]))
		if s.inspected++; !bytes.Equal(frame, want) {
			return fmt.Errorf("a copy has the wrong bytes:\n got %x\nwant %x", frame, want)
		}
	}
	return nil
}

// startTiming makes the socket take the timed frames only, and have the kernel note when each arrives.
func (s *frameSink) startTiming() error {
	s.timing = true
	err := errors.Join(s.inspect(), rawsock.SetProgram(s.socket, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, []bpf.Instruction{
		bpf.LoadAbsolute{Off: uint32(s.length - s.size), Size: 4},
		bpf.JumpIf{Val: 0, SkipTrue: 1},
		bpf.RetConstant{Val: mtu},
		bpf.RetConstant{},
	}), rawsock.SetReceiveBuffer(s.socket, timingBuffer), unix.SetsockoptInt(s.socket, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1))
	time.Sleep(2 * time.Millisecond) // the kernel starts its clock in the background
	s.latencies = nil
	return err
}

func (s *frameSink) stopTiming() ([]time.Duration, error) {
	err := errors.Join(s.inspect(), unix.SetsockoptInt(s.socket, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 0),
		rawsock.SetReceiveBuffer(s.socket, 0), unix.SetsockoptInt(s.socket, unix.SOL_SOCKET, unix.SO_DETACH_FILTER, 0))
	s.timing = false
	return s.latencies, err
}
