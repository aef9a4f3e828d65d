// Package netns makes Linux network namespaces, joins them with veths and
// bridges, and runs code and processes inside them.
//
// Named namespaces are the ones that "ip netns" lists. Making one takes
// CAP_SYS_ADMIN and CAP_NET_ADMIN, which [RunSandboxed] gives to an ordinary
// user inside a user namespace.
package netns

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync/atomic"

	vnetns "github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// Dir is where iproute2 and this package keep named namespaces.
const Dir = "/run/netns"

const threadNamespace = "/proc/thread-self/ns/net"

// Namespace is an open network namespace. It is safe for concurrent use.
type Namespace struct {
	name   string
	handle vnetns.NsHandle
	closed atomic.Bool
	veths  atomic.Int32 // how many interface indexes AddVeth has tried here
}

// Create makes a named namespace with its loopback interface up. If the name
// is taken, the error matches [fs.ErrExist].
func Create(name string) (*Namespace, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	if err := shareDir(); err != nil {
		return nil, fmt.Errorf("create namespace %q: prepare %s: %w", name, Dir, err)
	}
	path := filepath.Join(Dir, name)
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_CREAT|unix.O_EXCL|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("create namespace %q: %w", name, err)
	}
	unix.Close(fd)
	err = visit(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() error {
		if err := setUp("lo"); err != nil {
			return err
		}
		return unix.Mount(threadNamespace, path, "none", unix.MS_BIND, "")
	})
	if err != nil {
		return nil, errors.Join(fmt.Errorf("create namespace %q: %w", name, err), Delete(name))
	}
	return Open(name)
}

// Open opens a named namespace. If there is none, the error matches [fs.ErrNotExist].
func Open(name string) (*Namespace, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	handle, err := vnetns.GetFromPath(filepath.Join(Dir, name))
	if err != nil {
		return nil, fmt.Errorf("open namespace %q: %w", name, err)
	}
	// A creator that was killed half way leaves a plain file.
	var stat unix.Statfs_t
	if err := unix.Fstatfs(int(handle), &stat); err == nil && stat.Type != unix.NSFS_MAGIC {
		handle.Close()
		return nil, fmt.Errorf("open namespace %q: nothing is mounted on its file: %w", name, fs.ErrNotExist)
	}
	return &Namespace{name: name, handle: handle}, nil
}

// Current opens the namespace of the calling thread. Its name is empty.
func Current() (*Namespace, error) {
	handle, err := vnetns.GetFromPath(threadNamespace)
	if err != nil {
		return nil, fmt.Errorf("open the current namespace: %w", err)
	}
	return &Namespace{handle: handle}, nil
}

// Delete removes a namespace's name, if it exists. The namespace itself lasts
// until its last process, socket and open [Namespace] are gone.
func Delete(name string) error {
	if err := checkName(name); err != nil {
		return err
	}
	path := filepath.Join(Dir, name)
	_ = unix.Unmount(path, unix.MNT_DETACH) // if this matters, Remove fails
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("delete namespace %q: %w", name, err)
	}
	return nil
}

// List returns the names of the named namespaces, sorted.
func List() ([]string, error) {
	entries, err := os.ReadDir(Dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("list namespaces: %w", err)
	}
	names := make([]string, len(entries))
	for i, entry := range entries {
		names[i] = entry.Name()
	}
	return names, nil
}

// Name returns the name that the namespace was opened by.
func (ns *Namespace) Name() string { return ns.name }

// Fd returns the namespace's descriptor, which is valid until Close.
func (ns *Namespace) Fd() int { return int(ns.handle) }

// Close releases the handle and keeps the name.
func (ns *Namespace) Close() error {
	if ns.closed.Swap(true) {
		return nil
	}
	return unix.Close(int(ns.handle))
}

// Do runs f on the calling goroutine, inside the namespace. Sockets and devices
// that f opens stay in the namespace; goroutines that it starts are outside.
func (ns *Namespace) Do(f func() error) error {
	return visit(ns.enter, f)
}

func (ns *Namespace) enter() error {
	err := fs.ErrClosed
	if !ns.closed.Load() {
		err = vnetns.Set(ns.handle)
	}
	if err != nil {
		return fmt.Errorf("enter namespace %q: %w", ns.name, err)
	}
	return nil
}

// Cookie returns a number that, unlike its inode number, no other namespace has
// until the machine restarts. It needs Linux 5.14.
func (ns *Namespace) Cookie() (cookie uint64, err error) {
	err = ns.Do(func() error {
		cookie, err = CurrentCookie()
		return err
	})
	return cookie, err
}

// CurrentCookie is [Namespace.Cookie] for the calling thread. It needs no privilege.
func CurrentCookie() (uint64, error) {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return 0, os.NewSyscallError("socket", err)
	}
	defer unix.Close(fd)
	cookie, err := unix.GetsockoptUint64(fd, unix.SOL_SOCKET, unix.SO_NETNS_COOKIE)
	return cookie, os.NewSyscallError("getsockopt SO_NETNS_COOKIE", err)
}

// visit moves the thread with enter, runs f and moves it back. A thread that
// cannot return stays locked, so that it ends with its goroutine.
func visit(enter, f func() error) (err error) {
	runtime.LockOSThread()
	home, err := vnetns.GetFromPath(threadNamespace)
	if err != nil {
		runtime.UnlockOSThread()
		return fmt.Errorf("open the current namespace: %w", err)
	}
	defer home.Close()
	if err := enter(); err != nil {
		runtime.UnlockOSThread()
		return err
	}
	defer func() {
		if stuck := vnetns.Set(home); stuck != nil {
			err = errors.Join(err, fmt.Errorf("return from namespace: %w", stuck))
			return
		}
		runtime.UnlockOSThread()
	}()
	return f()
}

// shareDir makes Dir a shared mount point as iproute2 does, under the same
// lock, so that names come and go in every mount namespace.
func shareDir() error {
	if err := os.MkdirAll(Dir, 0o755); err != nil {
		return err
	}
	dir, err := os.Open(Dir)
	if err != nil {
		return err
	}
	defer dir.Close()
	if err := unix.Flock(int(dir.Fd()), unix.LOCK_EX); err != nil {
		return err
	}
	defer unix.Flock(int(dir.Fd()), unix.LOCK_UN) //nolint:errcheck // closing unlocks too, unless a fork holds a copy
	share := func() error { return unix.Mount("", Dir, "none", unix.MS_SHARED|unix.MS_REC, "") }
	if err := share(); !errors.Is(err, unix.EINVAL) {
		return err
	}
	if err := unix.Mount(Dir, Dir, "none", unix.MS_BIND|unix.MS_REC, ""); err != nil {
		return err
	}
	return share()
}

func checkName(name string) error {
	if name == "" || name == "." || name == ".." || len(name) > unix.NAME_MAX || strings.ContainsAny(name, "/\x00") {
		return fmt.Errorf("%q is not a namespace name: use 1 to %d bytes without a slash", name, unix.NAME_MAX)
	}
	return nil
}
