package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/cockroachdb/errors"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/jobs"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
)

// input is where a query comes from.
type input struct{ file, text string }

func (in *input) addFlags(flags *pflag.FlagSet) {
	flags.StringVarP(&in.file, "query", "q", "", "read the query from `FILE`; - is standard input")
	flags.StringVarP(&in.text, "execute", "e", "", "the query's `TEXT`")
}

func (in *input) check() error {
	if (in.file == "") == (in.text == "") {
		return usagef("give either -q FILE or -e TEXT", "expected one query")
	}
	return nil
}

// read also checks the syntax, so that a typing error does not wait for the setup.
func (in *input) read(ctx context.Context, options engine.Options) (engine.Request, sparql.Form, error) {
	request, err := in.readText(ctx, options)
	if err != nil {
		return request, 0, err
	}
	parsed, err := request.Parse()
	if err != nil {
		return request, 0, err
	}
	return request, parsed.Form, nil
}

func (in *input) readText(ctx context.Context, options engine.Options) (engine.Request, error) {
	request := engine.Request{Text: in.text, Options: options}
	request.AnyHost = true // whoever runs the command can reach any host without it
	var (
		text []byte
		err  error
	)
	switch in.file {
	case "":
		text = []byte(in.text)
	case "-":
		request.Name = "standard input"
		text, err = io.ReadAll(source.NewReader(untilDone(ctx, os.Stdin), request.Name))
	default:
		request.Name, request.Base = in.file, iri.FromPath(in.file)
		text, err = source.ReadFile(in.file)
	}
	request.Text = string(text)
	return request, err
}

// request resolves the settings and reads the one query of a command.
func (s *setup) request(ctx context.Context, in *input) (engine.Request, sparql.Form, error) {
	if err := in.check(); err != nil {
		return engine.Request{}, 0, err
	}
	if err := s.resolve(); err != nil {
		return engine.Request{}, 0, err
	}
	return in.read(ctx, s.options)
}

// writeWithEngine opens the output first, so that a bad path does not wait for the setup.
func (s *setup) writeWithEngine(ctx context.Context, path string, write func(*engine.Engine, io.Writer) error) error {
	return writeOutput(path, func(w io.Writer) error {
		return s.withEngine(ctx, func(e *engine.Engine) error { return write(e, w) })
	})
}

func queryCommand() *cobra.Command {
	s, in, out := newSetup(), input{}, output{}
	partial, trace, job := false, "", jobs.Order{}
	command := newCommand(&cobra.Command{
		Use:     "query",
		Short:   "Answer one query",
		Example: "  qtserve query -t ontology.owl -m mapping.obda --db postgres://localhost/wells -q wells.rq -f json",
	}, func(ctx context.Context) error {
		request, form, err := s.request(ctx, &in)
		if err != nil {
			return err
		}
		request.Partial = partial
		switch {
		case job.Name != "" && (trace != "" || out != output{}):
			return usagef("the answer is read from /jobs/"+job.Name+"/results, in any format", "--into does not go with --output, --format or --trace")
		case job.Name != "":
			job.Request = request
			return s.runJob(ctx, job)
		case job.Owner != "" || job.Replace:
			return usagef("add --into NAME", "--owner and --replace are only for a job")
		}
		if trace != "" && form != sparql.Select {
			return usagef("leave out --trace", "only a SELECT query has an answer trace")
		}
		s.preferOntopFormat(&out, form)
		format, err := out.format(form, defaultFormat(form, out.path))
		if err != nil {
			return err
		}
		ctx, report := federation.WithReport(ctx)
		defer warnOfFailures(report)
		if trace != "" {
			return writeOutput(trace, func(trace io.Writer) error {
				return s.writeWithEngine(ctx, out.path, func(e *engine.Engine, w io.Writer) error {
					return writeTraced(ctx, e, request, w, format, trace)
				})
			})
		}
		return s.writeWithEngine(ctx, out.path, func(e *engine.Engine, w io.Writer) error {
			query, err := e.Prepare(request)
			if err != nil {
				return err
			}
			return query.Write(ctx, w, format)
		})
	})
	in.addFlags(command.Flags())
	out.addFlags(command.Flags(), "json, xml, csv, tsv or table; for a graph turtle, ntriples, nquads, trig, rdfxml, jsonld or rdfjson")
	command.Flags().BoolVar(&partial, "partial", false, "go on without a source that fails, and warn of it")
	command.Flags().StringVar(&trace, "trace", "", "write the time of each answer to `FILE`, as the CSV that diefpy reads")
	s.addJobFlags(command.Flags(), &job)
	s.addEngineFlags(command.Flags())
	return command
}

func warnOfFailures(report *federation.Report) {
	for _, failure := range report.Failures() {
		cause := failure.Err
		if named := (*remote.Error)(nil); errors.As(cause, &named) {
			cause = named.Err
		}
		logger.Warn(fmt.Sprintf("the answer may be partial, as source %s failed: %v", failure.Source, cause))
	}
}

func defaultFormat(form sparql.Form, path string) string {
	if form == sparql.Construct || form == sparql.Describe {
		return "turtle"
	}
	if info, err := os.Stdout.Stat(); err == nil && isStandardOutput(path) && info.Mode()&os.ModeCharDevice != 0 {
		return "table"
	}
	return "csv"
}

func explainCommand() *cobra.Command {
	s, in, path := newSetup(), input{}, ""
	s.config.TranslateOnly = true
	command := newCommand(&cobra.Command{
		Use:     "explain",
		Short:   "Show every stage of a query's translation, and run nothing",
		Example: "  qtserve explain -t ontology.owl -m mapping.obda --db postgres://localhost/wells -q wells.rq",
	}, func(ctx context.Context) error {
		request, _, err := s.request(ctx, &in)
		if err != nil {
			return err
		}
		return s.writeWithEngine(ctx, path, func(e *engine.Engine, w io.Writer) error {
			explanation, err := e.Explain(request)
			return writeText(w, explanation, err)
		})
	})
	in.addFlags(command.Flags())
	addOutputFlag(command.Flags(), &path)
	s.addEngineFlags(command.Flags())
	return command
}
