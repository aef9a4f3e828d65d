package bfd

import (
	"errors"
	"fmt"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// listener is an open control port. A wake-up costs far more than a packet, so the
// kernel sorts packets into two sockets: those that only say "still up" wait in one
// that nothing sleeps on, until the next time to send.
type listener struct {
	port           controlPort
	urgent, steady int
	timer          int        // a timerfd: a Go timer would also wake the runtime's monitor
	pollers        []*os.File // own urgent and timer
	due            time.Time  // when the timer is meant to fire
	drained        time.Time  // when the sockets were last read
	reader
}

// steadyBuffer holds an interval's packets of several thousand sessions.
const steadyBuffer = 4 << 20

// sortPackets returns socket 1 for a packet with state Up and no flag but C, and else socket 0.
var sortPackets = []unix.SockFilter{
	{Code: unix.BPF_LD | unix.BPF_B | unix.BPF_ABS, K: 1},
	{Code: unix.BPF_ALU | unix.BPF_AND | unix.BPF_K, K: 0xff &^ flagIndependent},
	{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: uint32(Up) << 6, Jf: 1},
	{Code: unix.BPF_RET | unix.BPF_K, K: 1},
	{Code: unix.BPF_RET | unix.BPF_K, K: 0},
}

func listen(port controlPort) (_ *listener, err error) {
	l := &listener{port: port, steady: -1}
	defer func() {
		if err != nil {
			l.close()
		}
	}()
	if l.urgent, err = openPort(port); err != nil {
		return nil, err
	}
	l.pollers = append(l.pollers, os.NewFile(uintptr(l.urgent), "bfd"))
	if l.steady, err = openPort(port); err != nil {
		return nil, err
	}
	program := unix.SockFprog{Len: uint16(len(sortPackets)), Filter: &sortPackets[0]}
	if err = unix.SetsockoptSockFprog(l.urgent, unix.SOL_SOCKET, unix.SO_ATTACH_REUSEPORT_CBPF, &program); err != nil {
		return nil, fmt.Errorf("attach BFD's socket filter: %w", err)
	}
	if unix.SetsockoptInt(l.steady, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, steadyBuffer) != nil {
		_ = unix.SetsockoptInt(l.steady, unix.SOL_SOCKET, unix.SO_RCVBUF, steadyBuffer) // as much as rmem_max allows
	}
	if l.timer, err = unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC); err != nil {
		return nil, fmt.Errorf("create BFD's timer: %w", err)
	}
	l.pollers = append(l.pollers, os.NewFile(uintptr(l.timer), "bfd timer"))
	return l, nil
}

// openPort opens a socket for both families, unless the kernel has no IPv6.
func openPort(port controlPort) (int, error) {
	common := []option{
		{unix.SOL_SOCKET, unix.SO_REUSEPORT, 1}, {unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1},
		{unix.IPPROTO_IP, unix.IP_PKTINFO, 1}, {unix.IPPROTO_IP, unix.IP_RECVTTL, 1},
	}
	family := unix.AF_INET6
	fd, err := udpSocket(family, append(common, option{unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 0},
		option{unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1}, option{unix.IPPROTO_IPV6, unix.IPV6_RECVHOPLIMIT, 1})...)
	if errors.Is(err, unix.EAFNOSUPPORT) {
		family = unix.AF_INET
		fd, err = udpSocket(family, common...)
	}
	if err != nil {
		return -1, fmt.Errorf("open a BFD socket: %w", err)
	}
	if err := bindPort(fd, family, int(port)); err != nil {
		unix.Close(fd)
		return -1, fmt.Errorf("BFD needs UDP port %d: %w; stop the program that holds it in this namespace, such as FRR's bfdd, or turn BFD off", port, err)
	}
	return fd, nil
}

// serve calls step whenever an urgent packet arrives or the timer fires, until the listener is closed.
func (l *listener) serve(step func()) {
	for _, file := range l.pollers {
		go func() {
			if conn, err := file.SyscallConn(); err == nil {
				_ = conn.Read(func(uintptr) bool { step(); return false })
			}
		}()
	}
}

// setTimer also clears an earlier firing, so the timer is never read. The zero time stops it.
func (l *listener) setTimer(at time.Time) {
	var setting unix.ItimerSpec
	if !at.IsZero() {
		setting.Value = unix.NsecToTimespec(max(time.Until(at).Nanoseconds(), 1))
	}
	_, _, _ = unix.RawSyscall6(unix.SYS_TIMERFD_SETTIME, uintptr(l.timer), 0, uintptr(unsafe.Pointer(&setting)), 0, 0, 0)
}

// close waits for a step that is under way.
func (l *listener) close() {
	for _, file := range l.pollers {
		file.Close()
	}
	if l.steady >= 0 {
		unix.Close(l.steady)
	}
}
