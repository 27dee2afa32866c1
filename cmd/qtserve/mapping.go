package main

import "github.com/spf13/cobra"

func mappingCommands() []*cobra.Command { return nil }
