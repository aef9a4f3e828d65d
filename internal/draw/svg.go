package draw

import (
	"encoding/xml"
	"fmt"
	"slices"
	"strings"
)

// canvas writes SVG. It uses attributes and no style sheet, which some viewers strip.
type canvas struct{ strings.Builder }

func (c *canvas) add(format string, args ...any) { fmt.Fprintf(c, format+"\n", args...) }

func escapeXML(text string) string {
	var b strings.Builder
	_ = xml.EscapeText(&b, []byte(text)) // a Builder cannot fail
	return b.String()
}

func (c *canvas) text(at Point, size float64, colour, attributes, text string) {
	c.add(`<text x="%.1f" y="%.1f" font-size="%g" fill="%s"%s>%s</text>`, at.X, at.Y+0.35*size, size, colour, attributes, escapeXML(text))
}

func (c *canvas) box(centre Point, width, height, radius float64, fill, stroke string, strokeWidth float64) {
	c.add(`<rect x="%.1f" y="%.1f" width="%.1f" height="%.1f" rx="%g" fill="%s" stroke="%s" stroke-width="%g"/>`,
		centre.X-width/2, centre.Y-height/2, width, height, radius, fill, stroke, strokeWidth)
}

const (
	bold      = ` font-weight="bold"`
	flushLeft = ` text-anchor="start"`
)

func (p *picture) svg() string {
	const header, footer, leastWidth = 52.0, 40.0, 720.0
	width := max(p.Width, leastWidth, textWidth(p.title(), 17)+2*margin)
	height := header + p.Height + footer
	var c canvas
	c.add(`<svg xmlns="http://www.w3.org/2000/svg" width="%.0f" height="%.0f" viewBox="0 0 %.0[1]f %.0[2]f" role="img" `+
		`font-family="Helvetica, Arial, 'Liberation Sans', sans-serif" text-anchor="middle">`, width, height)
	c.add(`<title>%s</title>`, escapeXML(p.title()))
	c.add(`<rect width="100%%" height="100%%" rx="10" fill="#ffffff"/>`)
	c.text(Point{margin, 28}, 17, inkColour, bold+flushLeft, p.title())
	c.text(Point{margin, 50}, 12, faintColour, flushLeft, p.summary())
	c.add(`<g transform="translate(%.0f %.0f)">`, (width-p.Width)/2, header)
	for _, e := range p.Edges {
		p.line(&c, e)
	}
	for _, e := range p.Edges {
		p.labels(&c, e)
	}
	for _, n := range p.Nodes {
		p.node(&c, n)
	}
	c.add(`</g>`)
	p.legend(&c, height-footer/2-4)
	c.add(`</svg>`)
	return c.String()
}

func (p *picture) summary() string {
	bits := p.Tree.Bits()
	if len(bits) == 0 {
		return fmt.Sprintf("routers %d, links %d, BSL %d", len(p.topology.Routers), len(p.topology.Links), p.topology.BSL)
	}
	const shown = 16
	var words []string
	for _, bp := range bits[:min(len(bits), shown)] {
		words = append(words, bp.String())
	}
	if len(bits) > shown {
		words = append(words, fmt.Sprintf("and %d more", len(bits)-shown))
	}
	return fmt.Sprintf("from %s, cost %d, bits %s", p.From, p.Tree.Cost, strings.Join(words, " "))
}

func (p *picture) line(c *canvas, e Edge) {
	used := p.inTree(e)
	colour, width, dashes := lineColour, 1.6, ""
	switch {
	case used[0] || used[1]:
		colour, width = treeColour, 3.2
	case e.Down:
		colour = missedColour
	}
	if e.Access {
		dashes = ` stroke-dasharray="1 5" stroke-linecap="round"`
	} else if e.Routed || e.Down {
		dashes = ` stroke-dasharray="8 5"`
	}
	const arrowLength, arrowHalfWidth = 12.0, 6.0
	curve := e.Curve
	for side := range used {
		if end := 2 * (1 - side); used[side] {
			tip := curve[end]
			back := curve[1].minus(tip).unit()
			base, wing := tip.plus(back.times(arrowLength)), Point{-back.Y, back.X}.times(arrowHalfWidth)
			c.add(`<path d="M%.1f %.1fL%.1f %.1fL%.1f %.1fz" fill="%s"/>`, tip.X, tip.Y, base.X+wing.X, base.Y+wing.Y, base.X-wing.X, base.Y-wing.Y, colour)
			curve[end] = tip.plus(back.times(arrowLength - 1))
		}
	}
	c.add(`<path d="M%.1f %.1fQ%.1f %.1f %.1f %.1f" fill="none" stroke="%s" stroke-width="%g"%s/>`,
		curve[0].X, curve[0].Y, curve[1].X, curve[1].Y, curve[2].X, curve[2].Y, colour, width, dashes)
}

func (p *picture) labels(c *canvas, e Edge) {
	if note := e.note(); note != "" {
		c.box(e.at(0.5), textWidth(note, 9), 12, 3, "#ffffff", "none", 0)
		c.text(e.at(0.5), 10, faintColour, ` font-style="italic"`, note)
	}
	for side, used := range p.inTree(e) {
		if e.Bits[side].IsZero() {
			continue
		}
		at, text := e.Labels[side], e.Bits[side].String()
		fill, stroke, ink, weight := "#ffffff", lineColour, faintColour, ""
		if used {
			fill, stroke, ink, weight = treeColour, treeColour, "#ffffff", bold
		}
		c.box(at, textWidth(text, 10)+10, 16, 8, fill, stroke, 1)
		c.text(at, 11, ink, weight, text)
	}
}

func (p *picture) node(c *canvas, n Node) {
	if n.Host {
		c.box(n.Point, n.Width, n.Height, n.Height/2, "#f1f5f9", lineColour, 1)
		c.text(n.Point, 12, faintColour, "", n.Name)
		return
	}
	fill, stroke, ink := p.roles[n.Name].colours()
	c.box(n.Point, n.Width, n.Height, 9, fill, stroke, 1.6)
	c.text(n.plus(Point{Y: -7}), 15, ink, bold, n.Name)
	c.text(n.plus(Point{Y: 11}), 10, ink, "", n.detail())
}

func (p *picture) legend(c *canvas, y float64) {
	x := margin
	for _, r := range roles {
		if slices.ContainsFunc(p.Nodes, func(n Node) bool { return p.roles[n.Name] == r }) {
			fill, stroke, _ := r.colours()
			c.box(Point{x + 7, y}, 14, 12, 3, fill, stroke, 1.4)
			c.text(Point{x + 20, y}, 11, faintColour, flushLeft, string(r))
			x += textWidth(string(r), 9) + 34
		}
	}
	c.text(Point{x, y}, 11, faintColour, flushLeft, "A link's bit is drawn at the router that it leaves; a decap bit, in its router.")
}
