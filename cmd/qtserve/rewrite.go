package main

import (
	"cmp"
	"context"
	"io"
	"os"
	"path/filepath"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/translate"
)

// rewrite is the command of that name.
type rewrite struct {
	*setup
	in      input
	output  string
	dialect engine.Route
	stage   string // which is also the extension of the files written for a folder
}

// printer returns a query's text at some stage.
type printer func(engine.Request) (string, error)

func rewriteCommand() *cobra.Command {
	r := &rewrite{setup: newSetup()}
	r.config.TranslateOnly = true
	command := newCommand(&cobra.Command{
		Use:   "rewrite",
		Short: "Print a query's SQL, and run nothing",
		Long: "Print a query's SQL, and run nothing. The SQL runs as it is in psql, or in Trino's client.\n" +
			"With -q FOLDER -o FOLDER, write a file for each .rq and .sparql file.",
		Example: "  qtserve rewrite -t ontology.owl -m mapping.obda --init schema.sql -q wells.rq",
	}, r.run)
	r.in.addFlags(command.Flags())
	addOutputFlag(command.Flags(), &r.output)
	command.Flags().Var(newChoice(&r.stage, map[string]string{"sql": "sql", "ucq": "ucq"}, "sql"), "stage",
		"`STAGE`: sql, or ucq for the minimal union of conjunctive queries, which needs only the ontology")
	dialects := newChoice(&r.dialect, map[string]engine.Route{"postgres": engine.PostgresRoute, "trino": engine.TrinoRoute}, "")
	command.Flags().Var(dialects, "dialect", "`DIALECT` of the SQL: postgres or trino; by default that of the database that would run it")
	r.addEngineFlags(command.Flags())
	return command
}

func (r *rewrite) run(ctx context.Context) error {
	if info, err := os.Stat(r.in.file); err == nil && info.IsDir() {
		return r.folder(ctx)
	}
	request, _, err := r.request(ctx, &r.in)
	if err != nil {
		return err
	}
	return r.withPrinter(ctx, func(p printer) error { return p.write(request, r.output) })
}

func (p printer) write(request engine.Request, path string) error {
	return writeOutput(path, func(w io.Writer) error {
		text, err := p(request)
		return writeText(w, text, err)
	})
}

func (r *rewrite) withPrinter(ctx context.Context, use func(printer) error) error {
	if r.stage == "sql" {
		r.config.PrintForTrino = cmp.Or(r.dialect, r.options.Route) == engine.TrinoRoute
		return r.withEngine(ctx, func(e *engine.Engine) error {
			return use(func(request engine.Request) (string, error) {
				request.Route = cmp.Or(r.dialect, request.Route)
				query, err := e.Prepare(request)
				if err != nil {
					return "", err
				}
				return query.SQL()
			})
		})
	}
	if r.origins["reasoning"] == fromCommandLine && r.options.Reasoning != translate.Full {
		return usagef("leave out --reasoning", "--stage ucq always reasons in full")
	}
	if len(r.config.Ontologies) == 0 && r.config.Bundle == "" {
		return usagef("give it with -t FILE", "--stage ucq needs an ontology")
	}
	o, err := engine.LoadOntology(ctx, r.config)
	if err != nil {
		return err
	}
	return use(func(request engine.Request) (string, error) { return engine.Reformulate(o, request) })
}

// folder goes on after a faulty query, and reports them all.
func (r *rewrite) folder(ctx context.Context) error {
	if err := r.in.check(); err != nil {
		return err
	}
	if isStandardOutput(r.output) {
		return usagef("name one with -o FOLDER", "%s is a folder of queries, so the output must be a folder too", r.in.file)
	}
	if err := r.resolve(); err != nil {
		return err
	}
	files, err := queryFiles(r.in.file)
	if err != nil {
		return err
	}
	return r.withPrinter(ctx, func(p printer) error {
		if err := os.MkdirAll(r.output, 0o777); err != nil {
			return cannotWrite(r.output, err)
		}
		var faults []error
		for _, file := range files {
			if ctx.Err() != nil {
				return ctx.Err()
			}
			request, _, err := (&input{file: file}).read(ctx, r.options)
			if err == nil {
				err = p.write(request, filepath.Join(r.output, stem(file)+"."+r.stage))
			}
			if placed := (*source.InputError)(nil); err != nil && (!errors.As(err, &placed) || placed.At.File == "") {
				err = errors.Wrap(err, file)
			}
			faults = append(faults, err)
		}
		return errors.Join(faults...)
	})
}

func queryFiles(folder string) (files []string, _ error) {
	entries, err := os.ReadDir(folder)
	if err != nil {
		return nil, source.Errorf(source.Pos{File: folder}, "check its permissions", "%v", errors.UnwrapAll(err))
	}
	stems := map[string]string{}
	for _, entry := range entries {
		if extension := strings.ToLower(filepath.Ext(entry.Name())); entry.IsDir() || extension != ".rq" && extension != ".sparql" {
			continue
		}
		file := filepath.Join(folder, entry.Name())
		if other, taken := stems[stem(file)]; taken {
			return nil, source.Errorf(source.Pos{File: file}, "rename one of them", "its output would have the same name as that of %s", other)
		}
		stems[stem(file)], files = file, append(files, file)
	}
	if len(files) == 0 {
		return nil, source.Errorf(source.Pos{File: folder}, "name the files NAME.rq or NAME.sparql", "the folder has no queries")
	}
	return files, nil
}

func stem(file string) string { return strings.TrimSuffix(filepath.Base(file), filepath.Ext(file)) }
