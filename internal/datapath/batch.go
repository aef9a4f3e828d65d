package datapath

import (
	"unsafe"

	"golang.org/x/sys/unix"

	"bierte/internal/rawsock"
)

const (
	// batchSize is how many packets one system call moves at most.
	batchSize = 64
	// headerArena holds the headers of the queued copies. It grows for a longer one.
	headerArena = 32 << 10
)

// tally says which counters a copy goes to once its fate is known. The zero tally counts nowhere.
type tally struct {
	link *LinkCounters
	port *PortCounters
	bit  *Counter
	size int
}

func (t *tally) drop(reason Reason) {
	if t.link != nil {
		t.link.Drop(t.port, reason, 1)
	}
}

// countSent counts copies that have left, with one atomic addition for each run of alike tallies.
func countSent(tallies []tally) {
	for len(tallies) > 0 {
		first, run, bytes := &tallies[0], 0, 0
		for ; run < len(tallies) && tallies[run].bit == first.bit && tallies[run].port == first.port; run++ {
			bytes += tallies[run].size
		}
		if first.bit != nil {
			first.bit.Add(run, bytes)
		}
		if first.port != nil {
			first.port.TX.Add(run, bytes)
		}
		tallies = tallies[run:]
	}
}

// batch gathers copies for each output. Payloads are not copied, so it must be
// flushed before their memory is reused.
type batch struct {
	arena  []byte
	queues []*outputQueue // the first busy ones are in use
	busy   int
	added  int // copies so far; the worker resets it
}

type outputQueue struct {
	output   *Output
	count    int
	messages [batchSize]rawsock.Message
	vectors  [batchSize][2]unix.Iovec
	tallies  [batchSize]tally
	// transmitOn is the transmit method, bound once so that passing it allocates nothing.
	transmitOn func(fd uintptr)
}

func (b *batch) init() { b.arena = make([]byte, 0, headerArena) }

// room returns an empty slice with the given capacity, for the next add.
func (b *batch) room(size int) []byte {
	if cap(b.arena)-len(b.arena) < size {
		b.flush()
		if cap(b.arena) < size {
			b.arena = make([]byte, 0, size)
		}
	}
	return b.arena[len(b.arena):]
}

// add queues one frame. head must come from the last call of room.
func (b *batch) add(output *Output, head, payload []byte, t tally) {
	b.arena = b.arena[:len(b.arena)+len(head)]
	b.added++
	q := b.queueFor(output)
	vectors := &q.vectors[q.count]
	vectors[0].Base, vectors[1].Base = unsafe.SliceData(head), unsafe.SliceData(payload)
	vectors[0].SetLen(len(head))
	vectors[1].SetLen(len(payload))
	q.messages[q.count].Name, q.messages[q.count].Namelen = output.name, output.nameLen
	q.tallies[q.count] = t
	if q.count++; q.count == batchSize {
		q.flush()
	}
}

func (b *batch) queueFor(output *Output) *outputQueue {
	for _, q := range b.queues[:b.busy] {
		if q.output == output {
			return q
		}
	}
	if b.busy == len(b.queues) {
		b.queues = append(b.queues, newOutputQueue())
	}
	q := b.queues[b.busy]
	q.output = output
	b.busy++
	return q
}

func (b *batch) flush() {
	for _, q := range b.queues[:b.busy] {
		q.flush()
	}
	b.arena, b.busy = b.arena[:0], 0
}

func newOutputQueue() *outputQueue {
	q := &outputQueue{}
	q.transmitOn = q.transmit
	for i := range q.messages {
		q.messages[i].Iov = &q.vectors[i][0]
		q.messages[i].SetIovlen(2)
	}
	return q
}

func (q *outputQueue) flush() {
	if q.count > 0 && q.output.conn.Control(q.transmitOn) != nil {
		q.dropRange(0, q.count, DropAdjacencyDown) // its port has just been removed
	}
	q.count = 0
}

// transmit never waits: a branch that cannot keep up loses its own copies only.
func (q *outputQueue) transmit(fd uintptr) {
	for next := 0; next < q.count; {
		sent, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, fd,
			uintptr(unsafe.Pointer(&q.messages[next])), uintptr(q.count-next), unix.MSG_DONTWAIT, 0, 0)
		switch errno {
		case 0:
			countSent(q.tallies[next : next+int(sent)])
			next += int(sent)
		case unix.EINTR:
		case unix.EMSGSIZE:
			next = q.dropRange(next, next+1, DropMTU)
		case unix.ENOBUFS:
			next = q.dropRange(next, next+1, DropQueueFull)
		case unix.EAGAIN:
			next = q.dropRange(next, q.count, DropQueueFull)
		case unix.ENETDOWN, unix.ENXIO, unix.ENETUNREACH:
			next = q.dropRange(next, q.count, DropAdjacencyDown)
		default:
			next = q.dropRange(next, next+1, DropSendError)
		}
	}
}

func (q *outputQueue) dropRange(from, to int, reason Reason) int {
	for i := from; i < to; i++ {
		q.tallies[i].drop(reason)
	}
	return to
}
