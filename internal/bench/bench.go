// Package bench measures real routers beside the kernel's own ways to replicate.
//
// Each scenario builds a network for every contender (transit.go, endtoend.go), and
// then tries them in turn, round after round (trial.go), so that whatever else the
// machine does falls on all alike. Packets are counted where they are delivered.
package bench

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"
	"slices"
	"time"

	"bierte/internal/config"
	"bierte/internal/offload"
)

// Suite is a group of scenarios.
type Suite string

// The suites.
const (
	Transit  Suite = "transit"
	Scale    Suite = "scale"
	EndToEnd Suite = "end-to-end"
)

// Suites lists them all, in the order that they run.
var Suites = []Suite{Transit, Scale, EndToEnd}

// Options say what to measure, and for how long.
type Options struct {
	Executable string // the bierte binary
	Suites     []Suite
	Ports      []int // how many copies of a packet the transit router makes
	Sizes      []int // payload bytes in transit
	Rounds     int
	Trial      time.Duration
	// Progress, if set, gets each scenario as it finishes.
	Progress func(Scenario)
}

// The limits of Options.
const (
	MaxPorts = 64
	MinSize  = 32
	MaxSize  = 8000
)

// Run measures in namespaces of its own, which have no names and so end with the process.
func Run(ctx context.Context, options Options) (Report, error) {
	// Trials read the thread's CPU clock, and the routers end with the thread that started them.
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	dir, err := os.MkdirTemp("", "bierte-bench")
	if err != nil {
		return Report{}, err
	}
	defer os.RemoveAll(dir)
	b := &bench{Options: options, dir: dir, report: Report{Machine: describeMachine()}, datapaths: []config.Datapath{config.DatapathUser}}
	if program, err := offload.Load(); err != nil {
		b.report.Skipped = fmt.Sprintf("the offload: %v", err)
	} else {
		program.Close()
		b.datapaths = append(b.datapaths, config.DatapathEBPF)
	}
	var stages []func(context.Context, *site) error
	if slices.Contains(options.Suites, Transit) {
		for _, ports := range options.Ports {
			stages = append(stages, func(ctx context.Context, s *site) error { return b.transit(ctx, s, ports) })
		}
	}
	if slices.Contains(options.Suites, Scale) {
		stages = append(stages, b.scale)
	}
	if slices.Contains(options.Suites, EndToEnd) {
		stages = append(stages, b.endToEnd)
	}
	for _, stage := range stages {
		s := &site{executable: options.Executable, dir: b.dir}
		if err := errors.Join(stage(ctx, s), s.close()); err != nil {
			return b.report, err
		}
	}
	return b.report, nil
}

type bench struct {
	Options
	dir       string
	datapaths []config.Datapath
	report    Report
}

// samples holds one figure of each round.
type samples struct{ rate, cpu, lossFree, p50, p99, linkBytes []float64 }

// compare runs the rounds of one scenario. Each ratio is taken within a round.
func (b *bench) compare(ctx context.Context, scenario Scenario, contenders []*contender) error {
	all := make([]samples, len(contenders))
	for _, c := range contenders {
		if err := c.awaitDelivery(ctx); err != nil {
			return fmt.Errorf("%s, %s: %w", scenario.title(), c.name, err)
		}
	}
	for round := range b.Rounds {
		for turn := range contenders {
			i := (round + turn) % len(contenders)
			// The search for the loss-free rate takes most of the time, so it sits out every other round.
			search := round%2 == 0 && scenario.Suite != Scale
			if err := errors.Join(ctx.Err(), contenders[i].measure(b.Trial, search, &all[i])); err != nil {
				return fmt.Errorf("%s, %s: %w", scenario.title(), contenders[i].name, err)
			}
		}
	}
	for i, c := range contenders {
		if c.sink.checked() == 0 {
			return fmt.Errorf("%s, %s: no copy had the right length", scenario.title(), c.name)
		}
		s, base := all[i], all[slices.IndexFunc(contenders, func(other *contender) bool { return other.name == c.baseline })]
		scenario.Results = append(scenario.Results, Result{
			Contender: c.name, Baseline: c.baseline, Checked: c.sink.checked(),
			Rate: spreadOf(s.rate), Ratio: spreadOf(ratios(s.rate, base.rate)), CPU: spreadOf(s.cpu), CPURatio: spreadOf(ratios(s.cpu, base.cpu)),
			LossFree: spreadOf(s.lossFree), LatencyP50: spreadOf(s.p50), LatencyP99: spreadOf(s.p99), LinkBytes: spreadOf(s.linkBytes),
		})
	}
	b.report.Scenarios = append(b.report.Scenarios, scenario)
	if b.Progress != nil {
		b.Progress(scenario)
	}
	return nil
}

func ratios(values, bases []float64) []float64 {
	quotients := make([]float64, len(values))
	for i := range values {
		quotients[i] = values[i] / bases[i]
	}
	return quotients
}
