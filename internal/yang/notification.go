package yang

import (
	"net/netip"
	"slices"

	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/status"
	"bierte/internal/yangtree"
)

// eventKind is the notification of one kind of [status.Event].
type eventKind struct {
	kind, name, description string
}

var eventKinds = []eventKind{
	{"adjacency", "adjacency-change", "an adjacency has gone up or down"},
	{"protection", "protection-change", "the protection of a bit has become active or idle"},
	{"member", "membership-change", "a port or an egress router has joined or left a group"},
	{"port", "port-change", "a port has changed its state"},
	{"link", "link-change", "a link has come or gone"},
	{"igp", "igp-change", "an IGP neighbour or the topology has changed"},
}

var eventViews = []view[status.Event]{
	word("link", "the bier-te link", func(e *status.Event) string { return e.Dev }),
	boolean("deleted", "the subject is gone", func(e *status.Event) bool { return e.Deleted }),
	word("state", "the new state", func(e *status.Event) string { return e.State }),
	word("port", "the port concerned", func(e *status.Event) string { return e.Port }),
	typed("bp", bitType, "the bit concerned", func(e *status.Event) encap.BP { return e.BP }),
	typed("group", addressType, "the group concerned", func(e *status.Event) netip.Addr { return e.Group }),
	word("router", "the other router concerned", func(e *status.Event) string { return e.Router }),
	word("detail", "more, for a person to read", func(e *status.Event) string { return e.Detail }),
}

var notifications = func() *yangtree.Schema {
	all := []*yangtree.Schema{from(ietfBIERTE, container("bier-te-notification", "",
		list("bp-is-zero", 1, "", leaf("if-index", interfaceRef, ""), adjacencyTypeLeaf())))}
	for _, k := range eventKinds {
		all = append(all, ours(container(k.name, k.description, schemasOf(eventViews)...)))
	}
	for _, s := range all {
		s.Kind = yangtree.Notification
	}
	return yangtree.Root(all...)
}()

// Notify returns the notification of an event, or nil if its kind has none.
func Notify(event status.Event) *yangtree.Node {
	i := slices.IndexFunc(eventKinds, func(k eventKind) bool { return k.kind == event.Kind })
	if i < 0 {
		return nil
	}
	n := (&yangtree.Node{Schema: notifications}).Add(eventKinds[i].name)
	writeViews(n, &event, eventViews)
	return n
}

// NotifyZeroBits returns the bp-is-zero notification for the interfaces that have
// gained an adj-id of zero between two configs, or nil if there are none.
func NotifyZeroBits(before, after []config.Declaration) *yangtree.Node {
	type zero struct {
		config.DeclarationKey
		si encap.SI
	}
	known := map[zero]bool{}
	for _, d := range before {
		for _, bp := range d.Bits {
			if bp.Bit == 0 {
				known[zero{d.Key(), bp.SI}] = true
			}
		}
	}
	n := (&yangtree.Node{Schema: notifications}).Add("bier-te-notification")
	listed := map[string]bool{}
	for _, d := range after {
		if !listed[d.Interface] && slices.ContainsFunc(d.Bits, func(bp encap.BP) bool { return bp.Bit == 0 && !known[zero{d.Key(), bp.SI}] }) {
			listed[d.Interface] = true
			addText(n.Add("bp-is-zero", d.Interface), "adj-type", d.Type)
		}
	}
	if len(listed) == 0 {
		return nil
	}
	return n
}
