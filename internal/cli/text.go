package cli

import (
	"fmt"
	"io"
	"maps"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"bierte/encap"
	"bierte/internal/status"
)

// phrase is one line of output, built as ip(8) builds them: words, and keywords with their values.
type phrase []string

func say(words ...string) phrase { return phrase{}.word(words...) }

// word adds the words that are not empty.
func (p phrase) word(words ...string) phrase {
	for _, word := range words {
		if word != "" {
			p = append(p, printable(word))
		}
	}
	return p
}

// pair adds a keyword and its value, unless the value is empty.
func (p phrase) pair(keyword, value string) phrase {
	if value == "" {
		return p
	}
	return p.word(keyword, value)
}

// flag adds the word if the condition holds.
func (p phrase) flag(condition bool, word string) phrase {
	if !condition {
		return p
	}
	return p.word(word)
}

func (p phrase) String() string { return strings.Join(p, " ") }

// print writes the phrase as a line, unless it is empty.
func (p phrase) print(w io.Writer, depth int) {
	if len(p) > 0 {
		fmt.Fprintf(w, "%*s%s\n", 4*depth, "", p)
	}
}

// printable keeps names that came from a file or from the network from steering the terminal.
func printable(text string) string {
	if utf8.ValidString(text) && !strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) }) {
		return text
	}
	quoted := strconv.Quote(text)
	return quoted[1 : len(quoted)-1]
}

type unsigned interface {
	~uint8 | ~uint16 | ~uint32 | ~uint64 | ~int
}

func decimal[N unsigned](n N) string { return strconv.FormatUint(uint64(n), 10) }

func nonZero[N unsigned](n N) string {
	if n == 0 {
		return ""
	}
	return decimal(n)
}

func either(condition bool, yes, no string) string {
	if condition {
		return yes
	}
	return no
}

func addrText(addr netip.Addr) string { return either(addr.IsValid(), addr.String(), "") }

func prefixText(prefix netip.Prefix) string {
	if !prefix.IsValid() || prefix.IsSingleIP() {
		return addrText(prefix.Addr())
	}
	return prefix.String()
}

func bpText(bp encap.BP) string { return either(bp.IsZero(), "", bp.String()) }

func bpWords(bits []encap.BP) []string {
	words := make([]string, len(bits))
	for i, bp := range bits {
		words[i] = bp.String()
	}
	return words
}

func bitsText(bits []encap.BP) string { return commas(bpWords(bits)) }

func commas(words []string) string { return strings.Join(words, ",") }

func counterPhrase(label string, c status.Counter) phrase {
	return say(label, decimal(c.Packets), "packets", decimal(c.Bytes), "bytes")
}

func printCounter(w io.Writer, label string, c *status.Counter) {
	if c != nil {
		counterPhrase(label, *c).print(w, 1)
	}
}

func printDrops(w io.Writer, drops status.Drops) {
	line := say("dropped:")
	for _, reason := range slices.Sorted(maps.Keys(drops)) {
		line = line.pair(reason, decimal(drops[reason]))
	}
	line.flag(len(drops) == 0, "none").print(w, 1)
}

func totalDrops(drops status.Drops) (total uint64) {
	for _, n := range drops {
		total += n
	}
	return total
}
