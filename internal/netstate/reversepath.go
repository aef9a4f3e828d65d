package netstate

import (
	"net/netip"
	"slices"
)

// PathCheck is the strict reverse-path check of one interface (RFC 3704 section 2.2).
type PathCheck struct {
	// The verdict changes at each of these sorted addresses, starting from "refused".
	edges []netip.Addr
}

// ReversePath returns the check for an interface. A source passes if the best route
// to it leaves by that interface. The interface's own subnets count as routes that win ties.
func (s *State) ReversePath(index int) *PathCheck {
	type verdict struct {
		metric int
		allow  bool
	}
	best := map[netip.Prefix]verdict{}
	for _, route := range s.Routes {
		old, seen := best[route.To]
		if !seen || route.Metric < old.metric || route.Metric == old.metric && route.Index == index {
			best[route.To] = verdict{route.Metric, route.Index == index}
		}
	}
	link, _ := s.LinkByIndex(index)
	for _, addr := range link.Addrs {
		best[addr.Masked()] = verdict{allow: true}
	}

	candidates := []netip.Addr{netip.IPv6Unspecified()}
	var lengths []int
	for prefix := range best {
		candidates = append(candidates, prefix.Addr())
		if after := lastAddr(prefix).Next(); after.IsValid() {
			candidates = append(candidates, after)
		}
		if !slices.Contains(lengths, prefix.Bits()) {
			lengths = append(lengths, prefix.Bits())
		}
	}
	slices.Sort(lengths)
	slices.SortFunc(candidates, netip.Addr.Compare)
	allows := func(addr netip.Addr) bool {
		for _, bits := range slices.Backward(lengths) {
			if v, ok := best[netip.PrefixFrom(addr, bits).Masked()]; ok {
				return v.allow
			}
		}
		return false
	}
	check := &PathCheck{}
	for _, addr := range slices.Compact(candidates) {
		if allows(addr) != (len(check.edges)%2 == 1) {
			check.edges = append(check.edges, addr)
		}
	}
	return check
}

// Allows reports whether packets from source may arrive on the interface.
func (c *PathCheck) Allows(source netip.Addr) bool {
	low, high := 0, len(c.edges)
	for low < high {
		if middle := (low + high) / 2; source.Less(c.edges[middle]) {
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low%2 == 1
}

func lastAddr(prefix netip.Prefix) netip.Addr {
	bytes := prefix.Addr().AsSlice()
	for bit := prefix.Bits(); bit < 8*len(bytes); bit++ {
		bytes[bit/8] |= 0x80 >> (bit % 8)
	}
	addr, _ := netip.AddrFromSlice(bytes)
	return addr
}
