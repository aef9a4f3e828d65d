package draw_test

import (
	"encoding/xml"
	"flag"
	"math"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"bierte/examples"
	"bierte/internal/draw"
	"bierte/internal/testenv"
	"bierte/internal/topology"
	"bierte/internal/topology/topotest"
	"bierte/internal/tree"
)

var update = flag.Bool("update", false, "rewrite docs/images/tree.svg")

func draftTree(t *testing.T, format, caption string) string {
	t.Helper()
	topo := topotest.Example(t, examples.MultiBitString)
	text, err := draw.Render(format, topo, draw.Options{From: "A", Tree: tree.NewGraph(topo).Follow("A", topo.Flows[0].Bits), Caption: caption})
	if err != nil {
		t.Fatal(err)
	}
	return text
}

// svgTexts returns the words of a picture, sorted: all of them, and those that the tree highlights.
func svgTexts(t *testing.T, svg string) (all, highlighted []string) {
	t.Helper()
	type text struct {
		Fill string `xml:"fill,attr"`
		Body string `xml:",chardata"`
	}
	var doc struct {
		Outer []text `xml:"text"`
		Inner []text `xml:"g>text"`
	}
	if err := xml.Unmarshal([]byte(svg), &doc); err != nil {
		t.Fatal(err)
	}
	for _, word := range slices.Concat(doc.Outer, doc.Inner) {
		if all = append(all, word.Body); word.Fill == "#ffffff" {
			highlighted = append(highlighted, word.Body)
		}
	}
	slices.Sort(all)
	slices.Sort(highlighted)
	return all, highlighted
}

const hostile = `"><script>x</script> & \ ] |`

func TestSVG(t *testing.T) {
	svg := draftTree(t, "svg", hostile)
	all, highlighted := svgTexts(t, svg)
	if want := []string{"0:5", "6:4", "6:7", "7:2", "7:4", "A"}; !slices.Equal(highlighted, want) {
		t.Errorf("highlighted %q, want %q", highlighted, want)
	}
	for m := range topotest.Example(t, examples.MultiBitString).Meanings() {
		if !slices.Contains(all, m.BP.String()) {
			t.Errorf("bit %s is not drawn", m.BP)
		}
	}
	if !slices.Contains(all, "multi-bitstring: "+hostile) || strings.Contains(svg, "<script") || strings.Contains(svg, "href") {
		t.Error("the caption is not plain text, or the picture is not self-contained")
	}
}

func TestPictureInTheREADME(t *testing.T) {
	const path = "../../docs/images/tree.svg"
	svg := draftTree(t, "svg", "232.1.1.1")
	if *update {
		if err := os.WriteFile(path, []byte(svg), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	stored, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	// Coordinates may differ in the last place between processors.
	got, _ := svgTexts(t, string(stored))
	if want, _ := svgTexts(t, svg); !slices.Equal(got, want) {
		t.Errorf("%s is stale: run this test with -update", path)
	}
}

func TestGraphvizReadsTheDOT(t *testing.T) {
	dot := exec.CommandContext(t.Context(), testenv.Tool(t, "dot"), "-Tsvg")
	dot.Stdin = strings.NewReader(draftTree(t, "dot", hostile))
	out, err := dot.CombinedOutput()
	svg := string(out)
	if err != nil || strings.Contains(svg, "Warning") || strings.Count(svg, `class="node"`) != 14 || strings.Count(svg, `class="edge"`) != 17 ||
		strings.Count(svg, `<polygon fill="#2563eb"`) != 4 || !strings.Contains(svg, "&lt;script&gt;x&lt;/script&gt; &amp; \\ ] |") {
		t.Errorf("%v\n%s", err, out)
	}
}

func TestMermaid(t *testing.T) {
	topo := topotest.Parse(t, "routers: [end, B]\nlinks: [{ends: [B, end], cost: 3}]\nhosts: {h_1: B}")
	result, _ := tree.NewGraph(topo).Tree("end", []string{"B"}, tree.Constraints{})
	got, err := draw.Render("mermaid", topo, draw.Options{From: "end", Tree: result})
	const want = `flowchart LR
  n0("end<br>0:1"):::source
  n1("B<br>0:2"):::receiver
  n2(["h#95;1"])
  n0 ==>|"0:3 → end<br>0:4 → B<br>cost 3"| n1
  n1 -.- n2
  linkStyle 0 stroke:`
	if err != nil || !strings.HasPrefix(got, want) {
		t.Errorf("%v\n%s", err, got)
	}
}

func TestLayoutKeepsNodesApartAndOnThePage(t *testing.T) {
	check := func(t *testing.T, topo *topology.Topology) {
		s := draw.NewScene(topo)
		if err := s.LayOut(); err != nil {
			t.Fatal(err)
		}
		for i, a := range s.Nodes {
			if onPage := a.X > a.Width/2 && a.X < s.Width-a.Width/2 && a.Y > a.Height/2 && a.Y < s.Height-a.Height/2; !onPage {
				t.Errorf("%s: %s is at %v", topo.Name, a.Name, a.Point)
			}
			for _, b := range s.Nodes[:i] {
				if math.Abs(a.X-b.X) < (a.Width+b.Width)/2 && math.Abs(a.Y-b.Y) < (a.Height+b.Height)/2 {
					t.Errorf("%s: %s covers %s", topo.Name, a.Name, b.Name)
				}
			}
		}
	}
	check(t, topotest.Example(t, examples.EgressProtection))
	check(t, topotest.Parse(t, "routers: [A]\nlinks: []"))
	check(t, topotest.Parse(t, "routers: [A, B, C, D, E, F, G, H]\nlinks: [[A, B], [B, A], {lan: l, ends: [C, D, E, F, G]}]"))
	for _, file := range []string{"Geant2012.gml", "Kdl.gml"} {
		t.Run(file, func(t *testing.T) { check(t, topotest.Zoo(t, file)) })
	}
}

func TestRefusals(t *testing.T) {
	huge := &topology.Topology{Routers: make([]topology.Router, draw.MaxNodes+1)}
	for format, want := range map[string]string{"png": "use dot, mermaid, svg", "svg": "the limit is 2000"} {
		if _, err := draw.Render(format, huge, draw.Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", format, err, want)
		}
	}
}
