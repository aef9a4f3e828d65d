package offload

import (
	"fmt"
	"sync/atomic"
	"unsafe"

	"github.com/cilium/ebpf"
	"golang.org/x/sys/unix"

	"bierte/internal/datapath"
)

// table is an image in the kernel. Only its counters ever change.
type table struct {
	*image
	array   *ebpf.Map
	id      ebpf.MapID
	memory  []byte
	counted []counter // what count has passed on so far
}

func tableSpec(cells uint32) *ebpf.MapSpec {
	return &ebpf.MapSpec{
		Name: "bierte_table", Type: ebpf.Array, KeySize: 4, ValueSize: pageCells * cellSize, MaxEntries: (cells + pageCells - 1) / pageCells,
		Flags: unix.BPF_F_INNER_MAP | unix.BPF_F_MMAPABLE,
	}
}

func newTable(im *image) (*table, error) {
	r := im.root()
	cells := r.counters + (r.stripeMask+1)*r.stripeLen
	array, err := ebpf.NewMap(tableSpec(cells))
	if err != nil {
		return nil, fmt.Errorf("make a table of %d bytes: %w", cells*cellSize, err)
	}
	t := &table{image: im, array: array, counted: make([]counter, len(im.accounts))}
	info, err := array.Info()
	if err == nil {
		t.id, _ = info.ID()
		t.memory, err = unix.Mmap(array.FD(), 0, int(cells)*cellSize, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	}
	if err != nil {
		array.Close()
		return nil, fmt.Errorf("fill a table: %w", err)
	}
	copy(t.mapped(), im.cells)
	return t, nil
}

func (t *table) mapped() []cell {
	return unsafe.Slice((*cell)(unsafe.Pointer(&t.memory[0])), len(t.memory)/cellSize)
}

// count adds what the kernel has counted since the last call to the datapath's counters.
func (t *table) count() {
	stripes := t.mapped()[len(t.cells):]
	for i, account := range t.accounts {
		var sum counter
		for at := i; at < len(stripes); at += len(t.accounts) {
			c := view[counter](&stripes[at])
			sum.packets += atomic.LoadUint64(&c.packets)
			sum.bytes += atomic.LoadUint64(&c.bytes)
			sum.down += atomic.LoadUint64(&c.down)
			sum.tooBig += atomic.LoadUint64(&c.tooBig)
			sum.queueFull += atomic.LoadUint64(&c.queueFull)
		}
		if before := t.counted[i]; sum != before {
			account.add(sum, before)
			t.counted[i] = sum
		}
	}
}

func (a account) add(now, before counter) {
	packets, bytes := int(now.packets-before.packets), int(now.bytes-before.bytes)
	if a.bit == nil {
		if !a.handedUp {
			a.link.Received.Add(packets, bytes)
			a.port.RX.Add(packets, bytes)
		}
		a.link.Offloaded.Add(packets, bytes)
		return
	}
	a.bit.Add(packets, bytes)
	if a.port != nil {
		a.port.TX.Add(packets, bytes)
	}
	a.link.Drop(a.port, datapath.DropAdjacencyDown, now.down-before.down)
	a.link.Drop(a.port, datapath.DropMTU, now.tooBig-before.tooBig)
	a.link.Drop(a.port, datapath.DropQueueFull, now.queueFull-before.queueFull)
}

// release lets go of the table. The kernel keeps it for as long as it is current.
func (t *table) release() {
	_ = unix.Munmap(t.memory) // it fails only for memory that is not mapped
	t.array.Close()
}
