// Package testscripts holds the end-to-end scenarios and benchmarks. They drive
// the real binary in real namespaces; docs/testing.md describes their commands.
package testscripts
