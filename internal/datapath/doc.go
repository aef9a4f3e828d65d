// Package datapath moves packets, by tables that the router compiles for it.
//
//	core sockets (listen.go) ─▶ transit.go ─┐                ┌─▶ batch.go ─▶ outputs
//	                                        ├─▶ replicate.go ┤
//	TAP queues (listen.go)  ──▶ ingress.go ─┘                └─▶ egress.go ─▶ access ports, the link
//
// Each socket and TAP queue has one goroutine with a worker of its own, and the
// kernel sends a flow to one of them, so flows stay in order. A worker loads the
// current [Tables] once a batch. It takes no lock and allocates nothing.
package datapath
