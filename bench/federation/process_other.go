//go:build !linux

package main

import (
	"os/exec"

	"github.com/cockroachdb/errors"
)

func inOwnGroup(*exec.Cmd) error { return errors.New("measuring needs Linux") }
