package tun

import (
	"errors"
	"io"
	"os"
	"sync"
	"sync/atomic"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// ErrDeleted means that someone else deleted the device, as "ip link del" does.
var ErrDeleted = errors.New("the interface was deleted")

// Queue is one of a device's packet queues.
type Queue struct {
	file   *os.File
	raw    syscall.RawConn
	closed atomic.Bool

	// Writers share inUse, to keep fd from being closed and reused under them.
	inUse sync.RWMutex
	fd    uintptr

	// The burst being read. It lives here, with drain bound once, to keep ReadBurst off the heap.
	drain   func(fd uintptr) bool
	arena   []byte
	packets [][]byte
	count   int
	errno   syscall.Errno
}

func newQueue(file *os.File) (*Queue, error) {
	raw, err := file.SyscallConn()
	if err != nil {
		return nil, err
	}
	q := &Queue{file: file, raw: raw}
	q.drain = q.readWaiting
	return q, raw.Control(func(fd uintptr) {
		q.fd = fd
		unix.CloseOnExec(int(fd))
	})
}

// ReadBurst waits for a packet, and then takes those that wait behind it for as
// long as packets has room and [MaxFrame] bytes of arena are left. It points
// packets[:n] at them, back to back in arena. A first packet longer than arena is
// cut short. Only one goroutine at a time may read a queue.
//
// The error is [os.ErrClosed] after Close, and [ErrDeleted] once the device is gone.
func (q *Queue) ReadBurst(arena []byte, packets [][]byte) (n int, err error) {
	if len(arena) == 0 || len(packets) == 0 {
		return 0, io.ErrShortBuffer
	}
	q.arena, q.packets, q.count, q.errno = arena, packets, 0, 0
	err = q.raw.Read(q.drain)
	switch {
	case q.count > 0:
		return q.count, nil
	case q.closed.Load():
		return 0, os.ErrClosed
	case err != nil || q.errno == unix.EBADFD || q.errno == unix.EFAULT:
		// The poller refuses a deleted device, and a read that races with the deletion sees EFAULT.
		return 0, ErrDeleted
	}
	return 0, q.errno
}

// readWaiting reports whether ReadBurst has something to return.
func (q *Queue) readWaiting(fd uintptr) bool {
	free := q.arena
	for q.count < len(q.packets) && (q.count == 0 || len(free) >= MaxFrame) {
		got, _, errno := unix.RawSyscall(unix.SYS_READ, fd, uintptr(unsafe.Pointer(&free[0])), uintptr(len(free)))
		switch errno {
		case 0:
			size := min(int(got), len(free))
			q.packets[q.count], free = free[:size:size], free[size:]
			q.count++
		case unix.EINTR:
		case unix.EAGAIN:
			return q.count > 0
		default:
			q.errno = errno
			return true
		}
	}
	return true
}

// Write hands the kernel one packet: header, which may be empty, and then
// payload. It never blocks and is safe for concurrent use.
func (q *Queue) Write(header, payload []byte) error {
	parts := [2]unix.Iovec{{Base: unsafe.SliceData(header)}, {Base: unsafe.SliceData(payload)}}
	parts[0].SetLen(len(header))
	parts[1].SetLen(len(payload))
	q.inUse.RLock()
	defer q.inUse.RUnlock()
	if q.closed.Load() {
		return os.ErrClosed
	}
	switch _, _, errno := unix.RawSyscall(unix.SYS_WRITEV, q.fd, uintptr(unsafe.Pointer(&parts)), uintptr(len(parts))); errno {
	case 0:
		return nil
	case unix.EBADFD:
		return ErrDeleted
	default:
		return errno
	}
}

func (q *Queue) close() error {
	q.inUse.Lock()
	q.closed.Store(true)
	q.inUse.Unlock()
	return q.file.Close()
}
