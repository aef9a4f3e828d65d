package status

import (
	"time"

	"bierte/encap"
)

// Probe asks a router to send one echo request along a tree. One of To and Bits is set.
type Probe struct {
	Dev  string     `json:"dev,omitempty"` // may be empty when the router has one link
	To   []string   `json:"to,omitempty"`
	Bits []encap.BP `json:"bits,omitempty"`
	// Trace makes every router on the way answer, not just the egresses.
	Trace   bool          `json:"trace,omitempty"`
	Timeout time.Duration `json:"timeout"`
}

// ProbeResult is what came back before the timeout, or before all expected answers had.
type ProbeResult struct {
	From string     `json:"from"`
	Bits []encap.BP `json:"bits"`
	// Replies are in order of arrival.
	Replies []Reply `json:"replies"`
	// Missing names the egresses that the topology expects and that did not answer.
	Missing []string `json:"missing,omitempty"`
	// Breaks lists, for a trace, the hops that a router sent on and nobody answered behind.
	Breaks []Break `json:"breaks,omitempty"`
}

// Reply is one router's answer. Routers go by their name in the topology, else by BFR-id.
type Reply struct {
	Router   string        `json:"router"`
	BFRID    encap.BFRID   `json:"bfr-id"`
	RTT      time.Duration `json:"rtt-ns"`
	Egress   bool          `json:"egress"`
	Hops     int           `json:"hops,omitempty"`     // trace only
	Parent   string        `json:"parent,omitempty"`   // trace only
	BP       encap.BP      `json:"bp,omitzero"`        // trace only: the bit that led here from Parent
	Repaired bool          `json:"repaired,omitempty"` // trace only: it came by a protection detour
}

// Break is where a traced tree ends too early.
type Break struct {
	After string   `json:"after"`
	BP    encap.BP `json:"bp"`
	// Down says that After knows of the failure, and Repaired that its protection took the packet another way.
	Down     bool   `json:"down,omitempty"`
	Repaired bool   `json:"repaired,omitempty"`
	Router   string `json:"router,omitempty"` // who should have answered, if the topology tells
}
