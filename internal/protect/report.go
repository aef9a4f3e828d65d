// Package protect says beforehand what automatic protection cannot repair. It
// derives every router's tables, fails each link and router in turn, and sends
// probes through the real forwarding code. It does no I/O.
package protect

import (
	"context"
	"net/netip"

	"bierte/internal/topology"
)

// Report lists the single failures that cost some receiver its stream.
type Report struct {
	Topology string `json:"topology"`
	// Links counts core LANs and their ports too.
	Links   Coverage `json:"links"`
	Routers Coverage `json:"routers"`
	Gaps    []Gap    `json:"gaps"`
	// SingleHomed hosts have one router, and are lost with it. That is not counted as a gap.
	SingleHomed []string `json:"single-homed"`
	Notes       []string `json:"notes"`
}

// Coverage divides failures by their worst outcome.
type Coverage struct {
	Failures  int `json:"failures"`
	Protected int `json:"protected"`
	// Partitions split the network; receivers that stay reachable are all served.
	Partitions int `json:"partitions"`
	// Unprotected failures cost a receiver that stays reachable.
	Unprotected int `json:"unprotected"`
}

// Cause says why a failure is not repaired.
type Cause string

// The causes of a gap.
const (
	Partition     Cause = "partition"
	Disabled      Cause = "protection-off"
	Undetected    Cause = "undetected"
	NoBackup      Cause = "no-backup"
	NoStandby     Cause = "no-standby-bit"
	GatewayCutOff Cause = "gateway-cut-off"
	NoDetour      Cause = "no-detour"
)

// Gap is one way in which a failure is not repaired.
type Gap struct {
	Failure
	Cause  Cause  `json:"cause"`
	Reason string `json:"reason"`
	// Routers and Hosts may miss packets or get two copies, depending on the
	// tree. For a partition, Routers are those cut off from the largest part.
	Routers []string `json:"routers,omitempty"`
	Hosts   []string `json:"hosts,omitempty"`
}

// Analyse tries every single failure of a topology.
func Analyse(ctx context.Context, t *topology.Topology) (Report, error) {
	n, err := startNetwork(ctx, t)
	if err != nil {
		return Report{}, err
	}
	return n.report(ctx)
}

func (n *network) report(ctx context.Context) (Report, error) {
	t := n.topology
	report := Report{Topology: t.Name, Gaps: []Gap{}, SingleHomed: []string{}, Notes: n.notes()}
	for _, f := range n.failures() {
		if err := ctx.Err(); err != nil {
			return Report{}, err
		}
		o, err := n.fail(f)
		if err != nil {
			return Report{}, err
		}
		gaps := o.gaps()
		report.Gaps = append(report.Gaps, gaps...)
		if f.Kind == Router {
			report.Routers.count(gaps)
		} else {
			report.Links.count(gaps)
		}
	}
	for _, host := range t.Hosts {
		if len(host.Attach) == 1 {
			report.SingleHomed = append(report.SingleHomed, host.Name)
		}
	}
	return report, nil
}

func startNetwork(ctx context.Context, t *topology.Topology) (*network, error) {
	// No packet is sent, so any address serves a link that a lab would give one.
	t = t.Clone()
	for i := range t.Links {
		for side := range t.Links[i].Ends {
			if end := &t.Links[i].Ends[side]; !end.Address.IsValid() {
				end.Address = netip.MustParsePrefix("192.0.2.1/32")
			}
		}
	}
	n := newNetwork(t)
	for _, r := range t.Routers {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		if err := n.start(r.Name); err != nil {
			return nil, err
		}
	}
	return n, nil
}

func (c *Coverage) count(gaps []Gap) {
	c.Failures++
	switch {
	case len(gaps) == 0:
		c.Protected++
	case len(gaps) == 1 && gaps[0].Cause == Partition:
		c.Partitions++
	default:
		c.Unprotected++
	}
}
