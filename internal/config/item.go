package config

import (
	"fmt"
	"net/netip"

	"bierte/encap"
)

// Item names one part of a config in the words of the commands, so that a
// reader of files can find the line that a fault came from.
type Item struct {
	Object string // "link", "bift", …
	Key    string // what tells it from its siblings, such as "bp 0:1"; may be empty
	Link   string // empty for what belongs to no link
}

func (i Item) String() string {
	text := i.Object
	if i.Key != "" {
		text += " " + i.Key
	}
	if i.Link != "" {
		text += " dev " + i.Link
	}
	return text
}

// Error is a fault in one item of a config.
type Error struct {
	Item Item
	Err  error
}

func (e *Error) Error() string { return e.Item.String() + ": " + e.Err.Error() }

func (e *Error) Unwrap() error { return e.Err }

// Item names the link.
func (l *Link) Item() Item { return Item{Object: "link", Key: l.Name} }

// Item names the port of a link.
func (p *Port) Item(link string) Item { return Item{"port", p.Name, link} }

// PeerItem names the peer of a link.
func PeerItem(peer *netip.Addr, link string) Item { return Item{"peer", peer.String(), link} }

// Item names the entry of a link.
func (e *Entry) Item(link string) Item { return Item{"bift", "bp " + e.BP.String(), link} }

// Item names the flow of a link.
func (f *Flow) Item(link string) Item {
	key := "group " + PrefixText(f.Group)
	if f.Source.IsValid() {
		key += " source " + PrefixText(f.Source)
	}
	return Item{"flow", key, link}
}

// Item names the member of a link.
func (m *Member) Item(link string) Item {
	key := "port " + m.Port + " group " + m.Group.String()
	if m.Source.IsValid() {
		key += " source " + m.Source.String()
	}
	return Item{"member", key, link}
}

// Item names the protection of a link.
func (p *Protection) Item(link string) Item {
	key := "bp " + p.BP.String()
	if !p.Egress.IsZero() {
		key += " egress " + p.Egress.String()
	} else if !p.Downstream.IsZero() {
		key += " downstream " + p.Downstream.String()
	}
	return Item{"protect", key, link}
}

// Item names the add mask of a link.
func (m *AddMask) Item(link string) Item { return Item{"btaft", fmt.Sprint("index ", m.Index), link} }

// Item names the interface.
func (i *Interface) Item() Item { return Item{Object: "interface", Key: i.Name} }

// Item names the declaration.
func (d *Declaration) Item() Item {
	if d.Unbound {
		return Item{Object: "te-adj", Key: d.Interface}
	}
	return Item{Object: "te-adj", Key: fmt.Sprint(d.Interface, " subdomain ", d.SubDomain)}
}

// PrefixText writes a prefix as the commands do: a single address has no length.
func PrefixText(p netip.Prefix) string {
	if p.IsSingleIP() {
		return p.Addr().String()
	}
	return p.String()
}

// FlowKey tells a link's flows apart.
type FlowKey struct{ group, source netip.Prefix }

// Key returns what no other flow of the link may have.
func (f *Flow) Key() FlowKey { return FlowKey{f.Group, f.Source} }

// ProtectionKey tells a link's protections apart: a bit has one backup entry, and one row for each downstream bit.
type ProtectionKey struct {
	bp, downstream encap.BP
	backup         bool
}

// Key returns what no other protection of the link may have.
func (p *Protection) Key() ProtectionKey {
	return ProtectionKey{p.BP, p.Downstream, !p.Egress.IsZero()}
}

// DeclarationKey tells declarations apart.
type DeclarationKey struct {
	name      string
	subDomain encap.SubDomain
	unbound   bool
}

// Key returns what no other declaration may have.
func (d *Declaration) Key() DeclarationKey {
	return DeclarationKey{d.Interface, d.SubDomain, d.Unbound}
}
