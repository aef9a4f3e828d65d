// Package overlay carries memberships from egress routers ([Reporter]) to ingress
// routers ([Collector]) as soft state. docs/membership.md describes the format.
//
// Both are pure state machines. The router gives every message that it receives
// to both, calls Tick when Deadline comes, and sends each [Message] that it gets
// back as the payload of a BIER packet. Neither is safe for concurrent use.
package overlay

import (
	"cmp"
	"errors"

	"bierte/encap"
)

// Proto marks the BIER packets that carry the overlay. IANA has not assigned it.
const Proto encap.Proto = 62

// The reasons for which all or part of a message is ignored.
var (
	ErrMalformed = errors.New("malformed overlay message")
	ErrLimit     = errors.New("the ingress holds as many memberships as its limits allow")
)

// Receiver is a place that traffic can be delivered to. If For is not zero it is
// a takeover: Router serves the LANs of that primary, by the decap bit Bit.
type Receiver struct {
	Router encap.BFRID
	For    encap.BFRID
	Bit    encap.BP
}

// Compare orders receivers by router first.
func (r Receiver) Compare(s Receiver) int {
	return cmp.Or(cmp.Compare(r.Router, s.Router), cmp.Compare(r.For, s.For), r.Bit.Compare(s.Bit))
}

func (r Receiver) isTakeover() bool { return r.For != 0 }

// Message is a payload to send. It may be kept.
type Message struct {
	To   encap.BFRID // zero means every other router
	Data []byte
}
