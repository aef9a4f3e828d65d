package topology

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// MaxName is the length of the longest name of a topology, router, host or LAN.
const MaxName = 64

// maxInterface is IFNAMSIZ less its NUL.
const maxInterface = 15

var (
	validName    = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]*$`)
	foreignRunes = regexp.MustCompile(`[^A-Za-z0-9_.-]+`)
	// plainLetters spells the Latin letters that Unicode does not decompose.
	plainLetters = strings.NewReplacer("ß", "ss", "ø", "o", "Ø", "O", "ł", "l", "Ł", "L", "æ", "ae", "Æ", "Ae", "đ", "d", "Đ", "D", "ı", "i")
)

// CleanName turns any text into a valid name, or into fallback if nothing of it is left.
func CleanName(text, fallback string) string {
	if len(text) <= MaxName && validName.MatchString(text) {
		return text
	}
	unaccented := strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Mn, r) {
			return -1
		}
		return r
	}, norm.NFD.String(plainLetters.Replace(text)))
	name := strings.Trim(foreignRunes.ReplaceAllString(unaccented, "_"), "_.-")
	if name == "" {
		return fallback
	}
	return name[:min(len(name), MaxName)]
}

// Namer hands out names that differ from each other.
type Namer struct {
	limit int
	taken map[string]bool
	next  map[string]int
}

// NewNamer returns a Namer of names of at most limit bytes.
func NewNamer(limit int) *Namer {
	return &Namer{limit: limit, taken: map[string]bool{}, next: map[string]int{}}
}

// Reserve takes a name, and reports whether it was free.
func (n *Namer) Reserve(name string) bool {
	free := !n.taken[name]
	n.taken[name] = true
	return free
}

// Unique takes wish, cut to the limit, or else the first free of wish-2, wish-3, …
func (n *Namer) Unique(wish string) string {
	wish = wish[:min(len(wish), n.limit)]
	for name := wish; ; {
		if n.Reserve(name) {
			return name
		}
		n.next[wish]++
		suffix := "-" + strconv.Itoa(n.next[wish]+1)
		name = wish[:min(len(wish), n.limit-len(suffix))] + suffix
	}
}

// quote shows a user's word in a message, cut short if it is absurd.
func quote(word string) string {
	if len(word) > MaxName+16 {
		return strconv.Quote(strings.ToValidUTF8(word[:MaxName], "")) + "…"
	}
	return strconv.Quote(word)
}

// suggest names the known word that was probably meant, or else lists some.
func suggest(word string, known []string, plural string) string {
	best, bestDistance := "", min(len(word)/3, 3)+1
	for _, candidate := range known {
		if len(word) > len(candidate)+3 {
			continue
		}
		if d := editDistance(strings.ToLower(word), strings.ToLower(candidate)); d < bestDistance {
			best, bestDistance = candidate, d
		}
	}
	const shown = 20
	switch {
	case best != "":
		return fmt.Sprintf("did you mean %q?", best)
	case len(known) > shown:
		return fmt.Sprintf("the %s are %s and %d more", plural, strings.Join(known[:shown], ", "), len(known)-shown)
	}
	return fmt.Sprintf("the %s are %s", plural, strings.Join(known, ", "))
}

// editDistance counts insertions, deletions, changes and swaps of neighbours.
func editDistance(a, b string) int {
	older, last, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := 1; i <= len(a); i++ {
		older, last, row = last, row, older
		row[0] = i
		for j := 1; j <= len(b); j++ {
			change := last[j-1]
			if a[i-1] != b[j-1] {
				change++
			}
			row[j] = min(change, last[j]+1, row[j-1]+1)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				row[j] = min(row[j], older[j-2]+1)
			}
		}
	}
	return row[len(b)]
}
