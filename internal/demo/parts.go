package demo

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"bierte/encap"
	"bierte/internal/lab"
	"bierte/internal/stream"
)

const (
	port  = 5001
	count = 1000
	// window is how far the sender runs ahead. Without root, socket buffers are too small for a stalled router to catch up on more.
	window   = 50
	interval = 250 * time.Microsecond
)

func (d *demo) writtenTree(ctx context.Context) error {
	flow := d.lab.Topology.Flows[0]
	group := flow.Group.Addr()
	d.say("\n1. An engineered tree. Every host joins %s, but only these bits leave %s:", group, ingress)
	d.say("   {7',4',12',10',1,2} in the draft's terms, three sets in one header.\n")
	d.drawTree(flow.Bits)
	audience, err := d.join(group, egresses...)
	if err != nil {
		return err
	}
	defer audience.close()
	return d.sendAndCount(ctx, audience, []string{"D", "F"}, func() error { return nil })
}

func (d *demo) computedTree(ctx context.Context) error {
	group, members := netip.MustParseAddr("232.2.2.2"), []string{"E", "H"}
	d.say("\n2. No configuration. The hosts at E and H join %s by IGMP, and %s computes the tree.\n", group, ingress)
	audience, err := d.join(group, members...)
	if err != nil {
		return err
	}
	defer audience.close()
	return d.sendAndCount(ctx, audience, members, func() error {
		_, bits, err := d.lab.TreeInUse(ctx, ingress, group)
		d.drawTree(bits)
		return err
	})
}

// sendAndCount checks that the wanted routers' hosts get every datagram once, and the others none.
func (d *demo) sendAndCount(ctx context.Context, a *audience, wanted []string, whenFlowing func() error) error {
	if err := errors.Join(a.awaitFlow(ctx, wanted), whenFlowing()); err != nil {
		return err
	}
	for a.sender.Sent() < count && ctx.Err() == nil {
		if err := a.sender.Run(ctx, interval, window); err != nil {
			return err
		}
		// If the window's last datagram never comes, the table shows it.
		for _, router := range wanted {
			_, _ = a.receivers[router].Await(ctx, a.sender.ID, a.sender.Sent()-1)
		}
	}
	if err := a.awaitFlow(ctx, wanted); errors.Is(err, context.Canceled) {
		return err
	}
	d.say("\n   The host at %s sent %d UDP datagrams.", ingress, count)
	var wrong error
	for _, router := range a.routers {
		report, want := a.receivers[router].Report(a.sender.ID), 0
		if slices.Contains(wanted, router) {
			want = count
		}
		verdict := "ok"
		if !report.Exactly(want) {
			verdict = fmt.Sprint("WRONG: expected ", want)
			wrong = fmt.Errorf("the host at %s received %d datagrams and %d duplicates, in place of %d", router, report.Received, report.Duplicates, want)
		}
		d.say("   host at %s: %4d received, %d duplicates   %s", router, report.Received, report.Duplicates, verdict)
	}
	return wrong
}

func (d *demo) failover(ctx context.Context) error {
	const aWhile = count / 2
	group := netip.MustParseAddr("232.3.3.3")
	d.say("\n3. Protection. The host at %s also has %s on its LAN, as the backup egress.", primary, backup)
	a, err := d.join(group, primary)
	if err != nil {
		return err
	}
	defer a.close()
	if err := a.awaitFlow(ctx, a.routers); err != nil {
		return err
	}
	receiver, id := a.receivers[primary], a.sender.ID
	stop := a.sender.Start(ctx, interval)
	defer stop() //nolint:errcheck // a sender that failed shows as a stream that stops
	if _, err := receiver.Await(ctx, id, aWhile); err != nil {
		return err
	}
	d.say("   Killing router %s under a stream of %d datagrams a second.\n", primary, time.Second/interval)
	if err := d.lab.Fail(ctx, lab.Failure{Node: primary}); err != nil {
		return err
	}
	report, err := receiver.Await(ctx, id, a.sender.Sent()+aWhile)
	if err != nil {
		return fmt.Errorf("the stream did not survive the loss of %s: %w", primary, err)
	}
	gap := report.Outage
	if report.Lost() == 0 {
		gap = report.Gap
	}
	d.say("   The stream goes on through %s: gap %.1f ms, %d of %d datagrams lost, %d duplicates.",
		backup, gap.Seconds()*1000, report.Lost(), report.Last+1, report.Duplicates)
	if report.Duplicates > 0 {
		return fmt.Errorf("the failover made %d duplicates", report.Duplicates)
	}
	return nil
}

// drawTree prints where bits lead from the ingress.
func (d *demo) drawTree(bits []encap.BP) {
	tree := d.graph.Follow(ingress, bits)
	var draw func(router, indent string)
	draw = func(router, indent string) {
		var branches []int
		for i, link := range tree.Links {
			if link[0] == router {
				branches = append(branches, i)
			}
		}
		for n, i := range branches {
			next, fork, below := tree.Links[i][1], "├─", "│"
			if n == len(branches)-1 {
				fork, below = "└─", " "
			}
			line := fmt.Sprintf("%s%s %s ─▶ %s", indent, fork, tree.LinkBits[i], next)
			if j := slices.Index(tree.Reached, next); j >= 0 {
				line += fmt.Sprintf("   delivers, by bit %s", tree.DecapBits[j])
			}
			d.say("%s", line)
			draw(next, indent+below+strings.Repeat(" ", 6+len(tree.LinkBits[i].String())))
		}
	}
	d.say("   %s", ingress)
	draw(ingress, "   ")
}

// audience is the sockets of one group.
type audience struct {
	routers   []string
	receivers map[string]*stream.Receiver
	sender    *stream.Sender
	prober    *stream.Sender // its datagrams find out when the tree carries, and are not counted
}

func (d *demo) join(group netip.Addr, routers ...string) (_ *audience, err error) {
	a := &audience{routers: routers, receivers: map[string]*stream.Receiver{}}
	defer func() {
		if err != nil {
			a.close()
		}
	}()
	source, _ := d.lab.HostAddresses(hostOf(ingress))
	address := netip.AddrPortFrom(group, port)
	for _, router := range routers {
		ns, err := d.lab.Enter(hostOf(router))
		if err != nil {
			return nil, err
		}
		defer ns.Close()
		receiver, err := stream.Join(ns, stream.JoinOptions{Group: address, Sources: []netip.Addr{source}})
		if err != nil {
			return nil, err
		}
		a.receivers[router] = receiver
	}
	ns, err := d.lab.Enter(hostOf(ingress))
	if err != nil {
		return nil, err
	}
	defer ns.Close()
	if a.sender, err = stream.NewSender(ns, stream.SendOptions{Group: address}); err == nil {
		a.prober, err = stream.NewSender(ns, stream.SendOptions{Group: address})
	}
	return a, err
}

// awaitFlow returns when a datagram sent from now on has reached each router's host.
func (a *audience) awaitFlow(ctx context.Context, routers []string) error {
	next := a.prober.Sent()
	stop := a.prober.Start(ctx, 2*time.Millisecond)
	for _, router := range routers {
		if _, err := a.receivers[router].Await(ctx, a.prober.ID, next); err != nil {
			return errors.Join(fmt.Errorf("nothing reaches the host at %s: %w", router, err), stop())
		}
	}
	return stop()
}

func (a *audience) close() {
	for _, receiver := range a.receivers {
		receiver.Close()
	}
	for _, sender := range []*stream.Sender{a.sender, a.prober} {
		if sender != nil {
			sender.Close()
		}
	}
}
