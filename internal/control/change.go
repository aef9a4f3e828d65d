package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"bierte/internal/command"
	"bierte/internal/config"
)

func (f Failure) Error() string { return f.Message }

var errNeedsLink = errors.New(`a router without a link does not keep running: first "link add", or run "bierte daemon"`)

// Apply runs a batch on a config, and returns how many commands took effect. It does not validate the result.
func Apply(c *config.Config, batch Batch) (applied int, failures []Failure) {
	editor := command.NewEditor(c)
	for i, words := range batch.Commands {
		edit, err := command.Parse(words)
		if err == nil {
			err = editor.Apply(edit)
		}
		if err == nil {
			applied++
		} else if failures = append(failures, Failure{i, err.Error()}); !batch.Force {
			break
		}
	}
	return applied, failures
}

// ParseConfig reads back what [command.Format] wrote. It does not validate the result.
func ParseConfig(text string) (c config.Config, err error) {
	lines, err := command.Lines("config", text)
	if err != nil {
		return c, err
	}
	var batch Batch
	for _, line := range lines {
		batch.Commands = append(batch.Commands, line.Words)
	}
	if _, failures := Apply(&c, batch); len(failures) > 0 {
		return config.Config{}, fmt.Errorf("line %d: %w", lines[failures[0].Index].Number, failures[0])
	}
	return c, nil
}

// Config returns the config in effect.
func (c *Client) Config(ctx context.Context) (config.Config, error) {
	text, err := c.ConfigText(ctx)
	if err != nil {
		return config.Config{}, err
	}
	return ParseConfig(text)
}

// Edit runs one command that changes the config, such as "link", "add", "bte0".
func (c *Client) Edit(ctx context.Context, words ...string) error {
	return firstFailure(c.Run(ctx, Batch{Commands: [][]string{words}}))
}

// Run runs a batch, and returns the commands that failed. It starts a daemon if need be.
func (c *Client) Run(ctx context.Context, batch Batch) ([]Failure, error) {
	return c.change(ctx, http.MethodPost, pathEdit, batch, func() (bool, []Failure) {
		var result config.Config
		applied, failures := Apply(&result, batch)
		if len(failures) == 0 && needsLink(result) {
			return false, []Failure{{0, errNeedsLink.Error()}}
		}
		return applied > 0, failures
	})
}

// needsLink reports whether a config has settings, but no link to keep a detached daemon running.
func needsLink(c config.Config) bool {
	return len(c.Links) == 0 && command.Format(c) != command.Format(config.Config{})
}

// Load replaces the whole config at once. It starts a daemon if the config has a link.
func (c *Client) Load(ctx context.Context, next config.Config) error {
	return firstFailure(c.change(ctx, http.MethodPut, pathConfig, command.Format(next), func() (bool, []Failure) {
		if needsLink(next) {
			return false, []Failure{{0, errNeedsLink.Error()}}
		}
		return len(next.Links) > 0, nil
	}))
}

func firstFailure(failures []Failure, err error) error {
	if err == nil && len(failures) > 0 {
		return failures[0]
	}
	return err
}

// change sends a request until a daemon has answered it. Where none runs, alone
// says whether the request needs one and, if not, what becomes of it.
func (c *Client) change(ctx context.Context, method, path string, request any, alone func() (bool, []Failure)) ([]Failure, error) {
	body, err := json.Marshal(request)
	if err != nil {
		return nil, err
	}
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); {
		outcome, err := c.send(ctx, method, path, body)
		switch {
		case errors.Is(err, ErrNoDaemon):
			if c.dir.HasState() {
				err = c.Resume(ctx)
			} else if needed, failures := alone(); needed {
				err = c.start(ctx)
			} else {
				return failures, nil
			}
		case errors.Is(err, errHungUp):
			return nil, fmt.Errorf(`%w: "bierte config show" tells whether the change was kept`, err)
		case errors.Is(err, ErrStopping):
			err = pause(ctx)
		default:
			return outcome.Failures, err
		}
		if err != nil {
			return nil, err
		}
	}
	return nil, fmt.Errorf("the daemon keeps stopping: see %s", c.dir.LogPath())
}

// send also waits for a daemon that says that it ends, so that a command leaves nothing half gone.
func (c *Client) send(ctx context.Context, method, path string, body []byte) (Outcome, error) {
	process := c.watchProcess(ctx)
	defer process.close()
	outcome, err := call[Outcome](ctx, c, method, path, body)
	if err == nil && outcome.Exiting {
		ctx, cancel := context.WithTimeout(ctx, patience)
		defer cancel()
		err = process.wait(ctx)
	}
	return outcome, err
}
