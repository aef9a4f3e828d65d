package membership

import (
	"net/netip"
	"slices"
)

// Filter says which sources of a group are wanted. The zero Filter wants none.
type Filter struct {
	Exclude bool
	Sources []netip.Addr // sorted and distinct; shared, so never changed
}

// NewFilter returns a filter with a sorted copy of the sources.
func NewFilter(exclude bool, sources ...netip.Addr) Filter {
	return Filter{exclude, sortedSet(slices.Clone(sources))}
}

// Wants reports whether traffic from the source passes. It does not allocate.
func (f Filter) Wants(source netip.Addr) bool { return has(f.Sources, source) != f.Exclude }

// IsZero reports whether the filter wants nothing.
func (f Filter) IsZero() bool { return !f.Exclude && len(f.Sources) == 0 }

// Equal reports whether two filters want the same sources.
func (f Filter) Equal(g Filter) bool {
	return f.Exclude == g.Exclude && slices.Equal(f.Sources, g.Sources)
}

// Mode returns "include" or "exclude".
func (f Filter) Mode() string {
	if f.Exclude {
		return "exclude"
	}
	return "include"
}

// Merge returns the filter that wants what either wants (RFC 4605 section 4.1).
func Merge(a, b Filter) Filter {
	switch {
	case a.IsZero():
		return b
	case b.IsZero():
		return a
	case a.Exclude:
		return Filter{true, selectSources(a.Sources, func(s netip.Addr) bool { return !b.Wants(s) })}
	case b.Exclude:
		return Merge(b, a)
	}
	return Filter{false, sortedSet(slices.Concat(a.Sources, b.Sources))}
}

func has(sorted []netip.Addr, addr netip.Addr) bool {
	_, found := slices.BinarySearchFunc(sorted, addr, netip.Addr.Compare)
	return found
}

// sortedSet sorts in place and drops repeats.
func sortedSet(addrs []netip.Addr) []netip.Addr {
	slices.SortFunc(addrs, netip.Addr.Compare)
	return slices.Compact(addrs)
}

func selectSources(sources []netip.Addr, keep func(netip.Addr) bool) (kept []netip.Addr) {
	for _, source := range sources {
		if keep(source) {
			kept = append(kept, source)
		}
	}
	return kept
}

// Routable reports whether a group's scope is wider than one link.
func Routable(group netip.Addr) bool {
	if group.Is4() {
		return group.IsMulticast() && !group.IsLinkLocalMulticast()
	}
	octets := group.As16()
	return octets[0] == 0xff && octets[1]&0xf > 2
}

// sourceSpecific reports whether a group is in the SSM range (RFC 4607 section 1).
func sourceSpecific(group netip.Addr) bool {
	if group.Is4() {
		return group.As4()[0] == 232
	}
	octets := group.As16()
	return octets[1]>>4 == 3 && octets[2] == 0 && octets[3] == 0
}
