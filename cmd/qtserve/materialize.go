package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/sparql"
)

func materializeCommand() *cobra.Command {
	s, out, intoStore := newSetup(), output{}, false
	command := newCommand(&cobra.Command{
		Use:     "materialize",
		Short:   "Write the whole graph as RDF",
		Example: "  qtserve materialize -m mapping.obda --db postgres://localhost/wells -o wells.nt",
	}, func(ctx context.Context) error {
		if intoStore {
			return s.materializeIntoStore(ctx, out)
		}
		format, err := out.format(sparql.Describe, "nquads")
		if err != nil {
			return err
		}
		if err := s.resolve(); err != nil {
			return err
		}
		return s.writeWithEngine(ctx, out.path, func(e *engine.Engine, w io.Writer) error {
			query, err := e.AllQuads(s.options)
			if err != nil {
				return err
			}
			return query.Write(ctx, w, format)
		})
	})
	out.addFlags(command.Flags(), "nquads, ntriples, turtle, trig or rdfxml")
	command.Flags().BoolVar(&intoStore, "into-store", false, "copy what the mappings and facts state into the store, without inferences")
	s.addEngineFlags(command.Flags())
	return command
}
