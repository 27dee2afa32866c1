package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"github.com/qtserve/qtserve/internal/engine"
)

func metadataCommand() *cobra.Command {
	s, path := newSetup(), ""
	command := newCommand(&cobra.Command{
		Use:     "extract-db-metadata",
		Short:   "Write a database's tables, columns and keys as JSON",
		Example: "  qtserve extract-db-metadata --db postgres://localhost/wells -o wells.json",
	}, func(ctx context.Context) error {
		if err := s.resolveDatabase("extract-db-metadata"); err != nil {
			return err
		}
		return writeOutput(path, func(w io.Writer) error {
			text, err := engine.ExtractMetadata(ctx, s.config)
			return writeText(w, string(text), err)
		})
	})
	addOutputFlag(command.Flags(), &path)
	s.addConnectionFlags(command.Flags())
	return command
}

// resolveDatabase is resolve for a command that needs a database and nothing else.
func (s *setup) resolveDatabase(command string) error {
	if err := s.resolve(); err != nil {
		return err
	}
	if s.config.Database == "" && len(s.config.Init) == 0 {
		return usagef("give it with --db URL or -p FILE, or its schema with --init FILE", "%s needs a database", command)
	}
	return nil
}
