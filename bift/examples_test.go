package bift_test

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"bierte/bift"
	"bierte/encap"
)

// network is a paper's example: for each router, "BIT>NEIGHBOUR" or a bare decap bit.
type network struct {
	perSet  int // the draft's i' is in set 6 + (i-1)/perSet
	routed  bool
	routers map[string]string
	down    string
	backups map[string]bift.Backup // by "ROUTER>NEIGHBOUR"
}

func (n network) bits(text string) (positions []encap.BP) {
	for _, word := range strings.Fields(text) {
		i, _ := strconv.Atoi(strings.TrimSuffix(word, "'"))
		if strings.HasSuffix(word, "'") {
			positions = append(positions, encap.BP{SI: encap.SI(6 + (i-1)/n.perSet), Bit: encap.Bit((i-1)%n.perSet + 1)})
		} else {
			positions = append(positions, encap.BP{Bit: encap.Bit(i)})
		}
	}
	return positions
}

func (n network) table(t *testing.T, router string) (table *bift.Table, neighbours []string) {
	var entries []bift.Entry
	for i, word := range strings.Fields(n.routers[router]) {
		bit, to, forwards := strings.Cut(word, ">")
		a := bift.Adjacency{Kind: bift.Decap, Handle: i, Down: forwards && to == n.down}
		if forwards && n.routed {
			a.Kind = bift.Routed
		} else if forwards {
			a.Kind = bift.Connected
		}
		entry := bift.Entry{BP: n.bits(bit)[0], Adjacencies: []bift.Adjacency{a}}
		if backup, ok := n.backups[router+">"+to]; ok {
			entry.Backup = &backup
		}
		entries, neighbours = append(entries, entry), append(neighbours, to)
	}
	table, err := bift.New(64, entries)
	if err != nil {
		t.Fatal(err)
	}
	return table, neighbours
}

// walk returns the links used and the routers that deliver, and the bits that crossed each link.
func (n network) walk(t *testing.T, from string, sets encap.Sets) (summary string, carried map[string][]encap.BP) {
	var links, delivered []string
	carried = map[string][]encap.BP{}
	var visit func(string, encap.Sets)
	visit = func(router string, sets encap.Sets) {
		table, neighbours := n.table(t, router)
		var d bift.Decision
		table.Decide(&encap.Packet{Sets: sets}, &d)
		for _, c := range d.Copies {
			if to := neighbours[c.Adjacency.Handle]; to == "" {
				delivered = append(delivered, router)
			} else if !c.Adjacency.Down {
				links, carried[router+to] = append(links, router+to), c.Sets.Positions()
				visit(to, c.Sets)
			}
		}
	}
	visit(from, sets)
	slices.Sort(links)
	slices.Sort(delivered)
	return fmt.Sprint(links, delivered), carried
}

func (n network) check(t *testing.T, from string, cases map[string]string) {
	t.Helper()
	for bits, want := range cases {
		if got, _ := n.walk(t, from, encap.NewSets(64, n.bits(bits)...)); got != want {
			t.Errorf("{%s}: got %s, want %s", bits, got, want)
		}
	}
}

func TestRFC9262Figure1(t *testing.T) {
	network{routers: map[string]string{
		"1": "1 2>2", "2": "1>1 5>3 8>4", "3": "3>2 7>5 13", "4": "4>2 10>5 14", "5": "6>3 9>4 12>6", "6": "11>5 15",
	}}.check(t, "1", map[string]string{
		"2 8 10 12 15":      "[12 24 45 56] [6]",
		"2 5 8 10 12 13 15": "[12 23 24 45 56] [3 6]",
		"2 6 8 10 12 13 15": "[12 24 45 53 56] [3 6]",
	})
}

func TestRFC9262Figure2(t *testing.T) {
	network{routed: true, routers: map[string]string{"1": "1>3 2>4", "3": "3 5>6", "4": "4 6>6", "6": "7>3 8>4 9"}}.check(t, "1", map[string]string{
		"1 5 9":       "[13 36] [6]",
		"2 6 9":       "[14 46] [6]",
		"1 2 3 4 5 9": "[13 14 36] [3 4 6]",
		"1 2 3 4 6 9": "[13 14 46] [3 4 6]",
		"2 3 4 6 7 9": "[14 46 63] [3 4 6]",
		"1 3 4 5 8 9": "[13 36 64] [3 4 6]",
	})
}

var encDraft = network{perSet: 8, routers: map[string]string{
	"A": "5 7'>B", "B": "8'>A 4'>C 6'>G 2'>E", "C": "3'>B 12'>D 10'>F 14'>I", "D": "1 11'>C 23'>F", "E": "3 1'>B 22'>F",
	"F": "2 9'>C 21'>E 24'>D", "G": "5'>B 20'>H 17'>I", "H": "4 19'>G 15'>I", "I": "13'>C 16'>H 18'>G",
}}

func TestEncDraftSection2_2(t *testing.T) {
	encDraft.check(t, "A", map[string]string{
		"7' 4' 12' 10' 1 2": "[AB BC CD CF] [D F]",
		// As three plain packets the path delivers nothing.
		"1 2": "[] []", "7' 4'": "[AB BC] []", "12' 10'": "[] []",
	})
}

func TestEncDraftSection3_2(t *testing.T) {
	for router, want := range map[string]map[encap.SI]byte{
		"E": {0: 0b00000100, 6: 0b00000001, 8: 0b00100000}, // figure 4 writes 22' as 20'
		"B": {6: 0b10101010},
	} {
		table, _ := encDraft.table(t, router)
		for si := range encap.SI(9) {
			if mask := table.Mask(si); (mask == nil) != (want[si] == 0) || mask != nil && mask[7] != want[si] {
				t.Errorf("%s set %d: mask %08b, want %08b", router, si, mask, want[si])
			}
		}
	}
	table, neighbours := encDraft.table(t, "B")
	for bit, want := range map[string]string{"2'": "E", "4'": "C", "6'": "G", "8'": "A"} {
		if got := neighbours[table.Entry(encDraft.bits(bit)[0]).Adjacencies[0].Handle]; got != want {
			t.Errorf("figure 9, %s: got %s, want %s", bit, got, want)
		}
	}
}

func egressDraft(down string, merge bool) network {
	n := network{perSet: 5, down: down, backups: map[string]bift.Backup{}, routers: map[string]string{
		"A": "5 7'>B", "B": "8'>A 4'>C 6'>G 2'>E", "C": "3'>B 18'>D 12'>F 10'>H", "D": "1 17'>C 15'>G",
		"E": "3 1'>B 20'>F", "F": "2 11'>C 19'>E", "G": "5'>B 14'>H 16'>D", "H": "4 13'>G 9'>C",
	}}
	// Figure 7, and B's entry for E: the egress, then the path that ends in its backup.
	for link, text := range map[string]string{"C>D": "1 10' 4", "C>F": "2 3' 2' 3", "C>H": "4 18' 1", "B>E": "3 4' 12' 2"} {
		bits := n.bits(text)
		n.backups[link] = bift.Backup{Egress: bits[0], Backup: bits[len(bits)-1], Path: bits[1:], Merge: merge}
	}
	return n
}

func TestEgressDraftSection5_4(t *testing.T) {
	const path = "7' 4' 18' 12' 2 1"
	egressDraft("", false).check(t, "A", map[string]string{path: "[AB BC CD CF] [D F]"})
	for merge, want := range map[bool]map[string]string{true: {"CF": "2 4", "CH": "2 4"}, false: {"CF": "2", "CH": "4"}} {
		n := egressDraft("D", merge)
		got, carried := n.walk(t, "A", encap.NewSets(64, n.bits(path)...))
		if got != "[AB BC CF CH] [F H]" {
			t.Errorf("merge %v: got %s", merge, got)
		}
		for link, bits := range want {
			if !slices.Equal(carried[link], n.bits(bits)) {
				t.Errorf("merge %v: %s carried %v, want %s", merge, link, carried[link], bits)
			}
		}
		n.check(t, "A", map[string]string{
			"7' 4' 18' 10' 1 4":   "[AB BC CH] [H]", // the backup is a destination already
			"7' 4' 18' 15' 12' 2": "[AB BC CF] [F]", // D was only transit
		})
	}
	egressDraft("F", false).check(t, "A", map[string]string{path: "[AB BC BE CB CD] [D E]"})
}

func TestMergedBackupPathCanDuplicate(t *testing.T) {
	const path = "7' 6' 16' 17' 10' 2' 4 3"
	egressDraft("E", true).check(t, "A", map[string]string{path: "[AB BC BG CF CF CH CH DC GD] [F F H H]"})
	egressDraft("E", false).check(t, "A", map[string]string{path: "[AB BC BG CF CH DC GD] [F H]"})
}

func Example() {
	ports := []string{"the local receivers", "east", "west"}
	table, err := bift.New(64, []bift.Entry{
		{BP: encap.BP{Bit: 1}, Adjacencies: []bift.Adjacency{{Kind: bift.Decap, Handle: 0}}},
		{BP: encap.BP{Bit: 2}, Adjacencies: []bift.Adjacency{{Kind: bift.Connected, Handle: 1}}},
		{BP: encap.BP{Bit: 3}, Adjacencies: []bift.Adjacency{{Kind: bift.Connected, Handle: 2}}},
	})
	if err != nil {
		panic(err)
	}
	var decision bift.Decision
	table.Decide(&encap.Packet{Sets: encap.NewSets(64, encap.BP{Bit: 1}, encap.BP{Bit: 3}, encap.BP{Bit: 9})}, &decision)
	for _, c := range decision.Copies {
		fmt.Println("to", ports[c.Adjacency.Handle], "with", c.Sets.Positions())
	}
	// Output:
	// to the local receivers with [0:9]
	// to west with [0:9]
}
