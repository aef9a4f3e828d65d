package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"

	"bierte/internal/status"
)

func init() {
	register(tool{
		name:     "trace",
		synopsis: []string{"trace [dev NAME] { [to] ROUTER,… | bits BITS } [timeout TIME]"},
		summary:  "draw the tree that a packet really takes, and mark where it breaks",
		run:      runTrace,
	})
}

func runTrace(ctx context.Context, env Env, args []string) error {
	request, err := parseProbe(args)
	if err != nil {
		return err
	}
	client, err := request.bind(ctx, env)
	if err != nil {
		return err
	}
	request.Trace = true
	result, err := client.Probe(ctx, request.Probe)
	if err != nil {
		return err
	}
	if env.JSON {
		result.Replies = append([]status.Reply{}, result.Replies...)
		err = env.printJSON(result)
	} else {
		request.heading("TRACE", result).print(env.Stdout, 0)
		drawTrace(env.Stdout, result)
	}
	if err == nil && !answered(result) {
		return exitStatus(exitFailed)
	}
	return err
}

// traceHop is one line of the drawing.
type traceHop struct {
	router string // empty for a break, behind which nothing is known
	line   phrase
}

// traceTree holds the hops behind each router.
type traceTree map[string][]traceHop

func drawTrace(w io.Writer, result status.ProbeResult) {
	tree, root := traceTree{}, say(result.From)
	replies := slices.SortedStableFunc(slices.Values(result.Replies), func(a, b status.Reply) int { return cmp.Compare(a.Router, b.Router) })
	for _, r := range replies {
		if r.Router == result.From && r.Parent == "" {
			root = root.flag(r.Egress, "egress")
			continue
		}
		line := say(r.Router).pair("bp", bpText(r.BP)).word(millisText(r.RTT), "ms").flag(r.Egress, "egress").flag(r.Repaired, "(repaired)")
		tree[r.Parent] = append(tree[r.Parent], traceHop{r.Router, line})
	}
	for _, b := range result.Breaks {
		tree[b.After] = append(tree[b.After], traceHop{line: say("✗", cmp.Or(b.Router, "?"), "bp", b.BP.String(), "no answer")})
	}
	root.print(w, 0)
	tree.draw(w, result.From, "")
	// A reply whose parent's own reply was lost still belongs in the picture. Nearer ones may lead to the others.
	slices.SortStableFunc(replies, func(a, b status.Reply) int { return cmp.Compare(a.Hops, b.Hops) })
	for _, r := range replies {
		if len(tree[r.Parent]) > 0 {
			say(cmp.Or(r.Parent, "?"), "(no answer)").print(w, 0)
			tree.draw(w, r.Parent, "")
		}
	}
	for _, b := range result.Breaks {
		say("break: between", b.After, "and", cmp.Or(b.Router, "the next router")+",", "at bp", b.BP.String()).print(w, 0)
	}
	say().pair("no reply from", commas(result.Missing)).print(w, 0)
	if !answered(result) && len(result.Breaks)+len(result.Missing) == 0 {
		say("no egress replied").print(w, 0)
	}
}

// draw takes each router's hops out of the tree as it goes, so that a loop ends.
func (t traceTree) draw(w io.Writer, router, indent string) {
	hops := t[router]
	delete(t, router)
	for i, hop := range hops {
		last := i == len(hops)-1
		fmt.Fprintf(w, "%s%s%s\n", indent, either(last, "└─ ", "├─ "), hop.line)
		if hop.router != "" {
			t.draw(w, hop.router, indent+either(last, "   ", "│  "))
		}
	}
}
