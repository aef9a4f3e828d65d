package lab

import (
	"errors"
	"fmt"
	"slices"

	"github.com/vishvananda/netlink"

	"bierte/netns"
)

// setCables brings the cables that changed touches into line with all the failures.
// It breaks before it mends, so that no frame slips through when one kind of failure replaces another.
func (l *Lab) setCables(failures []Failure, changed Failure) error {
	var errs []error
	// each runs a step on the touched cables, first at the ends that changed names: that alone stops a node's traffic.
	each := func(step func(ns *netns.Namespace, cable Cable, side int) error) {
		for far := range 2 {
			for _, cable := range l.Cables {
				if near := cable.side(changed); near >= 0 {
					side := near ^ far
					errs = append(errs, l.within(cable.Ends[side].Node, func(ns *netns.Namespace) error { return step(ns, cable, side) }))
				}
			}
		}
	}
	isDown := func(cable Cable, side int) bool {
		return slices.ContainsFunc(failures, func(f Failure) bool { return !f.Silent && cable.side(f) == side })
	}
	isSilent := func(cable Cable) bool {
		return slices.ContainsFunc(failures, func(f Failure) bool { return f.Silent && cable.side(f) >= 0 })
	}
	each(func(ns *netns.Namespace, cable Cable, side int) (err error) {
		if isDown(cable, side) {
			err = ns.SetDown(cable.Ends[side].Interface)
		}
		if isSilent(cable) {
			err = errors.Join(err, setSilent(ns, cable.Ends[side].Interface, true))
		}
		return err
	})
	each(func(ns *netns.Namespace, cable Cable, side int) (err error) {
		if !isSilent(cable) {
			err = setSilent(ns, cable.Ends[side].Interface, false)
		}
		if isDown(cable, side) {
			return err
		}
		return errors.Join(err, ns.SetUp(cable.Ends[side].Interface), l.configure(ns, cable, side))
	})
	return errors.Join(errs...)
}

// setSilent gives an interface the qdisc that swallows every frame and reports
// success, or takes it away. nftables would not do: it never sees what eBPF redirects.
func setSilent(ns *netns.Namespace, name string, silent bool) error {
	err := ns.Do(func() error {
		link, err := netlink.LinkByName(name)
		if err != nil {
			return err
		}
		hole := &netlink.GenericQdisc{QdiscType: "blackhole", QdiscAttrs: netlink.QdiscAttrs{LinkIndex: link.Attrs().Index, Parent: netlink.HANDLE_ROOT}}
		if silent {
			return netlink.QdiscReplace(hole)
		}
		qdiscs, err := netlink.QdiscList(link)
		if slices.ContainsFunc(qdiscs, func(q netlink.Qdisc) bool { return q.Type() == hole.QdiscType }) {
			return netlink.QdiscDel(hole)
		}
		return err
	})
	if err != nil {
		return fmt.Errorf("change the qdisc of %s in %s: %w", name, ns.Name(), err)
	}
	return nil
}
