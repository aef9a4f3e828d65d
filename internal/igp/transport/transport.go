// Package transport carries the IGPs' packets: IS-IS over LLC, OSPFv3 over
// IPv6, and the messages of ospfd's API over TCP.
package transport

import (
	"time"

	"bierte/internal/igp/linkstate"
)

// Transport joins a state machine to the network. Only Wait blocks, and only
// it may run while another method does.
type Transport interface {
	// SetPorts listens on these ports and no others.
	SetPorts([]linkstate.Port) error
	Send(linkstate.Packet) error
	// Receive returns what has arrived, or as much as makes a fair turn.
	Receive() []linkstate.Packet
	// Wait returns when there may be something to receive, at the deadline
	// unless that is zero, after Interrupt, and once the transport is closed.
	Wait(deadline time.Time)
	Interrupt()
	Close()
}

// Enter runs a function in the network namespace where sockets belong.
type Enter func(func() error) error
