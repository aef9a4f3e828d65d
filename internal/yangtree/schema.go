// Package yangtree holds data trees that follow a schema given in Go, and reads,
// writes, merges and checks them as YANG prescribes (RFC 7950, RFC 7951).
//
// Reading follows the schema and stops at the first node that it does not have,
// so a document cannot nest deeper than the schema does.
package yangtree

// Module is a YANG module.
type Module struct {
	Name, Revision, Namespace, Prefix string
}

// Kind is the statement that defines a node.
type Kind uint8

// The kinds of node.
const (
	Container Kind = iota
	List
	Leaf
	LeafList
	Notification
)

// Schema describes one node. [Root] completes a tree of them, which is then never changed.
type Schema struct {
	Name        string
	Module      *Module // nil means that of the parent
	Kind        Kind
	Description string
	Children    []*Schema

	Keys      int    // of a list: how many of its first children are keys
	Type      Type   // of a leaf or leaf-list
	Default   string // of a leaf
	Mandatory bool
	Presence  bool // the container means something even when empty
	Choice    bool // the container holds a mandatory choice, and each child is one case
	Ordered   bool // ordered-by user
	State     bool // config false; passes to the children
	// Fleeting marks a list whose entries the server keeps only while they hold something.
	Fleeting bool

	Parent *Schema
	place  int
}

// Root returns the schema of a datastore with these top-level nodes.
func Root(children ...*Schema) *Schema {
	root := &Schema{Children: children}
	root.adopt()
	return root
}

func (s *Schema) adopt() {
	for i, child := range s.Children {
		child.Parent, child.place = s, i
		child.State = child.State || s.State
		if child.Module == nil {
			child.Module = s.Module
		}
		child.adopt()
	}
}

// Child returns the child of that name, or nil. Siblings have different names, whatever their modules.
func (s *Schema) Child(name string) *Schema {
	for _, child := range s.Children {
		if child.Name == name {
			return child
		}
	}
	return nil
}

// IsKey reports whether s is a key of its list.
func (s *Schema) IsKey() bool { return s.Parent != nil && s.place < s.Parent.Keys }

// Repeats reports whether s can have several instances under one parent.
func (s *Schema) Repeats() bool { return s.Kind == List || s.Kind == LeafList }

// HasValue reports whether s is a leaf or a leaf-list.
func (s *Schema) HasValue() bool { return s.Kind == Leaf || s.Kind == LeafList }

// Structural reports whether s is a container that only groups its children.
func (s *Schema) Structural() bool { return s.Kind == Container && !s.Presence }

// Qualified returns the name with its module.
func (s *Schema) Qualified() string { return s.Module.Name + ":" + s.Name }

// Relative returns the name as a child writes it: with its module only where that changes.
func (s *Schema) Relative() string {
	if s.Module != s.Parent.Module {
		return s.Qualified()
	}
	return s.Name
}
