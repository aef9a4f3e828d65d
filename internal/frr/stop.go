package frr

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"
)

// Running reports whether the daemon runs in the namespace.
func Running(namespace string, daemon Daemon) bool { return pid(namespace, daemon) != 0 }

// pid returns the process that holds the lock on the daemon's pid file, or zero.
// The number written in the file could by now belong to another process.
func pid(namespace string, daemon Daemon) int {
	folder, err := runFolder(namespace)
	if err != nil {
		return 0
	}
	file, err := os.Open(filepath.Join(folder, string(daemon)+".pid"))
	if err != nil {
		return 0
	}
	defer file.Close()
	lock := unix.Flock_t{Type: unix.F_WRLCK}
	if err := unix.FcntlFlock(file.Fd(), unix.F_GETLK, &lock); err != nil || lock.Type == unix.F_UNLCK {
		return 0
	}
	return max(int(lock.Pid), 0)
}

// Kill ends one daemon as a crash would, and waits until it is gone. It does nothing if none runs.
func Kill(namespace string, daemon Daemon) error {
	id := pid(namespace, daemon)
	if id == 0 {
		return nil
	}
	if err := unix.Kill(id, unix.SIGKILL); err != nil && !errors.Is(err, unix.ESRCH) {
		return fmt.Errorf("ending %s in namespace %s: %w", daemon, namespace, err)
	}
	for deadline := time.Now().Add(patience); pid(namespace, daemon) == id; time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			return fmt.Errorf("%s (process %d) in namespace %s does not end", daemon, id, namespace)
		}
	}
	// FRR keeps log buffers here, and only an orderly exit removes them.
	return os.RemoveAll(fmt.Sprintf("/var/tmp/frr/%s.%d", daemon, id))
}

// Stop kills every daemon of the namespace and removes their files. It does
// nothing where none was started, and works after the namespace's name is gone.
func Stop(namespace string) error {
	folder, err := runFolder(namespace)
	if err != nil {
		return err
	}
	if _, err := os.Stat(filepath.Join(folder, string(Zebra)+".conf")); err != nil {
		return nil // not an instance that Start made
	}
	for _, daemon := range []Daemon{OSPFD, OSPF6D, ISISD, BFDD, Zebra} {
		if err := Kill(namespace, daemon); err != nil {
			return err
		}
	}
	return os.RemoveAll(folder)
}
