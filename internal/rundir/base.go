// Package rundir finds the run-time folder of a network namespace, which holds
// its daemon's control socket, saved state and log.
package rundir

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"syscall"

	"golang.org/x/sys/unix"
)

// Variable is the environment variable that moves the run-time folder.
const Variable = "BIERTE_RUN_DIR"

const systemBase = "/run/bierte"

// Base returns the folder that holds the folders of all namespaces, and creates
// it if need be: $BIERTE_RUN_DIR, else /run/bierte, else one for this user. It
// refuses a folder in which another user could replace what bierte keeps.
func Base() (string, error) {
	base, err := filepath.Abs(chooseBase())
	if err != nil {
		return "", err
	}
	// Others may list it, so that they can be told whose router they cannot reach.
	if err := os.MkdirAll(base, 0o755); err != nil {
		return "", fmt.Errorf("cannot create the run-time folder: %w; set %s to a folder of your own", err, Variable)
	}
	if err := checkBase(base); err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(base)
}

func chooseBase() string {
	if base := os.Getenv(Variable); base != "" {
		return base
	}
	if ownedBySelf(systemBase) || !exists(systemBase) && unix.Access(filepath.Dir(systemBase), unix.W_OK) == nil {
		return systemBase
	}
	if runtime := os.Getenv("XDG_RUNTIME_DIR"); ownedBySelf(runtime) {
		return filepath.Join(runtime, "bierte")
	}
	return filepath.Join(os.TempDir(), "bierte-"+strconv.Itoa(outerUID()))
}

// checkBase accepts a folder of this user or of root that only its owner can
// write to, or that is sticky as /tmp is. A link to it must be theirs too.
func checkBase(base string) error {
	for _, stat := range []func(string) (fs.FileInfo, error){os.Lstat, os.Stat} {
		info, err := stat(base)
		if err != nil {
			return err
		}
		if uid := owner(info); uid != os.Geteuid() && uid != 0 {
			return fmt.Errorf("the run-time folder %s belongs to another user (uid %d): remove it, or set %s to a folder of your own", base, uid, Variable)
		}
		if info.IsDir() && info.Mode()&fs.ModeSticky == 0 && othersCanWrite(info) {
			return fmt.Errorf("other users can write to the run-time folder %s: run chmod go-w on it, or set %s to a folder of your own", base, Variable)
		}
	}
	return nil
}

// othersCanWrite lets the user's own group pass, since a umask of 002 with one group a user is common.
func othersCanWrite(info fs.FileInfo) bool {
	foreignGroup := int(info.Sys().(*syscall.Stat_t).Gid) != os.Getegid()
	return info.Mode()&0o002 != 0 || info.Mode()&0o020 != 0 && foreignGroup
}

// outerUID is the user's id outside a user namespace, in which every user is root.
func outerUID() int {
	uid := os.Geteuid()
	uidMap, err := os.Open("/proc/self/uid_map")
	if err != nil {
		return uid
	}
	defer uidMap.Close()
	for {
		var inside, outside, count int
		if _, err := fmt.Fscan(uidMap, &inside, &outside, &count); err != nil {
			return uid
		}
		if uid >= inside && uid-inside < count {
			return outside + uid - inside
		}
	}
}

func owner(info fs.FileInfo) int { return int(info.Sys().(*syscall.Stat_t).Uid) }

func ownedBySelf(path string) bool {
	info, err := os.Stat(path)
	return err == nil && owner(info) == os.Geteuid()
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return !errors.Is(err, fs.ErrNotExist)
}
