package yang

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"bierte/internal/yangtree"
)

var update = flag.Bool("update", false, "write the module file from the tree")

var modulePath = filepath.Join("..", "..", "yang", Module.Name+"@"+Module.Revision+".yang")

// The module file is the tree, rendered. After a change: go test ./internal/yang -run TestModuleFile -update
func TestModuleFile(t *testing.T) {
	want := renderModule(t)
	if *update {
		if err := os.WriteFile(modulePath, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	got, err := os.ReadFile(modulePath)
	if err != nil {
		t.Fatal(err)
	}
	if diff := cmp.Diff(want, string(got)); diff != "" {
		t.Errorf("the module file is stale; run with -update:\n%s", diff)
	}
}

type renderer struct {
	strings.Builder
	depth     int
	groupings map[string][]*yangtree.Schema
}

func renderModule(t *testing.T) string {
	head, err := os.ReadFile(filepath.Join("testdata", "module-head.txt"))
	if err != nil {
		t.Fatal(err)
	}
	body := &renderer{depth: 1, groupings: map[string][]*yangtree.Schema{}}
	for _, s := range slices.Concat(Datastore.Children, notifications.Children) {
		if s.Module == Module {
			body.line("")
			body.node(s)
		} else {
			body.augments(s, "")
		}
	}
	shared := &renderer{depth: 1}
	for _, name := range []string{"bfd", "membership", "event"} {
		shared.line("")
		shared.block("grouping "+name, func() {
			shared.describe("the nodes of each " + strings.Replace(name+" container", "event container", "notification", 1))
			shared.nodes(body.groupings[name])
		})
	}
	return string(head) + shared.String() + body.String() + "}\n"
}

func (r *renderer) line(format string, args ...any) {
	if format != "" {
		r.WriteString(strings.Repeat("  ", r.depth))
	}
	fmt.Fprintf(r, format+"\n", args...)
}

func (r *renderer) block(head string, body func()) {
	r.line("%s {", head)
	r.depth++
	body()
	r.depth--
	r.line("}")
}

func (r *renderer) describe(text string) {
	r.line("description")
	r.line(`  "%s.";`, strings.ToUpper(text[:1])+text[1:])
}

// augments renders our children of an IETF node and of its descendants.
func (r *renderer) augments(s *yangtree.Schema, path string) {
	path += "/" + s.Module.Prefix + ":" + s.Name
	own := slices.DeleteFunc(slices.Clone(s.Children), func(c *yangtree.Schema) bool { return c.Module != Module })
	if s.Choice {
		for _, c := range own {
			r.augment(path+"/bier-te:fwd-type/bier-te:"+c.Name, "the case holds no node, so no document could select it", c)
		}
	} else if len(own) > 0 {
		r.augment(path, "what "+s.Name+" lacks", own...)
	}
	for _, c := range s.Children {
		if c.Module != Module {
			r.augments(c, path)
		}
	}
}

func (r *renderer) augment(path, description string, children ...*yangtree.Schema) {
	var parts []string
	for steps := range slices.Chunk(strings.Split(path[1:], "/"), 3) {
		parts = append(parts, `"/`+strings.Join(steps, "/")+`"`)
	}
	r.line("")
	r.block("augment "+strings.Join(parts, "\n        + "), func() {
		r.describe(description)
		r.nodes(children)
	})
}

func (r *renderer) nodes(schemas []*yangtree.Schema) {
	for _, s := range schemas {
		r.node(s)
	}
}

var keywords = map[yangtree.Kind]string{
	yangtree.Container: "container", yangtree.List: "list", yangtree.Leaf: "leaf", yangtree.LeafList: "leaf-list", yangtree.Notification: "notification",
}

func keyNames(s *yangtree.Schema) string {
	var names []string
	for _, key := range s.Children[:s.Keys] {
		names = append(names, key.Name)
	}
	return strings.Join(names, " ")
}

func (r *renderer) node(s *yangtree.Schema) {
	r.block(keywords[s.Kind]+" "+s.Name, func() {
		if s.HasValue() {
			r.typeOf(s.Type)
		}
		for _, statement := range []struct {
			applies bool
			text    string
		}{
			{s.Keys > 0, `key "` + keyNames(s) + `"`},
			{s.Type.Units != "", `units "` + s.Type.Units + `"`},
			{s.Default != "", `default "` + s.Default + `"`},
			{s.Presence, `presence "Turns this on."`},
			{s.State && !s.Parent.State, "config false"},
			{s.Mandatory, "mandatory true"},
			{s.Ordered, "ordered-by user"},
		} {
			if statement.applies {
				r.line("%s;", statement.text)
			}
		}
		r.describe(s.Description)
		switch {
		case s.Kind == yangtree.Notification:
			r.uses("event", s)
		case s.Kind == yangtree.Container && (s.Name == "bfd" || s.Name == "membership"):
			r.uses(s.Name, s)
		default:
			r.nodes(s.Children)
		}
	})
}

func (r *renderer) uses(grouping string, s *yangtree.Schema) {
	r.groupings[grouping] = s.Children
	r.line("uses %s;", grouping)
}

func (r *renderer) typeOf(t yangtree.Type) {
	switch {
	case t.Name != "":
		r.line("type %s;", t.Name)
	case t.Base == yangtree.Enumeration:
		r.block("type enumeration", func() {
			for _, name := range t.Values {
				r.line("enum %s;", name)
			}
		})
	case t.Max != 0:
		r.block("type "+string(t.Base), func() { r.line(`range "%d..%d";`, t.Min, t.Max) })
	default:
		r.line("type %s;", t.Base)
	}
}
