// Package frr starts and stops FRR's daemons in a named network namespace.
//
// The daemons outlive the caller. They keep their files in FRR's own run
// folder for the namespace, so "vtysh -N NAMESPACE" reaches them and a later
// process can end them knowing only that name.
package frr

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"

	"bierte/netns"
)

// Daemon is one of FRR's programs.
type Daemon string

// The daemons that this package runs.
const (
	Zebra  Daemon = "zebra"
	BFDD   Daemon = "bfdd"
	ISISD  Daemon = "isisd"
	OSPFD  Daemon = "ospfd"
	OSPF6D Daemon = "ospf6d"
)

const (
	runBase = "/var/run/frr"
	account = "frr"
	// maxNamespaceLen keeps the paths of the daemons' sockets within their 107 octets.
	maxNamespaceLen = 80
	// patience bounds each wait for a daemon, even on a machine that starts dozens at once.
	patience = time.Minute
)

var (
	programFolders = []string{"/usr/lib/frr", "/usr/libexec/frr", "/usr/local/lib/frr"}
	refusedLine    = regexp.MustCompile(`config line \d+.*`)
	namespaceName  = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]*$`)
)

// Available says why the daemon cannot be started on this machine, or returns nil.
func Available(daemon Daemon) error {
	for _, needed := range []Daemon{Zebra, daemon} {
		if _, err := program(needed); err != nil {
			return err
		}
	}
	if _, err := user.Lookup(account); err != nil {
		return fmt.Errorf("FRR's account is missing (%w): install the frr package", err)
	}
	// FRR switches to its own account, which a user namespace does not map.
	mapping, _ := os.ReadFile("/proc/self/uid_map")
	if fields := strings.Fields(string(mapping)); os.Geteuid() != 0 || len(fields) == 3 && fields[2] == "1" {
		return errors.New("FRR's daemons need real root: use sudo")
	}
	return nil
}

func program(daemon Daemon) (string, error) {
	for _, folder := range programFolders {
		if path, err := exec.LookPath(filepath.Join(folder, string(daemon))); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("FRR's %s is not in %s: install the frr package", daemon, strings.Join(programFolders, ", "))
}

// Start runs a daemon in the namespace with the given configuration text, after
// zebra if that is not running. It returns once the daemon has read the text.
func Start(namespace string, daemon Daemon, configuration string) error {
	if err := Available(daemon); err != nil {
		return err
	}
	if len(namespace) > maxNamespaceLen {
		return fmt.Errorf("namespace %s is too long a name for FRR's sockets: use at most %d characters", namespace, maxNamespaceLen)
	}
	folder, err := makeRunFolder(namespace)
	if err != nil {
		return err
	}
	if daemon != Zebra && !Running(namespace, Zebra) {
		if err := Start(namespace, Zebra, ""); err != nil {
			return err
		}
	}
	if Running(namespace, daemon) {
		return fmt.Errorf("%s already runs in namespace %s", daemon, namespace)
	}
	stem := filepath.Join(folder, string(daemon))
	if err := os.WriteFile(stem+".conf", []byte(configuration), 0o644); err != nil {
		return err
	}
	// WriteFile obeys the umask, and the daemon reads the file under its own account.
	if err := os.Chmod(stem+".conf", 0o644); err != nil {
		return err
	}
	if err := os.RemoveAll(stem + ".log"); err != nil {
		return err
	}
	if err := launch(namespace, daemon, stem); err != nil {
		output, _ := os.ReadFile(stem + ".out")
		return fmt.Errorf("starting %s in namespace %s: %w: %s", daemon, namespace, err, strings.TrimSpace(string(output)))
	}
	// A daemon only logs the lines that it does not understand, and runs without them.
	if log, _ := os.ReadFile(stem + ".log"); refusedLine.Match(log) {
		return errors.Join(fmt.Errorf("%s in namespace %s refuses %s", daemon, namespace, refusedLine.Find(log)), Kill(namespace, daemon))
	}
	return nil
}

func launch(namespace string, daemon Daemon, stem string) error {
	path, err := program(daemon)
	if err != nil {
		return err
	}
	// A file, not a pipe: the daemon may keep it open after its parent has returned.
	output, err := os.Create(stem + ".out")
	if err != nil {
		return err
	}
	defer output.Close()
	args := []string{"-N", pathSpace(namespace), "-d", "-P", "0", "-f", stem + ".conf", "-i", stem + ".pid", "--log", "file:" + stem + ".log", "--limit-fds", "1024"}
	if daemon == OSPFD {
		args = append(args, "--apiserver")
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	cmd := exec.CommandContext(ctx, path, args...)
	cmd.Stdout, cmd.Stderr, cmd.Dir = output, output, "/"
	if err := runInside(namespace, cmd); err != nil {
		return err
	}
	for !Running(namespace, daemon) || !answers(ctx, stem+".vty") {
		select {
		case <-ctx.Done():
			return errors.New("it does not answer")
		case <-time.After(10 * time.Millisecond):
		}
	}
	return nil
}

// answers reports whether a daemon serves its shell socket. It detaches
// before it reads its configuration, and answers only after that.
func answers(ctx context.Context, socket string) bool {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", socket)
	if err != nil {
		return false
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	if _, err = conn.Write([]byte("enable\x00")); err == nil {
		_, err = conn.Read(make([]byte, 64))
	}
	return err == nil
}

func runInside(namespace string, cmd *exec.Cmd) error {
	ns, err := netns.Open(namespace)
	if err != nil {
		return err
	}
	defer ns.Close()
	if err := ns.Start(cmd); err != nil {
		return err
	}
	return cmd.Wait()
}

func runFolder(namespace string) (string, error) {
	if !namespaceName.MatchString(namespace) {
		return "", fmt.Errorf("%q cannot name an FRR instance: use letters, digits, '_', '.' and '-'", namespace)
	}
	return filepath.Join(runBase, pathSpace(namespace)), nil
}

// pathSpace is the instance name of a namespace. FRR refuses dots in it.
func pathSpace(namespace string) string { return strings.ReplaceAll(namespace, ".", "+") }

func makeRunFolder(namespace string) (string, error) {
	folder, err := runFolder(namespace)
	if err != nil {
		return "", err
	}
	owner, err := user.Lookup(account)
	if err != nil {
		return "", err
	}
	uid, uidErr := strconv.Atoi(owner.Uid)
	gid, gidErr := strconv.Atoi(owner.Gid)
	if err := errors.Join(uidErr, gidErr); err != nil {
		return "", err
	}
	for _, path := range []string{runBase, folder} {
		err := os.Mkdir(path, 0o755)
		if err == nil {
			err = os.Chown(path, uid, gid)
		}
		if err != nil && !errors.Is(err, os.ErrExist) {
			return "", err
		}
	}
	return folder, nil
}

// Vtysh runs commands in FRR's shell and returns what they print.
func Vtysh(namespace string, commands ...string) (string, error) {
	folder, err := runFolder(namespace)
	if err != nil {
		return "", err
	}
	args := []string{"--vty_socket", folder}
	for _, command := range commands {
		args = append(args, "-c", command)
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	output, err := exec.CommandContext(ctx, "vtysh", args...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("vtysh in namespace %s: %w: %s", namespace, err, strings.TrimSpace(string(output)))
	}
	return string(output), nil
}
