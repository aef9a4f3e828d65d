package netns_test

import (
	"fmt"
	"net"
	"net/netip"

	"bierte/netns"
)

// Two namespaces joined by a veth, and a datagram from one to the other. It needs root.
func Example() {
	if err := sendAcross("example"); err != nil {
		fmt.Println(err)
	}
}

func sendAcross(prefix string) error {
	var ends []netns.End
	for i, name := range []string{prefix + "-left", prefix + "-right"} {
		ns, err := netns.Create(name)
		if err != nil {
			return err
		}
		defer netns.Delete(name) //nolint:errcheck // an example
		defer ns.Close()
		addr := netip.PrefixFrom(netip.AddrFrom4([4]byte{192, 0, 2, byte(i)}), 31)
		ends = append(ends, netns.End{Namespace: ns, Name: "eth0", Addrs: []netip.Prefix{addr}})
	}
	if err := netns.AddVeth(ends[0], ends[1], 0); err != nil {
		return err
	}
	// A socket stays in the namespace where it was opened.
	var conn net.Conn
	if err := ends[0].Namespace.Do(func() (err error) {
		conn, err = net.Dial("udp", "192.0.2.1:9")
		return err
	}); err != nil {
		return err
	}
	defer conn.Close()
	_, err := conn.Write([]byte("hello"))
	return err
}
