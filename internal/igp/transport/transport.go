// Package transport carries the IGPs' packets: IS-IS over LLC, OSPFv3 over
// IPv6, and the messages of ospfd's API over TCP.
package transport

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"

	"golang.org/x/sys/unix"

	"bierte/internal/igp/linkstate"
)

// Transport joins a state machine to the network. It is not safe for concurrent use.
type Transport interface {
	// SetPorts listens on these ports and no others.
	SetPorts([]linkstate.Port) error
	// Send never blocks.
	Send(linkstate.Packet) error
	Received() <-chan linkstate.Packet
	Close()
}

// Enter runs a function in the network namespace where sockets belong.
type Enter func(func() error) error

// inbox passes packets from reading goroutines to the machine.
type inbox struct {
	packets chan linkstate.Packet
	closed  chan struct{}
	running sync.WaitGroup
}

func newInbox() *inbox {
	return &inbox{packets: make(chan linkstate.Packet, 256), closed: make(chan struct{})}
}

func (in *inbox) Received() <-chan linkstate.Packet { return in.packets }

func (in *inbox) deliver(packet linkstate.Packet) {
	select {
	case in.packets <- packet:
	case <-in.closed:
	}
}

// A medium is one protocol's use of raw sockets.
type medium interface {
	// open returns non-blocking sockets that hear the port alone. The first also sends.
	open(index int) ([]int, error)
	send(fd int, port linkstate.Port, data []byte) error
	// unwrap returns the packet in a datagram, if there is one for us.
	unwrap(data []byte, from unix.Sockaddr) (linkstate.Packet, bool)
}

// perPort is a Transport with sockets of its own on each port.
type perPort struct {
	*inbox
	medium medium
	enter  Enter
	ports  map[string]*openPort
}

type openPort struct {
	linkstate.Port
	sockets []*os.File
}

func newPerPort(m medium, enter Enter) *perPort {
	return &perPort{inbox: newInbox(), medium: m, enter: enter, ports: map[string]*openPort{}}
}

func (t *perPort) SetPorts(ports []linkstate.Port) error {
	for name, open := range t.ports {
		if !slices.ContainsFunc(ports, func(p linkstate.Port) bool { return p.Name == name && p.Index == open.Index }) {
			delete(t.ports, name)
			for _, socket := range open.sockets {
				t.running.Go(func() { socket.Close() }) // the kernel takes milliseconds over each
			}
		}
	}
	var failures []error
	for _, port := range ports {
		if open := t.ports[port.Name]; open != nil {
			open.Port = port
		} else if err := t.enter(func() error { return t.open(port) }); err != nil && !errors.Is(err, unix.ENODEV) {
			failures = append(failures, fmt.Errorf("listening for the IGP on %s: %w", port.Name, err))
		}
	}
	return errors.Join(failures...)
}

func (t *perPort) open(port linkstate.Port) error {
	fds, err := t.medium.open(int(port.Index))
	if err != nil {
		for _, fd := range fds {
			unix.Close(fd)
		}
		return err
	}
	open := &openPort{Port: port}
	for _, fd := range fds {
		socket := os.NewFile(uintptr(fd), port.Name)
		open.sockets = append(open.sockets, socket)
		t.running.Go(func() { t.read(socket, port.Name) })
	}
	t.ports[port.Name] = open
	return nil
}

// buffers are borrowed only while a socket is readable, since a router may have hundreds.
var buffers = sync.Pool{New: func() any { return new([1 << 16]byte) }}

func (t *perPort) read(socket *os.File, port string) {
	conn, err := socket.SyscallConn()
	for err == nil {
		var packet linkstate.Packet
		var ok bool
		err = conn.Read(func(fd uintptr) bool {
			buffer := buffers.Get().(*[1 << 16]byte)
			defer buffers.Put(buffer)
			n, from, err := unix.Recvfrom(int(fd), buffer[:], 0)
			if err == nil { // other errors, such as the port going down, are reported once and pass
				packet, ok = t.medium.unwrap(slices.Clone(buffer[:n]), from)
			}
			return !errors.Is(err, unix.EAGAIN)
		})
		if ok {
			packet.Port = port
			t.deliver(packet)
		}
	}
}

func (t *perPort) Send(packet linkstate.Packet) error {
	open := t.ports[packet.Port]
	if open == nil {
		return unix.ENODEV
	}
	conn, err := open.sockets[0].SyscallConn()
	if err != nil {
		return err
	}
	var sendErr error
	err = conn.Control(func(fd uintptr) { sendErr = t.medium.send(int(fd), open.Port, packet.Data) })
	return errors.Join(err, sendErr)
}

func (t *perPort) Close() {
	close(t.closed)
	_ = t.SetPorts(nil) // only opening can fail
	t.running.Wait()
}

const (
	socketFlags = unix.SOCK_NONBLOCK | unix.SOCK_CLOEXEC
	// controlPriority is TC_PRIO_CONTROL, which queueing disciplines serve before data.
	controlPriority = 7
)
