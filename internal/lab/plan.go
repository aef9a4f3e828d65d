package lab

import (
	"encoding/binary"
	"net"
	"net/netip"
	"slices"
	"strconv"

	"bierte/encap"
	"bierte/internal/topology"
)

// HostInterface is the one interface of every host.
const HostInterface = "eth0"

// switchNode holds the bridges of all shared LANs. No router or host can have its name.
const switchNode = ".switch"

// Cable is one veth pair. The first end is a router's or, on a shared LAN, a host's.
type Cable struct {
	Ends [2]Plug `json:"ends"`
	MTU  int     `json:"mtu"`
	Core bool    `json:"core,omitempty"`
	// LAN names the core LAN, or the host, whose bridge the second end is a port of.
	LAN string `json:"lan,omitempty"`
}

// Plug is one end of a cable.
type Plug struct {
	Node      string         `json:"node"`
	Interface string         `json:"interface"`
	MAC       string         `json:"mac,omitempty"`
	Addresses []netip.Prefix `json:"addresses,omitempty"`
	Bridge    string         `json:"bridge,omitempty"`
	Routes    []Route        `json:"routes,omitempty"`
}

// Route is a route through a plug. Without a gateway it is on-link.
type Route struct {
	To      netip.Prefix `json:"to"`
	Gateway netip.Addr   `json:"gateway,omitzero"`
}

func (p Plug) hardwareAddr() net.HardwareAddr {
	mac, _ := net.ParseMAC(p.MAC)
	return mac
}

// planner lays out the cables of a topology, and fills in its core addresses.
type planner struct {
	t       *topology.Topology
	cables  []Cable
	bridges int
	given   []netip.Prefix // addresses from the file, which allocation avoids
}

func plan(t *topology.Topology) []Cable {
	p := &planner{t: t}
	for _, link := range t.Links {
		for _, end := range link.Ends {
			if end.Address.IsValid() {
				p.given = append(p.given, end.Address)
			}
		}
	}
	p.planCore()
	p.planHosts()
	for i := range p.cables {
		for side := range p.cables[i].Ends {
			n := i + 1
			p.cables[i].Ends[side].MAC = net.HardwareAddr{0x02, 0xb1, 0, byte(n >> 8), byte(n), byte(side + 1)}.String()
			if n >= 1<<16 {
				p.cables[i].Ends[side].MAC = ""
			}
		}
	}
	return p.cables
}

const (
	accessMTU = 1500
	// A host is number 100 on its LAN, and its routers count from 1.
	hostNumber = 100
)

// coreMTU carries 1500 bytes inside a repair tunnel's two headers, inside UDP over IPv6.
func coreMTU(t *topology.Topology) int {
	const tunnel, roundFigure = 40 + 8, 2000
	header := encap.HeaderLen(t.BSL, len(t.Sets()), true)
	return min(max(accessMTU+2*header+tunnel, roundFigure), 65535)
}

func (p *planner) planCore() {
	mtu := coreMTU(p.t)
	pairs, lans := pool{netip.MustParsePrefix("100.64.0.0/30")}, pool{netip.MustParsePrefix("100.96.0.0/26")}
	var lanNames []string
	onLAN := map[string][]*topology.End{}
	for i := range p.t.Links {
		link := &p.t.Links[i]
		ends := []*topology.End{&link.Ends[0], &link.Ends[1]}
		if link.LAN == "" {
			p.address(ends, &pairs)
			p.cables = append(p.cables, Cable{Ends: [2]Plug{corePlug(ends[0], ends), corePlug(ends[1], ends)}, MTU: mtu, Core: true})
			continue
		}
		if onLAN[link.LAN] == nil {
			lanNames = append(lanNames, link.LAN)
		}
		onLAN[link.LAN] = append(onLAN[link.LAN], ends...)
	}
	for _, name := range lanNames {
		p.address(onLAN[name], &lans)
		var plugs []Plug
		for _, end := range onLAN[name] {
			if !slices.ContainsFunc(plugs, func(plug Plug) bool { return plug.Node == end.Router }) {
				plugs = append(plugs, corePlug(end, onLAN[name]))
			}
		}
		p.bridge(Cable{MTU: mtu, Core: true, LAN: name}, plugs)
	}
}

// address gives each router on one wire or LAN an address, beside those that the file gave if it gave any.
func (p *planner) address(ends []*topology.End, subnets *pool) {
	byRouter := map[string]netip.Prefix{}
	var last netip.Prefix
	for _, end := range ends {
		if end.Address.IsValid() {
			byRouter[end.Router], last = end.Address, end.Address
		}
	}
	if !last.IsValid() {
		last = subnets.take(p.given)
	}
	next := last.Masked().Addr()
	if last.Addr().BitLen()-last.Bits() > 1 {
		next = next.Next()
	}
	for _, end := range ends {
		if _, done := byRouter[end.Router]; !done {
			for slices.ContainsFunc(p.given, func(given netip.Prefix) bool { return given.Addr() == next }) {
				next = next.Next()
			}
			byRouter[end.Router], next = netip.PrefixFrom(next, last.Bits()), next.Next()
		}
		end.Address = byRouter[end.Router]
	}
}

// corePlug has a host route to each neighbour that the file put outside its subnet.
func corePlug(end *topology.End, all []*topology.End) Plug {
	plug := Plug{Node: end.Router, Interface: end.Interface, Addresses: []netip.Prefix{end.Address}}
	for _, other := range all {
		addr := other.Address.Addr()
		if route := (Route{To: netip.PrefixFrom(addr, addr.BitLen())}); !end.Address.Contains(addr) && !slices.Contains(plug.Routes, route) {
			plug.Routes = append(plug.Routes, route)
		}
	}
	return plug
}

func (p *planner) planHosts() {
	subnets := pool{netip.MustParsePrefix("10.0.1.0/24")}
	for _, host := range p.t.Hosts {
		subnet := subnets.take(p.given)
		gateway := lanAddresses(subnet, 1)
		hostPlug := Plug{Node: host.Name, Interface: HostInterface, Addresses: lanAddresses(subnet, hostNumber), Routes: []Route{
			{netip.PrefixFrom(netip.IPv4Unspecified(), 0), gateway[0].Addr()},
			{netip.PrefixFrom(netip.IPv6Unspecified(), 0), gateway[1].Addr()},
		}}
		var plugs []Plug
		for i, attachment := range host.Attach {
			plugs = append(plugs, Plug{Node: attachment.Router, Interface: attachment.Port.Name, Addresses: lanAddresses(subnet, i+1)})
		}
		if len(plugs) == 1 {
			p.cables = append(p.cables, Cable{Ends: [2]Plug{plugs[0], hostPlug}, MTU: accessMTU})
		} else {
			p.bridge(Cable{MTU: accessMTU, LAN: host.Name}, append(plugs, hostPlug))
		}
	}
}

// lanAddresses returns 10.X.Y.N/24 and its look-alike fd00:10:X:Y::N/64.
func lanAddresses(subnet netip.Prefix, number int) []netip.Prefix {
	v4 := subnet.Addr().As4()
	v4[3] = byte(number)
	digits := func(b byte) string { return strconv.Itoa(int(b)) }
	v6 := "fd00:" + digits(v4[0]) + ":" + digits(v4[1]) + ":" + digits(v4[2]) + "::" + digits(v4[3]) + "/64"
	return []netip.Prefix{netip.PrefixFrom(netip.AddrFrom4(v4), subnet.Bits()), netip.MustParsePrefix(v6)}
}

func (p *planner) bridge(kind Cable, plugs []Plug) {
	p.bridges++
	bridge := "lan" + strconv.Itoa(p.bridges)
	for i, plug := range plugs {
		kind.Ends = [2]Plug{plug, {Node: switchNode, Interface: bridge + "p" + strconv.Itoa(i+1), Bridge: bridge}}
		p.cables = append(p.cables, kind)
	}
}

// pool hands out consecutive IPv4 subnets of one size.
type pool struct{ next netip.Prefix }

// take skips the subnets that hold a given address.
func (p *pool) take(given []netip.Prefix) netip.Prefix {
	for {
		subnet := p.next
		var after [4]byte
		binary.BigEndian.PutUint32(after[:], binary.BigEndian.Uint32(subnet.Addr().AsSlice())+1<<(32-subnet.Bits()))
		p.next = netip.PrefixFrom(netip.AddrFrom4(after), subnet.Bits())
		if !slices.ContainsFunc(given, func(g netip.Prefix) bool { return subnet.Contains(g.Addr()) }) {
			return subnet
		}
	}
}
