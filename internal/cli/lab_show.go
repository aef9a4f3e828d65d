package cli

import (
	"context"
	"fmt"
	"strings"
	"text/tabwriter"

	"bierte/internal/lab"
)

func labShow(ctx context.Context, env Env, args []string) error {
	flags := env.flags("lab show")
	if err := parseFlags(flags, args); err != nil {
		return err
	}
	if flags.NArg() == 0 {
		return listLabs(env)
	}
	if err := noMoreWords(flags.Args()[1:]); err != nil {
		return err
	}
	l, err := lab.Open(flags.Arg(0))
	if err != nil {
		return err
	}
	return showLab(ctx, env, l)
}

type labSummary struct {
	Name     string        `json:"name"`
	State    string        `json:"state"` // "up" or "incomplete"
	Routers  int           `json:"routers"`
	Links    int           `json:"links"`
	Hosts    int           `json:"hosts"`
	Failures []lab.Failure `json:"failures,omitempty"`
}

func listLabs(env Env) error {
	names, err := lab.Names()
	if err != nil {
		return err
	}
	summaries := []labSummary{}
	for _, name := range names {
		summary := labSummary{Name: name, State: "incomplete"}
		size := ""
		if l, err := lab.Open(name); err == nil {
			t := l.Topology
			summary, size = labSummary{Name: name, State: "up", Routers: len(t.Routers), Links: len(t.Links), Hosts: len(t.Hosts)}, labSize(t)
			summary.Failures, _ = l.Failures()
		}
		summaries = append(summaries, summary)
		if !env.JSON {
			say(name+":", summary.State+either(size == "", "", ","), size).print(env.Stdout, 0)
			for _, failure := range summary.Failures {
				say("failed", failure.String()).print(env.Stdout, 1)
			}
		}
	}
	if env.JSON {
		return env.printJSON(summaries)
	}
	return nil
}

func showLab(ctx context.Context, env Env, l *lab.Lab) error {
	state, err := l.Status(ctx)
	if err != nil {
		return err
	}
	if env.JSON {
		return env.printJSON([]lab.Status{state})
	}
	fmt.Fprintf(env.Stdout, "lab %s: %s, signaling %s\n", l.Name, labSize(l.Topology), state.Signaling)
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	row := func(cells ...string) { fmt.Fprintln(table, strings.Join(cells, "\t")) }
	for i, node := range state.Nodes {
		switch first := i == 0 || state.Nodes[i-1].Kind != node.Kind; {
		case first && node.Kind == "router":
			row("\nROUTER", "NAMESPACE", "STATE", "BP", "BACKUP")
		case first:
			row("\nHOST", "NAMESPACE", "STATE", "IPV4", "IPV6", "ROUTERS")
		}
		if node.Kind == "router" {
			row(node.Name, node.Namespace, node.State, bpText(node.BP), node.Backup)
		} else {
			row(node.Name, node.Namespace, node.State, node.Addresses[0].String(), node.Addresses[1].String(), commas(node.Attach))
		}
	}
	if env.Details {
		row("\nFROM", "INTERFACE", "TO", "INTERFACE", "ROLE", "STATE")
		for _, link := range state.Links {
			row(link.Ends[0], link.Interfaces[0], link.Ends[1], link.Interfaces[1], link.Role, link.State)
		}
	}
	if len(state.Failures) > 0 {
		row()
	}
	for _, failure := range state.Failures {
		row("failed " + failure.String())
	}
	err = table.Flush()
	for line := range strings.Lines(text.String()) {
		fmt.Fprintln(env.Stdout, strings.TrimRight(line, " \n"))
	}
	return err
}
