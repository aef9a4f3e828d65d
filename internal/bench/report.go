package bench

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"text/tabwriter"

	"golang.org/x/sys/unix"
)

// Report is the outcome of a run.
type Report struct {
	Machine   Machine    `json:"machine"`
	Skipped   string     `json:"skipped,omitempty"` // what could not run, and why
	Scenarios []Scenario `json:"scenarios"`
}

// Machine is what the figures were measured on.
type Machine struct {
	CPU    string `json:"cpu"`
	Cores  int    `json:"cores"`
	Kernel string `json:"kernel"`
}

// Scenario is one load, offered to each contender.
type Scenario struct {
	Suite   Suite    `json:"suite"`
	Ports   int      `json:"ports"` // copies delivered for each packet
	Size    int      `json:"size"`  // payload bytes
	Sets    int      `json:"sets"`  // BitStrings in the header
	Results []Result `json:"results"`
}

// Result is how one contender did. Rates are in copies a second.
type Result struct {
	Contender string `json:"contender"`
	Baseline  string `json:"baseline"` // the contender that the ratios compare with

	Rate     Spread `json:"copies-per-second"`
	Ratio    Spread `json:"ratio"`
	CPU      Spread `json:"cpu-ns-per-copy"`
	CPURatio Spread `json:"cpu-ratio"`
	LossFree Spread `json:"loss-free-copies-per-second,omitzero"`
	// The latencies are at half the loss-free rate.
	LatencyP50 Spread `json:"latency-p50-us,omitzero"`
	LatencyP99 Spread `json:"latency-p99-us,omitzero"`
	LinkBytes  Spread `json:"busiest-link-bytes-per-datagram,omitzero"`
	Checked    uint64 `json:"copies-checked"` // byte for byte
}

// Spread sums up the rounds.
type Spread struct {
	Median float64 `json:"median"`
	Min    float64 `json:"min"`
	Max    float64 `json:"max"`
}

func spreadOf(values []float64) Spread {
	if len(values) == 0 {
		return Spread{}
	}
	v := slices.Sorted(slices.Values(values))
	return Spread{Median: (v[(len(v)-1)/2] + v[len(v)/2]) / 2, Min: v[0], Max: v[len(v)-1]}
}

func (s Spread) format(unit float64, digits int) string {
	if s == (Spread{}) {
		return "-"
	}
	return fmt.Sprintf("%.[1]*[2]f (%.[1]*[3]f-%.[1]*[4]f)", digits, s.Median/unit, s.Min/unit, s.Max/unit)
}

func describeMachine() Machine {
	m := Machine{CPU: runtime.GOARCH, Cores: runtime.NumCPU()}
	info, _ := os.ReadFile("/proc/cpuinfo") // without it, the architecture must do
	for line := range strings.Lines(string(info)) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == "model name" {
			m.CPU = strings.TrimSpace(value)
		}
	}
	var name unix.Utsname
	if unix.Uname(&name) == nil {
		m.Kernel = unix.ByteSliceToString(name.Release[:])
	}
	return m
}

func (s Scenario) title() string {
	header := "one BitString"
	if s.Sets > 1 {
		header = fmt.Sprintf("%d BitStrings", s.Sets)
	}
	return fmt.Sprintf("%s, 1 to %d, %d bytes, %s", s.Suite, s.Ports, s.Size, header)
}

// Print writes the scenario as a table of medians, each with its range.
func (s Scenario) Print(w io.Writer) {
	fmt.Fprintln(w, s.title())
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	heading := "\t\tMcopies/s\tratio\tCPU ns/copy"
	switch s.Suite {
	case Scale:
		heading += "\tCPU ratio"
	case Transit:
		heading += "\tloss-free Mcopies/s\tp50 us\tp99 us"
	case EndToEnd:
		heading += "\tloss-free Mcopies/s\tp50 us\tp99 us\tbusiest link, bytes/datagram"
	}
	fmt.Fprintln(table, heading)
	for _, r := range s.Results {
		cells := []string{"", r.Contender, r.Rate.format(1e6, 2), r.Ratio.format(1, 2), r.CPU.format(1, 0)}
		if s.Suite == Scale {
			cells = append(cells, r.CPURatio.format(1, 2))
		} else {
			cells = append(cells, r.LossFree.format(1e6, 2), r.LatencyP50.format(1, 1), r.LatencyP99.format(1, 0))
		}
		if s.Suite == EndToEnd {
			cells = append(cells, fmt.Sprintf("%.0f", r.LinkBytes.Median))
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	table.Flush()
	fmt.Fprintln(w)
}

// PrintFooter writes what holds for all the scenarios.
func (r Report) PrintFooter(w io.Writer) {
	fmt.Fprintf(w, "Medians, with ranges. Latency is at half the loss-free rate. %s, %d cores, Linux %s.\n", r.Machine.CPU, r.Machine.Cores, r.Machine.Kernel)
	if r.Skipped != "" {
		fmt.Fprintln(w, "Not measured:", r.Skipped)
	}
}
