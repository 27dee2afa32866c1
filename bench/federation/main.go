// Command federation measures qtserve beside DeTrusty and Comunica, over three real endpoints on loopback.
//
// In: the size of the data to generate, and where the peers are installed.
// Out: the figures as JSON, the tables in the marked region of a Markdown page, and the answer traces beside it.
// It publishes nothing if qtserve's number of answers is wrong.
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/cockroachdb/errors"
)

type options struct {
	observations          int
	virtuoso              bool
	data, qtserve         string
	python, comunica      string
	only                  string
	limit                 time.Duration
	runs                  int
	results, page, traces string
}

func parseOptions(args []string) (opt options) {
	flags := flag.NewFlagSet("federation", flag.ExitOnError)
	flags.IntVar(&opt.observations, "observations", 1_000_000, "the size of the data, and of the largest answer")
	flags.BoolVar(&opt.virtuoso, "virtuoso", true, "serve the observations with Virtuoso, not Oxigraph")
	flags.StringVar(&opt.data, "data", "", "keep the loaded stores in `FOLDER`, or use those that it has")
	flags.StringVar(&opt.qtserve, "qtserve", "", "the `BINARY` to measure; without it, one is built")
	flags.StringVar(&opt.python, "detrusty", "", "a `PYTHON` that has DeTrusty")
	flags.StringVar(&opt.comunica, "comunica", "", "an npm project's `FOLDER` that has Comunica")
	flags.StringVar(&opt.only, "queries", "q1,q2,q3,q4,q5", "the `NAMES` of the queries to run")
	flags.DurationVar(&opt.limit, "limit", 30*time.Second, "stop a peer after this `TIME`, and count its answers until then")
	flags.IntVar(&opt.runs, "runs", 3, "take the median of `N` runs, where one is quick")
	flags.StringVar(&opt.results, "results", "bench/federation/results.json", "write the figures to `FILE`")
	flags.StringVar(&opt.page, "page", "docs/federation.md", "write the tables into `FILE`, and the plot beside it")
	flags.StringVar(&opt.traces, "traces", "", "write every answer's time to `FILE`, as the CSV that diefpy reads")
	_ = flags.Parse(args) // it exits
	return opt
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err := run(ctx, parseOptions(os.Args[1:]), os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "error:", err)
		os.Exit(1)
	}
}

// bench is what the measurements of a run share.
type bench struct {
	options
	*endpoints
	scratch string
	log     func(format string, args ...any)
}

func run(ctx context.Context, opt options, stdout, stderr io.Writer) (err error) {
	began := time.Now()
	b := &bench{options: opt, log: func(format string, args ...any) {
		fmt.Fprintf(stderr, "%4.0f s  %s\n", time.Since(began).Seconds(), fmt.Sprintf(format, args...))
	}}
	names := strings.Split(b.only, ",")
	chosen := slices.DeleteFunc(slices.Clone(queries), func(q query) bool { return !slices.Contains(names, q.Name) })
	if len(chosen) < len(names) {
		return errors.Newf("-queries=%s: the queries are q1 to q5", b.only)
	}
	if _, _, err := aroundRegion(b.page); err != nil {
		return err
	}
	if b.scratch, err = os.MkdirTemp("", "qtserve-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.scratch)
	if err := b.prepare(ctx); err != nil {
		return err
	}
	defer b.close()

	r := newReport(ctx, b)
	for _, q := range chosen {
		measured, err := b.measure(ctx, q)
		if err != nil {
			return errors.Wrapf(err, "%s", q.Name)
		}
		r.Queries = append(r.Queries, measured)
	}
	fmt.Fprint(stdout, r.tables())
	return r.publish(b.options)
}

// prepare builds qtserve if need be, and starts the endpoints.
func (b *bench) prepare(ctx context.Context) (err error) {
	if b.qtserve == "" {
		b.log("building qtserve")
		b.qtserve = filepath.Join(b.scratch, "qtserve")
		if out, err := exec.CommandContext(ctx, "go", "build", "-buildvcs=false", "-o", b.qtserve, "github.com/qtserve/qtserve/cmd/qtserve").CombinedOutput(); err != nil {
			return errors.Wrapf(err, "building qtserve, which -qtserve would save: %s", out)
		}
	}
	if b.data == "" {
		b.data = filepath.Join(b.scratch, "data")
	}
	if b.data, err = filepath.Abs(b.data); err != nil {
		return err
	}
	if err := os.CopyFS(b.scratch, files); err != nil {
		return err
	}
	b.log("starting the endpoints")
	b.endpoints, err = openEndpoints(ctx, b.options)
	return err
}

func (b *bench) measure(ctx context.Context, q query) (m measurement, err error) {
	m = measurement{query: q, Answers: b.Answers[q.Name]}
	// This comes first, so that no engine has to fill the endpoints' caches.
	if m.Endpoints, err = b.ownTime(ctx, q); err != nil {
		return m, err
	}
	b.log("%s: the endpoints alone: %+v", q.Name, m.Endpoints)
	for _, e := range b.engines() {
		t, err := median(b.runs, func() (trace, error) {
			b.awaitIdle(ctx)
			return e.run(ctx, q)
		}, func(t trace) float64 { return t.Total })
		if err != nil {
			return m, errors.Wrapf(err, "%s", e.name)
		}
		t.Engine, t.Setting, t.Answers = e.name, e.setting, len(t.times)
		b.log("%s: %s %s: %d of %d answers, first %.3f s, total %.3f s, %.0f MB %s", q.Name, e.name, e.setting, t.Answers, m.Answers, t.first(), t.Total, t.Megabytes, t.Stopped)
		if e.name == ours && t.Answers != m.Answers {
			return m, errors.Newf("qtserve gave %d answers, not %d", t.Answers, m.Answers)
		}
		m.Traces = append(m.Traces, t)
	}
	m.sumUp()
	return m, ctx.Err()
}

// quickSeconds is the time beyond which a run is not repeated.
const quickSeconds = 2.5

// median returns the middle one of so many runs, or the first if that is slow.
func median[T any](runs int, run func() (T, error), seconds func(T) float64) (T, error) {
	var all []T
	for len(all) == 0 || len(all) < runs && seconds(all[0]) < quickSeconds {
		outcome, err := run()
		if err != nil {
			return outcome, err
		}
		all = append(all, outcome)
	}
	slices.SortFunc(all, func(a, b T) int { return cmp.Compare(seconds(a), seconds(b)) })
	return all[len(all)/2], nil
}
