package datapath

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"bierte/encap"
	"bierte/internal/rawsock"
)

// frameStride fits the longest frame, and is no power of two so that frames do not share cache sets.
const frameStride = 1<<16 + 7*64

// mapBuffer returns memory outside Go's heap. Only the pages that packets touch become resident.
func mapBuffer(size int) ([]byte, error) {
	buffer, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS|unix.MAP_NORESERVE)
	if err != nil {
		return nil, fmt.Errorf("map packet buffers: %w", err)
	}
	_ = unix.Madvise(buffer, unix.MADV_NOHUGEPAGE) // a kernel without huge pages refuses
	return buffer, nil
}

// listener reads one socket in batches.
type listener struct {
	file       *os.File
	conn       syscall.RawConn
	worker     *worker
	envelopeOf func(*slot) envelope
	overflow   uint32 // the kernel's drop count when last read

	buffer   []byte
	messages [batchSize]rawsock.Message
	slots    [batchSize]slot
	received int
}

// slot is what the kernel tells about one packet.
type slot struct {
	vector  unix.Iovec
	name    unix.RawSockaddrInet6 // large enough for the other families too
	control struct {
		unix.Cmsghdr
		data [unix.SizeofInet6Pktinfo + 4]byte
	}
}

func newListener(file *os.File, envelopeOf func(*slot) envelope, w *worker) (l *listener, err error) {
	l = &listener{file: file, worker: w, envelopeOf: envelopeOf, received: batchSize}
	if l.conn, err = file.SyscallConn(); err != nil {
		return nil, err
	}
	if l.buffer, err = mapBuffer(batchSize * frameStride); err != nil {
		return nil, err
	}
	for i := range l.slots {
		s, m := &l.slots[i], &l.messages[i]
		s.vector.Base = &l.buffer[i*frameStride]
		s.vector.SetLen(frameStride)
		m.Name, m.Control, m.Iov = (*byte)(unsafe.Pointer(&s.name)), (*byte)(unsafe.Pointer(&s.control)), &s.vector
		m.SetIovlen(1)
	}
	return l, nil
}

// run forwards until the socket is closed.
func (l *listener) run() {
	defer unix.Munmap(l.buffer) //nolint:errcheck // it fails only for memory that is not mapped
	w, read := l.worker, l.read
	for l.conn.Read(read) == nil {
		w.startBurst()
		for i := range l.received {
			w.receive(l.buffer[i*frameStride:][:l.messages[i].Length], l.envelopeOf(&l.slots[i]))
		}
		w.finishBurst(l.received)
	}
}

func (l *listener) read(fd uintptr) (done bool) {
	for i := range l.received {
		l.messages[i].Namelen = uint32(unsafe.Sizeof(l.slots[i].name))
		l.messages[i].SetControllen(int(unsafe.Sizeof(l.slots[i].control)))
	}
	n, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, fd, uintptr(unsafe.Pointer(&l.messages[0])), batchSize, 0, 0, 0)
	if l.received = int(n); errno != 0 {
		l.received = 0
	}
	return errno != unix.EAGAIN
}

func packetEnvelope(s *slot) envelope {
	name := (*unix.RawSockaddrLinklayer)(unsafe.Pointer(&s.name))
	return envelope{
		index:  int(name.Ifindex),
		mpls:   name.Protocol == rawsock.NetworkOrder(encap.EtherTypeMPLS),
		ourMAC: name.Pkttype == unix.PACKET_HOST,
	}
}

func tunnelEnvelope(s *slot) envelope {
	if s.name.Family == unix.AF_INET {
		name := (*unix.RawSockaddrInet4)(unsafe.Pointer(&s.name))
		return envelope{mpls: true, peer: netip.AddrFrom4(name.Addr), index: int(binary.NativeEndian.Uint32(s.control.data[:]))}
	}
	return envelope{mpls: true, peer: netip.AddrFrom16(s.name.Addr), index: int(binary.NativeEndian.Uint32(s.control.data[16:]))}
}

// newOverflow returns how many packets the kernel has dropped at the socket since the last call.
func (l *listener) newOverflow() uint64 {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	var errno unix.Errno
	err := l.conn.Control(func(fd uintptr) {
		_, _, errno = unix.Syscall6(unix.SYS_GETSOCKOPT, fd, unix.SOL_SOCKET, unix.SO_MEMINFO,
			uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	})
	if err != nil || errno != 0 {
		return 0
	}
	lost := info[unix.SK_MEMINFO_DROPS] - l.overflow
	l.overflow += lost
	return uint64(lost)
}
