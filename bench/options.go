package main

import (
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
)

// The measures, as -measures and the results name them.
const (
	measureAnswers     = "answers"
	measureStart       = "start"
	measureTranslate   = "translate"
	measureLatency     = "latency"
	measureThroughput  = "throughput"
	measureMemory      = "memory"
	measureStream      = "stream"
	measureSQL         = "sql"
	measureMaterialize = "materialize"
)

var allMeasures = []string{
	measureAnswers, measureStart, measureTranslate, measureLatency, measureThroughput,
	measureMemory, measureStream, measureSQL, measureMaterialize,
}

type options struct {
	folder, db, ontop, qtserve, results, page string
	workloads, modes, measures                []string
	scales                                    []int
	starts, warmups, runs                     int
	budget, timeout                           time.Duration
}

func (o *options) wants(measure string) bool { return slices.Contains(o.measures, measure) }

// parseOptions reports its errors to usage as well as returning them.
func parseOptions(args []string, usage io.Writer) (options, error) {
	o := options{modes: []string{"hierarchy", "full"}, measures: allMeasures, scales: []int{1, 10}}
	for _, w := range workloads {
		o.workloads = append(o.workloads, w.name)
	}
	flags := flag.NewFlagSet("go run ./bench", flag.ContinueOnError)
	flags.SetOutput(usage)
	flags.StringVar(&o.folder, "folder", filepath.Join("..", "shared", "workloads"), "the `folder` that holds the workloads")
	flags.StringVar(&o.db, "db", "", "the `URL` of a PostgreSQL on TCP, whose databases npd, npd_x10, gtfs and lubm are used, or loaded if absent (default: a temporary server)")
	flags.StringVar(&o.ontop, "ontop", "", "the `path` of Ontop's launcher (default: measure qtserve alone)")
	flags.StringVar(&o.qtserve, "qtserve", "", "the `path` of a qtserve binary (default: build one)")
	flags.StringVar(&o.results, "results", filepath.Join("bench", "results.json"), "the JSON `file` to update")
	flags.StringVar(&o.page, "page", filepath.Join("docs", "performance.md"), "the Markdown `file` to update; the chart goes beside it")
	choiceFlag(flags, &o.workloads, "workloads", "")
	choiceFlag(flags, &o.modes, "reasoning", "; for NPD, as the others have one mode each")
	choiceFlag(flags, &o.measures, "measures", "; an empty list only redraws the page")
	flags.Func("scale", fmt.Sprintf("a `list` of NPD's scales, from 1 to %d; the others have only scale 1 (default 1,10)", maxScale), func(list string) error {
		o.scales = nil
		for item := range strings.SplitSeq(list, ",") {
			scale, err := strconv.Atoi(item)
			if err != nil || scale < 1 || scale > maxScale {
				return errors.Newf("%q is not a number from 1 to %d", item, maxScale)
			}
			o.scales = append(o.scales, scale)
		}
		return nil
	})
	flags.IntVar(&o.starts, "starts", 5, "how often qtserve is started")
	flags.IntVar(&o.warmups, "warmups", 30, "the most untimed runs of a request")
	flags.IntVar(&o.runs, "runs", 15, "the most timed runs of a request")
	flags.DurationVar(&o.budget, "budget", 400*time.Millisecond, "the time after which a request is not repeated; raise it for steadier figures")
	flags.DurationVar(&o.timeout, "timeout", 20*time.Second, "the time after which a request is abandoned")
	if err := flags.Parse(args); err != nil {
		return o, err
	}
	err := o.check(flags.Args())
	if err != nil {
		fmt.Fprintln(usage, err)
	}
	return o, err
}

// choiceFlag adds a flag that narrows a list.
func choiceFlag(flags *flag.FlagSet, chosen *[]string, name, remark string) {
	all := *chosen
	flags.Func(name, "a `list` out of "+strings.Join(all, ",")+remark+" (default all)", func(list string) error {
		*chosen = strings.FieldsFunc(list, func(r rune) bool { return r == ',' })
		for _, item := range *chosen {
			if !slices.Contains(all, item) {
				return errors.Newf("%q is not one of %s", item, strings.Join(all, ", "))
			}
		}
		return nil
	})
}

func (o *options) check(extra []string) (err error) {
	switch {
	case len(extra) > 0:
		return errors.Newf("unexpected argument %q: there are only flags, which -help lists", extra[0])
	case o.starts < 1 || o.runs < 1 || o.warmups < 0 || o.budget <= 0 || o.timeout <= 0:
		return errors.New("-starts, -runs, -budget and -timeout must be positive, and -warmups must not be negative")
	case len(o.measures) > 0 && len(o.cases()) == 0:
		return errors.New("no workload has these scales, modes and measures: only npd has scales above 1, and materialize")
	}
	if o.wants(measureMemory) {
		// Peaks are comparable only after the same work.
		o.measures = slices.Concat(o.measures, []string{measureTranslate, measureLatency, measureThroughput})
	}
	for _, program := range []string{o.ontop, o.qtserve} {
		if _, err := exec.LookPath(program); program != "" && err != nil {
			return err
		}
	}
	if o.folder, err = filepath.Abs(o.folder); err != nil {
		return err
	}
	for _, c := range o.cases() {
		if _, err := os.Stat(o.file(c, "load.sql")); err != nil {
			return errors.Newf("%v: give the folder of the workloads with -folder", err)
		}
	}
	return nil
}

// cases lists what the options select, with the cases of one database together.
func (o *options) cases() []benchCase {
	serves := slices.ContainsFunc(o.measures, func(m string) bool { return m != measureMaterialize })
	var cases []benchCase
	for _, w := range workloads {
		for _, scale := range o.scales {
			if !slices.Contains(o.workloads, w.name) || scale > 1 && w.scaleSQL == "" {
				continue
			}
			for _, mode := range w.modes {
				if serves && (len(w.modes) == 1 || slices.Contains(o.modes, mode)) {
					cases = append(cases, benchCase{Workload: w.name, Reasoning: mode, Scale: scale})
				}
			}
			if w.triples > 0 && scale == 1 && o.wants(measureMaterialize) {
				cases = append(cases, benchCase{Workload: w.name, Scale: 1})
			}
		}
	}
	return cases
}

// file returns a path in a case's workload.
func (o *options) file(c benchCase, parts ...string) string {
	return filepath.Join(o.folder, c.Workload, filepath.Join(parts...))
}
