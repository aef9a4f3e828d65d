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
	"syscall"

	"golang.org/x/sys/unix"
)

// ErrLocked means that another process holds the folder.
var ErrLocked = errors.New("another daemon holds the run-time folder")

// Lock is the right to be a namespace's daemon. The kernel releases it when the process ends.
type Lock struct {
	dir    Dir
	folder *os.File
}

// Lock creates the folder and takes it, or fails at once with [ErrLocked].
func (d Dir) Lock() (*Lock, error) {
	for {
		if err := os.Mkdir(string(d), 0o700); err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, fmt.Errorf("cannot create the run-time folder: %w", err)
		}
		// The previous holder may remove the folder at any point up to our flock.
		if lock, err := d.lockExisting(); !errors.Is(err, fs.ErrNotExist) {
			return lock, err
		}
	}
}

func (d Dir) lockExisting() (*Lock, error) {
	folder, err := d.open()
	if err != nil {
		return nil, err
	}
	lock, err := d.Adopt(folder)
	if err != nil {
		folder.Close()
	}
	return lock, err
}

// Adopt takes the folder through a descriptor of it, such as one kept across an exec.
func (d Dir) Adopt(folder *os.File) (*Lock, error) {
	if err := d.checkOwner(); err != nil {
		return nil, err
	}
	if err := unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB); errors.Is(err, unix.EWOULDBLOCK) {
		return nil, ErrLocked
	} else if err != nil {
		return nil, fmt.Errorf("cannot lock %s: %w", d, err)
	}
	held, err := folder.Stat()
	if err != nil {
		return nil, err
	}
	if named, err := os.Lstat(string(d)); err != nil || !os.SameFile(held, named) {
		return nil, fs.ErrNotExist
	}
	return &Lock{d, folder}, nil
}

// File returns the descriptor that holds the lock.
func (l *Lock) File() *os.File { return l.folder }

// Listen opens the control socket in place of any stale one, and records this process's id.
func (l *Lock) Listen() (*net.UnixListener, error) {
	if err := WriteFile(l.dir.join(pidName), []byte(strconv.Itoa(os.Getpid())+"\n")); err != nil {
		return nil, err
	}
	os.Remove(l.dir.SocketPath())
	listener, err := net.ListenUnix("unix", socketAddress(l.folder))
	if err != nil {
		return nil, fmt.Errorf("cannot open the control socket in %s: %w", l.dir, err)
	}
	listener.SetUnlinkOnClose(false)
	if err := os.Chmod(l.dir.SocketPath(), 0o600); err != nil {
		listener.Close()
		return nil, err
	}
	return listener, nil
}

// Release gives the folder up and leaves its contents for the next daemon.
func (l *Lock) Release() { l.folder.Close() }

// Remove deletes the folder and gives it up.
func (l *Lock) Remove() error {
	defer l.Release()
	return os.RemoveAll(string(l.dir))
}

// SetAnchor records the file that names the namespace. If the daemon crashes
// and that name is then deleted, [Lock.Sweep] knows that the folder is garbage.
func (l *Lock) SetAnchor(path string) error {
	return WriteFile(l.dir.join(anchorName), []byte(identity(filepath.Dir(path))+"\n"+path))
}

// Sweep removes the neighbouring folders that crashed daemons left in earlier
// boots, or in namespaces that have since been deleted.
func (l *Lock) Sweep() {
	base := filepath.Dir(string(l.dir))
	thisBoot := string(l.dir)[:strings.LastIndex(string(l.dir), "-")+1]
	entries, _ := os.ReadDir(base)
	for _, entry := range entries {
		other := Dir(filepath.Join(base, entry.Name()))
		var boot uint32
		var cookie uint64
		if _, err := fmt.Sscanf(entry.Name()+"\n", folderPrefix+"%8x-%d\n", &boot, &cookie); err != nil || !exists(other.join(pidName)) {
			continue
		}
		switch lock, err := other.lockExisting(); {
		case err != nil:
		case strings.HasPrefix(string(other), thisBoot) && !other.anchorDeleted():
			lock.Release()
		default:
			_ = lock.Remove() // the next start tries again
		}
	}
}

func (d Dir) anchorDeleted() bool {
	text, _ := os.ReadFile(d.join(anchorName))
	parent, path, ok := strings.Cut(string(text), "\n")
	// From another mount namespace, the same path says nothing.
	if !ok || identity(filepath.Dir(path)) != parent {
		return false
	}
	// The name may by now be that of a new namespace, even with the old one's inode.
	name, err := keyOf(path)
	return !exists(path) || err == nil && name != filepath.Base(string(d))
}

func identity(path string) string {
	info, err := os.Stat(path)
	if err != nil {
		return ""
	}
	stat := info.Sys().(*syscall.Stat_t)
	return fmt.Sprintf("%d:%d", stat.Dev, stat.Ino)
}
