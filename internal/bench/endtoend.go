package bench

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"bierte/internal/config"
	"bierte/netns"
)

const (
	egresses     = 4
	datagramSize = 1316 // seven MPEG-TS packets
	udpPort      = 5004
	vxlan        = "vxlan"
)

var group = netip.MustParseAddr("239.1.1.1")

// edge is the ingress (number 0) or an egress, with its host and its link to the transit router.
type edge struct {
	number       int
	router, host *netns.Namespace
}

func (e edge) name() string { return fmt.Sprint("edge", e.number) }

// addr returns an address on the link to the transit router, which has the first.
func (e edge) addr(host byte) netip.Addr {
	return netip.AddrFrom4([4]byte{10, 0, byte(e.number), host})
}

// hostAddr lies in the subnet of all the hosts, since VXLAN makes them one LAN.
func (e edge) hostAddr() netip.Addr { return netip.AddrFrom4([4]byte{10, 1, 0, byte(1 + e.number)}) }

func subnet(addr netip.Addr) []netip.Prefix { return []netip.Prefix{netip.PrefixFrom(addr, 24)} }

func (b *bench) endToEnd(ctx context.Context, s *site) error {
	contenders := []*contender{newPath(s, "")}
	for _, datapath := range b.datapaths {
		contenders = append(contenders, newPath(s, datapath))
	}
	s.do(func() error {
		return b.compare(ctx, Scenario{Suite: EndToEnd, Ports: egresses, Size: datagramSize, Sets: 1}, contenders)
	})
	return s.err
}

// newPath builds sender, ingress, transit, egresses and receivers: with routers or, with no datapath, VXLAN.
func newPath(s *site, datapath config.Datapath) *contender {
	c := &contender{name: string(datapath), baseline: vxlan, copies: egresses}
	transit := s.namespace()
	edges := make([]edge, 1+egresses)
	for i := range edges {
		e := edge{number: i, router: s.namespace(), host: s.namespace()}
		access := netns.End{Namespace: e.router, Name: "access"}
		if datapath == "" {
			access.Bridge = s.bridge(e.router)
		} else {
			access.Addrs = subnet(netip.AddrFrom4([4]byte{10, 1, 0, 254}))
		}
		s.veth(access, netns.End{Namespace: e.host, Name: "eth0", Addrs: subnet(e.hostAddr())})
		s.veth(netns.End{Namespace: transit, Name: e.name(), Addrs: subnet(e.addr(1))}, netns.End{Namespace: e.router, Name: "core", Addrs: subnet(e.addr(2))})
		edges[i] = e
	}
	if datapath == "" {
		c.name = vxlan
		addVXLAN(s, transit, edges)
	} else {
		c.routers = addRouters(s, datapath, transit, edges)
	}
	c.source = &source{size: datagramSize, packets: [][]byte{payloadOf(datagramSize, 0)}}
	c.source.socket = s.socket(edges[0].host, unix.AF_INET, unix.SOCK_DGRAM, func(fd int) error {
		return errors.Join(unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_TTL, 8),
			unix.SetsockoptInet4Addr(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_IF, edges[0].hostAddr().As4()),
			unix.Connect(fd, &unix.SockaddrInet4{Addr: group.As4(), Port: udpPort}))
	})
	c.sink = newReceivers(s, edges[1:])
	// Every copy, or the one packet that stands for them, crosses the link from the ingress.
	c.linkBytes = func() (bytes uint64, err error) {
		err = transit.Do(func() error {
			link, err := netlink.LinkByName(edges[0].name())
			if err == nil {
				bytes = link.Attrs().Statistics.RxBytes
			}
			return err
		})
		return bytes, err
	}
	return c
}

// addRouters gives bit 1 to the first link, and the next bits to the link to each egress and to its decap.
func addRouters(s *site, datapath config.Datapath, transit *netns.Namespace, edges []edge) (routers []*daemon) {
	link := func(id int) string { return fmt.Sprintf("link add bte0 bfr-id %d datapath %s", id, datapath) }
	const access = "port add access dev bte0 access"
	middle, bits := []string{link(1), "port add edge0 dev bte0 core"}, "1"
	for _, e := range edges[1:] {
		toEgress, decap := 2*e.number, 2*e.number+1
		middle = append(middle, fmt.Sprintf("bift add dev bte0 bp %d connected via %s", toEgress, e.name()))
		bits += fmt.Sprintf(",%d,%d", toEgress, decap)
		routers = append(routers, s.router(e.router, link(decap), access, "port add core dev bte0 core", fmt.Sprintf("bift add dev bte0 bp %d decap", decap)))
	}
	return append(routers, s.router(transit, middle...), s.router(edges[0].router, link(2), access,
		"bift add dev bte0 bp 1 connected via core", fmt.Sprintf("flow add dev bte0 group %s bits %s", group, bits)))
}

// addVXLAN bridges each edge's host to a tunnel. The ingress sends each egress a copy of its own.
func addVXLAN(s *site, transit *netns.Namespace, edges []edge) {
	s.sysctl(transit, "net/ipv4/ip_forward", "1")
	for _, e := range edges {
		s.do(func() error { return e.router.AddRoute("core", netip.MustParsePrefix("10.0.0.0/16"), e.addr(1)) })
		bridgeIndex := s.index(e.router, "br0")
		s.within(e.router, func() error {
			attrs := netlink.NewLinkAttrs()
			attrs.Name, attrs.MasterIndex, attrs.Flags = vxlan, bridgeIndex, net.FlagUp
			tunnel := &netlink.Vxlan{LinkAttrs: attrs, VxlanId: 1, Port: 4789, SrcAddr: e.addr(2).AsSlice()}
			if err := netlink.LinkAdd(tunnel); err != nil {
				return fmt.Errorf("add a VXLAN interface: %w", err)
			}
			if e.number > 0 {
				return nil
			}
			for _, remote := range edges[1:] {
				if err := netlink.NeighAppend(&netlink.Neigh{
					LinkIndex: tunnel.Index, Family: unix.AF_BRIDGE, Flags: netlink.NTF_SELF, State: netlink.NUD_PERMANENT,
					HardwareAddr: make(net.HardwareAddr, 6), IP: remote.addr(2).AsSlice(),
				}); err != nil {
					return fmt.Errorf("add a VXLAN destination: %w", err)
				}
			}
			return nil
		})
	}
}
