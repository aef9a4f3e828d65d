// Package rawsock holds the socket calls that packet and raw sockets share.
package rawsock

import (
	"encoding/binary"
	"errors"
	"fmt"
	"os"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"
)

// Message is the kernel's struct mmsghdr, for sendmmsg and recvmmsg.
type Message struct {
	unix.Msghdr
	Length uint32
}

// Open creates a socket and passes it to setup. A socket made with
// unix.SOCK_NONBLOCK in kind waits in Go's poller.
func Open(what string, family, kind, protocol int, setup func(fd int) error) (*os.File, error) {
	fd, err := unix.Socket(family, kind|unix.SOCK_CLOEXEC, protocol)
	if errors.Is(err, unix.EPERM) {
		return nil, fmt.Errorf("open %s: %w: run as root, or with CAP_NET_RAW and CAP_NET_ADMIN", what, err)
	}
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", what, err)
	}
	if err := setup(fd); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("open %s: %w", what, err)
	}
	return os.NewFile(uintptr(fd), what), nil
}

// Control runs f on the descriptor of an open file.
func Control(file *os.File, f func(fd int) error) error {
	conn, err := file.SyscallConn()
	if err != nil {
		return err
	}
	var inner error
	if err := conn.Control(func(fd uintptr) { inner = f(int(fd)) }); err != nil {
		return err
	}
	return inner
}

// NetworkOrder converts an EtherType or a port for a field of a socket address.
func NetworkOrder(value uint16) uint16 {
	return binary.NativeEndian.Uint16([]byte{byte(value >> 8), byte(value)})
}

// SetReceiveBuffer asks for a buffer past the system's limit, and settles for the limit without the privilege.
func SetReceiveBuffer(fd, size int) error {
	return force(fd, unix.SO_RCVBUFFORCE, unix.SO_RCVBUF, size)
}

// SetSendBuffer is SetReceiveBuffer for sending.
func SetSendBuffer(fd, size int) error { return force(fd, unix.SO_SNDBUFFORCE, unix.SO_SNDBUF, size) }

func force(fd, forced, plain, size int) error {
	if unix.SetsockoptInt(fd, unix.SOL_SOCKET, forced, size) == nil {
		return nil
	}
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, plain, size)
}

// SetProgram sets a socket option whose value is a classic BPF program.
func SetProgram(fd, level, option int, program []bpf.Instruction) error {
	raw, err := bpf.Assemble(program)
	if err != nil {
		return err
	}
	filter := make([]unix.SockFilter, len(raw))
	for i, in := range raw {
		filter[i] = unix.SockFilter{Code: in.Op, Jt: in.Jt, Jf: in.Jf, K: in.K}
	}
	return unix.SetsockoptSockFprog(fd, level, option, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]})
}

// Deafen makes a socket discard all that it receives.
func Deafen(fd int) error {
	return SetProgram(fd, unix.SOL_SOCKET, unix.SO_ATTACH_FILTER, []bpf.Instruction{bpf.RetConstant{}})
}
