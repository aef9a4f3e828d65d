package linkstate

import (
	"fmt"
	"maps"
	"time"

	"bierte/internal/status"
)

// Faults counts refused packets, and remembers for a while the last fault that needs an operator.
type Faults struct {
	drops   status.Drops
	problem string
	until   time.Time
}

// Count adds one refusal.
func (f *Faults) Count(reason string) {
	if f.drops == nil {
		f.drops = status.Drops{}
	}
	f.drops[reason]++
}

// Report counts a refusal and explains it.
func (f *Faults) Report(now time.Time, reason, format string, args ...any) {
	f.Count(reason)
	f.problem, f.until = fmt.Sprintf(format, args...), now.Add(15*time.Second)
}

// ReportFull reports a database that has reached its limits.
func (f *Faults) ReportFull(now time.Time) {
	f.Report(now, DatabaseFull, "the database is full: it holds at most %d entries and %d MiB", MaxEntries, MaxBytes>>20)
}

// ReportDuplicate reports another router with this one's identifier.
func (f *Faults) ReportDuplicate(now time.Time, id fmt.Stringer) {
	f.Report(now, DuplicateID, "another router is also %s: give each its own bfr-id and router-id", id)
}

// Health implements that method of [Machine].
func (f *Faults) Health(now time.Time) (problem string, drops status.Drops) {
	if now.Before(f.until) {
		problem = f.problem
	}
	return problem, maps.Clone(f.drops)
}
