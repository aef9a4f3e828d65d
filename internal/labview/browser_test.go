package labview_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"bierte/internal/testenv"
	"bierte/netns"
)

// browser drives headless Chromium through its DevTools pipe.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *os.File
	reader   *bufio.Reader
	session  string
	lastID   int

	requests []string // every URL that the page asked for
	faults   []string // exceptions, and what the security policy refused
}

type object = map[string]any

// newBrowser starts Chromium in a namespace, where it can reach only that loopback.
func newBrowser(t *testing.T, ns *netns.Namespace) *browser {
	t.Helper()
	program := testenv.Tool(t, "chromium")
	pipe := func() (r, w *os.File) {
		r, w, err := os.Pipe()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { r.Close(); w.Close() })
		return r, w
	}
	theirCommands, commands := pipe()
	replies, theirReplies := pipe()
	// Not t.TempDir: a helper process that is still dying would fail its removal.
	home, err := os.MkdirTemp("", "chromium")
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.Command(program, "--headless", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage", "--no-first-run",
		"--disable-background-networking", "--remote-debugging-pipe", "--user-data-dir="+home, "about:blank")
	cmd.Env, cmd.ExtraFiles = append(os.Environ(), "HOME="+home, "TMPDIR="+home), []*os.File{theirCommands, theirReplies}
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	if err := ns.Start(cmd); err != nil {
		t.Fatal(err)
	}
	theirReplies.Close()
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = cmd.Wait()
		testenv.Eventually(t, "the browser's folder to go", func() bool { return os.RemoveAll(home) == nil })
	})

	b := &browser{t: t, commands: commands, replies: replies, reader: bufio.NewReader(replies)}
	var page struct{ TargetID, SessionID string }
	b.call("Target.createTarget", object{"url": "about:blank"}, &page)
	b.call("Target.attachToTarget", object{"targetId": page.TargetID, "flatten": true}, &page)
	b.session = page.SessionID
	for _, domain := range []string{"Network", "Runtime", "Log"} {
		b.call(domain+".enable", object{}, nil)
	}
	b.call("Emulation.setDeviceMetricsOverride", object{"width": 1360, "height": 760, "deviceScaleFactor": 1, "mobile": false}, nil)
	// Drawing an animation without a GPU would starve the lab's routers.
	b.prefer("light")
	return b
}

func (b *browser) prefer(scheme string) {
	b.call("Emulation.setEmulatedMedia", object{"features": []object{
		{"name": "prefers-reduced-motion", "value": "reduce"}, {"name": "prefers-color-scheme", "value": scheme},
	}}, nil)
}

func (b *browser) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatalf("browser: %v", err)
	}
}

func (b *browser) call(method string, params object, result any) {
	b.t.Helper()
	b.lastID++
	command := object{"id": b.lastID, "method": method, "params": params}
	if b.session != "" {
		command["sessionId"] = b.session
	}
	data, err := json.Marshal(command)
	b.must(err)
	_, err = b.commands.Write(append(data, 0))
	b.must(err)
	b.must(b.replies.SetReadDeadline(time.Now().Add(4 * testenv.Patience)))
	for {
		data, err := b.reader.ReadBytes(0)
		b.must(err)
		var reply struct {
			ID            int
			Method        string
			Result, Error json.RawMessage
			Params        struct {
				Request struct{ URL string }
				Entry   struct{ Source string }
			}
		}
		b.must(json.Unmarshal(data[:len(data)-1], &reply))
		switch {
		case reply.Method == "Network.requestWillBeSent":
			b.requests = append(b.requests, reply.Params.Request.URL)
		case reply.Method == "Runtime.exceptionThrown", reply.Params.Entry.Source == "security":
			b.faults = append(b.faults, string(data))
		case reply.ID != b.lastID:
		case reply.Error != nil:
			b.t.Fatalf("%s: %s", method, reply.Error)
		case result != nil:
			b.must(json.Unmarshal(reply.Result, result))
			return
		default:
			return
		}
	}
}

func (b *browser) open(url string) { b.call("Page.navigate", object{"url": url}, nil) }

// eval returns the value of an expression as a string.
func (b *browser) eval(format string, args ...any) string {
	b.t.Helper()
	var reply struct{ Result struct{ Value string } }
	b.call("Runtime.evaluate", object{"expression": "String(" + fmt.Sprintf(format, args...) + ")"}, &reply)
	return reply.Result.Value
}

// await waits until the elements that match a selector are those wanted: named
// by their node or link, or else by their text, and joined by commas.
func (b *browser) await(selector, want string) {
	b.t.Helper()
	var got string
	defer func() {
		if b.t.Failed() && got != want {
			b.t.Logf("%s is %q; the page says %q; faults %q", selector, got, b.eval("document.body.innerText"), b.faults)
		}
	}()
	testenv.Eventually(b.t, fmt.Sprintf("%s to be %q", selector, want), func() bool {
		got = b.eval(`[...document.querySelectorAll(%q)].map((e) => e.dataset.node ?? e.dataset.link ?? e.textContent).join()`, selector)
		return got == want
	})
}

// drag presses the mouse in the middle of an element, and lets go some pixels to the right.
func (b *browser) drag(selector string, distance float64) {
	b.t.Helper()
	var x, y float64
	_, err := fmt.Sscan(b.eval(`((r) => (r.x + r.width / 2) + " " + (r.y + r.height / 2))(document.querySelector(%q).getBoundingClientRect())`, selector), &x, &y)
	b.must(err)
	b.call("Input.dispatchMouseEvent", object{"type": "mousePressed", "x": x, "y": y, "button": "left", "buttons": 1, "clickCount": 1}, nil)
	b.call("Input.dispatchMouseEvent", object{"type": "mouseMoved", "x": x + distance, "y": y, "button": "left", "buttons": 1}, nil)
	b.call("Input.dispatchMouseEvent", object{"type": "mouseReleased", "x": x + distance, "y": y, "button": "left", "clickCount": 1}, nil)
	b.call("Input.dispatchMouseEvent", object{"type": "mouseMoved", "x": 0, "y": 0}, nil)
}

func (b *browser) click(selector string) { b.t.Helper(); b.drag(selector, 0) }

func (b *browser) screenshot(path string) {
	var picture struct{ Data []byte }
	b.call("Page.captureScreenshot", object{"format": "png"}, &picture)
	b.must(os.WriteFile(path, picture.Data, 0o644))
}

// checkConduct fails if the page threw, broke its policy, or asked for anything but its own server.
func (b *browser) checkConduct(url string) {
	b.t.Helper()
	origin, _, _ := strings.Cut(url, "?")
	for _, asked := range b.requests {
		if !strings.HasPrefix(asked, origin) && !strings.HasPrefix(asked, "data:") {
			b.t.Errorf("the page asked for %s", asked)
		}
	}
	if len(b.faults) > 0 || len(b.requests) < 3 {
		b.t.Errorf("%d requests, and faults %q", len(b.requests), b.faults)
	}
}
