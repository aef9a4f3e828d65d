package draw

import (
	"fmt"
	"strings"
	"unicode"
)

// The text formats name nodes by number, so that no name can be taken for a keyword.

var dotEscaper = strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "&", "&amp;")

func dotString(text string) string { return `"` + dotEscaper.Replace(text) + `"` }

func (p *picture) dot() string {
	var c canvas
	c.add("graph %s {", dotString(p.topology.Name))
	c.add(`  graph [label=%s, labelloc=t, fontname=Helvetica, rankdir=LR, ranksep=1, nodesep=0.6, overlap=false]`, dotString(p.title()))
	c.add(`  node [shape=box, style="rounded,filled", fontname=Helvetica]`)
	c.add(`  edge [color=%q, fontcolor=%q, fontname=Helvetica, fontsize=10, labeldistance=2]`, lineColour, faintColour)
	for i, n := range p.Nodes {
		if n.Host {
			c.add(`  n%d [label=%s, shape=ellipse, style=solid, color=%q, fontsize=11]`, i, dotString(n.Name), lineColour)
			continue
		}
		fill, stroke, ink := p.roles[n.Name].colours()
		c.add(`  n%d [label=%s, fillcolor=%q, color=%q, fontcolor=%q]`, i, dotString(n.Name+"\n"+n.detail()), fill, stroke, ink)
	}
	for _, e := range p.Edges {
		c.add("  n%d -- n%d [%s]", e.Ends[0], e.Ends[1], strings.Join(p.dotAttributes(e), ", "))
	}
	c.add("}")
	return c.String()
}

func (p *picture) dotAttributes(e Edge) (attributes []string) {
	for side, key := range []string{"taillabel=", "headlabel="} {
		if !e.Bits[side].IsZero() {
			attributes = append(attributes, key+dotString(e.Bits[side].String()))
		}
	}
	if note := e.note(); note != "" {
		attributes = append(attributes, "label="+dotString(note))
	}
	if e.Access {
		attributes = append(attributes, "style=dotted")
	} else if e.Routed || e.Down {
		attributes = append(attributes, "style=dashed")
	}
	directions := map[[2]bool]string{{true, false}: "forward", {false, true}: "back", {true, true}: "both"}
	if direction, used := directions[p.inTree(e)]; used {
		attributes = append(attributes, fmt.Sprintf("dir=%s, color=%q, fontcolor=%[2]q, penwidth=3", direction, treeColour))
	}
	return attributes
}

// mermaidText writes as an entity whatever Mermaid could take for markup.
func mermaidText(text string) string {
	var b strings.Builder
	for _, r := range text {
		if unicode.IsLetter(r) || unicode.IsDigit(r) || strings.ContainsRune(" .,:-→·", r) {
			b.WriteRune(r)
		} else {
			fmt.Fprintf(&b, "#%d;", r)
		}
	}
	return b.String()
}

func (p *picture) mermaid() string {
	var c canvas
	c.add("flowchart LR")
	for i, n := range p.Nodes {
		switch r := p.roles[n.Name]; {
		case n.Host:
			c.add(`  n%d(["%s"])`, i, mermaidText(n.Name))
		case r == bystander:
			c.add(`  n%d("%s<br>%s")`, i, mermaidText(n.Name), mermaidText(n.detail()))
		default:
			c.add(`  n%d("%s<br>%s"):::%s`, i, mermaidText(n.Name), mermaidText(n.detail()), r)
		}
	}
	var highlighted []string
	for i, e := range p.Edges {
		used, from, line := p.inTree(e), 0, "---"
		switch {
		case used[0] || used[1]:
			line, highlighted = "==>", append(highlighted, fmt.Sprint(i))
			if !used[0] {
				from = 1
			}
		case e.Access || e.Routed || e.Down:
			line = "-.-"
		}
		c.add("  n%d %s%s n%d", e.Ends[from], line, p.mermaidLabel(e), e.Ends[1-from])
	}
	if len(highlighted) > 0 {
		c.add("  linkStyle %s stroke:%s,stroke-width:3px", strings.Join(highlighted, ","), treeColour)
	}
	for _, r := range roles {
		fill, stroke, ink := r.colours()
		c.add("  classDef %s fill:%s,stroke:%s,color:%s", r, fill, stroke, ink)
	}
	return c.String()
}

// mermaidLabel names the direction of each bit, since Mermaid has no labels at an edge's ends.
func (p *picture) mermaidLabel(e Edge) string {
	var lines []string
	for side, bp := range e.Bits {
		if !bp.IsZero() {
			lines = append(lines, mermaidText(bp.String()+" → "+p.Nodes[e.Ends[1-side]].Name))
		}
	}
	if note := e.note(); note != "" {
		lines = append(lines, mermaidText(note))
	}
	if len(lines) == 0 {
		return ""
	}
	return `|"` + strings.Join(lines, "<br>") + `"|`
}
