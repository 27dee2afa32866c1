//go:build !linux

package main

import (
	"os/exec"
	"os/user"
	"syscall"

	"github.com/cockroachdb/errors"
)

var errNeedsLinux = errors.New("measuring needs Linux, for its process groups and /proc")

func isolate(*exec.Cmd, *user.User) error { return errNeedsLinux }
func signalGroup(int, syscall.Signal)     {}
func peakMegabytes(int) (float64, error)  { return 0, errNeedsLinux }
