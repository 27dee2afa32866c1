package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
)

// measurement is one measure of one case. All its figures come from one run.
type measurement struct {
	benchCase
	Measure string   `json:"measure"`
	Stamp   stamp    `json:"run"`
	Figures []figure `json:"figures"`
}

// figure sets a value of qtserve's beside that of the other side: Ontop, psql or reference SQL.
// Values are milliseconds, queries a second or megabytes, and 0 stands for none.
type figure struct {
	Name       string  `json:"name,omitempty"`
	Rows       int     `json:"rows,omitempty"`
	Ours       float64 `json:"qtserve,omitempty"`
	OursAsJSON float64 `json:"qtserveAsJSON,omitempty"`
	OurRuns    int     `json:"qtserveRuns,omitempty"`
	Other      float64 `json:"other,omitempty"`
	OtherRuns  int     `json:"otherRuns,omitempty"`
	Verdict    string  `json:"verdict,omitempty"`
	Note       string  `json:"note,omitempty"`
}

// stamp says when and where a run was made.
type stamp struct {
	Time    string `json:"time"`
	Commit  string `json:"commit,omitempty"`
	Machine string `json:"machine"`
}

var processorLine = regexp.MustCompile(`model name\s*: (.*)`)

func newStamp(ctx context.Context, postgres string) stamp {
	processor := runtime.GOARCH
	info, _ := os.ReadFile("/proc/cpuinfo")
	if match := processorLine.FindSubmatch(info); match != nil {
		processor = string(match[1])
	}
	commit, _ := exec.CommandContext(ctx, "git", "rev-parse", "--short", "HEAD").Output() // there may be no repository
	return stamp{
		Time:    time.Now().UTC().Format("2006-01-02 15:04 MST"),
		Commit:  strings.TrimSpace(string(commit)),
		Machine: fmt.Sprintf("%d cores of %s, %s, PostgreSQL %s", runtime.NumCPU(), processor, runtime.Version(), postgres),
	}
}

// report holds at most one measurement of each case and measure, in order.
type report []measurement

func readReport(file string) (report, error) {
	text, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var r report
	err = json.Unmarshal(text, &r)
	if i := slices.IndexFunc(r, func(m measurement) bool { return m.index() < 0 }); err == nil && i >= 0 {
		err = errors.Newf("unknown workload %q", r[i].Workload)
	}
	return r, errors.WithHint(errors.Wrapf(err, "%s", file), "remove the file to start afresh")
}

// merge replaces the measurements that were made again, and keeps the others.
func merge(old report, fresh []measurement) report {
	order := func(a, b measurement) int {
		return cmp.Or(a.compare(b.benchCase), slices.Index(allMeasures, a.Measure)-slices.Index(allMeasures, b.Measure))
	}
	all := slices.Concat(fresh, old)
	slices.SortStableFunc(all, order)
	return slices.CompactFunc(all, func(a, b measurement) bool { return order(a, b) == 0 })
}

// of returns the measurements of one measure.
func (r report) of(measure string) report {
	return slices.DeleteFunc(slices.Clone(r), func(m measurement) bool { return m.Measure != measure })
}

func (r report) figures(c benchCase, measure string) []figure {
	for _, m := range r.of(measure) {
		if m.benchCase == c {
			return m.Figures
		}
	}
	return nil
}

// servedCases lists the cases in which endpoints ran.
func (r report) servedCases() []benchCase {
	var cases []benchCase
	for _, m := range r {
		if m.Measure != measureMaterialize {
			cases = append(cases, m.benchCase)
		}
	}
	return slices.Compact(cases)
}

// named returns the zero figure if none has the name.
func named(figures []figure, name string) figure {
	if i := slices.IndexFunc(figures, func(f figure) bool { return f.Name == name }); i >= 0 {
		return figures[i]
	}
	return figure{}
}
