// Command bierte turns a Linux network namespace into a BIER-TE multicast router.
package main

import (
	"context"
	"errors"
	"log/slog"
	"os"

	"bierte/internal/cli"
	"bierte/internal/daemon"
)

func main() {
	env := cli.Env{Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr, NewRouter: newRouter}
	os.Exit(cli.Run(context.Background(), env, os.Args[1:]))
}

func newRouter(*slog.Logger, string) (daemon.Router, error) {
	return nil, errors.New("this build has no router")
}
