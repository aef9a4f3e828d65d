package membership

import (
	"net/netip"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"bierte/internal/config"
	_ "bierte/internal/testenv/seeded"
)

func (l *lan) filters() *rapid.Generator[Filter] {
	return rapid.Custom(func(t *rapid.T) Filter {
		return NewFilter(rapid.Bool().Draw(t, "exclude"), l.sources(rapid.StringMatching("[a-d]{0,4}").Draw(t, "sources"))...)
	})
}

func TestMergeWantsWhatEitherWants(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := &lan{}
		a, b := l.filters().Draw(t, "a"), l.filters().Draw(t, "b")
		merged := Merge(a, b)
		for _, source := range l.sources("abcde") {
			if merged.Wants(source) != (a.Wants(source) || b.Wants(source)) || !merged.Equal(Merge(b, a)) {
				t.Fatalf("merged %v is wrong about %s", merged, source)
			}
		}
	})
}

func TestProxyStateChanges(t *testing.T) {
	bothFamilies(t, func(t *testing.T, l *lan) {
		p := l.proxy(9, config.Membership{})
		for _, step := range []struct {
			exclude       bool
			sources, want string
		}{
			{false, "ab", "ALLOW(ab)"}, {false, "bc", "ALLOW(c) BLOCK(a)"}, {true, "a", "TO_EX(a)"},
			{true, "b", "ALLOW(a) BLOCK(b)"}, {false, "", "TO_IN()"},
		} {
			p.Set(l.now, l.group(1), NewFilter(step.exclude, l.sources(step.sources)...))
			l.run(0)
			l.expect(step.want)
			l.run(time.Minute)
			l.expect(step.want)
		}
		if p.Len() != 0 || !p.Deadline().IsZero() {
			t.Error("state is left after the leave")
		}
	})
}

func TestProxyAnswers(t *testing.T) {
	bothFamilies(t, func(_ *testing.T, l *lan) {
		p, g := l.proxy(9, config.Membership{}), l.group(1)
		p.Set(l.now, g, NewFilter(true, l.sources("a")...))
		l.settle()
		for _, step := range []struct {
			query query
			want  string
		}{
			{query{version: v3}, "IS_EX(a)"},
			{query{version: v3, group: g}, "IS_EX(a)"},
			{query{version: v3, group: l.group(2)}, ""},
			{query{version: v3, group: g, sources: l.sources("ab")}, "IS_IN(b)"},
			{query{version: v3, group: g, sources: l.sources("a")}, ""},
			{query{version: v2}, "v2:IS_EX()"},
		} {
			step.query.response = time.Second
			l.send(nil, l.station(1).queries(step.query)[0])
			l.run(time.Second)
			l.expect(step.want)
		}
		p.Set(l.now, ssmGroups[l.family], NewFilter(false, l.sources("a")...))
		l.run(5 * time.Minute)
		l.expect("")
		p.Restart(l.now) // the older querier is forgotten by now
		p.Set(l.now, ssmGroups[l.family], Filter{})
		p.Tick(l.now)
		l.settle()
		l.emit(p, p.Stop(l.now))
		l.expect("TO_IN()")
	})
}

func TestAnAnySourceWishDoesNotCutASourceSpecificJoin(t *testing.T) {
	bothFamilies(t, func(_ *testing.T, l *lan) {
		q, p, g := l.querier(1, config.Membership{}), l.proxy(9, config.Membership{}), ssmGroups[l.family]
		p.Set(l.now, g, NewFilter(false, l.sources("a")...))
		p.Set(l.now, g, Filter{Exclude: true})
		l.run(time.Hour)
		l.expectFilter(q, g, "include(a)")
	})
}

func TestLongSourceListsAreSplit(t *testing.T) {
	bothFamilies(t, func(t *testing.T, l *lan) {
		q, p := l.querier(1, config.Membership{}), l.proxy(9, config.Membership{})
		var many []netip.Addr
		for n := range 3000 {
			many = append(many, numbered(sources[l.family], n))
		}
		for _, want := range [][]netip.Addr{many, many[2000:], nil} {
			p.Set(l.now, l.group(1), NewFilter(false, want...))
			l.settle()
			if got := q.Filter(l.group(1)).Sources; !slices.Equal(got, want) {
				t.Errorf("the querier has %d sources, want %d", len(got), len(want))
			}
		}
	})
}

// Whatever hosts of any version do, no router ever cuts a source that one of them
// wants, and in the end each forwards no more than they want.
func TestRoutersFollowHosts(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := &lan{t: t, family: family(rapid.IntRange(0, 1).Draw(t, "family")), now: start}
		routers := []*Querier{l.querier(1, config.Membership{}), l.querier(2, config.Membership{})}
		hosts := []*Proxy{l.proxy(7, config.Membership{}), l.proxy(8, config.Membership{}), l.proxy(9, config.Membership{IGMPVersion: 2, MLDVersion: 1})}
		wants := make([]Filter, len(hosts))
		check := func(exact bool) {
			for _, source := range l.sources("abcde") {
				wanted := slices.ContainsFunc(wants, func(f Filter) bool { return f.Wants(source) })
				for i, q := range routers {
					if got := q.Filter(l.group(1)).Wants(source); wanted && !got || exact && got != wanted {
						t.Fatalf("router %d has %v for hosts that want %v", i, q.Filter(l.group(1)), wants)
					}
				}
			}
		}
		l.settle()
		for range rapid.IntRange(1, 20).Draw(t, "steps") {
			i := rapid.IntRange(0, len(hosts)-1).Draw(t, "host")
			if wants[i] = l.filters().Draw(t, "filter"); i == 2 {
				wants[i].Sources = nil
			}
			hosts[i].Set(l.now, l.group(1), wants[i])
			for range rapid.SampledFrom([]int{5, 10, 400}).Draw(t, "seconds") {
				l.run(time.Second)
				check(false)
			}
		}
		l.run(15 * time.Minute)
		check(true)
	})
}
