package lab

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"bierte/internal/rundir"
	"bierte/internal/topology"
)

const (
	folderPrefix = "lab-"
	stateFile    = "state.json"
	topologyFile = "topology.yaml"
	stateVersion = 1
)

// state is all that later commands know of a lab: they never read the user's file.
// It is saved before the first namespace is made, so that any of them can be found again.
type state struct {
	Version int `json:"version"`
	// Namespaces keeps its name and meaning in every version, so that any version can tear down.
	Namespaces []string  `json:"namespaces"`
	Complete   bool      `json:"complete"`
	Owner      int       `json:"owner,omitempty"` // the process that a temporary lab ends with
	Cables     []Cable   `json:"cables"`
	Failures   []Failure `json:"failures,omitempty"`
}

// folder is a lab's own folder.
type folder string

func folderOf(name string) (folder, error) {
	if topology.CleanName(name, "") != name || name == "" {
		return "", fmt.Errorf("%q is not a lab's name: \"bierte lab show\" lists the labs", name)
	}
	base, err := rundir.Base()
	return folder(filepath.Join(base, folderPrefix+name)), err
}

// Names lists the labs, complete or not.
func Names() ([]string, error) {
	base, err := rundir.Base()
	if err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(base)
	var names []string
	for _, entry := range entries {
		if name, ok := strings.CutPrefix(entry.Name(), folderPrefix); ok && entry.IsDir() {
			names = append(names, name)
		}
	}
	return names, err
}

func (f folder) path(name string) string { return filepath.Join(string(f), name) }

func (f folder) load() (state, error) {
	var s state
	data, err := os.ReadFile(f.path(stateFile))
	if err != nil {
		return s, err
	}
	// Unmarshal fills in what it can, which for another version is enough to tear down.
	err = json.Unmarshal(data, &s)
	if s.Version != stateVersion && s.Version != 0 {
		err = fmt.Errorf("it has format %d, and this bierte knows %d", s.Version, stateVersion)
	}
	if err != nil {
		return s, fmt.Errorf("cannot read %s: %w", f.path(stateFile), err)
	}
	return s, nil
}

func (f folder) save(s state) error {
	data, err := json.Marshal(s)
	if err != nil {
		return err
	}
	return rundir.WriteFile(f.path(stateFile), data)
}

var errBusy = errors.New("another command is working on the lab")

// tryLock keeps other commands from changing the lab, until unlock or the end of this process.
func (f folder) tryLock() (unlock func(), err error) {
	dir, err := os.OpenFile(string(f), os.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW, 0)
	if err != nil {
		return nil, err
	}
	var held, named unix.Stat_t
	switch {
	case unix.Flock(int(dir.Fd()), unix.LOCK_EX|unix.LOCK_NB) != nil:
		err = errBusy
	case unix.Fstat(int(dir.Fd()), &held) != nil || unix.Stat(string(f), &named) != nil || held.Ino != named.Ino:
		err = fs.ErrNotExist // the last holder removed it
	case int(held.Uid) != os.Geteuid():
		err = fmt.Errorf("%w: %s belongs to uid %d", fs.ErrPermission, f, held.Uid)
	default:
		return func() { _, _ = unix.Flock(int(dir.Fd()), unix.LOCK_UN), dir.Close() }, nil
	}
	dir.Close()
	return nil, err
}

// lock waits for its turn. With create it makes the folder if need be.
func (f folder) lock(ctx context.Context, create bool) (unlock func(), err error) {
	for {
		if create {
			if err := os.Mkdir(string(f), 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
				return nil, err
			}
		}
		unlock, err := f.tryLock()
		if again := errors.Is(err, errBusy) || create && errors.Is(err, fs.ErrNotExist); !again {
			return unlock, err
		}
		if err := pause(ctx, 10*time.Millisecond); err != nil {
			return nil, fmt.Errorf("%w: %w", errBusy, err)
		}
	}
}

func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
