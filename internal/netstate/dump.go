package netstate

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"bierte/internal/config"
)

// Resolve makes the kernel look for a neighbour by ARP or neighbour discovery, in
// the calling thread's namespace. The answer arrives as a change of state.
func Resolve(index int, addr netip.Addr) error {
	if err := netlink.NeighSet(&netlink.Neigh{LinkIndex: index, IP: addr.AsSlice(), Flags: netlink.NTF_USE}); err != nil {
		return fmt.Errorf("resolve neighbour %s: %w", addr, err)
	}
	return nil
}

// consistent repeats a dump that a change interrupted. If changes never pause it
// settles for the last attempt: their events are waiting, and will correct it.
func consistent[T any](dump func() ([]T, error)) (items []T, err error) {
	for range 10 {
		if items, err = dump(); !errors.Is(err, netlink.ErrDumpInterrupted) {
			return items, err
		}
	}
	return items, nil
}

func dumpLinks(h *netlink.Handle) (map[string]Link, error) {
	list, err := consistent(h.LinkList)
	if err != nil {
		return nil, fmt.Errorf("list interfaces: %w", err)
	}
	links := make(map[string]Link, len(list))
	for _, link := range list {
		links[link.Attrs().Name] = linkFrom(link.Attrs())
	}
	return links, nil
}

func linkFrom(attrs *netlink.LinkAttrs) Link {
	link := Link{
		Index: attrs.Index, Name: attrs.Name, MTU: attrs.MTU, Master: attrs.MasterIndex,
		Up:       attrs.RawFlags&unix.IFF_UP != 0,
		Carrier:  attrs.RawFlags&unix.IFF_LOWER_UP != 0,
		Ethernet: attrs.EncapType == "ether",
	}
	if len(attrs.HardwareAddr) == len(link.MAC) {
		link.MAC = config.MAC(attrs.HardwareAddr)
	}
	return link
}

// withAddresses returns a copy of links with the addresses that they have now.
func withAddresses(h *netlink.Handle, links map[string]Link) (map[string]Link, error) {
	list, err := consistent(func() ([]netlink.Addr, error) { return h.AddrList(nil, netlink.FAMILY_ALL) })
	if err != nil {
		return nil, fmt.Errorf("list addresses: %w", err)
	}
	byIndex := map[int][]netip.Prefix{}
	for _, addr := range list {
		if prefix := prefixFrom(addr.IPNet); prefix.IsValid() && addr.Flags&(unix.IFA_F_TENTATIVE|unix.IFA_F_DADFAILED) == 0 {
			byIndex[addr.LinkIndex] = append(byIndex[addr.LinkIndex], prefix)
		}
	}
	fresh := make(map[string]Link, len(links))
	for name, link := range links {
		link.Addrs = byIndex[link.Index]
		fresh[name] = link
	}
	return fresh, nil
}

func dumpRoutes(h *netlink.Handle) ([]Route, error) {
	list, err := consistent(func() ([]netlink.Route, error) { return h.RouteList(nil, netlink.FAMILY_ALL) })
	if err != nil {
		return nil, fmt.Errorf("list routes: %w", err)
	}
	var routes []Route
	for _, r := range list {
		route := Route{To: prefixFrom(r.Dst).Masked(), Metric: r.Priority, MTU: r.MTU}
		if !route.To.IsValid() || r.Family != unix.AF_INET && r.Family != unix.AF_INET6 {
			continue
		}
		if r.Type == unix.RTN_UNICAST {
			route.Index = r.LinkIndex
		}
		if len(r.MultiPath) == 0 {
			routes = append(routes, route)
		}
		for _, hop := range r.MultiPath {
			route.Index = hop.LinkIndex
			routes = append(routes, route)
		}
	}
	return routes, nil
}

func dumpNeighbors(h *netlink.Handle) (map[neighborKey]config.MAC, error) {
	list, err := consistent(func() ([]netlink.Neigh, error) { return h.NeighList(0, netlink.FAMILY_ALL) })
	if err != nil {
		return nil, fmt.Errorf("list neighbours: %w", err)
	}
	neighbors := map[neighborKey]config.MAC{}
	for i := range list {
		if key, mac := neighborFrom(&list[i]); mac != (config.MAC{}) {
			neighbors[key] = mac
		}
	}
	return neighbors, nil
}

// neighborFrom returns the zero MAC for an entry that cannot be sent to.
func neighborFrom(n *netlink.Neigh) (key neighborKey, mac config.MAC) {
	const usable = unix.NUD_REACHABLE | unix.NUD_STALE | unix.NUD_DELAY | unix.NUD_PROBE | unix.NUD_PERMANENT | unix.NUD_NOARP
	addr, _ := netip.AddrFromSlice(n.IP)
	key = neighborKey{n.LinkIndex, addr.Unmap()}
	isIP := n.Family == unix.AF_INET || n.Family == unix.AF_INET6
	if isIP && n.State&usable != 0 && len(n.HardwareAddr) == len(mac) && !key.addr.IsMulticast() {
		mac = config.MAC(n.HardwareAddr)
	}
	return key, mac
}

func prefixFrom(network *net.IPNet) netip.Prefix {
	if network == nil {
		return netip.Prefix{}
	}
	addr, _ := netip.AddrFromSlice(network.IP)
	ones, bits := network.Mask.Size()
	if bits == 32 {
		addr = addr.Unmap()
	}
	return netip.PrefixFrom(addr, ones)
}
