// Package examples embeds the example topologies, so that the demo runs outside a checkout.
package examples

import (
	"embed"

	"bierte/internal/topology"
)

// The file names of the topologies.
const (
	Metro            = "metro.yaml"
	MultiBitString   = "multi-bitstring.yaml"   // draft-chen-bier-te-enc-01
	EgressProtection = "egress-protection.yaml" // draft-chen-bier-te-egress-protect-07
	RFC9262Connected = "rfc9262-connected.yaml"
	RFC9262Routed    = "rfc9262-routed.yaml"
)

// Files holds the topology files.
//
//go:embed *.yaml
var Files embed.FS

// Topology parses one of the files.
func Topology(file string) (*topology.Topology, error) {
	text, err := Files.ReadFile(file)
	if err != nil {
		return nil, err
	}
	return topology.Parse(file, string(text))
}
