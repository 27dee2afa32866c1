package main

import (
	"context"
	"io"
	"path/filepath"
	"slices"
	"time"

	"github.com/cockroachdb/errors"
)

// trial is a case while its engines run.
type trial struct {
	*bench
	benchCase
	db      database
	queries []*query
	engines []*engine // qtserve, then Ontop if there is one
}

func (t *trial) ours() *engine { return t.engines[0] }

// measure runs one case, and stops all that it starts.
func (b *bench) measure(ctx context.Context, c benchCase) (_ []measurement, err error) {
	t := &trial{bench: b, benchCase: c}
	if t.db, err = b.load(ctx, c); err != nil {
		return nil, err
	}
	defer func() {
		for _, e := range t.engines {
			e.stop()
		}
		err = errors.CombineErrors(err, b.server.cancelStatements(ctx, ontopApplication))
	}()
	type step struct {
		measure string
		needed  bool // by later steps, whether or not its figures are wanted
		run     func(context.Context) ([]figure, error)
	}
	steps := []step{
		{measure: measureStart, needed: true, run: t.start},
		{measure: measureAnswers, needed: true, run: t.checkAnswers},
		{measure: "warm-up", needed: slices.ContainsFunc([]string{measureThroughput, measureLatency, measureSQL}, b.wants), run: t.warmUp},
		// Latency comes late, when the JVM is at its warmest.
		{measure: measureThroughput, run: t.throughput},
		{measure: measureTranslate, run: t.translation},
		{measure: measureLatency, run: t.latency},
		{measure: measureMemory, run: t.memory},
		{measure: measureStream, run: t.streaming},
		{measure: measureSQL, run: t.reference},
	}
	if c.Reasoning == "" {
		steps = []step{{measure: measureMaterialize, run: t.materialize}}
	} else if t.queries, err = readQueries(b.file(c, "queries")); err != nil {
		return nil, err
	}
	var measured []measurement
	for _, s := range steps {
		if !s.needed && !b.wants(s.measure) {
			continue
		}
		b.logf("%s: %s", c, s.measure)
		figures, err := s.run(ctx)
		// Ontop may begin a statement long after its request was abandoned.
		if err := errors.CombineErrors(err, b.server.cancelStatements(ctx, ontopApplication)); err != nil {
			return nil, errors.Wrapf(err, "%s", s.measure)
		}
		if b.wants(s.measure) {
			measured = append(measured, measurement{benchCase: c, Measure: s.measure, Stamp: b.stamp, Figures: figures})
		}
	}
	return measured, ctx.Err()
}

// The figures of measureStart.
const (
	fromFiles  = "files"
	fromBundle = "bundle"
)

// start leaves the engines running. Each starts while the other is idle.
func (t *trial) start(ctx context.Context) (figures []figure, err error) {
	if t.wants(measureStart) {
		if figures, err = t.timeStarts(ctx); err != nil {
			return nil, err
		}
	}
	ours, err := t.serveOurs(ctx, t.inputs(t.benchCase))
	if err != nil {
		return nil, err
	}
	t.engines = append(t.engines, ours)
	if t.ontop == "" {
		return figures, nil
	}
	c, err := t.ontopCommand(t.db, t.benchCase, "endpoint")
	if err != nil {
		return nil, err
	}
	if t.wants(measureTranslate) {
		c.args = append(c.args, "--dev")
	}
	ontop, err := serve(ctx, "Ontop", "/ontop/reformulate", c)
	if err != nil {
		return nil, err
	}
	t.engines = append(t.engines, ontop)
	for i := range figures {
		figures[i].Other, figures[i].OtherRuns = milliseconds(ontop.started), 1
	}
	return figures, nil
}

func (t *trial) serveOurs(ctx context.Context, inputs []string) (*engine, error) {
	return serve(ctx, "qtserve", "/rewrite", t.qtserveCommand(t.db, "serve", append(inputs, "--reasoning", t.Reasoning)...))
}

func (t *trial) timeStarts(ctx context.Context) ([]figure, error) {
	bundle := filepath.Join(t.scratch, "bundle")
	figures := []figure{{Name: fromFiles}, {Name: fromBundle}}
	if err := execute(ctx, t.qtserveCommand(t.db, "compile", append(t.inputs(t.benchCase), "-o", bundle)...)); err != nil {
		t.logf("warning: the start from a bundle is left out: %v", err)
		figures = figures[:1]
	}
	for i, inputs := range [][]string{t.inputs(t.benchCase), {"--bundle", bundle}}[:len(figures)] {
		var times []time.Duration
		for range t.starts {
			e, err := t.serveOurs(ctx, inputs)
			if err != nil {
				return nil, err
			}
			e.stop()
			times = append(times, e.started)
		}
		figures[i].Ours, figures[i].OurRuns = milliseconds(median(times)), len(times)
	}
	return figures, nil
}

func (t *trial) memory(context.Context) ([]figure, error) {
	var peaks [2]float64
	for i, e := range t.engines {
		var err error
		if peaks[i], err = peakMegabytes(e.process.cmd.Process.Pid); err != nil {
			return nil, err
		}
	}
	return []figure{{Ours: peaks[0], Other: peaks[1]}}, nil
}

// timed sends one request within the timeout, and returns the time to its last byte.
func (t *trial) timed(ctx context.Context, e *engine, r request, w io.Writer) (time.Duration, error) {
	limited, cancel := context.WithTimeout(ctx, t.timeout)
	defer cancel()
	began := time.Now()
	err := e.send(limited, r, w)
	elapsed := time.Since(began)
	if err != nil && limited.Err() != nil && ctx.Err() == nil {
		err = errors.WithHint(errors.Newf("no answer within %s", t.timeout), "raise -timeout")
	}
	// Unlike qtserve, Ontop lets a statement run on when its client hangs up.
	if err != nil && e != t.ours() {
		err = errors.Join(err, t.server.cancelStatements(ctx, ontopApplication))
	}
	return elapsed, err
}
