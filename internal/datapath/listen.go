package datapath

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"bierte/encap"
	"bierte/internal/rawsock"
)

// receiveBuffer bounds what one socket holds while its worker is busy.
const receiveBuffer = 8 << 20

// ListenCore starts taking BIER frames from every interface. The tables decide which are admitted.
func (p *Plane) ListenCore() error {
	if p.core != nil {
		return nil
	}
	var files []*os.File
	for _, etherType := range []uint16{encap.EtherTypeBIER, encap.EtherTypeMPLS} {
		group, err := openFanout(etherType, Workers())
		if files = append(files, group...); err != nil {
			closeFiles(files)
			return err
		}
	}
	var err error
	p.core, err = p.startListeners(files, packetEnvelope)
	return err
}

// spreadProgram picks one of workers+1 sockets for a BIER header at the start
// of the data: by entropy, or the last for control packets, which data must not crowd out.
func spreadProgram(workers int) []bpf.Instruction {
	return []bpf.Instruction{
		bpf.LoadAbsolute{Off: 9, Size: 1},
		bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: 63},
		bpf.JumpIf{Val: uint32(encap.ProtoOAM), SkipTrue: 5},
		bpf.JumpIf{Val: uint32(ProtoOverlay), SkipTrue: 4},
		bpf.LoadAbsolute{Off: 4, Size: 4},
		bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: uint32(encap.MaxEntropy)},
		bpf.ALUOpConstant{Op: bpf.ALUOpMod, Val: uint32(workers)},
		bpf.RetA{},
		bpf.RetConstant{Val: uint32(workers)},
	}
}

// openFanout opens the sockets that share one EtherType. It returns those opened even with an error.
func openFanout(etherType uint16, workers int) (files []*os.File, err error) {
	fanout := (unix.PACKET_FANOUT_CBPF | unix.PACKET_FANOUT_FLAG_UNIQUEID) << 16
	for range workers + 1 {
		file, err := rawsock.Open("packet socket", unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK, 0, func(fd int) error {
			// Until it has joined the group, a socket would get a second copy of each frame.
			err := errors.Join(rawsock.Deafen(fd), rawsock.SetReceiveBuffer(fd, receiveBuffer),
				unix.Bind(fd, &unix.SockaddrLinklayer{Protocol: rawsock.NetworkOrder(etherType)}),
				unix.SetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_FANOUT, fanout))
			if err != nil {
				return err
			}
			if len(files) == 0 {
				if fanout, err = unix.GetsockoptInt(fd, unix.SOL_PACKET, unix.PACKET_FANOUT); err != nil {
					return err
				}
				err = rawsock.SetProgram(fd, unix.SOL_PACKET, unix.PACKET_FANOUT_DATA, spreadProgram(workers))
			}
			return errors.Join(err, unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DETACH_FILTER, 0))
		})
		if err != nil {
			return files, err
		}
		files = append(files, file)
	}
	return files, nil
}

// ListenTunnels opens or closes the UDP port of routed adjacencies.
func (p *Plane) ListenTunnels(on bool) error {
	if !on {
		p.countOverflow(p.tunnels)
		closeListeners(p.tunnels)
		p.tunnels = nil
	}
	if !on || p.tunnels != nil {
		return nil
	}
	var files []*os.File
	for _, family := range []int{unix.AF_INET, unix.AF_INET6} {
		file, err := rawsock.Open(fmt.Sprintf("UDP port %d", encap.UDPPort), family, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK, 0,
			func(fd int) error { return bindTunnel(fd, family) })
		if errors.Is(err, unix.EAFNOSUPPORT) {
			continue // a kernel without IPv6
		}
		if errors.Is(err, unix.EADDRINUSE) {
			err = fmt.Errorf("%w: routed adjacencies and peers need it; \"ss -ulpn\" names the program that has it", err)
		}
		if err != nil {
			closeFiles(files)
			return err
		}
		files = append(files, file)
	}
	var err error
	p.tunnels, err = p.startListeners(files, tunnelEnvelope)
	return err
}

func bindTunnel(fd, family int) error {
	err := rawsock.SetReceiveBuffer(fd, receiveBuffer)
	if family == unix.AF_INET {
		return errors.Join(err, unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_PKTINFO, 1),
			unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0),
			unix.Bind(fd, &unix.SockaddrInet4{Port: encap.UDPPort}))
	}
	return errors.Join(err, unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 1),
		unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_RECVPKTINFO, 1),
		unix.Bind(fd, &unix.SockaddrInet6{Port: encap.UDPPort}))
}

func (p *Plane) startListeners(files []*os.File, envelopeOf func(*slot) envelope) ([]*listener, error) {
	var listeners []*listener
	for i, file := range files {
		l, err := newListener(file, envelopeOf, p.newWorker())
		if err != nil {
			closeFiles(files[i:])
			closeListeners(listeners)
			return nil, err
		}
		listeners = append(listeners, l)
		p.routines.Go(l.run)
	}
	return listeners, nil
}

// CountOverflow adds what the kernel has dropped at full sockets to the first link's drops.
func (p *Plane) CountOverflow() { p.countOverflow(slices.Concat(p.core, p.tunnels)) }

func (p *Plane) countOverflow(listeners []*listener) {
	links := p.tables.Load().Links
	for _, l := range listeners {
		if lost := l.newOverflow(); lost > 0 && len(links) > 0 {
			links[0].Counters.Drop(nil, DropRXOverflow, lost)
		}
	}
}

func closeListeners(listeners []*listener) {
	var files []*os.File
	for _, l := range listeners {
		files = append(files, l.file)
	}
	closeFiles(files)
}

// closeFiles works in parallel, because the kernel waits out an RCU grace period for each packet socket.
func closeFiles(files []*os.File) {
	var closing sync.WaitGroup
	for _, file := range files {
		closing.Go(func() { file.Close() })
	}
	closing.Wait()
}
