// Package doctor looks for the causes that silently break multicast, and gives the cure of each.
package doctor

import (
	"cmp"
	"fmt"
	"slices"

	"bierte/internal/status"
	"bierte/internal/topology"
)

// Severity says how sure a finding is.
type Severity string

const (
	// Problem is losing traffic now, or has lost some.
	Problem Severity = "problem"
	// Warning would lose some kinds of traffic.
	Warning Severity = "warning"
)

// Check names a cause.
type Check string

// The causes.
const (
	Privileges Check = "privileges"
	TUN        Check = "tun"
	Daemon     Check = "daemon"
	Link       Check = "link"
	Port       Check = "port"
	RPFilter   Check = "rp_filter"
	Firewall   Check = "firewall"
	MTU        Check = "mtu"
	Neighbor   Check = "neighbor"
	BSL        Check = "bsl"
	BIFTID     Check = "bift-id"
	TTL        Check = "ttl"
	Flow       Check = "flow"
	Member     Check = "member"
	Drops      Check = "drops"
)

// Checks lists every cause, with the more basic ones first.
var Checks = []Check{Privileges, TUN, Daemon, Link, Port, RPFilter, Firewall, BSL, BIFTID, Neighbor, MTU, TTL, Flow, Member, Drops}

// Finding is one fault.
type Finding struct {
	Severity Severity `json:"severity"`
	Check    Check    `json:"check"`
	Cause    string   `json:"cause"`
	Cure     string   `json:"cure"`
}

// Patient is what is known of a namespace's router. The zero value is a namespace without one.
type Patient struct {
	Status status.Router
	// Topologies holds, by link, the topology files that are loaded.
	Topologies map[string]*topology.Topology
	// Unreachable, if set, is why a daemon that should answer does not.
	Unreachable error
}

// Examine checks the calling thread's network namespace and its router. It changes nothing.
func Examine(patient Patient) []Finding {
	e := examination{Patient: patient, findings: []Finding{}}
	e.machine()
	e.router()
	slices.SortStableFunc(e.findings, func(a, b Finding) int {
		return cmp.Or(cmp.Compare(a.Severity, b.Severity), slices.Index(Checks, a.Check)-slices.Index(Checks, b.Check))
	})
	return e.findings
}

// maxPerCheck keeps one fault that touches 10,000 groups from burying the others.
const maxPerCheck = 20

type examination struct {
	Patient
	findings []Finding
	counts   map[Check]int
}

// cure completes a finding.
type cure func(format string, args ...any)

func (e *examination) problem(check Check, format string, args ...any) cure {
	return e.found(Problem, check, format, args...)
}

func (e *examination) found(severity Severity, check Check, format string, args ...any) cure {
	return func(cureFormat string, cureArgs ...any) {
		if e.counts == nil {
			e.counts = map[Check]int{}
		}
		switch e.counts[check]++; {
		case e.counts[check] <= maxPerCheck:
			e.findings = append(e.findings, Finding{severity, check, fmt.Sprintf(format, args...), fmt.Sprintf(cureFormat, cureArgs...)})
		case e.counts[check] == maxPerCheck+1:
			e.findings = append(e.findings, Finding{severity, check, "there are more of this kind", "mend those above, and run doctor again"})
		}
	}
}

func problemIf(certain bool) Severity {
	if certain {
		return Problem
	}
	return Warning
}
