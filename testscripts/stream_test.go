package testscripts

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"bierte/internal/stream"
	"bierte/netns"
)

var streamCommands = []command{
	{usage: "join NODE GROUP [as=RECEIVER] [from=SOURCE,...] [except=SOURCE,...] [dev=IFACE]", run: (*scenario).join},
	{usage: "leave RECEIVER [...]", run: (*scenario).leave},
	{usage: "join-many NODE GROUP COUNT", run: (*scenario).joinMany},
	{usage: "send NODE GROUP [OPTION=VALUE...]", run: (*scenario).send},
	{usage: "deliver NODE GROUP RECEIVER [!RECEIVER...] [OPTION=VALUE...]", run: (*scenario).deliver},
	{usage: "got RECEIVER COUNT [FIELD=COUNT...]", run: (*scenario).got},
	{usage: "start STREAM NODE GROUP [OPTION=VALUE...]", run: (*scenario).start},
	{usage: "flowing STREAM RECEIVER [...]", run: (*scenario).flowing},
	{usage: "saw STREAM RECEIVER FIELD=COUNT [...]", run: (*scenario).saw},
	{usage: "stop STREAM", run: (*scenario).stop},
}

const (
	udpPort  = 5001
	interval = 2 * time.Millisecond
)

var sendOptions = []string{"count", "size", "ttl", "from", "dev", "df", "as"}

type runningStream struct {
	*stream.Sender
	stop func() error
	// checked holds what each receiver had seen at the last "saw".
	checked map[string]stream.Report
}

func groupAt(address string) netip.AddrPort {
	return netip.AddrPortFrom(netip.MustParseAddr(address), udpPort)
}

func (s *scenario) join(_ bool, args []string) {
	values, _ := s.options(args[2:], "as", "from", "except", "dev")
	options := stream.JoinOptions{Group: groupAt(args[1]), Interface: values["dev"], Exclude: values["except"] != ""}
	for source := range strings.FieldsFuncSeq(values["from"]+values["except"], func(r rune) bool { return r == ',' }) {
		options.Sources = append(options.Sources, netip.MustParseAddr(source))
	}
	name := cmp.Or(values["as"], args[0])
	s.within(args[0], func(ns *netns.Namespace) error {
		receiver, err := stream.Join(ns, options)
		if err != nil {
			return err
		}
		if old := s.receivers[name]; old != nil {
			old.Close()
		}
		s.receivers[name], s.closers = receiver, append(s.closers, receiver.Close)
		return nil
	})
}

func (s *scenario) leave(_ bool, names []string) {
	for _, name := range names {
		s.Check(lookUp(s, s.receivers, name).Close())
	}
}

func (s *scenario) joinMany(_ bool, args []string) {
	s.within(args[0], func(ns *netns.Namespace) error {
		leave, err := joinGroups(ns, netip.MustParseAddr(args[1]), s.number(args[2]))
		s.closers = append(s.closers, leave)
		return err
	})
}

func (s *scenario) newSender(node, group string, values map[string]string) (sender *stream.Sender) {
	options := stream.SendOptions{
		Group: groupAt(group), Interface: values["dev"], MayFragment: values["df"] == "off",
		Size: s.number(cmp.Or(values["size"], "0")), TTL: s.number(cmp.Or(values["ttl"], "0")),
	}
	if values["from"] != "" {
		options.Source = netip.MustParseAddr(values["from"])
	}
	s.within(node, func(ns *netns.Namespace) (err error) { sender, err = stream.NewSender(ns, options); return err })
	s.closers = append(s.closers, sender.Close)
	return sender
}

func (s *scenario) transmit(sender *stream.Sender, values map[string]string) (count int, err error) {
	count, s.lastSent = s.number(cmp.Or(values["count"], "100")), sender.ID
	switch values["as"] {
	case "burst":
		return count, sender.Send(count)
	case "segments":
		return count, sender.SendSegmented(count)
	}
	return count, sender.Run(s.t.Context(), interval/10, count)
}

func (s *scenario) send(_ bool, args []string) {
	values, _ := s.options(args[2:], sendOptions...)
	_, err := s.transmit(s.newSender(args[0], args[1], values), values)
	s.Check(err)
}

// deliver checks that each receiver gets every datagram once and in order, and each !receiver none.
// Uncounted probes go before, until the tree carries, and after, to flush it.
func (s *scenario) deliver(_ bool, args []string) {
	values, names := s.options(args[2:], sendOptions...)
	prober := s.newSender(args[0], args[1], map[string]string{"ttl": values["ttl"], "from": values["from"], "dev": values["dev"]})
	probe := func() {
		stop := prober.Start(s.t.Context(), interval)
		const lead = 5 // a copy on a longer path has this much time to show up
		s.awaitDatagram(prober.ID, prober.Sent()+lead, names)
		s.Check(errors.Join(stop(), prober.Send(1)))
		s.awaitDatagram(prober.ID, prober.Sent()-1, names)
	}
	probe()
	count, err := s.transmit(s.newSender(args[0], args[1], values), values)
	s.Check(err)
	for _, name := range names {
		if !strings.HasPrefix(name, "!") {
			s.got(false, []string{name, fmt.Sprint(count)})
		}
	}
	probe()
	for _, name := range names {
		want := count
		if unwanted, ok := strings.CutPrefix(name, "!"); ok {
			name, want = unwanted, 0
		}
		s.got(false, []string{name, fmt.Sprint(want), "reordered=0"})
	}
}

func (s *scenario) awaitDatagram(id stream.ID, number int, names []string) {
	for _, name := range names {
		if strings.HasPrefix(name, "!") {
			continue
		}
		s.eventually(func() string {
			if report := lookUp(s, s.receivers, name).Report(id); report.Received == 0 || report.Last < number {
				return fmt.Sprintf("%s has not got datagram %d or a later one: %v", name, number, report)
			}
			return ""
		})
	}
}

// got waits for a count of the latest send. Duplicates are an error unless a field allows them.
func (s *scenario) got(_ bool, args []string) {
	receiver := lookUp(s, s.receivers, args[0])
	s.eventually(func() string {
		fields := append([]string{"received=" + args[1], "duplicates=0"}, args[2:]...)
		return s.judge(args[0], receiver.Report(s.lastSent), stream.Report{}, fields)
	})
	if damaged := receiver.Damaged(); damaged > 0 {
		s.Fatalf("%s got %d damaged datagrams", args[0], damaged)
	}
}

// judge compares what a report adds to an earlier one with fields such as lost=0.
func (s *scenario) judge(name string, now, before stream.Report, fields []string) (complaint string) {
	got := map[string]int{
		"received": now.Received - before.Received, "lost": now.Lost() - before.Lost(), "ttl": now.TTL,
		"duplicates": now.Duplicates - before.Duplicates, "reordered": now.Reordered - before.Reordered,
	}
	wanted, _ := s.options(fields, "received", "lost", "duplicates", "reordered", "ttl")
	for field, want := range wanted {
		if complaint := s.compare(field, got[field], want); complaint != "" {
			return fmt.Sprintf("at %s, %s (in all: %v)", name, complaint, now)
		}
	}
	return ""
}

func (s *scenario) start(_ bool, args []string) {
	values, _ := s.options(args[3:], sendOptions...)
	sender := s.newSender(args[1], args[2], values)
	running := &runningStream{Sender: sender, stop: sender.Start(s.t.Context(), interval), checked: map[string]stream.Report{}}
	s.streams[args[0]], s.closers = running, append(s.closers, running.stop)
}

// flowing waits until each receiver has got a datagram that is sent a little while from now.
func (s *scenario) flowing(_ bool, args []string) {
	const aLittleWhile = 50
	running := lookUp(s, s.streams, args[0])
	s.awaitDatagram(running.ID, running.Sent()+aLittleWhile, args[1:])
}

// saw judges what a receiver has got of a stream since the last "saw".
func (s *scenario) saw(_ bool, args []string) {
	running, name := lookUp(s, s.streams, args[0]), args[1]
	report := lookUp(s, s.receivers, name).Report(running.ID)
	if complaint := s.judge(name, report, running.checked[name], args[2:]); complaint != "" {
		s.Fatalf("%s", complaint)
	}
	s.Logf("%v", report)
	running.checked[name] = report
}

func (s *scenario) stop(_ bool, args []string) { s.Check(lookUp(s, s.streams, args[0]).stop()) }

// joinGroups joins consecutive IPv4 groups within the default limit of 20 a socket.
func joinGroups(ns *netns.Namespace, first netip.Addr, count int) (leave func() error, err error) {
	var sockets []int
	leave = func() error {
		for _, fd := range sockets {
			unix.Close(fd)
		}
		sockets = nil
		return nil
	}
	return leave, ns.Do(func() error {
		for i, group := 0, first; i < count; i, group = i+1, group.Next() {
			if i%20 == 0 {
				fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
				if err != nil {
					return err
				}
				sockets = append(sockets, fd)
			}
			if err := unix.SetsockoptIPMreq(sockets[len(sockets)-1], unix.IPPROTO_IP, unix.IP_ADD_MEMBERSHIP, &unix.IPMreq{Multiaddr: group.As4()}); err != nil {
				return fmt.Errorf("join %s: %w", group, err)
			}
		}
		return nil
	})
}
