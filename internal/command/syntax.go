package command

import (
	"fmt"
	"slices"
	"strings"

	"bierte/encap"
	"bierte/internal/config"
	"bierte/internal/setting"
)

// syntax is the keywords that may follow a verb, in any order.
type syntax struct {
	object   string
	keywords []Keyword
	names    []string       // of the keywords, in prefix order
	infos    []setting.Info // what each of names sets
	// subject is the setting whose value comes first, without its word, as in "port add eth0".
	subject string
}

// argument is a setting's word, in full, and its value.
type argument struct{ word, value string }

type arguments []argument

func (a arguments) get(word string) (value string, given bool) {
	for _, arg := range a {
		if arg.word == word {
			return arg.value, true
		}
	}
	return "", false
}

func (a arguments) has(word string) bool {
	_, given := a.get(word)
	return given
}

func (a arguments) dev() string {
	name, _ := a.get("dev")
	return name
}

var devInfo = []setting.Info{{Word: "dev", Arg: "NAME", Kind: setting.Interface, Help: "the link; may be left out when there is one"}}

func infosOf[T any](t *setting.Table[T]) (infos []setting.Info) {
	for _, s := range t.Settings {
		infos = append(infos, s.Info)
	}
	return infos
}

func newSyntax(object, subject string, infos ...[]setting.Info) *syntax {
	s := &syntax{object: object, subject: subject}
	for _, info := range slices.Concat(infos...) {
		keywords := []Keyword{{info.Word, info.Arg, info.Choices, info.Help}}
		if info.Bare {
			keywords = nil
			for _, word := range info.Choices {
				keywords = append(keywords, Keyword{Word: word, Help: info.Help})
			}
		}
		for _, k := range keywords {
			if info.Word != subject {
				s.keywords, s.names, s.infos = append(s.keywords, k), append(s.names, k.Word), append(s.infos, info)
			}
		}
	}
	return s
}

// namesSubject reports whether a word before the subject says only that the subject follows.
func (s *syntax) namesSubject(word string) bool {
	return strings.EqualFold(word, s.subject) || s.object == "link" && strings.EqualFold(word, "dev")
}

// scan pairs each keyword with its value.
func (s *syntax) scan(words []string) (arguments, error) {
	args := make(arguments, 0, len(words)/2+1)
	for needSubject := s.subject != ""; len(words) > 0 || needSubject; {
		if needSubject && (len(words) < 2 || !strings.EqualFold(words[0], "dev") || !slices.Contains(s.names, "dev")) {
			if len(words) > 1 && s.namesSubject(words[0]) {
				words = words[1:]
			}
			if len(words) == 0 {
				return nil, fmt.Errorf(`the %s is missing: see "bierte %s help"`, s.subject, s.object)
			}
			args, words, needSubject = append(args, argument{s.subject, words[0]}), words[1:], false
			continue
		}
		arg, used, err := s.next(words)
		if err != nil {
			return nil, err
		}
		args, words = append(args, arg), words[used:]
	}
	return args, nil
}

// next reads the keyword that words begins with, and its value.
func (s *syntax) next(words []string) (arg argument, used int, err error) {
	i := setting.Match(words[0], s.names)
	if i < 0 {
		if len(s.names) == 0 {
			return arg, 0, fmt.Errorf("%.40q is one word too many: leave it out", words[0])
		}
		return arg, 0, fmt.Errorf("%.40q is not a keyword here: use %s", words[0], setting.Or(s.names))
	}
	info := &s.infos[i]
	switch {
	case info.Bare:
		return argument{info.Word, s.names[i]}, 1, nil
	case info.Kind == setting.Flag && (len(words) == 1 || !strings.EqualFold(words[1], "on") && !strings.EqualFold(words[1], "off")):
		return argument{info.Word, "on"}, 1, nil
	case len(words) == 1:
		return arg, 0, fmt.Errorf(`%q needs a value: write "%s %s"`, words[0], info.Word, info.Arg)
	case info.Word == "dev":
		err = config.CheckInterfaceName(words[1])
	}
	return argument{info.Word, words[1]}, 2, err
}

// read is scan for a command in which no keyword may repeat, and some must be there.
func (s *syntax) read(words []string, required ...string) (arguments, error) {
	args, err := s.scan(words)
	if err != nil {
		return nil, err
	}
	return args, s.check(args, required...)
}

func (s *syntax) check(args arguments, required ...string) error {
	for i, arg := range args {
		if first, repeated := args[:i].get(arg.word); repeated {
			return fmt.Errorf("%q is given twice, as %.40q and %.40q: keep one", arg.word, first, arg.value)
		}
	}
	for _, word := range required {
		if !args.has(word) {
			return fmt.Errorf(`%q is missing: add "%s %s"`, word, word, s.infos[slices.Index(s.names, word)].Arg)
		}
	}
	return nil
}

// fill gives item the values of the arguments that the table knows.
func fill[T any](t *setting.Table[T], item *T, args arguments, bsl encap.BSL) error {
	for _, arg := range args {
		if s := t.Find(arg.word); s != nil {
			if err := t.Set(item, s, arg.value, bsl); err != nil {
				return err
			}
		}
	}
	return nil
}

// anyLink allows every bit, so that what it refuses is a usage error whatever the config.
var anyLink = &config.Link{BSL: encap.MaxBSL, MaxSI: 255}
