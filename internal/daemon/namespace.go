package daemon

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"bierte/internal/rundir"
)

// namespaceWatch notices that the namespace was deleted. The kernel never says
// so, because the daemon itself keeps the namespace alive. A named namespace is
// deleted when its last name goes; a nameless one, when no other process holds it.
type namespaceWatch struct {
	own    fs.FileInfo // nil if the namespace is not watched
	lock   *rundir.Lock
	named  bool
	holder string // a path that led to the namespace when last looked at
	misses int
}

func watchNamespace(lock *rundir.Lock, detached bool) *namespaceWatch {
	w := &namespaceWatch{lock: lock}
	w.own, _ = os.Stat("/proc/self/ns/net")
	// The machine's own namespace, or a container's, lasts whatever names it is given.
	lasting := inInitialNamespace() || w.leadsHere("/proc/1/ns/net") && os.Getpid() != 1
	if w.own == nil || lasting || !w.findName() && !detached {
		return &namespaceWatch{}
	}
	return w
}

// deleted costs one stat while nothing changes.
func (w *namespaceWatch) deleted() bool {
	if w.own == nil || w.leadsHere(w.holder) || w.findName() || !w.named && w.findProcess() {
		w.misses = 0
		return false
	}
	// A scan of /proc can miss a process that is just handing over to its child.
	w.misses++
	return w.named || w.misses > 1
}

func (w *namespaceWatch) leadsHere(path string) bool {
	info, err := os.Stat(path)
	return err == nil && os.SameFile(info, w.own)
}

// label is how /proc spells the namespace.
func (w *namespaceWatch) label() string {
	return fmt.Sprintf("net:[%d]", w.own.Sys().(*syscall.Stat_t).Ino)
}

func (w *namespaceWatch) findName() bool {
	names, _ := filepath.Glob(rundir.NamesFolder + "/*")
	mounts, _ := os.ReadFile("/proc/self/mountinfo")
	for line := range strings.Lines(string(mounts)) {
		if fields := strings.Fields(line); len(fields) > 4 && fields[3] == w.label() {
			names = append(names, strings.ReplaceAll(fields[4], `\040`, " "))
		}
	}
	for _, name := range names {
		if w.leadsHere(name) {
			w.named, w.holder = true, name
			_ = w.lock.SetAnchor(name) // without it, a crash leaves a small folder until the next boot
			return true
		}
	}
	return false
}

func (w *namespaceWatch) findProcess() bool {
	self, label := "/proc/"+strconv.Itoa(os.Getpid())+"/", w.label()
	for _, pattern := range []string{"ns/net", "task/*/ns/net", "fd/*"} {
		paths, _ := filepath.Glob("/proc/[1-9]*/" + pattern)
		for _, path := range paths {
			// Readlink, unlike stat, cannot hang on another process's dead network file.
			if target, _ := os.Readlink(path); target == label && !strings.HasPrefix(path, self) {
				w.holder = path
				return true
			}
		}
	}
	return false
}

// inInitialNamespace looks for a setting that the kernel shows only there. Process 1 may be closed even to root.
func inInitialNamespace() bool {
	_, err := os.Stat("/proc/sys/net/core/netdev_max_backlog")
	return err == nil
}
