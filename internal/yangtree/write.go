package yangtree

import (
	"bytes"
	"encoding/json"
	"encoding/xml"
	"slices"
	"strings"
)

type writer struct{ bytes.Buffer }

func (w *writer) write(parts ...string) {
	for _, part := range parts {
		w.WriteString(part)
	}
}

func (w *writer) indent(depth int) {
	for range depth {
		w.WriteString("  ")
	}
}

// JSON writes sibling nodes as the members of one object.
func JSON(nodes ...*Node) []byte {
	var w writer
	w.jsonObject(nodes, (*Schema).Qualified, 0)
	w.WriteByte('\n')
	return w.Bytes()
}

// inlineLeaves is the most leaves that an object may have and still be written on one line.
const inlineLeaves = 3

func (w *writer) jsonObject(nodes []*Node, name func(*Schema) string, depth int) {
	inline := len(nodes) <= inlineLeaves && !slices.ContainsFunc(nodes, func(n *Node) bool { return !n.Schema.HasValue() })
	w.WriteByte('{')
	first := true
	for group := range groups(nodes) {
		w.jsonSeparator(first, inline, depth+1)
		s := group[0].Schema
		w.write(`"`, name(s), `": `)
		if s.Repeats() {
			w.jsonArray(group, depth+1)
		} else {
			w.jsonValue(group[0], depth+1)
		}
		first = false
	}
	w.jsonSeparator(true, inline, depth)
	w.WriteByte('}')
}

func (w *writer) jsonArray(entries []*Node, depth int) {
	inline := entries[0].Schema.Kind == LeafList
	w.WriteByte('[')
	for i, entry := range entries {
		w.jsonSeparator(i == 0, inline, depth+1)
		w.jsonValue(entry, depth+1)
	}
	w.jsonSeparator(true, inline, depth)
	w.WriteByte(']')
}

func (w *writer) jsonSeparator(first, inline bool, depth int) {
	switch {
	case inline && !first:
		w.WriteString(", ")
	case !inline:
		if !first {
			w.WriteByte(',')
		}
		w.WriteByte('\n')
		w.indent(depth)
	}
}

func (w *writer) jsonValue(n *Node, depth int) {
	switch t := &n.Schema.Type; {
	case !n.Schema.HasValue():
		w.jsonObject(n.Children, (*Schema).Relative, depth)
	case t.Base == Empty:
		w.WriteString("[null]")
	case t.isNumber() || t.Base == Boolean:
		w.WriteString(n.Value)
	case !strings.ContainsFunc(n.Value, func(r rune) bool { return r < ' ' || r > '~' || r == '"' || r == '\\' }):
		w.write(`"`, n.Value, `"`)
	default:
		quoted, _ := json.Marshal(n.Value) // a string always marshals
		w.Write(quoted)
	}
}

// XML writes sibling nodes as top-level elements.
func XML(nodes ...*Node) []byte {
	var w writer
	w.xmlElements(nodes, nil, 0)
	return w.Bytes()
}

func (w *writer) xmlElements(nodes []*Node, inherited *Module, depth int) {
	for group := range groups(nodes) {
		for _, n := range group {
			w.xmlElement(n, inherited, depth)
		}
	}
}

func (w *writer) xmlElement(n *Node, inherited *Module, depth int) {
	s := n.Schema
	w.indent(depth)
	w.write("<", s.Name)
	if s.Module != inherited {
		w.write(` xmlns="`, s.Module.Namespace, `"`)
	}
	if m := s.Type.Identities; m != nil {
		w.write(" xmlns:", m.Name, `="`, m.Namespace, `"`)
	}
	switch {
	case n.Value != "":
		w.WriteByte('>')
		_ = xml.EscapeText(w, []byte(n.Value)) // a buffer takes every write
	case len(n.Children) > 0:
		w.WriteString(">\n")
		w.xmlElements(n.Children, s.Module, depth+1)
		w.indent(depth)
	default:
		w.WriteString("/>\n")
		return
	}
	w.write("</", s.Name, ">\n")
}
