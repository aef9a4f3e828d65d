package stream

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"

	"bierte/netns"
)

// SendOptions describe a sender. With only Group set, its socket has every default.
type SendOptions struct {
	Group     netip.AddrPort
	Source    netip.Addr // invalid means the kernel's choice
	Interface string     // empty means by the routing table
	TTL       int        // zero means the default, which is 1
	Size      int        // of the UDP payload; zero means 100
	// MayFragment clears the DF bit of IPv4.
	MayFragment bool
}

// Sender sends one stream. Only Sent may be called while another method runs.
type Sender struct {
	ID       ID
	conn     *net.UDPConn
	group    netip.AddrPort
	datagram []byte
	sent     atomic.Int64
}

// NewSender opens a socket in a namespace.
func NewSender(ns *netns.Namespace, o SendOptions) (*Sender, error) {
	if o.Size == 0 {
		o.Size = 100
	}
	if o.Size < MinSize {
		return nil, fmt.Errorf("a numbered datagram has at least %d bytes, not %d", MinSize, o.Size)
	}
	s := &Sender{ID: NewID(), group: o.Group, datagram: make([]byte, o.Size)}
	for i := range s.datagram {
		s.datagram[i] = byte(i)
	}
	err := ns.Do(func() (err error) {
		s.conn, err = openSocket(o.Group.Addr(), netip.AddrPortFrom(o.Source, 0), o.apply)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("send to %s from %s: %w", o.Group, ns.Name(), err)
	}
	return s, nil
}

func (o SendOptions) apply(fd int) error {
	index, err := interfaceIndex(o.Interface)
	if err != nil {
		return err
	}
	ttl := max(o.TTL, 1)
	if o.Group.Addr().Is6() {
		return errors.Join(
			unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_HOPS, ttl),
			unix.SetsockoptInt(fd, unix.IPPROTO_IPV6, unix.IPV6_MULTICAST_IF, index))
	}
	if o.MayFragment {
		err = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MTU_DISCOVER, unix.IP_PMTUDISC_DONT)
	}
	return errors.Join(err,
		unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, ttl),
		unix.SetsockoptIPMreqn(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, &unix.IPMreqn{Ifindex: int32(index)}))
}

// Sent returns how many datagrams have been sent.
func (s *Sender) Sent() int { return int(s.sent.Load()) }

// Send sends the next count datagrams back to back.
func (s *Sender) Send(count int) error {
	for range count {
		if err := s.SendTo(s.group); err != nil {
			return err
		}
	}
	return nil
}

// SendTo sends the next datagram to any group of the same IP version.
func (s *Sender) SendTo(group netip.AddrPort) error {
	Fill(s.datagram, s.ID, s.Sent())
	if _, err := s.conn.WriteToUDPAddrPort(s.datagram, group); err != nil {
		return err
	}
	s.sent.Add(1)
	return nil
}

// SendSegmented sends the next count datagrams in one call, with UDP segmentation offload.
func (s *Sender) SendSegmented(count int) error {
	var all []byte
	for i := range count {
		Fill(s.datagram, s.ID, s.Sent()+i)
		all = append(all, s.datagram...)
	}
	header := unix.Cmsghdr{Level: unix.IPPROTO_UDP, Type: unix.UDP_SEGMENT}
	header.SetLen(unix.CmsgLen(2))
	control, _ := binary.Append(nil, binary.NativeEndian, header)
	control = binary.NativeEndian.AppendUint16(control, uint16(len(s.datagram)))
	if _, _, err := s.conn.WriteMsgUDPAddrPort(all, control, s.group); err != nil {
		return err
	}
	s.sent.Add(int64(count))
	return nil
}

// Run sends a datagram every interval until ctx ends, or count have gone if that is not zero.
func (s *Sender) Run(ctx context.Context, interval time.Duration, count int) error {
	const longestBurst = 64 // after a stall, catch up only this far
	if count == 0 {
		count = MaxCount
	}
	for due := time.Now(); count > 0 && ctx.Err() == nil; count-- {
		if early := time.Until(due); early > 0 {
			time.Sleep(early)
		} else if early < -longestBurst*interval {
			due = time.Now()
		}
		if err := s.Send(1); err != nil {
			return err
		}
		due = due.Add(interval)
	}
	return nil
}

// Start is Run in the background. Stop returns once nothing more is sent.
func (s *Sender) Start(ctx context.Context, interval time.Duration) (stop func() error) {
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	var err error
	go func() {
		defer close(done)
		err = s.Run(ctx, interval, 0)
	}()
	return func() error {
		cancel()
		<-done
		return err
	}
}

// Close closes the socket.
func (s *Sender) Close() error { return s.conn.Close() }
