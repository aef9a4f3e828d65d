package datapath

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// Queue is one queue of a TAP or TUN device.
type Queue interface {
	ReadBurst(arena []byte, packets [][]byte) (int, error)
}

// burstArena holds a burst of ordinary frames and then the longest one.
const burstArena = 192 << 10

// Serve takes the multicast that a queue yields into the domain, as coming from
// a slot of the named link, until the queue is closed. If it fails otherwise, as
// when someone deletes the device, Serve calls lost.
func (p *Plane) Serve(queue Queue, link string, slot int, lost func()) error {
	arena, err := mapBuffer(burstArena)
	if err != nil {
		return err
	}
	p.routines.Go(func() {
		defer unix.Munmap(arena) //nolint:errcheck // it fails only for memory that is not mapped
		if err := p.newWorker().serve(queue, arena, link, slot); !errors.Is(err, os.ErrClosed) {
			lost()
		}
	})
	return nil
}

func (w *worker) serve(queue Queue, arena []byte, linkName string, slot int) error {
	frames := make([][]byte, batchSize)
	for {
		n, err := queue.ReadBurst(arena, frames)
		if err != nil {
			return err
		}
		w.startBurst()
		for _, link := range w.tables.Links {
			if link.Name != linkName {
				continue
			}
			for _, frame := range frames[:n] {
				w.ingest(link, slot, frame)
			}
		}
		w.finishBurst(n)
	}
}
