package lab

import (
	"context"
	"errors"
	"net/netip"
	"os"
	"strings"

	"bierte/internal/config"
	"bierte/internal/control"
	"bierte/internal/frr"
)

// startRouter gives a router what "topology load FILE as ROUTER" would, which starts its daemon.
func (l *Lab) startRouter(ctx context.Context, router string) error {
	client, err := l.Client(router)
	if err != nil {
		return err
	}
	return client.Edit(ctx, "topology", "load", l.folder.path(topologyFile), "as", router, "text", l.document)
}

// restartRouter prefers the config that the killed daemon saved, which holds the user's changes.
func (l *Lab) restartRouter(ctx context.Context, router string) error {
	client, err := l.Client(router)
	if err != nil {
		return err
	}
	if err := errors.Join(l.startFRR(router), client.Resume(ctx)); err != nil {
		return err
	}
	if _, err := client.PID(ctx); !errors.Is(err, control.ErrNoDaemon) {
		return err
	}
	return l.startRouter(ctx, router)
}

func (l *Lab) startFRR(router string) error {
	if l.Topology.Signaling != config.OSPFv2 || frr.Running(l.Namespace(router), frr.OSPFD) {
		return nil
	}
	var interfaces []string
	for side := range l.Topology.Sides(router) {
		interfaces = append(interfaces, side.Near.Interface)
	}
	id := l.Topology.BFRID(l.Topology.Router(router))
	return frr.StartOSPF(l.Namespace(router), netip.AddrFrom4([4]byte{10, 255, byte(id >> 8), byte(id)}), interfaces)
}

// logTail quotes the end of a daemon's log, which is about to be removed.
func logTail(client *control.Client) string {
	const shown = 30
	log, err := os.ReadFile(client.Dir().LogPath())
	if err != nil {
		return ""
	}
	lines := strings.Split(strings.TrimSpace(string(log)), "\n")
	return "; its log ends:\n" + strings.Join(lines[max(0, len(lines)-shown):], "\n")
}
