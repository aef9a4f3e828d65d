package stream

import (
	"net"
	"net/netip"
	"os"

	"golang.org/x/sys/unix"
)

// openSocket binds to exactly local, which package net would widen if it is a group.
func openSocket(family netip.Addr, local netip.AddrPort, prepare func(fd int) error) (*net.UDPConn, error) {
	domain := unix.AF_INET6
	var address unix.Sockaddr = &unix.SockaddrInet6{Port: int(local.Port()), Addr: local.Addr().As16()}
	if family.Is4() {
		v4 := &unix.SockaddrInet4{Port: int(local.Port())}
		copy(v4.Addr[:], local.Addr().AsSlice())
		domain, address = unix.AF_INET, v4
	}
	fd, err := unix.Socket(domain, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	file := os.NewFile(uintptr(fd), "udp")
	defer file.Close()
	if err := prepare(fd); err != nil {
		return nil, err
	}
	if err := unix.Bind(fd, address); err != nil {
		return nil, os.NewSyscallError("bind", err)
	}
	conn, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

func interfaceIndex(name string) (int, error) {
	if name == "" {
		return 0, nil
	}
	iface, err := net.InterfaceByName(name)
	if err != nil {
		return 0, err
	}
	return iface.Index, nil
}
