package bift

import (
	"errors"
	"fmt"
	"slices"

	"bierte/encap"
)

// Table is the BIFT of one router for one sub-domain and BitString length.
type Table struct {
	bsl    encap.BSL
	sets   [256]*setTable // the top level: nil where the router has no bit
	failed []*failedEntry // the entries whose protection is active
}

// setTable is the second-level table of one set.
type setTable struct {
	mask encap.BitString // the bits that have an entry
	rows []*Entry        // indexed by bit - 1
}

// New builds a table. It keeps the entries, which the caller must not change afterwards.
func New(bsl encap.BSL, entries []Entry) (*Table, error) {
	if !bsl.Valid() {
		return nil, fmt.Errorf("BSL %d is not a power of two from %d to %d", bsl, encap.MinBSL, encap.MaxBSL)
	}
	t := &Table{bsl: bsl}
	for i := range entries {
		if err := t.add(&entries[i]); err != nil {
			return nil, fmt.Errorf("bit %s: %w", entries[i].BP, err)
		}
	}
	return t, nil
}

// Mask returns the top-level entry of a set: the bits that the router acts on,
// or nil if there are none. The caller must not change it.
func (t *Table) Mask(si encap.SI) encap.BitString {
	if t.sets[si] == nil {
		return nil
	}
	return t.sets[si].mask
}

// Entry returns the second-level entry of a bit, or nil. The caller must not change it.
func (t *Table) Entry(bp encap.BP) *Entry {
	if t.sets[bp.SI] == nil || !bp.Within(t.bsl) {
		return nil
	}
	return t.sets[bp.SI].rows[bp.Bit-1]
}

func (t *Table) add(e *Entry) error {
	if err := t.check(e); err != nil {
		return err
	}
	set := t.sets[e.BP.SI]
	if set == nil {
		set = &setTable{mask: make(encap.BitString, t.bsl.Bytes()), rows: make([]*Entry, t.bsl)}
		t.sets[e.BP.SI] = set
	}
	set.mask.Set(e.BP.Bit)
	set.rows[e.BP.Bit-1] = e
	if (e.Backup != nil || len(e.Repairs) > 0) && e.Failed() {
		t.failed = append(t.failed, newFailedEntry(t.bsl, e))
	}
	return nil
}

func (t *Table) check(e *Entry) error {
	named := []encap.BP{e.BP}
	if b := e.Backup; b != nil {
		if len(b.Path) == 0 {
			return errors.New("its backup has no path")
		}
		named = slices.Concat(named, []encap.BP{b.Egress, b.Backup}, b.Path)
	}
	for _, r := range e.Repairs {
		named = append(named, slices.Concat(r.Reset, r.Add, r.Tunnel)...)
		if !r.Downstream.IsZero() {
			named = append(named, r.Downstream)
		}
	}
	for _, bp := range named {
		if !bp.Within(t.bsl) {
			return fmt.Errorf("%s is outside a BitString of %d bits", bp, t.bsl)
		}
	}
	if t.Entry(e.BP) != nil {
		return errors.New("it has two entries")
	}
	if len(e.Adjacencies) == 0 {
		return errors.New("it has no adjacency")
	}
	return checkAdjacencies(e.Adjacencies, false)
}

func checkAdjacencies(adjacencies []Adjacency, members bool) error {
	for _, a := range adjacencies {
		switch {
		case a.Kind > ECMP:
			return fmt.Errorf("adjacency kind %d is unknown", a.Kind)
		case a.DNC && a.Kind != Connected:
			return errors.New("only a connected adjacency may have DNC (RFC 9262 section 4.2.1)")
		case a.Kind != ECMP:
			continue
		case members || len(a.Members) < 2:
			return errors.New("ECMP needs two or more members, none of them ECMP (RFC 9262 section 4.2.3)")
		}
		if err := checkAdjacencies(a.Members, true); err != nil {
			return err
		}
	}
	return nil
}
