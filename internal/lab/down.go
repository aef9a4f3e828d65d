package lab

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sys/unix"

	"bierte/internal/control"
	"bierte/internal/frr"
	"bierte/netns"
)

// Down tears a lab down, complete or not. Programs still running in it get SIGTERM.
func Down(ctx context.Context, name string) error { return down(ctx, name, "") }

// Down tears the lab down.
func (l *Lab) Down(ctx context.Context) error { return down(ctx, l.Name, l.Executable) }

func down(ctx context.Context, name, executable string) error {
	f, err := folderOf(name)
	if err != nil {
		return err
	}
	unlock, err := f.lock(ctx, false)
	if errors.Is(err, fs.ErrNotExist) {
		return notFound(name)
	} else if err != nil {
		return err
	}
	defer unlock()
	s, err := f.load()
	if err != nil && !errors.Is(err, fs.ErrNotExist) && s.Namespaces == nil {
		return errors.Join(fmt.Errorf("%w; the record is now removed, and \"ip netns del\" removes the namespaces %s-*", err, name), os.RemoveAll(string(f)))
	}
	return f.remove(ctx, s, executable)
}

// abandoned is for the holder of the lock, who knows that no start is under way.
func (s state) abandoned() bool {
	if s.Version != stateVersion {
		return false
	}
	existing, err := netns.List()
	vanished := err == nil && !slices.ContainsFunc(s.Namespaces, func(name string) bool { return slices.Contains(existing, name) })
	return !s.Complete || vanished || s.Owner != 0 && errors.Is(unix.Kill(s.Owner, 0), unix.ESRCH)
}

// sweep clears away what killed commands left. Its failures are no reason to refuse a new lab.
func sweep(ctx context.Context) {
	names, _ := Names()
	for _, name := range names {
		f, err := folderOf(name)
		if err != nil {
			continue
		}
		// Only a lab that looks abandoned is locked, and then looked at again.
		if s, err := f.load(); err != nil || s.Complete && s.Owner == 0 || !s.abandoned() {
			continue
		}
		if unlock, err := f.tryLock(); err == nil {
			if s, err := f.load(); err == nil && s.abandoned() {
				_ = f.remove(ctx, s, "")
			}
			unlock()
		}
	}
}

// remove deletes the record last, so that another attempt can follow a failure.
func (f folder) remove(ctx context.Context, s state, executable string) error {
	if s.Complete && s.Version == stateVersion {
		s.Complete = false
		if err := f.save(s); err != nil {
			return err
		}
	}
	if err := removeNamespaces(ctx, s.Namespaces, executable); err != nil {
		return err
	}
	return os.RemoveAll(string(f))
}

// removeNamespaces goes on after ctx ends: an interrupt is the usual reason to be here.
func removeNamespaces(ctx context.Context, names []string, executable string) error {
	ctx = context.WithoutCancel(ctx)
	var group errgroup.Group
	group.SetLimit(4 * parallelRouters)
	for _, name := range names {
		group.Go(func() error { return errors.Join(stopDaemon(ctx, name, executable), frr.Stop(name)) })
	}
	errs := []error{group.Wait(), endProcesses(names)}
	for _, name := range names {
		errs = append(errs, netns.Delete(name))
	}
	return errors.Join(errs...)
}

// stopPatience is how long a daemon has to stop cleanly before it is killed.
const stopPatience = 20 * time.Second

func stopDaemon(ctx context.Context, namespace, executable string) error {
	client, err := control.Connect(namespace)
	if err != nil {
		return nil //nolint:nilerr // a namespace that was never made, or is gone, has no daemon
	}
	if _, err := os.Stat(string(client.Dir())); err != nil {
		return nil //nolint:nilerr // none ever ran
	}
	client.Executable = executable
	ctx, cancel := context.WithTimeout(ctx, stopPatience)
	defer cancel()
	if pid, err := client.PID(ctx); err == nil && pid > 0 {
		_ = unix.Kill(pid, unix.SIGCONT) // someone may have frozen it
	}
	if client.Stop(ctx) != nil {
		if daemon := findDaemon(context.WithoutCancel(ctx), client); daemon != nil {
			daemon.kill()
		}
	}
	return os.RemoveAll(string(client.Dir()))
}

// endProcesses asks whatever else runs in the namespaces to end, and gives it a moment.
func endProcesses(names []string) error {
	var namespaces []*netns.Namespace
	for _, name := range names {
		if ns, err := netns.Open(name); err == nil {
			defer ns.Close()
			namespaces = append(namespaces, ns)
		}
	}
	pids, err := netns.Processes(namespaces...)
	deadline := time.Now().Add(time.Second)
	var ending []*process
	for _, pid := range pids {
		if p := findProcess(pid); p != nil {
			p.signal(unix.SIGTERM)
			ending = append(ending, p)
		}
	}
	for _, p := range ending {
		p.release(deadline)
	}
	return err
}
