package igp

import (
	"log/slog"
	"time"

	"bierte/internal/status"
)

// A journal logs each problem, adjacency and ignored advertisement once, when it appears.
type journal struct {
	state     string
	judgedAt  time.Time
	adjacent  map[adjacency]bool
	complaint map[complaint]bool
}

type adjacency struct{ port, neighbor string }

type complaint struct{ router, reason string }

func (j *journal) update(log *slog.Logger, report status.IGP, judgedAt time.Time) {
	// Faults on several ports would take turns, so only the first after a good spell is logged.
	if wasUp := j.state == "up" || j.state == ""; wasUp != (report.State == "up") {
		log.Info("IGP state", "protocol", report.Protocol, "state", report.State)
	}
	j.state = report.State
	if judgedAt.Equal(j.judgedAt) {
		return
	}
	adjacent, complaints := map[adjacency]bool{}, map[complaint]bool{}
	for _, n := range report.Neighbors {
		if a := (adjacency{n.Port, n.ID}); n.State == "up" || n.State == "full" {
			if adjacent[a] = true; !j.adjacent[a] {
				log.Info("IGP adjacency up", "port", a.port, "neighbor", a.neighbor)
			}
		}
	}
	for a := range j.adjacent {
		if !adjacent[a] {
			log.Info("IGP adjacency down", "port", a.port, "neighbor", a.neighbor)
		}
	}
	for _, r := range report.Routers {
		for _, reason := range r.Ignored {
			c := complaint{r.ID, reason}
			if complaints[c] = true; !j.complaint[c] {
				log.Warn("IGP advertisement ignored", "router", r.Name, "ignored", reason)
			}
		}
	}
	j.judgedAt, j.adjacent, j.complaint = judgedAt, adjacent, complaints
}
