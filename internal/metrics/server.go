// Package metrics serves a router's status to Prometheus.
package metrics

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/net/netutil"

	"bierte/internal/status"
)

// Anyone who reaches the address may scrape, so what that can cost is bounded.
const (
	maxConnections = 32
	maxScrapes     = 4
	maxHeader      = 16 << 10
	timeout        = 30 * time.Second
)

// Listen serves /metrics until the result is closed.
func Listen(address netip.AddrPort, snapshot func() status.Router, version string) (io.Closer, error) {
	network := "tcp"
	if address.Addr().Is4() {
		network = "tcp4" // or 0.0.0.0 would also open IPv6
	}
	listener, err := net.Listen(network, address.String())
	if err != nil {
		return nil, fmt.Errorf("cannot serve metrics: %w; choose a free port on an address of this namespace", err)
	}
	s := &server{listener: listener, http: http.Server{
		Handler:        handler(snapshot, version),
		MaxHeaderBytes: maxHeader, ReadTimeout: timeout, WriteTimeout: timeout,
	}}
	go s.http.Serve(netutil.LimitListener(listener, maxConnections)) //nolint:errcheck // it ends only by Close
	return s, nil
}

type server struct {
	listener net.Listener
	http     http.Server
}

// Close frees the port at once, even if Serve has not yet begun.
func (s *server) Close() error {
	s.http.Close()
	s.listener.Close()
	return nil
}

func handler(snapshot func() status.Router, version string) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		collector{snapshot, version},
		collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes}))
	return mux
}
