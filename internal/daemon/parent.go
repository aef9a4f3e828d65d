package daemon

import (
	"fmt"
	"net"
	"os"

	"golang.org/x/sys/unix"

	"bierte/internal/control"
)

// parent is whoever started the daemon and wants to know when it is ready: a
// command that waits on a pipe, or systemd (sd_notify(3)).
type parent struct {
	pipe         *os.File
	notifySocket string
	reported     bool
}

func newParent(detached, restarted bool) *parent {
	var stat unix.Stat_t
	switch {
	case !detached:
		return &parent{notifySocket: os.Getenv("NOTIFY_SOCKET")}
	case restarted || unix.Fstat(control.ReadyFD, &stat) != nil || stat.Mode&unix.S_IFMT != unix.S_IFIFO:
		return &parent{}
	}
	unix.CloseOnExec(control.ReadyFD)
	leaveTerminal()
	return &parent{pipe: os.NewFile(control.ReadyFD, "ready")}
}

// report tells how the start went. Only the first call counts.
func (p *parent) report(err error) {
	if p.reported {
		return
	}
	p.reported = true
	message := control.Ready
	if err != nil {
		message = err.Error()
	} else {
		p.notify("READY=1")
	}
	if p.pipe != nil {
		fmt.Fprint(p.pipe, message)
		p.pipe.Close()
	}
}

func (p *parent) reloading() {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &now) // cannot fail for this clock
	p.notify(fmt.Sprintf("RELOADING=1\nMONOTONIC_USEC=%d", now.Nano()/1000))
}

func (p *parent) notify(message string) {
	if p.notifySocket == "" {
		return
	}
	if conn, err := net.Dial("unixgram", p.notifySocket); err == nil {
		fmt.Fprint(conn, message)
		conn.Close()
	}
}

// leaveTerminal gives up the controlling terminal, if there is one, which the daemon shares with the command that started it.
func leaveTerminal() {
	if tty, err := unix.Open("/dev/tty", unix.O_RDONLY|unix.O_NOCTTY|unix.O_CLOEXEC, 0); err == nil {
		_ = unix.IoctlSetInt(tty, unix.TIOCNOTTY, 0) // it fails only if there is nothing to give up
		unix.Close(tty)
	}
}
