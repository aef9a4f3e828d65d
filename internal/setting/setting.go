// Package setting describes each field of a config once: its word, its type and
// its text form. The command grammar and the YANG tree are both built from it.
package setting

import (
	"fmt"
	"strings"

	"bierte/encap"
)

// Kind is the type of a setting's value.
type Kind uint8

// The kinds of value.
const (
	Number    Kind = iota
	Flag           // the word alone means on; "on" or "off" may follow
	Switch         // "on" or "off"
	Choice         // one of Choices
	Time           // Min and Max are in milliseconds
	Address        // an IP address
	Prefix         // ADDR[/LEN]
	Socket         // ADDR:PORT
	MAC            // an Ethernet address
	Bit            // a bit position
	Interface      // the name of one
	Text
)

// Info describes a setting.
type Info struct {
	Word     string
	Arg      string // the value, as a synopsis writes it; empty for a flag
	Help     string
	Kind     Kind
	Min, Max uint32
	Choices  []string
	Bare     bool   // a choice that commands write without Word, as in "core"
	List     bool   // values are separated by commas
	Group    string // "bfd" or "membership", for the settings that several objects share
}

// Setting reads and writes one field of a T as text.
type Setting[T any] struct {
	Info
	Get   func(*T) string
	parse func(item *T, text string, bsl encap.BSL) error
	copy  func(to, from *T)
}

// Table is the settings of one kind of item, in the order in which prefixes are resolved.
type Table[T any] struct {
	Default  T
	Settings []Setting[T]
}

// Find returns the setting with exactly that word, or nil.
func (t *Table[T]) Find(word string) *Setting[T] {
	for i := range t.Settings {
		if t.Settings[i].Word == word {
			return &t.Settings[i]
		}
	}
	return nil
}

// Set gives a setting its value; the word "default" restores that. Flat bit positions are read at bsl.
func (t *Table[T]) Set(item *T, s *Setting[T], text string, bsl encap.BSL) error {
	if s.Kind != Text && s.Kind != Interface && strings.EqualFold(text, "default") {
		s.copy(item, &t.Default)
		return nil
	}
	if err := s.parse(item, text, bsl); err != nil {
		return fmt.Errorf("%s: %w", s.Word, err)
	}
	return nil
}

// Reset gives every setting of item its default.
func (t *Table[T]) Reset(item *T) {
	for _, s := range t.Settings {
		s.copy(item, &t.Default)
	}
}

// Changed calls visit for each setting in which item differs from base.
func (t *Table[T]) Changed(item, base *T, visit func(s *Setting[T], text string)) {
	for i := range t.Settings {
		s := &t.Settings[i]
		if text := s.Get(item); text != s.Get(base) {
			visit(s, text)
		}
	}
}

// codec is the text form of values of type V.
type codec[V any] struct {
	Info
	parse  func(text string, bsl encap.BSL) (V, error)
	format func(V) string
}

// field makes a setting of the field that at points to.
func field[T, V any](word string, c codec[V], help string, at func(*T) *V) Setting[T] {
	c.Word, c.Help = word, help
	return Setting[T]{
		Info: c.Info,
		Get:  func(item *T) string { return c.format(*at(item)) },
		parse: func(item *T, text string, bsl encap.BSL) error {
			value, err := c.parse(text, bsl)
			if err == nil {
				*at(item) = value
			}
			return err
		},
		copy: func(to, from *T) { *at(to) = *at(from) },
	}
}

// embed makes the settings of a part into settings of the whole.
func embed[T, P any](group string, settings []Setting[P], at func(*T) *P) (out []Setting[T]) {
	for _, s := range settings {
		s.Group = group
		out = append(out, Setting[T]{
			Info:  s.Info,
			Get:   func(item *T) string { return s.Get(at(item)) },
			parse: func(item *T, text string, bsl encap.BSL) error { return s.parse(at(item), text, bsl) },
			copy:  func(to, from *T) { s.copy(at(to), at(from)) },
		})
	}
	return out
}

// embedOptional is embed for a part that may be absent. A flag named after the
// group turns the part on or off, and any of its settings turns it on. The part is
// replaced rather than changed, so that a shallow copy of the whole is safe to edit.
func embedOptional[T, P any](group, help string, initial P, settings []Setting[P], at func(*T) **P) []Setting[T] {
	own := func(item *T) *P {
		part := initial
		if *at(item) != nil {
			part = **at(item)
		}
		*at(item) = &part
		return &part
	}
	out := []Setting[T]{{
		Info: Info{Word: group, Kind: Flag, Group: group, Help: help},
		Get:  func(item *T) string { return flag.format(*at(item) != nil) },
		parse: func(item *T, text string, bsl encap.BSL) error {
			on, err := flag.parse(text, bsl)
			if own(item); !on {
				*at(item) = nil
			}
			return err
		},
		copy: func(to, from *T) { *at(to) = *at(from) },
	}}
	for _, s := range settings {
		s.Group = group
		out = append(out, Setting[T]{
			Info: s.Info,
			Get: func(item *T) string {
				if *at(item) == nil {
					return ""
				}
				return s.Get(*at(item))
			},
			parse: func(item *T, text string, bsl encap.BSL) error { return s.parse(own(item), text, bsl) },
			copy:  func(to, _ *T) { s.copy(own(to), &initial) },
		})
	}
	return out
}
