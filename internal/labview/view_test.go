package labview_test

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"bierte/internal/lab"
	"bierte/internal/labview"
	"bierte/internal/status"
	"bierte/internal/testenv"
	"bierte/internal/topology/topotest"
)

func TestMain(m *testing.M) { testenv.Main(m) }

// paperLab only remembers its failures. Router "dead" does not answer, and cannot be failed.
type paperLab struct {
	mutex    sync.Mutex
	failures []lab.Failure
}

func (p *paperLab) Failures() ([]lab.Failure, error) {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	return slices.Clone(p.failures), nil
}

func (p *paperLab) Fail(_ context.Context, f lab.Failure) error {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	if f.Node == "dead" {
		return errors.New("<b>refused</b>")
	}
	p.failures = append(p.failures, f)
	return nil
}

func (p *paperLab) Heal(_ context.Context, f lab.Failure) error {
	p.mutex.Lock()
	defer p.mutex.Unlock()
	p.failures = slices.DeleteFunc(p.failures, func(g lab.Failure) bool { return g.Node == f.Node && g.Peer == f.Peer })
	return nil
}

func (p *paperLab) Router(_ context.Context, name string) (status.Router, error) {
	if name == "dead" {
		return status.Router{}, errors.New("no daemon")
	}
	return status.Router{Links: []status.Link{{Ready: true}}}, nil
}

const markupName = `<img src=x onerror=f()>`

func paperView(t *testing.T) (*labview.View, *paperLab) {
	t.Helper()
	topo := topotest.Parse(t, "routers: [A, B, dead]\nlinks: [{lan: core, ends: [A, B]}, [B, dead]]\nhosts: {h: A}")
	topo.Hosts[0].Name = markupName
	paper := &paperLab{}
	view, err := labview.New(markupName, topo, paper)
	if err != nil {
		t.Fatal(err)
	}
	return view, paper
}

func TestEveryRequestNeedsTheToken(t *testing.T) {
	tokenOf := func(v *labview.View) string {
		page, err := url.Parse(v.URL(&net.TCPAddr{IP: net.IPv6loopback, Port: 1}))
		if err != nil {
			t.Fatal(err)
		}
		return page.Query().Get("token")
	}
	view, paper := paperView(t)
	other, _ := paperView(t)
	ask := func(request, token, body string) (int, string) {
		method, path, _ := strings.Cut(request, " ")
		w := httptest.NewRecorder()
		view.ServeHTTP(w, httptest.NewRequest(method, path+"?token="+token, strings.NewReader(body)))
		text, _ := io.ReadAll(w.Body)
		return w.Code, string(text)
	}
	const failA = `{"node": "A"}`
	token := tokenOf(view)
	for request, want := range map[string]int{
		"GET /": http.StatusOK, "GET /scene": http.StatusOK, "GET /state": http.StatusOK, "POST /heal": http.StatusNoContent,
		"GET /fail": http.StatusMethodNotAllowed, "GET /page/map.js": http.StatusNotFound,
	} {
		if got, _ := ask(request, token, failA); got != want {
			t.Errorf("%s: status %d, want %d", request, got, want)
		}
	}
	for _, request := range []string{"GET /", "GET /scene", "GET /state", "POST /fail", "POST /heal", "GET /other"} {
		for _, wrong := range []string{"", token[1:], token + "A", tokenOf(other)} {
			if got, text := ask(request, wrong, failA); got != http.StatusForbidden || strings.Contains(text, token) {
				t.Errorf("%s with token %q: status %d", request, wrong, got)
			}
		}
	}
	for _, body := range []string{"", "{}", "[", `{"router": "A"}`, `{"node": "` + strings.Repeat("A", 5000) + `"}`} {
		if got, _ := ask("POST /fail", token, body); got != http.StatusBadRequest {
			t.Errorf("body %.20q: status %d", body, got)
		}
	}
	if len(paper.failures) > 0 {
		t.Errorf("refused requests failed %v", paper.failures)
	}
}

func TestPageShowsNamesAndErrorsAsText(t *testing.T) {
	ns := testenv.NewNamespace(t)
	view, _ := paperView(t)
	var listener net.Listener
	if err := ns.Do(func() (err error) { listener, err = net.Listen("tcp", "127.0.0.1:0"); return err }); err != nil {
		t.Fatal(err)
	}
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	served := make(chan error, 1)
	go func() { served <- view.Serve(ctx, listener) }()

	b, page := newBrowser(t, ns), view.URL(listener.Addr())
	b.open(page)
	b.await("#health", "2 of 3 routers ready")
	b.await(".node.stopped", "dead")
	b.await("h1, .host .name", markupName+","+markupName)
	b.drag(`[data-node="B"]`, 40)
	b.click(".host")
	b.await("#failures span", markupName)
	b.click("#failures button")
	b.await("#failures span", "")
	b.click(`[data-link="A B"] .target`)
	b.await("#failures span", "link A – core")
	b.click(`[data-node="dead"]`)
	b.await("#problem:not([hidden])", "<b>refused</b>")
	b.await("img, #problem b", "")

	stop()
	if err := <-served; err != nil {
		t.Error(err)
	}
	b.await("#health", "no contact")
	b.checkConduct(page)
}
