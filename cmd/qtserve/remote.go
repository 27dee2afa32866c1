package main

import (
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

func (s *setup) defineRemoteFlags(*pflag.FlagSet) {}

func remoteCommands() []*cobra.Command { return nil }
