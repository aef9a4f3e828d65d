package bench

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"bierte/internal/rawsock"
)

// receivers are ordinary UDP sockets that have joined the group. They check every datagram.
type receivers struct {
	count atomic.Uint64

	mu        sync.Mutex
	latencies []time.Duration
	err       error
}

func newReceivers(s *site, edges []edge) *receivers {
	r := &receivers{}
	for _, e := range edges {
		s.within(e.host, func() error {
			file, err := rawsock.Open("UDP socket", unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK, 0, func(fd int) error {
				return errors.Join(rawsock.SetReceiveBuffer(fd, 4<<20), unix.Bind(fd, &unix.SockaddrInet4{Addr: group.As4(), Port: udpPort}),
					unix.SetsockoptIPMreq(fd, unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &unix.IPMreq{Multiaddr: group.As4(), Interface: e.hostAddr().As4()}))
			})
			if err == nil {
				s.onClose(file.Close)
				go r.receive(file)
			}
			return err
		})
	}
	return r
}

// receive reads until the socket is closed.
func (r *receivers) receive(file *os.File) {
	conn, err := file.SyscallConn()
	if err != nil {
		return
	}
	want := payloadOf(datagramSize, 0)
	buffers, vectors, messages := make([][datagramSize + 1]byte, burst), make([]unix.Iovec, burst), make([]rawsock.Message, burst)
	for i := range messages {
		vectors[i].Base, messages[i].Iov = &buffers[i][0], &vectors[i]
		vectors[i].SetLen(len(buffers[i]))
		messages[i].SetIovlen(1)
	}
	read := func(fd uintptr) bool {
		n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&messages[0])), burst, 0, 0, 0)
		if errno != 0 {
			return errno != unix.EAGAIN
		}
		now := time.Now()
		r.mu.Lock()
		defer r.mu.Unlock()
		for i := range n {
			if latency, timed := takeStamp(buffers[i][:], now); timed {
				r.latencies = append(r.latencies, latency)
			}
			if got := buffers[i][:messages[i].Length]; !bytes.Equal(got, want) {
				r.err = fmt.Errorf("a datagram has the wrong bytes: %x", got)
			}
		}
		r.count.Add(uint64(n))
		return true
	}
	for err == nil {
		err = conn.Read(read)
	}
}

func (r *receivers) delivered() uint64 { return r.count.Load() }
func (r *receivers) checked() uint64   { return r.count.Load() }

func (r *receivers) inspect() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.err
}

func (r *receivers) startTiming() error {
	_, err := r.stopTiming()
	return err
}

func (r *receivers) stopTiming() ([]time.Duration, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	latencies := r.latencies
	r.latencies = nil
	return latencies, r.err
}
