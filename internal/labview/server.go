package labview

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	_ "embed"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"time"

	"bierte/internal/draw"
	"bierte/internal/lab"
	"bierte/internal/topology"
	"bierte/internal/tree"
)

var (
	//go:embed page/index.html
	markup string
	//go:embed page/style.css
	style string
	//go:embed page/map.js
	mapScript string
	//go:embed page/panel.js
	panelScript string
)

// View is the handler of the page and of its requests.
type View struct {
	name    string
	token   string
	board   *board
	sampler *sampler
	routes  *http.ServeMux
	page    string
	policy  string
}

// New lays out the topology of the named lab, and draws a fresh token.
func New(name string, t *topology.Topology, source Source) (*View, error) {
	scene := draw.NewScene(t)
	if err := scene.LayOut(); err != nil {
		return nil, err
	}
	script := mapScript + panelScript
	v := &View{
		name: name, token: rand.Text(), board: newBoard(scene, tree.NewGraph(t)), sampler: &sampler{source: source, topology: t},
		routes: http.NewServeMux(),
		page:   strings.NewReplacer("/*style*/", style, "/*script*/", script).Replace(markup),
		policy: fmt.Sprintf("default-src 'none'; script-src %s; style-src %s; connect-src 'self'; img-src data:; "+
			"base-uri 'none'; form-action 'none'; frame-ancestors 'none'", policyHash(script), policyHash(style)),
	}
	v.routes.HandleFunc("GET /{$}", v.servePage)
	v.routes.HandleFunc("GET /scene", v.serveScene)
	v.routes.HandleFunc("GET /state", v.serveState)
	v.routes.HandleFunc("POST /fail", change(source.Fail))
	v.routes.HandleFunc("POST /heal", change(source.Heal))
	return v, nil
}

func policyHash(text string) string {
	sum := sha256.Sum256([]byte(text))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// URL returns the address of the page, with its token.
func (v *View) URL(listener net.Addr) string {
	return "http://" + listener.String() + "/?token=" + v.token
}

// Serve answers requests until ctx ends.
func (v *View) Serve(ctx context.Context, listener net.Listener) error {
	server := &http.Server{Handler: v, ReadHeaderTimeout: 10 * time.Second, IdleTimeout: time.Minute, MaxHeaderBytes: 64 << 10}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	// Let a failure or a healing that has begun finish.
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	if server.Shutdown(grace) != nil {
		return server.Close()
	}
	return nil
}

// ServeHTTP demands the token of every request: any local user, and any page in
// a browser, can reach loopback, and the view acts with its owner's privileges.
func (v *View) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", v.policy)
	header.Set("Cache-Control", "no-store")
	header.Set("Referrer-Policy", "no-referrer")
	header.Set("X-Content-Type-Options", "nosniff")
	if subtle.ConstantTimeCompare([]byte(r.URL.Query().Get("token")), []byte(v.token)) != 1 {
		http.Error(w, `The token is missing or wrong: open the whole URL that "bierte lab view" printed.`, http.StatusForbidden)
		return
	}
	v.routes.ServeHTTP(w, r)
}

func (v *View) servePage(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_, _ = io.WriteString(w, v.page) // nobody is left to tell
}

func writeJSON[T any](w http.ResponseWriter, value T) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(value) // nobody is left to tell
}

func (v *View) serveScene(w http.ResponseWriter, _ *http.Request) {
	writeJSON(w, struct {
		Name string `json:"name"`
		*draw.Scene
	}{v.name, v.board.scene})
}

func (v *View) serveState(w http.ResponseWriter, r *http.Request) {
	s, err := v.sampler.take(r.Context())
	if err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	writeJSON(w, v.board.state(s, r.URL.Query().Get("flow")))
}

func change(act func(context.Context, lab.Failure) error) http.HandlerFunc {
	const maxBody, patience = 4 << 10, time.Minute
	return func(w http.ResponseWriter, r *http.Request) {
		var f lab.Failure
		decoder := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBody))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&f); err != nil || f.Node == "" {
			http.Error(w, `The body must be such as {"node": "A", "peer": "B", "silent": false}.`, http.StatusBadRequest)
			return
		}
		// Closing the page must not leave a change half made.
		ctx, cancel := context.WithTimeoutCause(context.WithoutCancel(r.Context()), patience, errors.New("waited a minute"))
		defer cancel()
		if err := act(ctx, f); err != nil {
			http.Error(w, err.Error(), http.StatusConflict)
			return
		}
		w.WriteHeader(http.StatusNoContent)
	}
}
