package cli

import (
	"cmp"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"bierte/encap"
	"bierte/internal/status"
)

// filter is the words after "show". An empty field lets everything pass.
type filter struct {
	dev, port, origin, router, role string
	bp                              string // a flat number means another bit on each link
	group, source, peer             netip.Prefix

	bsl map[string]encap.BSL
}

var filterValues = map[string]string{
	"dev": "NAME", "port": "IFACE", "bp": "BP", "group": "GROUP[/LEN]", "source": "ADDR[/LEN]",
	"peer": "ADDR[/LEN]", "origin": "ORIGIN", "router": "ROUTER", "role": "{ core | access }",
}

var origins = []string{"config", "topology", "igp", "igmp", "mld", "overlay"}

// parseFilter reads keywords and their values. A word that is no keyword is the value of bare, if that is set.
func parseFilter(args, keywords []string, bare string) (filter, error) {
	var f filter
	for len(args) > 0 {
		keyword := matchPrefix(args[0], keywords)
		// A last word that is only the start of a keyword, such as a port called "p", is a name.
		switch {
		case bare != "" && (keyword == "" || len(args) == 1 && keyword != args[0]):
			keyword, bare = bare, ""
		case keyword == "":
			return f, usagef("cannot filter by %q: the filters are %s", args[0], strings.Join(keywords, ", "))
		default:
			args = args[1:]
		}
		if len(args) == 0 || args[0] == "" {
			return f, usagef("%q needs a value: %s %s", keyword, keyword, filterValues[keyword])
		}
		if err := f.set(keyword, args[0]); err != nil {
			return f, err
		}
		args = args[1:]
	}
	return f, nil
}

func (f *filter) set(keyword, value string) (err error) {
	switch keyword {
	case "dev":
		f.dev = value
	case "port":
		f.port = value
	case "router":
		f.router = value
	case "origin":
		f.origin, err = oneOf(value, origins)
	case "role":
		f.role, err = oneOf(value, []string{"core", "access"})
	case "bp":
		f.bp = value
		if _, err := encap.ParseBP(value, encap.MaxBSL); err != nil {
			return usagef("%v", err)
		}
	case "group":
		f.group, err = parsePrefixOrAddr(value)
	case "source":
		f.source, err = parsePrefixOrAddr(value)
	case "peer":
		f.peer, err = parsePrefixOrAddr(value)
	}
	return err
}

func oneOf(word string, choices []string) (string, error) {
	if choice := matchPrefix(word, choices); choice != "" {
		return choice, nil
	}
	return "", usagef("%q is not one of %s", word, strings.Join(choices, ", "))
}

// matchPrefix returns the choice that equals word, else the first that begins with it, else "".
func matchPrefix(word string, choices []string) string {
	if word = strings.ToLower(word); word == "" || slices.Contains(choices, word) {
		return word
	}
	if i := slices.IndexFunc(choices, func(choice string) bool { return strings.HasPrefix(choice, word) }); i >= 0 {
		return choices[i]
	}
	return ""
}

func parsePrefixOrAddr(word string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(word); err == nil {
		return netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	prefix, err := netip.ParsePrefix(word)
	if err != nil {
		return prefix, usagef("%q is not an address or a prefix, such as 232.1.1.1 or ff3e::/16", word)
	}
	return prefix.Masked(), nil
}

// bind tells the filter the router's links, and fails if it names one that is not there.
func (f *filter) bind(links []status.Link) error {
	f.bsl = map[string]encap.BSL{}
	for _, link := range links {
		f.bsl[link.Name] = link.BSL
	}
	if _, ok := f.bsl[f.dev]; !ok && f.dev != "" {
		return noSuchLink(f.dev)
	}
	return nil
}

func noSuchLink(name string) error {
	return fmt.Errorf(`link %q does not exist: see "bierte link show"`, name)
}

func passes(wanted, actual string) bool { return cmp.Or(wanted, actual) == actual }

func (f *filter) passesItem(dev string, origin status.Origin) bool {
	return passes(f.dev, dev) && passes(f.origin, string(origin))
}

func (f *filter) passesBP(dev string, bits ...encap.BP) bool {
	if f.bp == "" {
		return true
	}
	bp, err := encap.ParseBP(f.bp, f.bsl[dev])
	return err == nil && slices.Contains(bits, bp)
}

func passesAddr(wanted netip.Prefix, addr netip.Addr) bool {
	return !wanted.IsValid() || wanted.Contains(addr.WithZone(""))
}

// passesPrefix lets a flow pass that lies within the wanted prefix or covers it. An invalid prefix means any.
func passesPrefix(wanted, actual netip.Prefix) bool {
	return !wanted.IsValid() || !actual.IsValid() || wanted.Overlaps(actual)
}
