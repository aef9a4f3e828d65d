package daemon

import (
	"cmp"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"

	"bierte/internal/command"
	"bierte/internal/config"
	"bierte/internal/configfile"
	"bierte/internal/control"
)

// Config returns a copy of the config in effect.
func (d *daemon) Config() config.Config { return d.current.Load().Clone() }

func (d *daemon) ConfigText() string { return command.Format(*d.current.Load()) }

// Update edits a copy of the config, and returns once that is in effect and saved. On an error nothing changes.
func (d *daemon) Update(edit func(*config.Config) error) error {
	_, err := d.change(func() error { return d.update(edit) })
	return err
}

// change runs work with other changes shut out.
func (d *daemon) change(work func() error) (control.Outcome, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.exit != 0 {
		return control.Outcome{}, control.ErrStopping
	}
	err := work()
	return control.Outcome{Exiting: d.leaveIfIdle()}, err
}

// update is the one way by which the config changes. It needs d.mu.
func (d *daemon) update(edit func(*config.Config) error) error {
	old := *d.current.Load()
	next := old.Clone()
	if err := edit(&next); err != nil {
		return err
	}
	if err := next.Validate(); err != nil {
		return err
	}
	if err := d.listeners.move(old, next); err != nil {
		return err
	}
	if err := d.router.Apply(next); err != nil {
		return errors.Join(err, d.listeners.move(next, old))
	}
	if err := d.save(next); err != nil {
		return errors.Join(err, d.router.Apply(old), d.listeners.move(next, old))
	}
	d.current.Store(&next)
	return nil
}

func replaceWith(c config.Config) func(*config.Config) error {
	return func(next *config.Config) error { *next = c; return nil }
}

// Load reports a refused config as a failure of the outcome, which also tells whether the daemon ends.
func (d *daemon) Load(text string) (control.Outcome, error) {
	defer releaseMemory(len(text) > 1<<18)
	outcome, err := d.change(func() error {
		c, err := control.ParseConfig(text)
		if err != nil {
			return err
		}
		return d.update(replaceWith(c))
	})
	if err != nil && !errors.Is(err, control.ErrStopping) {
		outcome.Failures, err = []control.Failure{{Message: err.Error()}}, nil
	}
	return outcome, err
}

// Reload keeps the old config if the file is bad.
func (d *daemon) Reload() error {
	err := d.reload()
	if err != nil {
		d.log.Error("reload failed, and the config is unchanged", "error", err)
		return err
	}
	d.log.Info("reloaded", "config", d.options.ConfigFile)
	return nil
}

func (d *daemon) reload() error {
	if d.options.ConfigFile == "" {
		return errors.New(`the daemon was started without --config, so it has no file to read again: use "bierte config load FILE"`)
	}
	c, err := configfile.Read(d.options.ConfigFile)
	if err != nil {
		return err
	}
	_, err = d.change(func() error {
		if err := d.update(replaceWith(c)); err != nil {
			return fmt.Errorf("%s: %w", d.options.ConfigFile, err)
		}
		d.openListeners(c)
		return nil
	})
	return err
}

func (d *daemon) Edit(batch control.Batch) (control.Outcome, error) {
	defer releaseMemory(len(batch.Commands) > 1000)
	run := batchRun{daemon: d, force: batch.Force}
	outcome, err := d.change(func() error {
		run.run(batch.Commands, 0)
		return nil
	})
	slices.SortFunc(run.failures, func(a, b control.Failure) int { return cmp.Compare(a.Index, b.Index) })
	outcome.Failures = run.failures
	return outcome, err
}

// batchRun has the effect of running commands one by one, at the cost of one update.
type batchRun struct {
	daemon   *daemon
	force    bool
	failures []control.Failure
}

var errNothingToDo = errors.New("no command changed the config")

// run tries the commands as one update. Only if the result is refused as a whole
// does it split them, and so finds the command at fault in a few more updates.
func (r *batchRun) run(commands [][]string, first int) {
	var failures []control.Failure
	err := r.daemon.update(func(c *config.Config) error {
		var applied int
		if applied, failures = control.Apply(c, control.Batch{Commands: commands, Force: r.force}); applied == 0 {
			return errNothingToDo
		}
		return nil
	})
	switch {
	case err == nil || errors.Is(err, errNothingToDo):
		for _, failure := range failures {
			failure.Index += first
			r.failures = append(r.failures, failure)
		}
	case len(commands) == 1:
		r.failures = append(r.failures, control.Failure{Index: first, Message: err.Error()})
	default:
		half := len(commands) / 2
		r.run(commands[:half], first)
		if r.force || len(r.failures) == 0 {
			r.run(commands[half:], first+half)
		}
	}
}

// releaseMemory returns the garbage of a large change, which an idle router would keep for minutes.
func releaseMemory(large bool) {
	if large {
		go debug.FreeOSMemory()
	}
}
