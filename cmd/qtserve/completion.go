package main

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/sparql"
)

// registerCompletions tells the shell what the flags of a command, and of those below it, take.
func registerCompletions(command *cobra.Command) {
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		// Files are what the shell offers by itself.
		if placeholder, _ := pflag.UnquoteUsage(flag); !isMarked(flag, pathMark) && placeholder != "FILE" && placeholder != "" {
			offer := cobra.FixedCompletions(valuesOf(command, flag), cobra.ShellCompDirectiveNoFileComp)
			_ = command.RegisterFlagCompletionFunc(flag.Name, offer) // it fails only for a flag that has one already
		}
	})
	for _, below := range command.Commands() {
		registerCompletions(below)
	}
}

func valuesOf(command *cobra.Command, flag *pflag.Flag) []string {
	if named, ok := flag.Value.(interface{ names() []string }); ok {
		return named.names()
	}
	switch {
	case flag.Name == "db":
		return strings.Fields("embedded embedded: postgres://")
	case flag.Name == "facts-format", flag.Name == "format" && command.Name() == "materialize":
		return formatNames(sparql.Construct)
	case flag.Name == "format" && command.Name() == "query":
		return append(formatNames(sparql.Ask), formatNames(sparql.Construct)...)
	}
	return nil
}

func formatNames(form sparql.Form) (names []string) {
	for _, format := range engine.Formats(form) {
		names = append(names, format.Names[0])
	}
	return names
}
