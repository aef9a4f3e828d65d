package daemon

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"bierte/internal/command"
	"bierte/internal/config"
	"bierte/internal/control"
	"bierte/internal/rundir"
)

// The state file is a header line, then the config as commands. Commands are the
// public interface, so a later release reads them, and so does "config load".
const (
	stateVersion = 1
	stateHeader  = "# bierte state %d %s\n"

	ranInForeground = "foreground"
	ranDetached     = "detached"
)

type state struct {
	foreground bool
	config     config.Config
}

func (d *daemon) save(c config.Config) error {
	ran := ranInForeground
	if d.options.Detached && !d.info.StandIn {
		ran = ranDetached
	}
	text := fmt.Sprintf(stateHeader, stateVersion, ran) + command.Format(c)
	if err := rundir.WriteFile(d.dir.StatePath(), []byte(text)); err != nil {
		return fmt.Errorf("cannot save the change, so it was undone: %w", err)
	}
	return nil
}

// readState returns nil if nothing was saved.
func readState(dir rundir.Dir) (*state, error) {
	data, err := os.ReadFile(dir.StatePath())
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	var saved *state
	if err == nil {
		saved, err = parseState(string(data))
	}
	return saved, restoreError(dir, err)
}

func parseState(text string) (*state, error) {
	var version int
	var ran string
	header, _, _ := strings.Cut(text, "\n")
	if n, _ := fmt.Sscanf(header+"\n", stateHeader, &version, &ran); n == 0 {
		return nil, errors.New("it is not a state file")
	}
	if version != stateVersion {
		return nil, fmt.Errorf("it has format version %d, and this bierte reads version %d", version, stateVersion)
	}
	c, err := control.ParseConfig(text)
	if err == nil {
		err = c.Validate()
	}
	return &state{foreground: ran == ranInForeground, config: c}, err
}

func restoreError(dir rundir.Dir, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf(`cannot restore the saved config %s: %w; "bierte daemon stop" discards it`, dir.StatePath(), err)
}

// CheckState reports whether this binary could take over the current namespace's saved state.
func CheckState() error {
	dir, err := rundir.For("")
	if err == nil {
		_, err = readState(dir)
	}
	return err
}

// restore needs d.mu. Forwarding does not wait for a listener whose port or certificate has gone.
func (d *daemon) restore(saved *state) error {
	if err := d.router.Apply(saved.config); err != nil {
		return restoreError(d.dir, err)
	}
	d.current.Store(&saved.config)
	d.info.StandIn = d.options.Detached && saved.foreground
	d.openListeners(saved.config)
	d.log.Info("restored the saved config")
	if err := d.save(saved.config); err != nil {
		d.log.Warn("cannot rewrite the state file", "error", err)
	}
	return nil
}
