package membership

import (
	"encoding/binary"
	"fmt"
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"bierte/internal/config"
	"bierte/internal/testenv"
	"bierte/netns"
)

// wire runs a machine on one end of a veth, with the Linux kernel as the judge at the other.
type wire struct {
	t       *testing.T
	kernel  *netns.Namespace
	machine machine
	fd      int
	index   int
}

func networkOrder(n uint16) uint16 {
	return binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, n))
}

func newWire(t *testing.T, kernel netns.End, m machine) *wire {
	ours := testenv.NewNamespace(t)
	testenv.Must(t, ours.Sysctl("net/ipv6/conf/default/disable_ipv6", "1"))
	testenv.Must(t, netns.AddVeth(netns.End{Namespace: ours, Name: "eth0"}, kernel, 0))
	w := &wire{t: t, kernel: kernel.Namespace, machine: m}
	testenv.Must(t, ours.Do(func() error {
		port, err := net.InterfaceByName("eth0")
		if err == nil {
			w.index = port.Index
			w.fd, err = unix.Socket(unix.AF_PACKET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, int(networkOrder(unix.ETH_P_ALL)))
		}
		return err
	}))
	t.Cleanup(func() { unix.Close(w.fd) })
	return w
}

func (w *wire) send(out Output) {
	for _, packet := range out.Packets {
		to := &unix.SockaddrLinklayer{Ifindex: w.index, Halen: 6, Protocol: networkOrder(unix.ETH_P_IP)}
		if packet[0]>>4 == 4 {
			to.Addr = [8]byte{1, 0, 0x5e, packet[17] & 0x7f, packet[18], packet[19]}
		} else {
			to.Addr, to.Protocol = [8]byte{0x33, 0x33, packet[36], packet[37], packet[38], packet[39]}, networkOrder(unix.ETH_P_IPV6)
		}
		testenv.Must(w.t, unix.Sendto(w.fd, packet, 0, to))
	}
}

func (w *wire) until(what string, done func() bool) {
	w.t.Helper()
	packet := make([]byte, 1500)
	testenv.Eventually(w.t, what, func() bool {
		for n, err := unix.Read(w.fd, packet); err == nil; n, err = unix.Read(w.fd, packet) {
			if IsControl(packet[:n]) {
				out, err := w.machine.Receive(time.Now(), packet[:n])
				testenv.Must(w.t, err)
				w.send(out)
			}
		}
		w.send(w.machine.Tick(time.Now()))
		return done()
	})
}

func (w *wire) join(group, source netip.Addr) (socket net.PacketConn) {
	testenv.Must(w.t, w.kernel.Do(func() error {
		port, err := net.InterfaceByName("eth0")
		testenv.Must(w.t, err)
		socket, err = net.ListenPacket([...]string{"udp4", "udp6"}[familyOf(group)], ":0")
		testenv.Must(w.t, err)
		w.t.Cleanup(func() { socket.Close() })
		var joiner interface {
			JoinGroup(*net.Interface, net.Addr) error
			JoinSourceSpecificGroup(*net.Interface, net.Addr, net.Addr) error
		} = ipv6.NewPacketConn(socket)
		if group.Is4() {
			joiner = ipv4.NewPacketConn(socket)
		}
		if source.IsValid() {
			return joiner.JoinSourceSpecificGroup(port, &net.UDPAddr{IP: group.AsSlice()}, &net.UDPAddr{IP: source.AsSlice()})
		}
		return joiner.JoinGroup(port, &net.UDPAddr{IP: group.AsSlice()})
	}))
	return socket
}

func TestLinuxHosts(t *testing.T) {
	for _, c := range []struct {
		family       family
		host, router uint8 // the versions
		specific     bool
	}{
		{igmp, 1, 3, false}, {igmp, 2, 3, false}, {igmp, 3, 3, false}, {igmp, 3, 3, true}, {igmp, 3, 2, false},
		{mld, 1, 2, false}, {mld, 2, 2, false}, {mld, 2, 2, true}, {mld, 2, 1, false},
	} {
		t.Run(fmt.Sprintf("%s/host=%d/router=%d/specific=%v", c.family, c.host, c.router, c.specific), func(t *testing.T) {
			t.Parallel()
			host := testenv.NewNamespace(t)
			settings := config.Membership{QueryInterval: time.Second, QueryResponse: 200 * time.Millisecond, LastMemberInterval: 100 * time.Millisecond}
			*[...]*uint8{&settings.IGMPVersion, &settings.MLDVersion}[c.family] = c.router
			q := NewQuerier(settings, time.Now()) // with no address of its own
			addrs := []netip.Prefix{netip.MustParsePrefix("10.0.0.9/24"), netip.MustParsePrefix("fe80::9/64")}
			w := newWire(t, netns.End{Namespace: host, Name: "eth0", Addrs: addrs}, q)
			if c.host < c.router {
				testenv.Must(t, host.Sysctl([...]string{"net/ipv4/conf/eth0/force_igmp_version", "net/ipv6/conf/eth0/force_mld_version"}[c.family], fmt.Sprint(c.host)))
			}
			group, source, want := numbered(asmGroups[c.family], 1), netip.Addr{}, Filter{Exclude: true}
			if c.specific {
				group, source = numbered(ssmGroups[c.family], 1), numbered(sources[c.family], 1)
				want = NewFilter(false, source)
			}
			socket := w.join(group, source)
			w.until("the oldest version", func() bool { return q.Len() == 1 && q.Members(time.Now())[0].Version == min(c.host, c.router) })
			if c.family == igmp && c.host == 1 {
				return // it takes 10 s to answer, and never says that it leaves
			}
			// A host repeats its join at most once, so later reports answer our queries.
			for range 3 {
				w.until("a report", func() bool { return q.Filter(group).Equal(want) })
				q = NewQuerier(settings, time.Now())
				w.machine = q
			}
			w.until("a last report", func() bool { return q.Filter(group).Equal(want) })
			socket.Close()
			w.until("the group to go", func() bool { return q.Len() == 0 })
		})
	}
}

func snoopingBridge(t *testing.T, m machine) (w *wire, table func() string) {
	tool, ns := testenv.Tool(t, "bridge"), testenv.NewNamespace(t)
	testenv.Must(t, ns.AddBridge("br0", netns.BridgeOptions{Snooping: true}))
	return newWire(t, netns.End{Namespace: ns, Name: "port", Bridge: "br0"}, m), func() string {
		var out strings.Builder
		cmd := exec.Command(tool, "-d", "mdb", "show")
		cmd.Stdout = &out
		testenv.Must(t, ns.Start(cmd))
		testenv.Must(t, cmd.Wait())
		return out.String()
	}
}

func TestLinuxBridgeLearnsFromTheProxy(t *testing.T) {
	p, groups := NewProxy(config.Membership{}), addrPair("239.1.0.1", "ff0e::1")
	w, table := snoopingBridge(t, p)
	for _, group := range groups {
		p.Set(time.Now(), group, Filter{Exclude: true})
		w.until("the bridge to list "+group.String(), func() bool {
			p.Restart(time.Now())
			return strings.Contains(table(), "port port grp "+group.String())
		})
	}
}

func TestLinuxBridgeFindsARouterThatDoesNotQuery(t *testing.T) {
	for _, f := range []family{igmp, mld} {
		w, table := snoopingBridge(t, NewProxy(config.Membership{}))
		e := NewQuerier(config.Membership{}, start).elections[f]
		w.until("a router port by "+f.String(), func() bool {
			var out Output
			e.advertise(start, &out)
			w.send(out)
			return strings.Contains(table(), "router ports on br0: port")
		})
	}
}
