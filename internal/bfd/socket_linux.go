package bfd

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"
)

// controlPort is the UDP port that a kind of session sends to.
type controlPort int

// RFC 5881 section 4 and RFC 5883 section 5.
const (
	singleHopPort controlPort = 3784
	multihopPort  controlPort = 4784
)

const (
	firstSourcePort = 49152
	singleHopTTL    = 255

	dscpCS6 = 0xc0
	// priorityControl is the highest queueing priority that needs no privilege.
	priorityControl = 6
)

type option struct{ level, name, value int }

func udpSocket(family int, options ...option) (int, error) {
	fd, err := unix.Socket(family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return -1, err
	}
	for _, o := range options {
		if err := unix.SetsockoptInt(fd, o.level, o.name, o.value); err != nil {
			unix.Close(fd)
			return -1, err
		}
	}
	return fd, nil
}

func bindPort(fd, family, port int) error {
	if family == unix.AF_INET {
		return unix.Bind(fd, &unix.SockaddrInet4{Port: port})
	}
	return unix.Bind(fd, &unix.SockaddrInet6{Port: port})
}

// listen opens a control port, for both families unless the kernel has no IPv6.
func listen(port controlPort) (*os.File, error) {
	ipv4 := []option{{unix.IPPROTO_IP, unix.IP_PKTINFO, 1}, {unix.IPPROTO_IP, unix.IP_RECVTTL, 1}}
	family := unix.AF_INET6
	fd, err := udpSocket(family, append(ipv4, option{unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 0},
		option{unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1}, option{unix.IPPROTO_IPV6, unix.IPV6_RECVHOPLIMIT, 1})...)
	if errors.Is(err, unix.EAFNOSUPPORT) {
		family = unix.AF_INET
		fd, err = udpSocket(family, ipv4...)
	}
	if err != nil {
		return nil, fmt.Errorf("open a BFD socket: %w", err)
	}
	if err := bindPort(fd, family, int(port)); err != nil {
		unix.Close(fd)
		return nil, fmt.Errorf("BFD needs UDP port %d: %w; stop the program that holds it in this namespace, such as FRR's bfdd, or turn BFD off", port, err)
	}
	return os.NewFile(uintptr(fd), "bfd"), nil
}

// datagram is a packet read from the control port.
type datagram struct {
	data []byte
	from key
	ttl  int
}

// reader holds the buffers that a datagram points into.
type reader struct {
	data    [256]byte
	control [192]byte
}

func (r *reader) read(fd int) (d datagram, err error) {
	n, controlLen, _, from, err := unix.Recvmsg(fd, r.data[:], r.control[:], 0)
	if err != nil {
		return d, err
	}
	d.data = r.data[:n]
	switch from := from.(type) {
	case *unix.SockaddrInet4:
		d.from.addr = netip.AddrFrom4(from.Addr)
	case *unix.SockaddrInet6:
		d.from.addr = netip.AddrFrom16(from.Addr).Unmap()
	}
	for rest := r.control[:controlLen]; len(rest) >= unix.SizeofCmsghdr; {
		var header unix.Cmsghdr
		var value []byte
		if header, value, rest, err = unix.ParseOneSocketControlMessage(rest); err != nil || len(value) < 4 {
			break
		}
		switch [2]int32{header.Level, header.Type} {
		case [2]int32{unix.IPPROTO_IP, unix.IP_TTL}, [2]int32{unix.IPPROTO_IPV6, unix.IPV6_HOPLIMIT}:
			d.ttl = int(binary.NativeEndian.Uint32(value))
		case [2]int32{unix.IPPROTO_IP, unix.IP_PKTINFO}:
			d.from.index = int(binary.NativeEndian.Uint32(value))
		case [2]int32{unix.IPPROTO_IPV6, unix.IPV6_PKTINFO}:
			d.from.index = int(binary.NativeEndian.Uint32(value[len(value)-4:]))
		}
	}
	return d, nil
}

// transmitter is the socket of one session, which keeps its source port for life.
type transmitter struct {
	fd int
	to unix.Sockaddr
}

func dial(peer key, port controlPort) (transmitter, error) {
	family, to := unix.AF_INET6, unix.Sockaddr(&unix.SockaddrInet6{Port: int(port), Addr: peer.addr.As16(), ZoneId: uint32(peer.index)})
	options := []option{{unix.IPPROTO_IPV6, unix.IPV6_UNICAST_HOPS, singleHopTTL}, {unix.IPPROTO_IPV6, unix.IPV6_TCLASS, dscpCS6}}
	if peer.addr.Is4() {
		family, to = unix.AF_INET, &unix.SockaddrInet4{Port: int(port), Addr: peer.addr.As4()}
		options = []option{{unix.IPPROTO_IP, unix.IP_TTL, singleHopTTL}, {unix.IPPROTO_IP, unix.IP_TOS, dscpCS6}}
	}
	fd, err := udpSocket(family, append(options,
		option{unix.SOL_SOCKET, unix.SO_PRIORITY, priorityControl},
		option{unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, peer.index},
		option{unix.SOL_SOCKET, unix.SO_RCVBUF, 0})...) // it is never read
	if err != nil {
		return transmitter{}, err
	}
	for range 64 {
		if err = bindPort(fd, family, firstSourcePort+rand.IntN(1<<16-firstSourcePort)); err == nil {
			return transmitter{fd, to}, nil
		}
	}
	unix.Close(fd)
	return transmitter{}, err
}

func (t transmitter) send(p Packet) error {
	return unix.Sendto(t.fd, p.Append(make([]byte, 0, packetLen)), 0, t.to)
}

func (t transmitter) close() { unix.Close(t.fd) }
