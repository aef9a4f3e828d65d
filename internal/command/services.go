package command

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"

	"bierte/internal/config"
	"bierte/internal/setting"
)

var (
	igpSyntax      = newSyntax("igp", "", devInfo, infosOf(setting.IGP))
	restconfSyntax = newSyntax("restconf", "", infosOf(setting.RESTCONF))
	metricsSyntax  = newSyntax("metrics", "listen")
)

// readSingle reads the settings of an object that there is only one of, and checks their values.
func readSingle[T any](s *syntax, t *setting.Table[T], words []string) (arguments, error) {
	args, err := s.read(words)
	scratch := t.Default
	return args, cmp.Or(err, fill(t, &scratch, args, anyLink.BSL))
}

func parseIGP(verb string, words []string) (action, error) {
	args, err := readSingle(igpSyntax, setting.IGP, words)
	build := func(igp config.IGP, l *config.Link) (*config.IGP, error) {
		if err := fill(setting.IGP, &igp, args, l.BSL); err != nil {
			return nil, err
		}
		return &igp, setting.CheckIGP(l, &igp)
	}
	if err == nil && (verb == "add" || verb == "replace") {
		_, err = build(config.IGP{}, anyLink)
	}
	return func(e *Editor) (config.Item, error) {
		l, err := e.link(args.dev())
		if err != nil {
			return config.Item{}, err
		}
		item := config.Item{Object: "igp", Link: l.Name}
		var igp *config.IGP
		switch {
		case l.IGP != nil && verb == "add":
			err = errExists(item)
		case l.IGP == nil && (verb == "set" || verb == "del"):
			err = fmt.Errorf(`link %q has no IGP: "igp add" gives it one`, l.Name)
		case verb == "set":
			igp, err = build(*l.IGP, l)
		case verb != "del":
			igp, err = build(config.IGP{}, l)
		}
		if err == nil {
			l.IGP = igp
		}
		return item, err
	}, err
}

func parseRESTCONF(verb string, words []string) (action, error) {
	args, err := readSingle(restconfSyntax, setting.RESTCONF, words)
	return func(e *Editor) (config.Item, error) {
		item := config.Item{Object: "restconf"}
		if verb == "del" {
			if e.config.RESTCONF == nil {
				return item, errors.New(`RESTCONF is not served on TCP: "restconf set" starts it`)
			}
			e.config.RESTCONF = nil
			return item, nil
		}
		server := *cmp.Or(e.config.RESTCONF, &config.RESTCONF{})
		if err := cmp.Or(fill(setting.RESTCONF, &server, args, 0), server.Check()); err != nil {
			return item, err
		}
		e.config.RESTCONF = &server
		return item, nil
	}, err
}

func parseMetrics(verb string, words []string) (action, error) {
	var listen netip.AddrPort
	if verb == "set" || len(words) > 0 {
		args, err := metricsSyntax.read(words)
		if err = cmp.Or(err, fill(setting.Metrics, &listen, args, 0)); err != nil {
			return nil, err
		}
	}
	return func(e *Editor) (config.Item, error) {
		item := config.Item{Object: "metrics"}
		switch {
		case verb == "set":
			e.config.Metrics = listen
		case !e.config.Metrics.IsValid():
			return item, errors.New(`metrics are not served: "metrics set ADDR:PORT" starts that`)
		default:
			e.config.Metrics = netip.AddrPort{}
		}
		return item, nil
	}, nil
}
