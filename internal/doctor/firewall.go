package doctor

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"bierte/internal/steering"
)

var familyNames = map[nftables.TableFamily]string{
	nftables.TableFamilyINet: "inet", nftables.TableFamilyIPv4: "ip", nftables.TableFamilyIPv6: "ip6",
	nftables.TableFamilyNetdev: "netdev", nftables.TableFamilyBridge: "bridge",
}

// firewall names the chains of others that can drop our traffic. An accept of
// ours could not override them, because a packet must pass every base chain.
func (e *examination) firewall() error {
	conn, err := nftables.New()
	if err != nil {
		return err
	}
	chains, err := conn.ListChains()
	if err != nil {
		return err
	}
	for _, chain := range chains {
		family := chain.Table.Family
		if familyNames[family] == "" || family == nftables.TableFamilyNetdev && chain.Table.Name == steering.TableName {
			continue
		}
		rules, _ := conn.GetRules(chain.Table, chain) // a rule that the library cannot read leaves the policy to judge by
		if how, certain := dropsBy(chain, rules); how != "" {
			victim, exposed := victimOf(chain)
			name := fmt.Sprintf("%s %s %s", familyNames[family], chain.Table.Name, chain.Name)
			e.found(problemIf(certain && exposed), Firewall, "nftables chain %q %s, and it sees %s", name, how, victim)(
				`accept that traffic early in that very chain, since no other chain can override its drop: see "nft list chain %s"`, name)
		}
	}
	return nil
}

// dropsBy says how a chain drops multicast, if it may. That is certain if no rule ahead could let it through.
func dropsBy(chain *nftables.Chain, rules []*nftables.Rule) (how string, certain bool) {
	isBase := chain.Hooknum != nil
	certain = isBase
	for _, rule := range rules {
		conditional := slices.ContainsFunc(rule.Exprs, isCondition)
		switch drops, accepts := verdictOf(rule); {
		case drops && selectsOurs(rule):
			return "has a rule that drops multicast or BIER", certain
		case drops && !conditional && isBase:
			return "has a rule that drops everything", certain
		case drops && chain.Table.Family == nftables.TableFamilyNetdev:
			how = "has a rule that drops frames"
		case accepts && (selectsOurs(rule) || !conditional):
			return how, false
		case !drops && slices.ContainsFunc(rule.Exprs, isVerdict):
			certain = false
		}
	}
	if chain.Policy != nil && *chain.Policy == nftables.ChainPolicyDrop {
		return "has policy drop", certain
	}
	return how, false
}

func isVerdict(e expr.Any) bool {
	_, is := e.(*expr.Verdict)
	return is
}

func isCondition(e expr.Any) bool {
	switch e.(type) {
	case *expr.Verdict, *expr.Reject, *expr.Counter, *expr.Log:
		return false
	}
	return true
}

func verdictOf(rule *nftables.Rule) (drops, accepts bool) {
	for _, e := range rule.Exprs {
		switch e := e.(type) {
		case *expr.Reject:
			return true, false
		case *expr.Verdict:
			return e.Kind == expr.VerdictDrop, e.Kind == expr.VerdictAccept
		}
	}
	return false, false
}

// selectsOurs reports whether a rule picks out multicast, IGMP, or one of BIER's EtherTypes or its UDP port.
func selectsOurs(rule *nftables.Rule) bool {
	var loaded expr.Any
	for _, e := range rule.Exprs {
		switch e := e.(type) {
		case *expr.Payload, *expr.Meta, *expr.Ct, *expr.Fib:
			loaded = e
		case *expr.Cmp:
			if e.Op == expr.CmpOpEq && len(e.Data) > 0 && isOurs(loaded, e.Data) {
				return true
			}
		}
	}
	return false
}

func isOurs(field expr.Any, value []byte) bool {
	ourEtherType := slices.Contains([]string{"\xab\x37", "\x88\x47", "\x88\xb5"}, string(value))
	switch f := field.(type) {
	case *expr.Meta:
		return f.Key == expr.MetaKeyPKTTYPE && value[0] == unix.PACKET_MULTICAST ||
			f.Key == expr.MetaKeyL4PROTO && value[0] == unix.IPPROTO_IGMP ||
			f.Key == expr.MetaKeyPROTOCOL && ourEtherType
	case *expr.Payload:
		const etherType, ipv4Protocol, ipv4Destination, ipv6Destination, destinationPort = 12, 9, 16, 24, 2
		switch f.Base {
		case expr.PayloadBaseLLHeader:
			return f.Offset == etherType && ourEtherType
		case expr.PayloadBaseNetworkHeader:
			return f.Offset == ipv4Destination && value[0]>>4 == 0xe || f.Offset == ipv6Destination && value[0] == 0xff ||
				f.Offset == ipv4Protocol && value[0] == unix.IPPROTO_IGMP
		case expr.PayloadBaseTransportHeader:
			return f.Offset == destinationPort && bytes.Equal(value, []byte{6635 >> 8, 6635 & 0xff})
		}
	}
	return false
}

// victimOf says which traffic passes a chain, and whether this namespace has any of that kind.
func victimOf(chain *nftables.Chain) (victim string, exposed bool) {
	switch family := chain.Table.Family; {
	case chain.Hooknum == nil:
		return "what other chains send to it", false
	case family == nftables.TableFamilyNetdev:
		return "all frames of its interface, BIER and multicast included", true
	case family == nftables.TableFamilyBridge:
		return "the multicast that crosses a bridge", hasBridge()
	case *chain.Hooknum == *nftables.ChainHookForward:
		handsOver := sysctl("bridge/bridge-nf-call-iptables") != 0 || sysctl("bridge/bridge-nf-call-ip6tables") != 0
		return "the multicast that crosses a bridge while net.bridge.bridge-nf-call-iptables or -ip6tables is 1", handsOver && hasBridge()
	}
	return "the multicast of applications here, BFD, and BIER in UDP (port 6635)", true
}

func hasBridge() bool {
	links, _ := netlink.LinkList()
	return slices.ContainsFunc(links, func(l netlink.Link) bool { return l.Type() == "bridge" })
}
