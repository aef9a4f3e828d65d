package lab

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sys/unix"

	"bierte/internal/control"
)

// process is a pidfd, which unlike a number cannot come to mean another process.
type process struct{ fd int }

// findProcess returns nil if there is none.
func findProcess(pid int) *process {
	fd, err := unix.PidfdOpen(pid, 0)
	if err != nil {
		return nil
	}
	return &process{fd}
}

func findDaemon(ctx context.Context, client *control.Client) *process {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	pid, err := client.PID(ctx)
	if err != nil {
		return nil
	}
	return findProcess(pid)
}

func (p *process) signal(s unix.Signal) {
	_ = unix.PidfdSendSignal(p.fd, s, nil, 0) // it may have ended
}

// kill returns when the process has gone.
func (p *process) kill() {
	p.signal(unix.SIGKILL)
	p.release(time.Now().Add(stopPatience))
}

// release waits for the process to end, at most until deadline, and closes the pidfd.
func (p *process) release(deadline time.Time) {
	defer unix.Close(p.fd)
	for {
		_, err := unix.Poll([]unix.PollFd{{Fd: int32(p.fd), Events: unix.POLLIN}}, int(max(time.Until(deadline).Milliseconds(), 0)))
		if !errors.Is(err, unix.EINTR) {
			return
		}
	}
}
