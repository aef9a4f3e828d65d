package lab

import (
	"errors"
	"fmt"
	"slices"

	"github.com/google/nftables"

	"bierte/netns"
)

// silenceTable is the netdev table that holds a chain for each silenced interface.
const silenceTable = "bierte-lab"

// setCables brings the cables that changed touches into line with all the failures.
// It breaks before it mends, so that no frame slips through when one kind of failure replaces another.
func (l *Lab) setCables(failures []Failure, changed Failure) error {
	var touched []Cable
	silenced := map[string][]string{}
	for _, cable := range l.Cables {
		if cable.side(changed) >= 0 {
			touched = append(touched, cable)
		}
		if slices.ContainsFunc(failures, func(f Failure) bool { return f.Silent && cable.side(f) >= 0 }) {
			for _, plug := range cable.Ends {
				silenced[plug.Node] = append(silenced[plug.Node], plug.Interface)
			}
		}
	}
	isDown := func(cable Cable, side int) bool {
		return slices.ContainsFunc(failures, func(f Failure) bool { return !f.Silent && cable.side(f) == side })
	}
	var errs []error
	var nodes []string
	for _, cable := range touched {
		for side, plug := range cable.Ends {
			if isDown(cable, side) {
				errs = append(errs, l.within(plug.Node, func(ns *netns.Namespace) error { return ns.SetDown(plug.Interface) }))
			}
			if !slices.Contains(nodes, plug.Node) {
				nodes = append(nodes, plug.Node)
			}
		}
	}
	// The failing node goes first, since that alone stops its traffic.
	if i := slices.Index(nodes, changed.Node); i > 0 {
		nodes[0], nodes[i] = nodes[i], nodes[0]
	}
	errs = append(errs, l.silence(nodes, silenced))
	for _, cable := range touched {
		if isDown(cable, 0) && isDown(cable, 1) {
			continue
		}
		for side, plug := range cable.Ends {
			if !isDown(cable, side) {
				errs = append(errs, l.within(plug.Node, func(ns *netns.Namespace) error { return ns.SetUp(plug.Interface) }))
			}
		}
		for side, plug := range cable.Ends {
			if !isDown(cable, 0) && !isDown(cable, 1) {
				errs = append(errs, l.within(plug.Node, func(ns *netns.Namespace) error { return l.configure(ns, cable, side) }))
			}
		}
	}
	return errors.Join(errs...)
}

// silence makes each node drop all that it sends on the listed interfaces, and on no others.
// The egress hook is the one that packet sockets and the eBPF offload cannot get round.
func (l *Lab) silence(nodes []string, interfaces map[string][]string) error {
	for _, node := range nodes {
		var conn *nftables.Conn
		if err := l.within(node, func(ns *netns.Namespace) error {
			return ns.Do(func() (err error) { conn, err = nftables.New(nftables.AsLasting()); return err })
		}); err != nil {
			return err
		}
		defer conn.CloseLasting() //nolint:errcheck // closing is slow, so it waits until every node is done
		table := &nftables.Table{Name: silenceTable, Family: nftables.TableFamilyNetdev}
		if _, err := conn.ListTableOfFamily(table.Name, table.Family); err == nil {
			conn.DelTable(table)
		}
		for _, name := range interfaces[node] {
			conn.AddChain(&nftables.Chain{
				Name: name, Table: conn.AddTable(table), Device: name, Type: nftables.ChainTypeFilter,
				Hooknum: nftables.ChainHookEgress, Priority: nftables.ChainPriorityFilter, Policy: new(nftables.ChainPolicyDrop),
			})
		}
		if err := conn.Flush(); err != nil {
			return fmt.Errorf("drop frames at %s with an nftables egress chain, which needs Linux 5.16: %w", node, err)
		}
	}
	return nil
}
