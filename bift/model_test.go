package bift_test

import (
	"fmt"
	"maps"
	"slices"
	"testing"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"bierte/bift"
	"bierte/encap"
	_ "bierte/internal/testenv/seeded"
)

// bitSet and the model below restate the rules naively, with maps.
type bitSet map[encap.BP]bool

func setOf(positions []encap.BP) bitSet {
	set := bitSet{}
	set.put(true, positions...)
	return set
}

func (s bitSet) put(on bool, positions ...encap.BP) {
	for _, bp := range positions {
		if s[bp] = true; !on {
			delete(s, bp)
		}
	}
}

func (s bitSet) String() string { return fmt.Sprint(slices.SortedFunc(maps.Keys(s), encap.BP.Compare)) }

func modelReplicate(entries []bift.Entry, bits bitSet, entropy encap.Entropy, note string) (copies []string, rest bitSet) {
	rest = maps.Clone(bits)
	for _, e := range entries {
		rest.put(false, e.BP)
	}
	for _, e := range entries {
		for _, a := range e.Adjacencies {
			if a.Kind == bift.ECMP {
				a = *a.Member(entropy)
			}
			carried := maps.Clone(rest)
			carried.put(a.DNC, e.BP)
			if bits[e.BP] {
				copies = append(copies, fmt.Sprint(a.Handle, carried, note))
			}
		}
	}
	return copies, rest
}

func model(entries []bift.Entry, p *encap.Packet) []string {
	received := setOf(p.Sets.Positions())
	var resets, adds []encap.BP
	var paths, tunnels [][]encap.BP
	served := maps.Clone(received)
	for _, e := range entries {
		if !received[e.BP] || !e.Failed() || p.Proto == encap.ProtoMPLS {
			continue
		}
		if b := e.Backup; b != nil && received[b.Egress] {
			resets = append(resets, e.BP, b.Egress)
			if !served[b.Backup] && b.Merge {
				adds = append(adds, b.Path...)
			} else if !served[b.Backup] {
				paths = append(paths, b.Path)
			}
			served[b.Backup] = true
		}
		seen := map[string]bool{"[]": true}
		for _, r := range e.Repairs {
			if r.Downstream.IsZero() || received[r.Downstream] {
				resets, adds = append(append(resets, e.BP), r.Reset...), append(adds, r.Add...)
				if key := setOf(r.Tunnel).String(); !seen[key] {
					seen[key], tunnels = true, append(tunnels, r.Tunnel)
				}
			}
		}
	}
	received.put(false, resets...)
	received.put(true, adds...)
	copies, inner := modelReplicate(entries, received, p.Entropy, "")
	for i, path := range slices.Concat(paths, tunnels) {
		note := "detour"
		if i >= len(paths) {
			note += inner.String()
		}
		more, _ := modelReplicate(entries, setOf(path), p.Entropy, note)
		copies = append(copies, more...)
	}
	slices.Sort(copies)
	return copies
}

func drawEntries(t *rapid.T, position *rapid.Generator[encap.BP]) (entries []bift.Entry) {
	handle := 0
	simple := func() bift.Adjacency {
		handle++
		a := bift.Adjacency{Kind: bift.Kind(rapid.IntRange(0, 3).Draw(t, "kind")), Handle: handle, Down: rapid.Bool().Draw(t, "down")}
		a.DNC = a.Kind == bift.Connected && rapid.Bool().Draw(t, "dnc")
		return a
	}
	some := rapid.SliceOfN(position, 0, 3)
	for _, bp := range rapid.SliceOfNDistinct(position, 0, 10, rapid.ID).Draw(t, "local") {
		e := bift.Entry{BP: bp}
		for range rapid.IntRange(1, 2).Draw(t, "adjacencies") {
			a := simple()
			if rapid.IntRange(0, 4).Draw(t, "ecmp") == 4 {
				a = bift.Adjacency{Kind: bift.ECMP, Seed: rapid.Uint32().Draw(t, "seed"), Members: []bift.Adjacency{a, simple(), simple()}}
			}
			e.Adjacencies = append(e.Adjacencies, a)
		}
		if path := some.Draw(t, "path"); len(path) > 0 {
			e.Backup = &bift.Backup{Egress: position.Draw(t, "egress"), Backup: path[0], Path: path, Merge: rapid.Bool().Draw(t, "merge")}
		}
		for range rapid.IntRange(0, 3).Draw(t, "rows") {
			e.Repairs = append(e.Repairs, bift.Repair{
				Downstream: rapid.OneOf(position, rapid.Just(encap.BP{})).Draw(t, "downstream"),
				Reset:      some.Draw(t, "reset"), Add: some.Draw(t, "add"), Tunnel: some.Draw(t, "tunnel"),
			})
		}
		entries = append(entries, e)
	}
	return entries
}

func TestDecideMatchesModel(t *testing.T) {
	var d bift.Decision // reused, as the datapath does
	rapid.Check(t, func(t *rapid.T) {
		for range 10 {
			bsl, _ := encap.BSLFromCode(rapid.Uint8Range(1, 7).Draw(t, "bsl"))
			// Few positions, at the edges of words, so that tables and packets meet often.
			position := rapid.Custom(func(t *rapid.T) encap.BP {
				return encap.BP{
					SI:  rapid.SampledFrom([]encap.SI{0, 1, 7, 255}).Draw(t, "si"),
					Bit: rapid.SampledFrom([]encap.Bit{1, 9, 64, encap.Bit(bsl/2 + 1), encap.Bit(bsl)}).Draw(t, "bit"),
				}
			})
			entries := drawEntries(t, position)
			table, err := bift.New(bsl, entries)
			if err != nil {
				t.Fatal(err)
			}
			p := &encap.Packet{Sets: encap.NewSets(bsl, rapid.SliceOfN(position, 1, 20).Draw(t, "bits")...)}
			p.Entropy = encap.Entropy(rapid.Uint32Max(1<<20-1).Draw(t, "entropy"))
			p.Proto = rapid.SampledFrom([]encap.Proto{4, 6, 5, 1}).Draw(t, "proto")
			before := p.Sets.Positions()

			table.Decide(p, &d)
			var got []string
			for _, c := range d.Copies {
				note := ""
				if c.Detour {
					note = "detour"
				} else if len(c.Sets) < len(p.Sets) || !slices.IsSortedFunc(c.Sets, func(a, b encap.Set) int { return int(a.SI) - int(b.SI) }) {
					t.Fatalf("sets %v became %v", p.Sets, c.Sets)
				}
				if c.Tunnel != nil {
					note += setOf(c.Tunnel.Sets.Positions()).String()
				}
				got = append(got, fmt.Sprint(c.Adjacency.Handle, setOf(c.Sets.Positions()), note))
			}
			slices.Sort(got)
			if diff := cmp.Diff(model(entries, p), got); diff != "" || !slices.Equal(before, p.Sets.Positions()) {
				t.Fatalf("packet %v is now %v; copies differ: %s", before, p.Sets.Positions(), diff)
			}
		}
	})
}
