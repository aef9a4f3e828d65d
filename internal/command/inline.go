package command

import (
	"errors"
	"io"
	"path/filepath"
	"slices"

	"bierte/internal/textfile"
	"bierte/internal/topology"
)

// Inline returns the edit in a form that means the same in any process: "topology load"
// carries the content of its file, and "restconf set" has absolute paths. Relative paths
// start at dir, or at the working folder if that is empty. The file "-" is stdin, which may be nil.
// A client calls Inline and sends the result's [Edit.Words]; the daemon never reads a client's path.
func (e Edit) Inline(dir string, stdin io.Reader) (Edit, error) {
	var words []string
	var err error
	switch {
	case e.Object == "topology" && e.Verb == "load":
		words, err = inlineTopology(e.words, dir, stdin)
	case e.Object == "restconf" && e.Verb == "set":
		words, err = absolutePaths(e.words, dir)
	default:
		return e, nil
	}
	if err != nil {
		return Edit{}, err
	}
	return Parse(slices.Concat([]string{e.Object, e.Verb}, words))
}

func resolve(dir, path string) string {
	if filepath.IsAbs(path) {
		return path
	}
	return filepath.Join(dir, path)
}

func inlineTopology(words []string, dir string, stdin io.Reader) ([]string, error) {
	args, err := topologySyntax.scan(words)
	if err != nil || args.has("text") {
		return words, err
	}
	var text string
	switch file, _ := args.get("file"); {
	case file != "-":
		text, err = textfile.Read(resolve(dir, file), topology.MaxFileSize)
	case stdin == nil:
		err = errors.New(`topology load: "-" has no standard input to read here: end the line with <<END, and give the topology below it`)
	default:
		text, err = textfile.ReadFrom("standard input", stdin, topology.MaxFileSize)
	}
	return slices.Concat(words, []string{"text", text}), err
}

func absolutePaths(words []string, dir string) ([]string, error) {
	args, err := restconfSyntax.scan(words)
	words = nil
	for _, arg := range args {
		if arg.word != "listen" && arg.value != "" && err == nil {
			arg.value, err = filepath.Abs(resolve(dir, arg.value))
		}
		words = append(words, arg.word, arg.value)
	}
	return words, err
}
