package main

import (
	"context"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/qtserve/qtserve/examples/npd"
	"github.com/qtserve/qtserve/internal/engine"
)

const demoConfig, demoQuery = "qt.yaml", "queries/tree-witness.rq"

func demoCommand() *cobra.Command {
	s, once := newSetup(), false
	command := newCommand(&cobra.Command{
		Use:   "demo",
		Short: "Run the built-in example on an embedded PostgreSQL, then serve it",
	}, func(ctx context.Context) error {
		if err := s.applyEnvironment(s.servingKeys()); err != nil {
			return err
		}
		config, err := fs.ReadFile(npd.Files, demoConfig)
		if err != nil {
			return err
		}
		if err := s.applyConfig(demoConfig, config); err != nil {
			return err
		}
		s.config.Files = npd.Files
		show := func(e *engine.Engine) error { return showDemoQuery(ctx, e, s.options) }
		if once {
			return s.withEngine(ctx, show)
		}
		return s.serve(ctx, func() (*setup, error) { return s, nil }, show)
	})
	command.Flags().BoolVar(&once, "once", false, "exit after the query instead of serving")
	s.addListenFlags(command.Flags())
	return command
}

func showDemoQuery(ctx context.Context, e *engine.Engine, options engine.Options) error {
	text, err := fs.ReadFile(npd.Files, demoQuery)
	if err != nil {
		return err
	}
	query, err := e.Prepare(engine.Request{Text: string(text), Name: demoQuery, Options: options})
	if err != nil {
		return err
	}
	sql, err := query.SQL()
	if err != nil {
		return err
	}
	table, err := engine.FindFormat(query.Form(), "table")
	if err != nil {
		return err
	}
	if _, err := fmt.Printf("== SPARQL ==\n%s\n== SQL ==\n%s\n== Answers (the data is invented) ==\n", text, sql); err != nil {
		return err
	}
	return query.Write(ctx, os.Stdout, table)
}
