package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/qtserve/qtserve/internal/engine"
)

func compileCommand() *cobra.Command {
	s, output := newSetup(), ""
	command := newCommand(&cobra.Command{
		Use:     "compile",
		Short:   "Save ontologies, mappings and the database's catalog as one bundle",
		Example: "  qtserve compile -t ontology.owl -m wells.obda -m fields.obda --db postgres://localhost/wells -o wells.qtb",
	}, func(ctx context.Context) error {
		if err := s.resolve(); err != nil {
			return err
		}
		if c := &s.config; len(c.Ontologies)+len(c.Mappings)+len(c.Facts) == 0 || c.Bundle != "" {
			return usagef("give an ontology (-t FILE), mappings (-m FILE --db URL) or --config FILE, and no --bundle", "there is nothing to compile")
		}
		return writeOutput(output, func(w io.Writer) error { return engine.Compile(ctx, s.config, w) })
	})
	addOutputFlag(command.Flags(), &output)
	s.addEngineFlags(command.Flags())
	return command
}
