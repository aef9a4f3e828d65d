package yang

import (
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"bierte/encap"
	"bierte/internal/setting"
	"bierte/internal/yangtree"
)

// leaves returns a leaf for each setting of a table, or for those named. The settings
// of a group share a container, which is named by the group.
func leaves[T any](t *setting.Table[T], only ...string) (schemas []*yangtree.Schema) {
	var group *yangtree.Schema
	for _, s := range t.Settings {
		if only != nil && !slices.Contains(only, s.Word) && !slices.Contains(only, s.Group) {
			continue
		}
		l := leaf(s.Word, typeOf(s.Info), s.Help)
		if s.List {
			l.Kind = yangtree.LeafList
		} else if value, err := l.Type.Canonical(toValue(s.Kind, s.Get(&t.Default))); err == nil {
			l.Default = value
		}
		switch {
		case s.Group == "":
			schemas = append(schemas, l)
		case s.Group == s.Word:
			group = presence(container(s.Group, s.Help))
			schemas = append(schemas, group)
		case group == nil || group.Name != s.Group:
			group = container(s.Group, "IGMP and MLD; a port inherits what it leaves out from its link", l)
			schemas = append(schemas, group)
		default:
			with(group, l)
		}
	}
	return schemas
}

func typeOf(info setting.Info) yangtree.Type {
	switch info.Kind {
	case setting.Number:
		t := yangtree.Type{Base: yangtree.Uint32, Min: uint64(info.Min), Max: uint64(info.Max)}
		if info.Max <= math.MaxUint8 {
			t.Base = yangtree.Uint8
		} else if info.Max <= math.MaxUint16 {
			t.Base = yangtree.Uint16
		}
		return t
	case setting.Time:
		return yangtree.Type{Base: yangtree.Uint32, Min: uint64(info.Min), Max: uint64(info.Max), Units: "milliseconds"}
	case setting.Flag, setting.Switch:
		return booleanType
	case setting.Choice:
		return enumeration(info.Choices...)
	case setting.Text:
		if info.List {
			return wordType
		}
		return stringType
	}
	return map[setting.Kind]yangtree.Type{
		setting.Address: addressType, setting.Prefix: prefixType, setting.Socket: socketType,
		setting.MAC: macType, setting.Bit: bitType, setting.Interface: interfaceName,
	}[info.Kind]
}

// toValue turns the text of a setting into the value of its leaf.
func toValue(kind setting.Kind, text string) string {
	switch kind {
	case setting.Flag, setting.Switch:
		if text == "on" {
			return "true"
		}
		return "false"
	case setting.Time:
		if d, err := time.ParseDuration(text); err == nil {
			return decimal(int(d.Milliseconds()))
		}
	case setting.Prefix:
		if addr, err := netip.ParseAddr(text); err == nil {
			return netip.PrefixFrom(addr, addr.BitLen()).String()
		}
	}
	return text
}

// toText is the inverse of toValue.
func toText(kind setting.Kind, value string) string {
	switch kind {
	case setting.Flag, setting.Switch:
		if value == "true" {
			return "on"
		}
		return "off"
	case setting.Time:
		return value + "ms"
	}
	return value
}

// writeSettings gives n the settings of item that differ from the defaults, as far as its schema has leaves for them.
func writeSettings[T any](n *yangtree.Node, t *setting.Table[T], item *T) {
	t.Changed(item, &t.Default, func(s *setting.Setting[T], text string) {
		parent := n
		if s.Group != "" && n.Schema.Child(s.Group) != nil {
			parent = n.Ensure(s.Group)
		}
		if l := parent.Schema.Child(s.Word); l == nil || !l.HasValue() || l.Module != Module {
			return
		}
		if !s.List {
			parent.Add(s.Word, toValue(s.Kind, text))
			return
		}
		for value := range strings.SplitSeq(strings.TrimSuffix(text, ","), ",") {
			parent.Add(s.Word, value)
		}
	})
	for _, key := range n.Schema.Children[:n.Schema.Keys] {
		if n.Child(key.Name) == nil {
			n.Add(key.Name, anyValue)
		}
	}
}

// readSettings gives item the values of those of our leaves under n that are settings of the table.
func readSettings[T any](n *yangtree.Node, t *setting.Table[T], item *T, bsl encap.BSL) error {
	if n == nil {
		return nil
	}
	for _, schema := range n.Schema.Children {
		s := t.Find(schema.Name)
		if schema.Module != Module || s == nil && schema.Name != "membership" {
			continue
		}
		child := n.Child(schema.Name)
		if child == nil || child.Value == anyValue && strings.HasSuffix(schema.Type.Name, "-or-any") {
			continue
		}
		if s != nil {
			if err := t.Set(item, s, textOf(child, s.Kind), bsl); err != nil {
				return child.Errorf("%s", strings.TrimPrefix(err.Error(), s.Word+": "))
			}
		}
		if err := readSettings(child, t, item, bsl); err != nil {
			return err
		}
	}
	return nil
}

// textOf returns the text of the setting that a leaf, the first entry of a leaf-list or a presence container stands for.
func textOf(n *yangtree.Node, kind setting.Kind) string {
	switch n.Schema.Kind {
	case yangtree.Container:
		return "on"
	case yangtree.LeafList:
		var text strings.Builder
		for entry := range n.Parent.All(n.Schema.Name) {
			text.WriteString(entry.Value + ",")
		}
		return text.String()
	}
	return toText(kind, n.Value)
}
