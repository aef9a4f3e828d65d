package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"bierte/encap"
)

// CheckEntry judges an entry of the link's BIFT.
func (l *Link) CheckEntry(e *Entry) error {
	if len(e.Adjacencies) == 0 {
		return errNoAdjacency
	}
	return cmp.Or(l.checkBits("bp", e.BP), checkAdjacencies(e.Adjacencies, e.BP.SI))
}

var errNoAdjacency = errors.New(`the adjacency is missing: write "connected via IFACE", "routed to ADDR", "decap", "drop" or "ecmp"`)

// destination is what two adjacencies of a bit must not share, or a receiver would get two copies.
type destination struct {
	kind     AdjacencyType
	via      string
	lladdr   MAC
	address  netip.Addr
	bfrID    encap.BFRID
	unshared bool
}

func (a *Adjacency) destination() destination {
	return destination{a.Type, a.Via, a.LLAddr, cmp.Or(a.Neighbor, a.To), cmp.Or(a.BFRID, a.For), a.Unshared}
}

func checkAdjacencies(adjacencies []Adjacency, si encap.SI) error {
	if len(adjacencies) > MaxAdjacencies {
		return fmt.Errorf("more than %d adjacencies or next hops: spread them over several bits", MaxAdjacencies)
	}
	var seen map[destination]bool
	if len(adjacencies) > 1 {
		seen = make(map[destination]bool, len(adjacencies))
	}
	for i := range adjacencies {
		a := &adjacencies[i]
		if err := a.check(si); err != nil {
			return err
		}
		if seen == nil || a.Type == ECMP {
			continue
		}
		if seen[a.destination()] {
			return fmt.Errorf("the same %s adjacency is there twice: keep one", a.Type)
		}
		seen[a.destination()] = true
	}
	return nil
}

func (a *Adjacency) check(si encap.SI) error {
	var err error
	switch a.Type {
	case Connected:
		err = a.checkConnected()
	case Routed:
		if !a.To.IsValid() {
			return errors.New(`"routed" needs the far end of the tunnel: write "routed to ADDR"`)
		}
		err = checkTunnelEnd("to", a.To)
	case Decap:
		if a.For != 0 && a.Unshared {
			return errors.New(`"for" and "unshared" exclude each other: keep one`)
		}
	case ECMP:
		if len(a.NextHops) < 2 || slices.ContainsFunc(a.NextHops, func(h Adjacency) bool { return h.Type != Connected && h.Type != Routed }) {
			return errors.New(`"ecmp" needs two or more next hops, each "nexthop connected …" or "nexthop routed …"`)
		}
		err = checkAdjacencies(a.NextHops, si)
	case Drop:
	default:
		return errNoAdjacency
	}
	if a.IDs.First+encap.BIFTID(si) > encap.MaxBIFTID {
		return fmt.Errorf("bift-id %d leaves set %d no id of 20 bits: lower it", a.IDs.First, si)
	}
	return cmp.Or(a.checkWordsFitType(), err, a.IDs.checkSets(), a.BFD.check())
}

func (a *Adjacency) checkWordsFitType() error {
	connected, routed, local := a.Type == Connected, a.Type == Routed, a.Type == Decap || a.Type == Drop
	for _, w := range [...]struct {
		word, home  string
		given, fits bool
	}{
		{"via", "connected", a.Via != "", connected},
		{"lladdr", "connected", a.LLAddr != MAC{}, connected},
		{"neighbor", "connected", a.Neighbor.IsValid(), connected},
		{"bfr-id", "connected", a.BFRID != 0, connected},
		{"dnc", "connected", a.DNC, connected}, // RFC 9262 section 4.2.1
		{"encap", "connected", a.Encap != "", connected || routed && a.Encap == MPLS},
		{"to", "routed", a.To.IsValid(), routed},
		{"bift-id", "connected and routed", a.IDs.First != 0, connected || routed},
		{"set-id", "connected and routed", len(a.IDs.BySet) > 0, connected || routed},
		{"bfd", "connected and routed", a.BFD != nil, connected || routed},
		{"for", "decap", a.For != 0, a.Type == Decap},
		{"unshared", "decap", a.Unshared, a.Type == Decap},
		{"seed", "ecmp", a.Seed != 0, a.Type == ECMP},
		{"nexthop", "ecmp", len(a.NextHops) > 0, a.Type == ECMP},
		{"out-if", "decap, drop and routed", a.Out.Interface != "", local || routed},
		{"out-id", "decap and drop", a.Out.ID != 0, local},
		{"out-type", "decap and drop", a.Out.Encap != "", local},
	} {
		if w.given && !w.fits {
			return fmt.Errorf("%q is for %s adjacencies, not for %s: leave it out", w.word, w.home, a.Type)
		}
	}
	return nil
}

func (a *Adjacency) checkConnected() error {
	hasMAC, hasAddress, hasID := a.LLAddr != MAC{}, a.Neighbor.IsValid(), a.BFRID != 0
	switch {
	case a.Via == "":
		return errors.New(`"connected" needs its interface: write "connected via IFACE"`)
	case hasMAC && hasAddress || hasID && (hasMAC || hasAddress):
		return errors.New(`"lladdr", "neighbor" and "bfr-id" each name the neighbour: keep one`)
	case a.LLAddr[0]&1 != 0: // RFC 8296 section 2.2.3
		return fmt.Errorf("lladdr %q is a group address, and BIER frames are unicast: use the neighbour's own", macText(a.LLAddr))
	case a.Encap != "" && a.Encap != Eth && a.Encap != MPLS:
		return fmt.Errorf("encap %q is unknown: use eth or mpls", a.Encap)
	case hasAddress && a.BFD != nil && a.BFD.Peer.IsValid() && a.BFD.Peer.Is4() != a.Neighbor.Is4():
		return fmt.Errorf("bfd peer %q and neighbor %q are of different families: use one", a.BFD.Peer, a.Neighbor)
	case hasAddress:
		return cmp.Or(CheckInterfaceName(a.Via), checkUnicast("neighbor", a.Neighbor))
	}
	return CheckInterfaceName(a.Via)
}

func macText(m MAC) string { return strings.ReplaceAll(fmt.Sprintf("% x", m[:]), " ", ":") }

// CheckProtection judges a protection of the link.
func (l *Link) CheckProtection(p *Protection) error {
	backup := !p.Egress.IsZero() || !p.Backup.IsZero() || len(p.Path) > 0 || p.Merge
	repairs := len(p.Reset)+len(p.Add)+len(p.Tunnel) > 0 || p.Mask != nil
	switch {
	case backup && (repairs || !p.Downstream.IsZero() || p.TunnelID != 0):
		return errors.New(`a backup entry ("egress", "backup", "path") and a BTAFT row ("downstream", "reset", "add", "tunnel") do not mix: add them one by one`)
	case backup && (p.Egress.IsZero() || p.Backup.IsZero() || len(p.Path) == 0):
		return errors.New(`a backup entry needs all of "egress BP backup BP path BITS"`)
	case backup && p.Egress == p.Backup:
		return fmt.Errorf("backup %q is the egress's own bit: give the decap bit of another router", p.Backup)
	case !backup && !repairs:
		return errors.New(`the repair is missing: write "egress BP backup BP path BITS" or "reset BITS add BITS"`)
	case p.TunnelID != 0 && len(p.Tunnel) == 0:
		return errors.New(`"bift-id" is that of a tunnel's far end: add "tunnel BITS"`)
	}
	return cmp.Or(l.checkBits("bp", p.BP),
		l.checkOptionalBit("egress", p.Egress), l.checkOptionalBit("backup", p.Backup), l.checkBits("path", p.Path...),
		l.checkOptionalBit("downstream", p.Downstream), l.checkBits("reset", p.Reset...), l.checkBits("add", p.Add...),
		l.checkBits("tunnel", p.Tunnel...))
}

// FitsMask reports whether the YANG model's te-frr can hold the protection's trigger and reset bits.
func (p *Protection) FitsMask() bool {
	return p.Egress.IsZero() && p.Downstream.IsZero() && len(p.Tunnel) == 0 && InMask(p.Reset, p.BP.SI)
}

// InMask reports whether a bit-string list of the YANG model for set si can hold the bits.
func InMask(bits []encap.BP, si encap.SI) bool {
	return !slices.ContainsFunc(bits, func(bp encap.BP) bool { return bp.SI != si || bp.Bit > MaxMaskBit })
}

// CheckAddMask judges an add mask of the link.
func (l *Link) CheckAddMask(m *AddMask) error {
	if !InMask(m.Add, m.SI) {
		return fmt.Errorf(`the bits after "add" must all be in set %d, and at most bit %d: use "protect add … add BITS" for others`, m.SI, MaxMaskBit)
	}
	return l.checkBits("add", m.Add...)
}

// CountSets returns how many sets the bits touch.
func CountSets(lists ...[]encap.BP) (count int) {
	var seen [256]bool
	for _, bits := range lists {
		for _, bp := range bits {
			if !bp.IsZero() && !seen[bp.SI] {
				seen[bp.SI] = true
				count++
			}
		}
	}
	return count
}
