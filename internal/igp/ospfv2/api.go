package ospfv2

import (
	"encoding/binary"
	"strconv"
)

var be = binary.BigEndian

// An API message is version:8 type:8 length:16 sequence:32, then length octets.
const (
	apiVersion = 1
	headerLen  = 8
)

// The types of message, as ospfd numbers them.
const (
	msgRegisterType  = 1
	msgRegisterEvent = 3
	msgSyncDatabase  = 4
	msgOriginate     = 5
	msgDelete        = 6
	msgSyncNeighbors = 9
	msgReply         = 10
	msgLSAUpdated    = 12
	msgLSADeleted    = 13
	msgInterfaceGone = 15
	msgNeighbor      = 17
	msgSyncRouterID  = 19
	msgRouterID      = 20
)

// minLen gives the least that each notification must hold.
var minLen = map[byte]int{msgReply: 1, msgLSAUpdated: 12 + 20, msgLSADeleted: 12 + 20, msgInterfaceGone: 4, msgNeighbor: 13, msgRouterID: 4}

// everything is a filter for LSAs of all types, origins and areas.
var everything = []byte{0xff, 0xff, 2, 0}

// nothing is the body of a request without parameters: ospfd cannot read an empty one.
var nothing = make([]byte, 4)

// A result is the code in a reply.
type result int8

const (
	resultOK         result = 0
	resultNoSuchArea result = -2
	resultTypeInUse  result = -5
	resultNotReady   result = -7
)

func (r result) String() string {
	switch r {
	case resultNoSuchArea:
		return "it has no interface in that area"
	case resultTypeInUse:
		return "it, or another of its clients, already originates them"
	case resultNotReady:
		return `it has no neighbour with "capability opaque"`
	}
	return "error " + strconv.Itoa(int(r))
}

// neighborStates are ospfd's numbers for the states of RFC 2328 section 10.1, from Init on.
var neighborStates = map[byte]string{4: "init", 5: "2-way", 6: "exstart", 7: "exchange", 8: "loading", stateFull: "full"}

const stateFull = 9
