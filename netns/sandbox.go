package netns

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// sandboxVariable tells a process how far its sandbox has been set up.
const sandboxVariable = "BIERTE_SANDBOX"

const (
	sandboxFresh = "fresh"
	sandboxReady = "ready"
)

// ErrNoSandbox means that the system does not let this user make a user namespace that works.
var ErrNoSandbox = errors.New("user namespaces are not available")

// Privileged reports whether this process has the capabilities to make namespaces and interfaces.
func Privileged() bool {
	var sets [2]unix.CapUserData
	if err := unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]); err != nil {
		return false
	}
	const needed = 1<<unix.CAP_SYS_ADMIN | 1<<unix.CAP_NET_ADMIN | 1<<unix.CAP_NET_RAW
	return sets[0].Effective&needed == needed
}

// Sandboxed reports whether this process descends from [RunSandboxed].
func Sandboxed() bool { return os.Getenv(sandboxVariable) != "" }

// SandboxReady reports whether this process or an ancestor has called [PrepareSandbox] in a sandbox.
func SandboxReady() bool { return os.Getenv(sandboxVariable) == sandboxReady }

// RunSandboxed runs this program again with args, as root of new user, mount and
// network namespaces, and returns its exit status. The new process has the same
// standard streams, is passed SIGINT, SIGTERM and SIGHUP, and must call [PrepareSandbox].
func RunSandboxed(args []string) (status int, err error) {
	self, err := os.Executable()
	if err != nil {
		return 0, err
	}
	cmd := exec.Command(self, args...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = os.Stdin, os.Stdout, os.Stderr
	cmd.Env = append(os.Environ(), sandboxVariable+"="+sandboxFresh)
	cmd.SysProcAttr = &syscall.SysProcAttr{
		Cloneflags:  unix.CLONE_NEWUSER | unix.CLONE_NEWNS | unix.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}},
		Pdeathsig:   unix.SIGTERM,
	}
	runtime.LockOSThread() // Pdeathsig follows the thread
	defer runtime.UnlockOSThread()
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, unix.SIGINT, unix.SIGTERM, unix.SIGHUP)
	defer close(signals)
	defer signal.Stop(signals)
	if err := cmd.Start(); err != nil {
		return 0, fmt.Errorf("%w: %w", ErrNoSandbox, err)
	}
	go func() {
		for s := range signals {
			_ = cmd.Process.Signal(s) // it may have ended
		}
	}()
	if err := cmd.Wait(); cmd.ProcessState == nil {
		return 0, err
	}
	if wait, ok := cmd.ProcessState.Sys().(syscall.WaitStatus); ok && wait.Signaled() {
		return 128 + int(wait.Signal()), nil
	}
	return cmd.ProcessState.ExitCode(), nil
}

// PrepareSandbox gives a process that [RunSandboxed] started an empty /run of its
// own, and loopback. In any other process it does nothing.
func PrepareSandbox() error {
	if os.Getenv(sandboxVariable) != sandboxFresh {
		return nil
	}
	// AppArmor on Ubuntu lets the namespace be made, and then denies all of this.
	if err := unix.Mount("", "/", "none", unix.MS_PRIVATE|unix.MS_REC, ""); err != nil {
		return fmt.Errorf("%w: make mounts private: %w", ErrNoSandbox, err)
	}
	if err := unix.Mount("tmpfs", "/run", "tmpfs", unix.MS_NOSUID|unix.MS_NODEV, "mode=755"); err != nil {
		return fmt.Errorf("%w: mount /run: %w", ErrNoSandbox, err)
	}
	if err := setUp("lo"); err != nil {
		return fmt.Errorf("%w: bring up lo: %w", ErrNoSandbox, err)
	}
	return os.Setenv(sandboxVariable, sandboxReady)
}
