package bench

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sys/unix"

	"bierte/internal/rundir"
	"bierte/netns"
)

// mtu leaves room for the largest payload with its headers.
const mtu = 9000

// site holds the namespaces and routers of one stage. After its first failure
// it does nothing more, so that building a network needs one check, at the end.
type site struct {
	executable, dir string
	err             error
	undo            []func() error
}

var serial atomic.Int64

func (s *site) do(step func() error) {
	if s.err == nil {
		s.err = step()
	}
}

func (s *site) onClose(f func() error) { s.undo = append(s.undo, f) }

func (s *site) close() (err error) {
	for _, undo := range slices.Backward(s.undo) {
		err = errors.Join(err, undo())
	}
	return err
}

// namespace makes one in which nothing speaks unasked, and no firewall slows a bridge.
func (s *site) namespace() (ns *netns.Namespace) {
	s.do(func() (err error) {
		if ns, err = netns.Create(fmt.Sprintf("bench%d-%d", os.Getpid(), serial.Add(1))); err != nil {
			return err
		}
		s.onClose(ns.Close)
		return netns.Delete(ns.Name())
	})
	s.sysctl(ns, "net/ipv6/conf/default/disable_ipv6", "1")
	s.sysctl(ns, "net/bridge/bridge-nf-call-iptables", "0")
	return ns
}

// sysctl skips a setting of a feature that the kernel lacks.
func (s *site) sysctl(ns *netns.Namespace, key, value string) {
	s.do(func() error {
		if err := ns.Sysctl(key, value); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
		return nil
	})
}

func (s *site) veth(a, b netns.End) { s.do(func() error { return netns.AddVeth(a, b, mtu) }) }

func (s *site) bridge(ns *netns.Namespace) (name string) {
	s.do(func() error { return ns.AddBridge("br0", netns.BridgeOptions{}) })
	return "br0"
}

func (s *site) index(ns *netns.Namespace, name string) (index int) {
	s.within(ns, func() error {
		iface, err := net.InterfaceByName(name)
		if err == nil {
			index = iface.Index
		}
		return err
	})
	return index
}

func (s *site) within(ns *netns.Namespace, f func() error) { s.do(func() error { return ns.Do(f) }) }

// socket returns a descriptor that lasts as long as the site.
func (s *site) socket(ns *netns.Namespace, family, kind int, setup func(fd int) error) (fd int) {
	s.within(ns, func() (err error) {
		if fd, err = unix.Socket(family, kind|unix.SOCK_CLOEXEC, 0); err != nil {
			return fmt.Errorf("open a socket: %w", err)
		}
		s.onClose(func() error { return unix.Close(fd) })
		return setup(fd)
	})
	return fd
}

// daemon is a running router.
type daemon struct {
	pid   int
	log   string
	ended chan struct{}
}

// router starts "bierte daemon" with the given commands as its config.
func (s *site) router(ns *netns.Namespace, commands ...string) *daemon {
	path := filepath.Join(s.dir, fmt.Sprint("router", serial.Add(1)))
	d := &daemon{log: path + ".log", ended: make(chan struct{})}
	s.do(func() error { return os.WriteFile(path, []byte(strings.Join(commands, "\n")), 0o600) })
	s.do(func() error {
		log, err := os.Create(d.log)
		if err != nil {
			return err
		}
		defer log.Close()
		cmd := exec.Command(s.executable, "daemon", "--config", path)
		cmd.Env = append(os.Environ(), rundir.Variable+"="+filepath.Join(s.dir, "run"))
		cmd.Stderr, cmd.SysProcAttr = log, &syscall.SysProcAttr{Pdeathsig: unix.SIGKILL, Setpgid: true}
		if err := ns.Start(cmd); err != nil {
			return err
		}
		d.pid = cmd.Process.Pid
		go func() {
			_ = cmd.Wait() // failure shows its log
			close(d.ended)
		}()
		s.onClose(func() error {
			_ = cmd.Process.Kill() // all that it made goes with the namespace
			<-d.ended
			return nil
		})
		return nil
	})
	return d
}

func (d *daemon) failure() error {
	select {
	case <-d.ended:
		log, _ := os.ReadFile(d.log)
		return fmt.Errorf("a router has ended: %s", strings.TrimSpace(string(log)))
	default:
		return nil
	}
}

// processTime returns the CPU time that a process has used, kernel work on its behalf included. Zero is this process.
func processTime(pid int) time.Duration {
	const schedulerClock = 2 // see clock_getcpuclockid(3)
	return readClock(int32(^pid<<3 | schedulerClock))
}

func threadTime() time.Duration { return readClock(unix.CLOCK_THREAD_CPUTIME_ID) }

func readClock(id int32) time.Duration {
	var t unix.Timespec
	_ = unix.ClockGettime(id, &t) // a router that has ended is noticed elsewhere
	return time.Duration(t.Nano())
}
