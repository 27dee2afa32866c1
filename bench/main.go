// Command bench measures qtserve beside Ontop, psql and reference SQL, on one PostgreSQL.
//
// In: a folder of workloads, and optionally Ontop's launcher and a server's URL.
// Out: the figures as JSON, the tables in the marked regions of a Markdown page, and a chart beside it.
// A run replaces only the figures that it measures, and records none for a case with a wrong answer from qtserve.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/cockroachdb/errors"
)

func main() {
	opt, err := parseOptions(os.Args[1:], os.Stderr)
	if errors.Is(err, flag.ErrHelp) {
		return
	} else if err != nil {
		os.Exit(2)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	err = run(ctx, opt, os.Stdout, os.Stderr)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "error:", err)
		if hints := errors.FlattenHints(err); hints != "" {
			fmt.Fprintln(os.Stderr, "  hint:", hints)
		}
		os.Exit(1)
	}
}

// bench is what all the cases of a run share.
type bench struct {
	options
	scratch  string
	server   *server
	stamp    stamp
	began    time.Time
	progress io.Writer
}

func (b *bench) logf(format string, args ...any) {
	fmt.Fprintf(b.progress, "%4.0f s  %s\n", time.Since(b.began).Seconds(), fmt.Sprintf(format, args...))
}

func run(ctx context.Context, opt options, stdout, stderr io.Writer) error {
	report, err := readReport(opt.results)
	if err != nil {
		return err
	}
	// Publishing what is already known finds a faulty page before any time is spent.
	if err := publish(report, opt.results, opt.page); err != nil || len(opt.measures) == 0 {
		return err
	}
	b := &bench{options: opt, began: time.Now(), progress: stderr}
	if b.scratch, err = os.MkdirTemp("", "qtserve-bench-"); err != nil {
		return err
	}
	defer os.RemoveAll(b.scratch)
	if b.qtserve == "" {
		b.logf("building qtserve")
		b.qtserve = filepath.Join(b.scratch, "qtserve")
		if err := execute(ctx, command{path: "go", args: []string{"build", "-buildvcs=false", "-o", b.qtserve, qtservePackage}}); err != nil {
			return errors.WithHint(err, "run from qtserve's repository, or give a binary with -qtserve")
		}
	}
	if b.server, err = openServer(ctx, opt.db); err != nil {
		return err
	}
	defer b.server.close()
	b.stamp = newStamp(ctx, b.server.version)

	var fresh []measurement
	var failures error
	for _, c := range opt.cases() {
		measured, err := b.measure(ctx, c)
		if ctx.Err() != nil {
			return errors.New("interrupted; the cases that had finished are saved")
		} else if err != nil {
			b.logf("%s: failed: %v. %s", c, err, errors.FlattenHints(err))
			failures = errors.Join(failures, errors.Wrapf(err, "%s", c))
			continue
		}
		fresh, report = slices.Concat(fresh, measured), merge(report, measured)
		if err := publish(report, opt.results, opt.page); err != nil {
			return err
		}
	}
	b.logf("%d measurements are updated in %s and %s", len(fresh), opt.results, opt.page)
	if summary := summaryTable(merge(nil, fresh)); summary != notMeasured {
		fmt.Fprint(stdout, summary)
	}
	return failures
}

const qtservePackage = "github.com/qtserve/qtserve/cmd/qtserve"
