package datapath

import (
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
)

// nearbyAddr returns addresses of both families from so few that prefixes often nest.
func nearbyAddr(random *rand.Rand, v6 bool) netip.Addr {
	octets := make([]byte, 4, 16)
	if v6 {
		octets = octets[:16]
	}
	for _, i := range []int{0, 1, len(octets) - 1} {
		octets[i] = byte(random.IntN(2) * 0x81)
	}
	addr, _ := netip.AddrFromSlice(octets)
	return addr
}

func nearbyPrefix(random *rand.Rand, v6 bool) netip.Prefix {
	addr := nearbyAddr(random, v6)
	return netip.PrefixFrom(addr, []int{0, 4, 8, 9, 16, addr.BitLen() - 1, addr.BitLen()}[random.IntN(7)]).Masked()
}

// naiveLookup relies on an invalid prefix having the length -1.
func naiveLookup(flows []*Flow, source, group netip.Addr) (best *Flow) {
	for _, f := range flows {
		if !f.Group.Contains(group) || f.Source.IsValid() && !f.Source.Contains(source) {
			continue
		}
		if best == nil || f.Group.Bits() > best.Group.Bits() || f.Group.Bits() == best.Group.Bits() && f.Source.Bits() > best.Source.Bits() {
			best = f
		}
	}
	return best
}

func TestFlowLookupMatchesANaiveModel(t *testing.T) {
	random, found := rand.New(rand.NewPCG(1, 2)), 0
	for range 300 {
		var flows []*Flow
		for range random.IntN(30) {
			v6 := random.IntN(2) == 0
			flow := &Flow{Group: nearbyPrefix(random, v6)}
			if random.IntN(3) > 0 {
				flow.Source = nearbyPrefix(random, v6)
			}
			if !slices.ContainsFunc(flows, func(f *Flow) bool { return *f == *flow }) {
				flows = append(flows, flow)
			}
		}
		table := NewFlowTable(flows)
		for i := range 50 {
			source, group := nearbyAddr(random, i%2 == 0), nearbyAddr(random, i%2 == 0)
			got, want := table.Lookup(source, group), naiveLookup(flows, source, group)
			if got != want || want != nil && !slices.Contains(table.Covering(group), want) {
				t.Fatalf("(%s, %s): got %+v, want %+v, which must be among %v", source, group, got, want, table.Covering(group))
			}
			if want != nil {
				found++
			}
		}
	}
	if found < 1000 {
		t.Errorf("only %d lookups found a flow", found)
	}
}

func TestGroupMapMatchesAMapAndKeepsItsOldVersions(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	versions, models := []GroupMap[int]{{}}, []map[netip.Addr]int{{}}
	for step := range 200 {
		model := maps.Clone(models[step])
		changed := []netip.Addr{nearbyAddr(random, false), nearbyAddr(random, true)}
		for _, group := range changed {
			if model[group] = random.IntN(4); model[group] == 0 {
				delete(model, group)
			}
		}
		versions = append(versions, versions[step].With(slices.Values(changed), func(group netip.Addr) (int, bool) { return model[group], model[group] > 0 }))
		models = append(models, model)
	}
	for i, version := range versions {
		group := nearbyAddr(random, i%2 == 0)
		if got := maps.Collect(version.All()); !maps.Equal(got, models[i]) || version.Get(group) != models[i][group] {
			t.Fatalf("version %d is %v, want %v", i, got, models[i])
		}
	}
}
