package yangtree

import (
	"net/url"
	"strings"
)

// Step is one level of a path.
type Step struct {
	Schema *Schema
	Keys   []string // the keys of a list entry, or the value of a leaf-list entry
}

// Steps is a path from the root.
type Steps []Step

// String returns the path as a JSON instance identifier (RFC 7951 section 6.11).
func (steps Steps) String() string {
	return steps.identifier((*Schema).Relative)
}

// XPath returns the path as an XML instance identifier, with module names for prefixes, and those modules.
func (steps Steps) XPath() (path string, modules []*Module) {
	seen := map[*Module]bool{nil: true}
	path = steps.identifier(func(s *Schema) string {
		for _, m := range []*Module{s.Module, s.Type.Identities} {
			if !seen[m] {
				seen[m], modules = true, append(modules, m)
			}
		}
		return s.Qualified()
	})
	return path, modules
}

func (steps Steps) identifier(name func(*Schema) string) string {
	if len(steps) == 0 {
		return "/"
	}
	var path strings.Builder
	for _, step := range steps {
		path.WriteString("/" + name(step.Schema))
		for i, value := range step.Keys {
			key, quote := ".", "'"
			if value == "" { // a key that is missing, or that the reader has not reached
				continue
			}
			if step.Schema.Kind == List {
				key = name(step.Schema.Children[i])
			}
			if strings.Contains(value, quote) {
				quote = `"`
			}
			path.WriteString("[" + key + "=" + quote + value + quote + "]")
		}
	}
	return path.String()
}

// URL returns the path as RESTCONF writes it (RFC 8040 section 3.5.3).
func (steps Steps) URL() string {
	var path strings.Builder
	for _, step := range steps {
		path.WriteString("/" + step.Schema.Relative())
		separator := "="
		for _, value := range step.Keys {
			path.WriteString(separator + strings.ReplaceAll(url.QueryEscape(value), "+", "%20"))
			separator = ","
		}
	}
	return path.String()
}

// ParseURL reads an escaped RESTCONF path. Only its last step may be a list without keys.
func ParseURL(root *Schema, path string) (steps Steps, err error) {
	path = strings.TrimSuffix(strings.TrimPrefix(path, "/"), "/")
	if path == "" {
		return nil, nil
	}
	for segment := range strings.SplitSeq(path, "/") {
		if steps.NamesAllEntries() {
			return nil, steps.errorf(MissingElement, "%q is a list: name an entry, as %[1]s=KEY", root.Name)
		}
		name, keys, hasKeys := strings.Cut(segment, "=")
		if name, err = url.PathUnescape(name); err != nil {
			return nil, steps.errorf(InvalidValue, "%v", err)
		}
		if root, err = root.member(name, len(steps) == 0); err != nil {
			return nil, steps.errorf(UnknownElement, "%v", err)
		}
		step := Step{Schema: root}
		if hasKeys {
			if step.Keys, err = root.parseKeys(keys); err != nil {
				return nil, append(steps, Step{Schema: root}).errorf(InvalidValue, "%v", err)
			}
		}
		steps = append(steps, step)
	}
	return steps, nil
}

// NamesAllEntries reports whether the path ends in a list without naming one entry.
func (steps Steps) NamesAllEntries() bool {
	return len(steps) > 0 && steps[len(steps)-1].Schema.Repeats() && steps[len(steps)-1].Keys == nil
}

func (s *Schema) parseKeys(text string) (values []string, err error) {
	keys := s.Children[:s.Keys]
	if s.Kind == LeafList {
		keys = []*Schema{s}
	}
	if values = strings.Split(text, ","); len(values) != len(keys) {
		return nil, errorf(nil, InvalidValue, "%q takes %d keys, not %d: separate keys with commas, and write %%2C for one within a key", s.Name, len(keys), len(values))
	}
	for i, key := range keys {
		if values[i], err = url.PathUnescape(values[i]); err == nil {
			values[i], err = key.Type.Canonical(values[i])
		}
		if err != nil {
			return nil, err
		}
	}
	return values, nil
}
