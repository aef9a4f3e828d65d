package cli

import (
	"strings"
)

// globals is the options before the object.
type globals struct {
	Env
	batch         string
	help, version bool
}

// option is a global option. Any prefix of its name from short on selects it, as in ip(8).
type option struct {
	short, name string
	argument    string
	summary     string
	set         func(g *globals, value string)
}

var options = []option{
	{"-n", "-netns", "NETNS", "act on the router of that network namespace", func(g *globals, v string) { g.Namespace = v }},
	{"-j", "-json", "", "print JSON", func(g *globals, _ string) { g.JSON = true }},
	{"-p", "-pretty", "", "indent the JSON", func(g *globals, _ string) { g.Pretty = true }},
	{"-s", "-statistics", "", "add packet, byte and drop counters (also -stats)", setStats},
	{"-d", "-details", "", "add details", func(g *globals, _ string) { g.Details = true }},
	{"-br", "-brief", "", "print one aligned row an item", func(g *globals, _ string) { g.Brief = true }},
	{"-b", "-batch", "FILE", "run the commands in FILE, or in standard input for -", func(g *globals, v string) { g.batch = v }},
	{"-f", "-force", "", "go on after a failure in a batch", func(g *globals, _ string) { g.Force = true }},
	{"-V", "-Version", "", "print the version", setVersion},
	{"-h", "-help", "", "print help", func(g *globals, _ string) { g.help = true }},
}

// optionAliases are accepted, but not listed.
var optionAliases = []option{{short: "-stats", name: "-stats", set: setStats}, {short: "-version", name: "-version", set: setVersion}}

func setStats(g *globals, _ string)   { g.Stats = true }
func setVersion(g *globals, _ string) { g.version = true }

// parseOptions reads the options off the front of args, and returns the rest.
func (g *globals) parseOptions(args []string) ([]string, error) {
	for len(args) > 0 && strings.HasPrefix(args[0], "-") {
		word := args[0]
		if args = args[1:]; word == "--" {
			break
		}
		name, value, attached := strings.Cut(word, "=")
		if strings.HasPrefix(name, "--") {
			name = name[1:]
		}
		found := findOption(name)
		if found == nil || attached && found.argument == "" {
			return nil, usagef(`option %q is unknown: try "bierte help"`, word)
		}
		if found.argument != "" && !attached && len(args) > 0 {
			value, args = args[0], args[1:]
		}
		if found.argument != "" && value == "" {
			return nil, usagef("option %q needs a value: %s %s", word, found.name, found.argument)
		}
		found.set(g, value)
	}
	return args, nil
}

func findOption(word string) *option {
	for _, table := range [][]option{options, optionAliases} {
		for i, o := range table {
			if strings.HasPrefix(word, o.short) && strings.HasPrefix(o.name, word) {
				return &table[i]
			}
		}
	}
	return nil
}
