// Package steering copies the multicast of access ports into the router, with an
// nftables table of its own. The kernel still gets every packet.
package steering

import (
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"

	"github.com/google/nftables"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// TableName is the table's name in the netdev family.
const TableName = "bierte"

// priority puts our chains after ordinary filters, so that what they drop stays out of the domain.
const priority = 500

// portsPerBatch keeps a transaction within the socket buffer of a user namespace.
const portsPerBatch = 64

// Table is the router's nftables table. It is safe for concurrent use.
type Table struct {
	log   *slog.Logger
	table *nftables.Table

	mu      sync.Mutex
	conn    *nftables.Conn // nil once closed
	monitor *netlink.Conn  // only where the kernel cannot protect the table
	rules   []Rule
}

// Open makes the table in the calling thread's namespace. Since Linux 5.12 the
// table belongs to this process: nobody else can flush it, and it ends with the
// process. On older kernels it is put back whenever someone removes it.
func Open(log *slog.Logger) (*Table, error) {
	t, err := open(log, nftables.TableFlagOwner)
	if errors.Is(err, unix.EOPNOTSUPP) || errors.Is(err, unix.EINVAL) {
		t, err = open(log, 0)
	}
	switch {
	case errors.Is(err, unix.EPERM):
		return nil, fmt.Errorf("create nftables table netdev %s: %w (another process owns it, or CAP_NET_ADMIN is missing)", TableName, err)
	case err != nil:
		return nil, fmt.Errorf("create nftables table netdev %s: %w (the kernel needs CONFIG_NF_TABLES_NETDEV)", TableName, err)
	}
	return t, nil
}

func open(log *slog.Logger, flags nftables.TableFlags) (*Table, error) {
	conn, err := nftables.New(nftables.AsLasting())
	if err != nil {
		return nil, err
	}
	t := &Table{log: log, conn: conn, table: &nftables.Table{Name: TableName, Family: nftables.TableFamilyNetdev, Flags: flags}}
	if stale, err := conn.ListTableOfFamily(TableName, t.table.Family); err == nil {
		conn.DelTable(stale)
	}
	conn.AddTable(t.table)
	err = conn.Flush()
	if err == nil && flags == 0 {
		t.monitor, err = netlink.Dial(unix.NETLINK_NETFILTER, &netlink.Config{Groups: 1 << (unix.NFNLGRP_NFTABLES - 1)})
	}
	if err != nil {
		return nil, errors.Join(err, conn.CloseLasting())
	}
	if t.monitor != nil {
		go t.guard()
	}
	return t, nil
}

// Set makes rules the table's contents. Each port changes atomically, and a port
// whose rule stays the same is not touched.
func (t *Table) Set(rules []Rule) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.conn == nil {
		return errors.New("steer multicast: the table is closed")
	}
	t.rules = slices.Clone(rules)
	if err := t.reconcile(); err != nil {
		return fmt.Errorf("steer multicast with nftables: %w", err)
	}
	return nil
}

// reconcile compares with the kernel rather than with the last call, because
// older kernels delete a chain along with its device.
func (t *Table) reconcile() error {
	chains, err := t.conn.ListChainsOfTableFamily(t.table.Family)
	if err != nil {
		return err
	}
	missing := slices.Clone(t.rules)
	var unwanted []*nftables.Chain
	for _, chain := range chains {
		if chain.Table.Name != TableName {
			continue
		}
		i := slices.IndexFunc(missing, func(r Rule) bool { return r.chainName() == chain.Name })
		if i >= 0 && t.intact(chain, missing[i]) {
			missing = slices.Delete(missing, i, i+1)
		} else {
			unwanted = append(unwanted, chain)
		}
	}
	if t.monitor != nil {
		t.conn.AddTable(t.table)
	}
	for _, chain := range unwanted {
		t.conn.FlushChain(chain)
		t.conn.DelChain(chain)
	}
	for i, rule := range missing {
		t.addChain(rule)
		if (i+1)%portsPerBatch == 0 {
			if err := t.conn.Flush(); err != nil {
				return err
			}
		}
	}
	return t.conn.Flush()
}

func (t *Table) intact(chain *nftables.Chain, rule Rule) bool {
	if t.monitor == nil {
		return true
	}
	found, err := t.conn.GetRules(t.table, chain)
	return err == nil && len(found) == len(rule.statements())
}

func (t *Table) addChain(rule Rule) {
	chain := t.conn.AddChain(&nftables.Chain{
		Name: rule.chainName(), Table: t.table, Device: rule.Port, Type: nftables.ChainTypeFilter,
		Hooknum: nftables.ChainHookIngress, Priority: nftables.ChainPriorityRef(priority),
	})
	for _, statement := range rule.statements() {
		t.conn.AddRule(&nftables.Rule{Table: t.table, Chain: chain, Exprs: statement})
	}
}

// guard restores the table after deletions, until Close.
func (t *Table) guard() {
	isDeletion := func(m netlink.Message) bool {
		kind := m.Header.Type & 0xff
		return kind == unix.NFT_MSG_DELTABLE || kind == unix.NFT_MSG_DELCHAIN || kind == unix.NFT_MSG_DELRULE
	}
	for {
		messages, err := t.monitor.Receive()
		if err != nil && !errors.Is(err, unix.ENOBUFS) {
			return
		}
		if err == nil && !slices.ContainsFunc(messages, isDeletion) {
			continue
		}
		t.mu.Lock()
		if t.conn != nil {
			if err := t.reconcile(); err != nil {
				t.log.Warn("cannot restore the nftables table", "table", TableName, "error", err)
			}
		}
		t.mu.Unlock()
	}
}

// Close removes the table.
func (t *Table) Close() error {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.conn == nil {
		return nil
	}
	if t.monitor != nil {
		t.monitor.Close()
	}
	t.conn.DelTable(t.table)
	err := t.conn.Flush()
	if errors.Is(err, unix.ENOENT) {
		err = nil
	}
	err = errors.Join(err, t.conn.CloseLasting())
	t.conn = nil
	return err
}
