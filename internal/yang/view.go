package yang

import (
	"encoding"
	"slices"

	"bierte/encap"
	"bierte/internal/yangtree"
)

// view is a node of state or of a notification, with the way to fill it from a T.
type view[T any] struct {
	schema func() *yangtree.Schema
	write  func(parent *yangtree.Node, value *T)
}

// textView is a leaf that is absent when its text is empty.
func textView[T any](name string, t yangtree.Type, description string, text func(*T) string) view[T] {
	return view[T]{
		func() *yangtree.Schema { return leaf(name, t, description) },
		func(n *yangtree.Node, value *T) { addText(n, name, text(value)) },
	}
}

func word[T any, S ~string](name, description string, get func(*T) S) view[T] {
	return textView(name, stringType, description, func(v *T) string { return string(get(v)) })
}

func number[T any, N integer](name, description string, get func(*T) N) view[T] {
	return textView(name, uint32Type, description, func(v *T) string { return decimal(get(v)) })
}

// nonZero is a number that is absent when it is zero.
func nonZero[T any, N integer](name, description string, get func(*T) N) view[T] {
	return textView(name, uint32Type, description, func(v *T) string {
		if get(v) == 0 {
			return ""
		}
		return decimal(get(v))
	})
}

func counter[T any](name, description string, get func(*T) uint64) view[T] {
	return textView(name, counterType, description, func(v *T) string { return decimal(get(v)) })
}

func boolean[T any](name, description string, get func(*T) bool) view[T] {
	return textView(name, booleanType, description, func(v *T) string {
		if get(v) {
			return "true"
		}
		return "false"
	})
}

type textual interface {
	comparable
	encoding.TextMarshaler
}

// marshalled returns the text of an address, a prefix or a bit, or "" for a zero value.
func marshalled[V textual](value V) string {
	var zero V
	if text, err := value.MarshalText(); err == nil && value != zero {
		return string(text)
	}
	return ""
}

func typed[T any, V textual](name string, t yangtree.Type, description string, get func(*T) V) view[T] {
	return textView(name, t, description, func(v *T) string { return marshalled(get(v)) })
}

func words[T any](name, description string, get func(*T) []string) view[T] {
	return view[T]{
		func() *yangtree.Schema { return leafList(name, stringType, description) },
		func(n *yangtree.Node, value *T) {
			for _, text := range get(value) {
				addText(n, name, text)
			}
		},
	}
}

func bitList[T any](name, description string, get func(*T) []encap.BP) view[T] {
	return view[T]{
		func() *yangtree.Schema { return leafList(name, bitType, description) },
		func(n *yangtree.Node, value *T) {
			for _, bp := range get(value) {
				n.Add(name, bp.String())
			}
		},
	}
}

func schemasOf[T any](views []view[T]) (schemas []*yangtree.Schema) {
	for _, v := range views {
		schemas = append(schemas, v.schema())
	}
	return schemas
}

func writeViews[T any](n *yangtree.Node, value *T, views []view[T]) {
	for _, v := range views {
		v.write(n, value)
	}
}

// part is a container that is absent when get returns nil.
func part[T, P any](name, description string, get func(*T) *P, children ...view[P]) view[T] {
	return view[T]{
		func() *yangtree.Schema { return container(name, description, schemasOf(children)...) },
		func(n *yangtree.Node, value *T) {
			if p := get(value); p != nil {
				writeViews(n.Add(name), p, children)
			}
		},
	}
}

// entries is a list whose first children are its keys; it may have none.
func entries[T, E any](name string, keys int, description string, get func(*T) []E, children ...view[E]) view[T] {
	return view[T]{
		func() *yangtree.Schema { return list(name, keys, description, schemasOf(children)...) },
		func(n *yangtree.Node, value *T) {
			all := get(value)
			for i := range all {
				writeViews(n.Add(name), &all[i], children)
			}
		},
	}
}

// where returns the items that keep accepts.
func where[E any](items []E, keep func(*E) bool) []E {
	return slices.DeleteFunc(slices.Clone(items), func(item E) bool { return !keep(&item) })
}
