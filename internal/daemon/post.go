package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"bierte/internal/control"
	"bierte/internal/rundir"
)

// inheritVariable passes the descriptors of the post to the binary that a restart executes.
const inheritVariable = "BIERTE_INHERIT"

// predecessorWait bounds the wait for a daemon that holds the folder but does not answer.
const predecessorWait = 30 * time.Second

// post is what makes a process the daemon of its namespace. It is held right
// through a restart, so that commands wait in the socket's backlog and no rival starts.
type post struct {
	lock     *rundir.Lock
	listener *net.UnixListener
}

// takePost waits out a daemon that is exiting. If one is serving, that is an
// error, but for a detached daemon, whose caller wants any daemon: it gets a nil post.
func takePost(ctx context.Context, dir rundir.Dir, detached bool) (*post, error) {
	if inherited := os.Getenv(inheritVariable); inherited != "" {
		os.Unsetenv(inheritVariable)
		return inheritPost(dir, inherited)
	}
	rival, err := control.Connect("")
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, predecessorWait)
	defer cancel()
	for ctx.Err() == nil {
		lock, err := dir.Lock()
		if err == nil {
			listener, err := lock.Listen()
			if err != nil {
				lock.Release()
				return nil, err
			}
			return &post{lock, listener}, nil
		}
		if !errors.Is(err, rundir.ErrLocked) {
			return nil, err
		}
		switch info, err := rival.Info(ctx); {
		case err != nil:
			time.Sleep(10 * time.Millisecond)
		case detached:
			return nil, nil
		case info.StandIn:
			_ = rival.HandOver(ctx) // the next round shows whether it went
		default:
			return nil, fmt.Errorf(`a daemon already runs in this network namespace, as pid %d: use it, or end it with "bierte daemon stop"`, info.PID)
		}
	}
	return nil, fmt.Errorf("pid %d is already the daemon of this network namespace, but does not answer: wait for it, or kill it", dir.PID())
}

func inheritPost(dir rundir.Dir, descriptors string) (*post, error) {
	var lockFD, listenerFD int
	if _, err := fmt.Sscan(descriptors, &lockFD, &listenerFD); err != nil {
		return nil, fmt.Errorf("%s is for the daemon's own use: unset it", inheritVariable)
	}
	unix.CloseOnExec(lockFD)
	lock, err := dir.Adopt(os.NewFile(uintptr(lockFD), string(dir)))
	if err != nil {
		return nil, fmt.Errorf("cannot keep %s across the restart: %w", dir, err)
	}
	socket := os.NewFile(uintptr(listenerFD), "control socket")
	defer socket.Close()
	listener, err := net.FileListener(socket)
	unixListener, ok := listener.(*net.UnixListener)
	if !ok {
		lock.Release()
		return nil, errors.Join(errors.New("cannot keep the control socket across the restart"), err)
	}
	return &post{lock, unixListener}, nil
}

func (p *post) vacate(keepState bool) error {
	p.listener.Close()
	if keepState {
		p.lock.Release()
		return nil
	}
	return p.lock.Remove()
}

// Restart first tries the binary on disk, so that a broken upgrade costs nothing.
func (d *daemon) Restart() error {
	ctx, cancel := context.WithTimeout(context.Background(), predecessorWait)
	defer cancel()
	output, err := exec.CommandContext(ctx, d.executable, "daemon", "--check-state").CombinedOutput()
	if err != nil {
		reason := strings.TrimSpace(err.Error() + " " + string(output))
		return fmt.Errorf("not restarting, because %s cannot take over: %s", d.executable, reason)
	}
	return d.leave(exitRestart, "daemon restart")
}

// restart returns only if it fails, and then leaves all as a crash would.
func (d *daemon) restart(p *post, server *control.Server) error {
	// A handler would swallow a stop, since the exec forgets it. An early SIGHUP must not kill the new binary.
	signal.Reset(syscall.SIGTERM, syscall.SIGINT)
	signal.Ignore(syscall.SIGHUP)
	socket, err := p.listener.File()
	server.Close()
	d.listeners.close()
	if err := d.router.Detach(); err != nil {
		d.log.Error("detaching the router", "error", err)
	}
	if err != nil {
		return err
	}
	defer socket.Close()
	defer p.lock.Release()
	kept := []uintptr{p.lock.File().Fd(), socket.Fd()}
	for _, fd := range kept {
		if _, err := unix.FcntlInt(fd, unix.F_SETFD, 0); err != nil {
			return err
		}
	}
	environment := append(os.Environ(), fmt.Sprintf("%s=%d %d", inheritVariable, kept[0], kept[1]))
	err = syscall.Exec(d.executable, os.Args, environment)
	d.log.Error("cannot restart", "binary", d.executable, "error", err)
	return fmt.Errorf("cannot execute %s: %w", d.executable, err)
}
