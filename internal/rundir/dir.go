package rundir

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	folderPrefix = "net-"
	socketName   = "control.sock"
	pidName      = "pid"
	anchorName   = "anchor"
)

// Dir is the path of one network namespace's folder, which need not exist.
type Dir string

// For returns the folder of a namespace, named as for [Within].
func For(namespace string) (Dir, error) {
	name, err := keyOf(namespace)
	if err != nil {
		return "", err
	}
	if os.Getenv(Variable) == "" {
		if err := Dir(filepath.Join(systemBase, name)).checkOwner(); err != nil {
			return "", err
		}
	}
	base, err := Base()
	if err != nil {
		return "", err
	}
	dir := Dir(filepath.Join(base, name))
	return dir, dir.checkOwner()
}

func (d Dir) checkOwner() error {
	info, err := os.Lstat(string(d))
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case owner(info) != os.Geteuid():
		return fmt.Errorf("%w: this namespace's router belongs to uid %d (%s); run as that user, for example with sudo", fs.ErrPermission, owner(info), d)
	case !info.IsDir() || info.Mode()&0o077 != 0:
		return fmt.Errorf("%s is not a folder for its owner alone: remove it, or run chmod 700 on it", d)
	}
	return nil
}

func (d Dir) join(name string) string { return filepath.Join(string(d), name) }

// StatePath is the file that holds the config of the running or crashed daemon.
func (d Dir) StatePath() string { return d.join("state") }

// LogPath is the log of a daemon that runs in the background.
func (d Dir) LogPath() string { return d.join("log") }

// SocketPath is the control socket, for other programs. It may be too long for them to connect to: see [Dir.Dial].
func (d Dir) SocketPath() string { return d.join(socketName) }

// HasState reports whether a daemon has saved a config and not yet stopped cleanly.
func (d Dir) HasState() bool { return exists(d.StatePath()) }

// HasSocket reports whether the control socket's file exists.
func (d Dir) HasSocket() bool { return exists(d.SocketPath()) }

// PID returns the process id that the last daemon recorded, or zero.
func (d Dir) PID() int {
	text, _ := os.ReadFile(d.join(pidName))
	pid, _ := strconv.Atoi(strings.TrimSpace(string(text)))
	return pid
}

// Dial connects to the control socket.
func (d Dir) Dial() (*net.UnixConn, error) {
	folder, err := d.open()
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	return net.DialUnix("unix", nil, socketAddress(folder))
}

func (d Dir) open() (*os.File, error) {
	return os.OpenFile(string(d), os.O_RDONLY|unix.O_DIRECTORY|unix.O_NOFOLLOW, 0)
}

// socketAddress goes through the open folder, since a socket's path is limited to 107 bytes.
func socketAddress(folder *os.File) *net.UnixAddr {
	return &net.UnixAddr{Net: "unix", Name: fmt.Sprintf("/proc/self/fd/%d/%s", folder.Fd(), socketName)}
}

// WriteFile replaces a file in one step, so that a crash leaves the old or the new one.
// Nothing here outlives a boot, so nothing is synced.
func WriteFile(path string, data []byte) error {
	draft := path + ".new"
	err := os.WriteFile(draft, data, 0o600)
	if err == nil {
		err = os.Rename(draft, path)
	}
	if err != nil {
		os.Remove(draft)
	}
	return err
}
