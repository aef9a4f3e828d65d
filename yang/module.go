// Package yang holds the project's YANG module, which augments ietf-bier-te.
package yang

import _ "embed" // for Module

// Module is the text of the module "bierte".
//
//go:embed bierte@2026-12-21.yang
var Module string
