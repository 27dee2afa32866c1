package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/cockroachdb/errors"
)

type report struct {
	Time, Commit, Machine string
	Observations          int
	Virtuoso              bool
	Limit                 float64
	Queries               []measurement
}

func newReport(ctx context.Context, b *bench) *report {
	commit, _ := exec.CommandContext(ctx, "git", "rev-parse", "--short", "HEAD").Output() // there may be no repository
	info, _ := os.ReadFile("/proc/cpuinfo")
	model := runtime.GOARCH
	if match := regexp.MustCompile(`model name\s*: (.*)`).FindSubmatch(info); match != nil {
		model = string(match[1])
	}
	return &report{
		Time: time.Now().UTC().Format("2006-01-02 15:04 MST"), Commit: string(bytes.TrimSpace(commit)), Machine: fmt.Sprintf("%d cores of %s", runtime.NumCPU(), model),
		Observations: b.Observations, Virtuoso: b.Virtuoso, Limit: b.limit.Seconds(),
	}
}

const opening, closing = "<!-- bench:federation -->", "<!-- /bench:federation -->"

// aroundRegion returns the parts of a page that are not ours to write.
func aroundRegion(page string) (before, after string, _ error) {
	text, err := os.ReadFile(page)
	if err != nil {
		return "", "", err
	}
	before, rest, _ := strings.Cut(string(text), opening)
	if _, after, closed := strings.Cut(rest, closing); closed {
		return before, after, nil
	}
	return "", "", errors.Newf("%s lacks the markers %s and %s", page, opening, closing)
}

func (r *report) publish(opt options) error {
	before, after, err := aroundRegion(opt.page)
	if err != nil {
		return err
	}
	results, err := json.MarshalIndent(r, "", " ")
	if err != nil {
		return err
	}
	plot := strings.TrimSuffix(opt.page, filepath.Ext(opt.page)) + ".svg"
	page := fmt.Sprintf("%s%s\n\n![Answers over time, for each query and engine](%s)\n\n%s\n%s%s", before, opening, filepath.Base(plot), r.tables(), closing, after)
	err = errors.Join(os.WriteFile(opt.results, append(results, '\n'), 0o644), os.WriteFile(plot, []byte(r.plot()), 0o644), os.WriteFile(opt.page, []byte(page), 0o644))
	if opt.traces != "" {
		err = errors.Join(err, os.WriteFile(opt.traces, r.csv(), 0o644))
	}
	return err
}

func (r *report) csv() []byte {
	text := []byte("test,approach,answer,time\n")
	for _, m := range r.Queries {
		for _, t := range m.Traces {
			for i, at := range t.times {
				text = fmt.Appendf(text, "%s,%s,%d,%v\n", m.Name, t.label(), i+1, at)
			}
		}
	}
	return text
}

func (t *trace) label() string {
	if t.Setting == "" {
		return t.Engine
	}
	return t.Engine + " (" + t.Setting + ")"
}

var lastThousands = regexp.MustCompile(`^(\d+)(\d{3})`)

// figure keeps three digits, or all of the whole part.
func figure(v float64) string {
	if v <= 0 {
		return "–"
	} else if v < 99.95 {
		return strconv.FormatFloat(v, 'f', 2-int(math.Floor(math.Log10(v))), 64)
	}
	return whole(int(math.Round(v)))
}

func whole(n int) string {
	text := strconv.Itoa(n)
	for lastThousands.MatchString(text) {
		text = lastThousands.ReplaceAllString(text, "$1,$2")
	}
	return text
}

func (r *report) tables() string {
	var text strings.Builder
	row := func(cells ...string) { text.WriteString("| " + strings.Join(cells, " | ") + " |\n") }
	row("Query", "Patterns", "Answers", "First answer: better by", "Total time: better by", "dief@t: better by", "First answer / endpoints' own", "Total time / endpoints' own")
	text.WriteString("|---" + strings.Repeat("|---:", 7) + "|\n")
	for _, m := range r.Queries {
		first, total, dief := m.peersBest(r.Limit)
		our := m.Traces[0]
		gain := func(more, less float64) string {
			switch {
			case len(m.Traces) == 1:
				return "–"
			case less == 0:
				return "no peer has an answer"
			case more == r.Limit:
				return "over " + figure(more/less) + "×"
			}
			return figure(more/less) + "×"
		}
		row(m.Name+". "+m.About, whole(m.Patterns), whole(m.Answers), gain(first, our.First), gain(total, our.Total), gain(our.Dief, dief),
			figure(our.First/m.Endpoints.First), figure(our.Total/m.Endpoints.Total))
	}
	text.WriteString("\nEach gain is over the peer and setting that does best in that figure.\n\n")
	row("Query", "Engine", "First answer (s)", "Total time (s)", "Answers", "dief@t", "Peak memory (MB)")
	text.WriteString("|---|---" + strings.Repeat("|---:", 5) + "|\n")
	for _, m := range r.Queries {
		name := fmt.Sprintf("%s, t = %s s", m.Name, figure(m.Until))
		for _, t := range m.Traces {
			row(name, t.label(), figure(t.First), t.ending(), t.completeness(m.Answers), figure(t.Dief), figure(t.Megabytes))
			name = ""
		}
		own := m.Endpoints
		row("", fmt.Sprintf("*The endpoints alone: %d requests, %s MB*", own.Requests, figure(own.Megabytes)), figure(own.First), figure(own.Total), "", "", "")
	}
	store := map[bool]string{true: "Virtuoso", false: "Oxigraph"}[r.Virtuoso]
	fmt.Fprintf(&text, "\n%s observations in %s, and a time limit of %g s. Measured %s at commit %s, on %s.\n", whole(r.Observations), store, r.Limit, r.Time, r.Commit, r.Machine)
	return text.String()
}

func (t *trace) ending() string {
	switch t.Stopped {
	case "":
		return figure(t.Total)
	case atLimit:
		return "stopped"
	}
	return "failed"
}

func (t *trace) completeness(expected int) string {
	switch {
	case t.Answers == expected:
		return "all"
	case t.Answers == 0:
		return "none"
	case t.Answers > expected:
		return "too many: " + whole(t.Answers)
	}
	return "only " + whole(t.Answers)
}
