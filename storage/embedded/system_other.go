//go:build !linux && !darwin

package embedded

import (
	"os"
	"os/exec"
)

func detach(*exec.Cmd) {}

func openTerminal() (*os.File, error) { return nil, errNoBuild }

func checkOwner(string) error { return nil }

func runClickHouse(string, ...string) error { return errNoBuild }
