package membership

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"bierte/internal/config"
	"bierte/internal/testenv"
	"bierte/internal/timers"
)

func TestMain(m *testing.M) { testenv.Main(m) }

var start = time.Unix(1_000_000, 0)

// machine is what a Querier and a Proxy have in common.
type machine interface {
	Receive(time.Time, []byte) (Output, error)
	Tick(time.Time) Output
	Deadline() time.Time
}

type fataler interface {
	Helper()
	Fatalf(string, ...any)
}

// lan joins machines by a lossless wire, on a simulated clock, in one family.
type lan struct {
	t        fataler
	family   family
	now      time.Time
	machines []machine
	sent     []message // by the machines, in the lan's family
	changed  []netip.Addr
}

func bothFamilies(t *testing.T, test func(*testing.T, *lan)) {
	for _, f := range []family{igmp, mld} {
		t.Run(f.String(), func(t *testing.T) { test(t, &lan{t: t, family: f, now: start}) })
	}
}

func numbered(base netip.Addr, n int) netip.Addr {
	b := base.AsSlice()
	b[len(b)-2], b[len(b)-1] = byte(n>>8), byte(n)
	addr, _ := netip.AddrFromSlice(b)
	return addr
}

var (
	stations  = addrPair("10.0.0.0", "fe80::")
	sources   = addrPair("10.9.0.0", "2001:db8::")
	asmGroups = addrPair("239.1.0.0", "ff0e::")
	ssmGroups = addrPair("232.1.0.0", "ff3e::8000:0")
)

func (l *lan) group(n int) netip.Addr { return numbered(asmGroups[l.family], n) }

// sources turns "ab" into the first and second source.
func (l *lan) sources(letters string) (addrs []netip.Addr) {
	for _, letter := range letters {
		addrs = append(addrs, numbered(sources[l.family], int(letter)))
	}
	return addrs
}

func letters(addrs ...netip.Addr) (s string) {
	for _, addr := range addrs {
		s += string(addr.As16()[15])
	}
	return s
}

func (l *lan) station(n int) sender { return sender{l.family, numbered(stations[l.family], n), 1500} }

func (l *lan) querier(n int, c config.Membership) *Querier {
	q := NewQuerier(c, l.now)
	if n > 0 {
		q.SetAddresses(numbered(stations[igmp], n), numbered(stations[mld], n), 1500)
	}
	l.machines = append(l.machines, q)
	return q
}

func (l *lan) proxy(n int, c config.Membership) *Proxy {
	p := NewProxy(c)
	p.SetAddresses(numbered(stations[igmp], n), numbered(stations[mld], n), 1500)
	l.machines = append(l.machines, p)
	return p
}

// send delivers a packet that nobody may refuse.
func (l *lan) send(from machine, packet []byte) {
	l.t.Helper()
	if err := l.offer(from, packet); err != nil {
		l.t.Fatalf("packet refused: %v", err)
	}
}

// offer delivers a packet to all machines but its sender, and returns the last error.
func (l *lan) offer(from machine, packet []byte) (last error) {
	var answers []func()
	for _, m := range l.machines {
		if m != from {
			out, err := m.Receive(l.now, packet)
			if err != nil {
				last = err
			}
			answers = append(answers, func() { l.emit(m, out) })
		}
	}
	for _, answer := range answers {
		answer()
	}
	return last
}

func (l *lan) emit(from machine, out Output) {
	l.t.Helper()
	l.changed = append(l.changed, out.Changed...)
	for _, packet := range out.Packets {
		m, err := parse(packet)
		if err != nil || len(packet) > 1500 {
			l.t.Fatalf("sent a bad packet of %d bytes: %v", len(packet), err)
		}
		if m.family == l.family && (m.query != nil || m.records != nil) {
			l.sent = append(l.sent, m)
		}
		l.send(from, packet)
	}
}

func (l *lan) reportOf(kind recordType, group netip.Addr, sources string) []byte {
	return l.station(99).reports([]record{{kind, group, l.sources(sources)}})[0]
}

func (l *lan) report(kind recordType, group netip.Addr, sources string) {
	l.t.Helper()
	l.send(nil, l.reportOf(kind, group, sources))
}

func (l *lan) run(d time.Duration) {
	l.t.Helper()
	for end := l.now.Add(d); ; {
		var next time.Time
		for _, m := range l.machines {
			next = timers.Earliest(next, m.Deadline())
		}
		if !timers.Due(next, end) {
			l.now = end
			return
		}
		l.now = timers.Latest(l.now, next)
		for _, m := range l.machines {
			if timers.Due(m.Deadline(), l.now) {
				l.emit(m, m.Tick(l.now))
			}
		}
	}
}

var recordNames = [...]string{"", "IS_IN", "IS_EX", "TO_IN", "TO_EX", "ALLOW", "BLOCK"}

// expect checks what was sent since the last check, in the notation of RFC 3376. A "!" is the S flag.
func (l *lan) expect(want string) {
	l.t.Helper()
	var words []string
	for _, m := range l.sent {
		if q := m.query; q != nil {
			word := "Q()"
			if q.group.IsValid() {
				word = "Q(" + strings.TrimSuffix("G,"+letters(q.sources...), ",") + ")"
			}
			if q.suppress {
				word += "!"
			}
			words = append(words, word)
		}
		for _, r := range m.records {
			word := fmt.Sprintf("%s(%s)", recordNames[r.kind], letters(r.sources...))
			if m.version < v3 {
				word = fmt.Sprintf("v%d:%s", m.version, word)
			}
			words = append(words, word)
		}
	}
	if got := strings.Join(words, " "); got != want {
		l.t.Fatalf("at %v sent %q, want %q", l.now.Sub(start), got, want)
	}
	l.sent = nil
}

func (l *lan) expectFilter(q *Querier, group netip.Addr, want string) {
	l.t.Helper()
	f := q.Filter(group)
	if got := f.Mode() + "(" + letters(f.Sources...) + ")"; got != want {
		l.t.Fatalf("at %v the filter is %s, want %s", l.now.Sub(start), got, want)
	}
}

// settle runs past the startup queries and forgets them.
func (l *lan) settle() {
	l.run(5 * time.Second)
	l.sent, l.changed = nil, nil
}
