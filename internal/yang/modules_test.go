package yang

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"bierte/internal/yang/yanglint"
	"bierte/internal/yangtree"
)

// statement is a statement of the compiled modules that yanglint prints.
type statement struct {
	keyword, argument string
	children          []*statement
}

func (s *statement) all(keyword string) (arguments []string) {
	for _, child := range s.children {
		if child.keyword == keyword {
			arguments = append(arguments, child.argument)
		}
	}
	return arguments
}

func (s *statement) get(keyword string) string { return strings.Join(s.all(keyword), "") }

func (s *statement) child(keyword string) *statement {
	return s.children[slices.IndexFunc(s.children, func(c *statement) bool { return c.keyword == keyword })]
}

// nodes returns the schema nodes below s, looking through choices.
func (s *statement) nodes() (nodes []*statement) {
	for _, child := range s.children {
		switch child.keyword {
		case "module", "choice", "case":
			nodes = append(nodes, child.nodes()...)
		case "container", "list", "leaf", "leaf-list", "notification":
			nodes = append(nodes, child)
		}
	}
	return nodes
}

var token = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|[{};]|[^\s{};]+`)

func parseStatements(text string) *statement {
	stack := []*statement{{}}
	current := &statement{}
	for _, word := range token.FindAllString(text, -1) {
		switch parent := stack[len(stack)-1]; {
		case word == "}":
			stack = stack[:len(stack)-1]
		case word == "{":
			stack = append(stack, current)
			fallthrough
		case word == ";":
			parent.children, current = append(parent.children, current), &statement{}
		case current.keyword == "":
			current.keyword = word
		default:
			current.argument = strings.Trim(word, `"`)
		}
	}
	return stack[0]
}

// The tree has every configurable node of the modules, and nothing that they lack or define otherwise.
func TestTreeMatchesTheModules(t *testing.T) {
	out, err := yanglint.Run(t, []string{"-f", "info"})
	if err != nil {
		t.Fatal(err)
	}
	served := slices.DeleteFunc(slices.Concat(Datastore.Children, notifications.Children), func(s *yangtree.Schema) bool {
		return s.Module == Library || s.Module == ietfMonitoring
	})
	if compared := compareChildren(t, "", served, parseStatements(out)); compared < 400 {
		t.Errorf("only %d nodes were compared", compared)
	}
}

func compareChildren(t *testing.T, path string, schemas []*yangtree.Schema, parent *statement) (compared int) {
	theirs := parent.nodes()
	for _, s := range schemas {
		i := slices.IndexFunc(theirs, func(n *statement) bool { return n.argument == s.Name })
		if i < 0 {
			t.Errorf("%s/%s is not in the modules", path, s.Name)
			continue
		}
		if got, want := describeSchema(s), describeStatement(theirs[i], s); got != want {
			t.Errorf("%s/%s\n  tree: %s\nmodule: %s", path, s.Name, got, want)
		}
		compared += 1 + compareChildren(t, path+"/"+s.Name, s.Children, theirs[i])
		theirs = slices.Delete(theirs, i, i+1)
	}
	for _, n := range theirs {
		if n.get("config") != "false" {
			t.Errorf("%s/%s is not in the tree", path, n.argument)
		}
	}
	return compared
}

const description = "%s keys=%s state=%t presence=%t choice=%t mandatory=%t ordered=%t default=%s type=%s"

func describeSchema(s *yangtree.Schema) string {
	kind := string(s.Type.Base)
	if s.Type.Max != 0 {
		kind += fmt.Sprintf(" %d..%d", s.Type.Min, s.Type.Max)
	} else if s.Type.Base == yangtree.Enumeration {
		kind += fmt.Sprint(s.Type.Values)
	}
	return fmt.Sprintf(description, keywords[s.Kind], strings.ReplaceAll(keyNames(s), " ", ""),
		s.State, s.Presence, s.Choice, s.Mandatory || s.IsKey(), s.Ordered, s.Default, kind)
}

func describeStatement(n *statement, s *yangtree.Schema) string {
	kind := ""
	if n.get("type") != "" {
		t := n.child("type")
		// Both sides of the unions here are strings in JSON, but for mpls-label, of which we take the numbers.
		for t.argument == "leafref" || t.argument == "union" {
			t = t.children[len(t.children)-1]
		}
		kind = strings.TrimSpace(t.argument + " " + t.get("range"))
		if t.argument == "enumeration" {
			kind += fmt.Sprint(t.all("enum"))
		}
	}
	configurable := n.get("config") == "true"
	return fmt.Sprintf(description, n.keyword, strings.ReplaceAll(n.get("key"), " ", ""),
		n.get("config") == "false", n.get("presence") != "", n.get("choice") != "",
		n.keyword == "leaf" && n.get("mandatory") == "true" || s.IsKey(), configurable && n.get("ordered-by") == "user", n.get("default"), kind)
}
