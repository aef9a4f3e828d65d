package rundir

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"bierte/internal/testenv"
	"bierte/netns"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func dirFor(t *testing.T, namespace string) Dir {
	t.Helper()
	dir, err := For(namespace)
	testenv.Must(t, err)
	return dir
}

func TestEveryWayIntoANamespaceFindsOneFolderAndANewNamespaceAnother(t *testing.T) {
	testenv.Namespaces(t)
	t.Setenv(Variable, t.TempDir())
	name := testenv.UniqueName()
	seen := map[Dir]bool{dirFor(t, ""): true}
	for range 5 {
		ns, err := netns.Create(name)
		testenv.Must(t, err)
		byName, byPath := dirFor(t, name), dirFor(t, filepath.Join(NamesFolder, name))
		var inside Dir
		testenv.Must(t, errors.Join(ns.Do(func() (err error) { inside, err = For(""); return err }), ns.Close(), netns.Delete(name)))
		if byName != inside || byPath != inside || seen[inside] {
			t.Fatalf("by name %s, by path %s, from inside %s; earlier namespaces had %v", byName, byPath, inside, seen)
		}
		seen[inside] = true
	}
}

func TestBadNamespaceNames(t *testing.T) {
	for name, want := range map[string]string{"../x": "not the name", "..": "not the name", "no-such-namespace": "there is no", "/dev/null": "cannot enter"} {
		if _, err := For(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("For(%q) = %v, want %q", name, err, want)
		}
	}
}

func TestSocketInAVeryLongPath(t *testing.T) {
	t.Setenv(Variable, filepath.Join(t.TempDir(), strings.Repeat("long", 60), strings.Repeat("longer", 40)))
	dir := dirFor(t, "")
	lock, err := dir.Lock()
	testenv.Must(t, err)
	listener, err := lock.Listen()
	testenv.Must(t, err)
	defer listener.Close()
	conn, err := dir.Dial()
	testenv.Must(t, err)
	conn.Close()
	if _, err := dir.Lock(); !errors.Is(err, ErrLocked) || dir.PID() != os.Getpid() {
		t.Errorf("a second lock gave %v, and the owner is %d", err, dir.PID())
	}
	testenv.Must(t, lock.Remove())
	if exists(string(dir)) {
		t.Error("the folder is still there")
	}
}

func TestBaseThatOthersCanWriteToMustBeSticky(t *testing.T) {
	base := t.TempDir()
	t.Setenv(Variable, base)
	testenv.Must(t, os.Chmod(base, 0o777))
	if _, err := Base(); err == nil || !strings.Contains(err.Error(), "other users can write") {
		t.Errorf("mode 777: %v", err)
	}
	testenv.Must(t, os.Chmod(base, 0o777|fs.ModeSticky))
	dir := dirFor(t, "")
	testenv.Must(t, os.Symlink(t.TempDir(), string(dir)))
	if _, err := For(""); err == nil {
		t.Error("a link was accepted as the namespace's folder")
	}
}

func TestFoldersOfAnotherUserAreRefused(t *testing.T) {
	testenv.Root(t)
	const nobody = 65534
	mine, theirs := t.TempDir(), t.TempDir()
	link := filepath.Join(t.TempDir(), "link")
	testenv.Must(t, errors.Join(os.Chown(theirs, nobody, nobody), os.Symlink(mine, link), os.Lchown(link, nobody, nobody)))
	for _, base := range []string{theirs, link} {
		t.Setenv(Variable, base)
		if _, err := For(""); err == nil || !strings.Contains(err.Error(), "another user") {
			t.Errorf("base %s: %v", base, err)
		}
	}
	t.Setenv(Variable, mine)
	dir := dirFor(t, "")
	testenv.Must(t, errors.Join(os.Mkdir(string(dir), 0o700), os.Chown(string(dir), nobody, nobody)))
	_, findErr := For("")
	_, lockErr := dir.Lock()
	if !errors.Is(findErr, fs.ErrPermission) || !errors.Is(lockErr, fs.ErrPermission) {
		t.Errorf("finding gave %v, and locking %v", findErr, lockErr)
	}
}

func TestSweepRemovesOnlyWhatNoDaemonCanNeed(t *testing.T) {
	base, names := t.TempDir(), t.TempDir()
	t.Setenv(Variable, base)
	own := dirFor(t, "")
	prepare := func(dir Dir, anchor string) *Lock {
		lock, err := dir.Lock()
		testenv.Must(t, err)
		testenv.Must(t, WriteFile(dir.join(pidName), nil))
		if anchor != "" {
			testenv.Must(t, errors.Join(WriteFile(filepath.Join(names, anchor), nil), lock.SetAnchor(filepath.Join(names, anchor))))
		}
		return lock
	}
	crashed, deleted, running, nameless := own+"001", own+"002", own+"003", own+"004"
	oldBoot, foreign := Dir(filepath.Join(base, "net-00000000-1")), Dir(filepath.Join(base, "net-work"))
	for dir, anchor := range map[Dir]string{crashed: "alive", deleted: "gone", nameless: "", oldBoot: "", foreign: ""} {
		prepare(dir, anchor).Release()
	}
	defer prepare(running, "going").Release()
	testenv.Must(t, errors.Join(os.Remove(filepath.Join(names, "gone")), os.Remove(filepath.Join(names, "going"))))
	lock := prepare(own, "")
	defer lock.Release()
	lock.Sweep()
	for dir, want := range map[Dir]bool{own: true, crashed: true, running: true, nameless: true, foreign: true, deleted: false, oldBoot: false} {
		if exists(string(dir)) != want {
			t.Errorf("%s: kept is %v", dir, !want)
		}
	}
}
