package command

import (
	"strconv"
	"strings"

	"bierte/internal/config"
	"bierte/internal/setting"
)

// FormatVersion is the version of the grammar that [Format] writes.
const FormatVersion = 1

// VersionComment starts a config file, and is followed by its format version.
const VersionComment = "# bierte config, format "

// Format writes a config as commands that rebuild it. The text needs no other file.
func Format(c config.Config) string {
	c = c.Canonical()
	w := &writer{}
	w.WriteString(VersionComment + strconv.Itoa(FormatVersion) + "\n")
	if c.Instance != (config.Instance{}) {
		writeItem(w, instanceSyntax, "set", "", setting.Instance, &c.Instance)
	}
	writeList(w, interfaces, "", c.Interfaces)
	for i := range c.Links {
		w.link(&c.Links[i])
	}
	writeList(w, declarations, "", c.Declarations)
	if c.RESTCONF != nil {
		writeItem(w, restconfSyntax, "set", "", setting.RESTCONF, c.RESTCONF)
	}
	if c.Metrics.IsValid() {
		w.WriteString("metrics set listen " + c.Metrics.String() + "\n")
	}
	return w.String()
}

type writer struct{ strings.Builder }

func (w *writer) words(words ...string) {
	for _, word := range words {
		w.WriteByte(' ')
		w.WriteString(Quote(word))
	}
}

func (w *writer) link(l *config.Link) {
	writeItem(w, linkSyntax, "add", "", setting.Link, l)
	if l.Topology != nil {
		w.topology(l)
	}
	if l.IGP != nil {
		writeItem(w, igpSyntax, "add", l.Name, setting.IGP, l.IGP)
	}
	writeList(w, ports, l.Name, l.Ports)
	writeList(w, peers, l.Name, l.Peers)
	for _, entry := range l.BIFT {
		verb := "add"
		for i := range entry.Adjacencies {
			w.WriteString("bift")
			w.words(verb, "dev", l.Name, "bp", entry.BP.String())
			w.adjacency(&entry.Adjacencies[i])
			w.WriteByte('\n')
			verb = "append"
		}
	}
	writeList(w, flows, l.Name, l.Flows)
	writeList(w, members, l.Name, l.Members)
	for i := range l.BTAFT {
		w.WriteString("btaft add")
		w.words("dev", l.Name, "index", strconv.Itoa(int(l.BTAFT[i].Index)))
		writeSettings(w, setting.AddMask, &l.BTAFT[i], &config.AddMask{Index: l.BTAFT[i].Index}, "")
		w.WriteByte('\n')
	}
	for i := range l.Protections {
		if p := &l.Protections[i]; p.Mask != nil {
			p.Add = nil
		}
	}
	writeList(w, protections, l.Name, l.Protections)
}

func (w *writer) adjacency(a *config.Adjacency) {
	if a.Encap == config.Eth {
		a.Encap = ""
	}
	writeSettings(w, setting.Adjacency, a, &setting.Adjacency.Default, "")
	for i := range a.NextHops {
		w.words("nexthop")
		w.adjacency(&a.NextHops[i])
	}
}

func (w *writer) topology(l *config.Link) {
	document, marker := l.Topology.Document, "END"
	if !strings.HasSuffix(document, "\n") {
		document += "\n"
	}
	for strings.Contains(document, marker) {
		marker += "_"
	}
	w.WriteString("topology load -")
	w.words("as", l.Topology.Router, "dev", l.Name)
	w.WriteString(" <<" + marker + "\n" + document + marker + "\n")

	// Loading sets some of the link's settings, which may have been changed since.
	loaded := afterLoad(*l)
	changed := false
	setting.Link.Changed(l, &loaded, func(s *setting.Setting[config.Link], text string) {
		if !changed {
			w.WriteString("link set")
			w.subject(linkSyntax, l.Name)
			changed = true
		}
		if text == s.Get(&setting.Link.Default) && s.Kind != setting.Flag && s.Kind != setting.Switch {
			text = "default"
		}
		w.words(s.Word, text)
	})
	if changed {
		w.WriteByte('\n')
	}
}

func writeList[T any, K comparable](w *writer, c *collection[T, K], link string, items []T) {
	for i := range items {
		writeItem(w, c.syntax, "add", link, c.table, &items[i])
	}
}

func writeItem[T any](w *writer, s *syntax, verb, link string, t *setting.Table[T], item *T) {
	w.WriteString(s.object)
	w.words(verb)
	if s.subject != "" {
		w.subject(s, t.Find(s.subject).Get(item))
	}
	if link != "" {
		w.words("dev", link)
	}
	writeSettings(w, t, item, &t.Default, s.subject)
	w.WriteByte('\n')
}

func (w *writer) subject(s *syntax, name string) {
	if s.namesSubject(name) || strings.EqualFold(name, "dev") || strings.EqualFold(name, "help") {
		w.words(s.subject)
	}
	w.words(name)
}

func writeSettings[T any](w *writer, t *setting.Table[T], item, base *T, skip string) {
	t.Changed(item, base, func(s *setting.Setting[T], text string) {
		switch {
		case s.Word == skip:
		case s.Bare:
			w.words(text)
		case s.Kind == setting.Flag:
			w.words(s.Word)
		default:
			w.words(s.Word, text)
		}
	})
}
