package main

import (
	"context"
	"time"

	"github.com/cockroachdb/errors"
)

// series is one thing to time again and again.
type series struct {
	name string
	run  func() (time.Duration, error)
	// optional marks a rival's series, whose failure costs it its times but does not end the run.
	optional bool

	times []time.Duration
	spent time.Duration
	err   error
}

// steadyRuns is how many runs a median needs to ignore one outlier. A series may spend as many budgets to reach it.
const steadyRuns = 3

// interleave times the series in turn, round after round, so that a change in the machine's speed hits all alike.
// A series drops out once it has spent the budget. Earlier times are forgotten.
func interleave(ctx context.Context, all []*series, rounds int, budget time.Duration) error {
	for _, s := range all {
		s.times, s.spent = nil, 0
	}
	for range rounds {
		for _, s := range all {
			if s.err != nil || s.spent >= budget && (len(s.times) >= steadyRuns || s.spent >= steadyRuns*budget) {
				continue
			}
			elapsed, err := s.run()
			switch {
			case ctx.Err() != nil:
				return ctx.Err()
			case err == nil:
				s.times, s.spent = append(s.times, elapsed), s.spent+elapsed
			case s.optional:
				s.times, s.err = nil, err
			default:
				return errors.Wrapf(err, "%s", s.name)
			}
		}
	}
	return nil
}

// warmAndTime interleaves twice, and keeps the times of the second.
func (b *bench) warmAndTime(ctx context.Context, all []*series) error {
	if err := interleave(ctx, all, b.warmups, b.budget/steadyRuns); err != nil {
		return err
	}
	return interleave(ctx, all, b.runs, b.budget)
}

// versus makes a figure of two medians. The other series may be nil.
func versus(q *query, ours, other *series) figure {
	f := figure{Name: q.name, Rows: q.rows, Ours: milliseconds(median(ours.times)), OurRuns: len(ours.times)}
	if other != nil {
		f.Other, f.OtherRuns = milliseconds(median(other.times)), len(other.times)
		if other.err != nil {
			f.Note = other.err.Error()
		}
	}
	return f
}
