package cli

import (
	"context"
	"fmt"
	"slices"

	"bierte/internal/command"
)

// These objects have no state beyond their config, so "show" prints that.
func init() {
	for _, object := range []string{"restconf", "metrics", "instance", "interface", "te-adj", "btaft"} {
		register(tool{
			name: object + " show", synopsis: []string{object + " show"}, summary: "print what is set",
			run: func(ctx context.Context, env Env, args []string) error {
				return showSettings(ctx, env, command.FindObject(object), args)
			},
		})
	}
}

func showSettings(ctx context.Context, env Env, object *command.Object, args []string) error {
	if err := noMoreWords(args); err != nil {
		return err
	}
	current, err := env.config(ctx)
	if err != nil {
		return err
	}
	lines, err := command.Lines("config", command.Format(current))
	if err != nil {
		return err
	}
	lines = slices.DeleteFunc(lines, func(l command.Line) bool { return l.Words[0] != object.Name })
	items := []map[string]string{}
	for _, line := range lines {
		words := line.Words[2:]
		if env.JSON {
			items = append(items, keyedByWords(object.Name, words))
			continue
		}
		for i, word := range words {
			words[i] = command.Quote(word)
		}
		fmt.Fprintln(env.Stdout, say(words...))
	}
	if env.JSON {
		return env.printJSON(items)
	}
	return nil
}

// keyedByWords reads keywords and values. An odd word in front names the item itself.
func keyedByWords(object string, words []string) map[string]string {
	if len(words)%2 == 1 {
		words = append([]string{object}, words...)
	}
	item := map[string]string{}
	for pair := range slices.Chunk(words, 2) {
		item[pair[0]] = pair[1]
	}
	return item
}
