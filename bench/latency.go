package main

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"time"

	"github.com/qtserve/qtserve/internal/results"
)

func (t *trial) requestSeries(ctx context.Context, q *query, e *engine, r request) *series {
	return &series{name: "query " + q.name, optional: e != t.ours(), run: func() (time.Duration, error) {
		return t.timed(ctx, e, r, discard)
	}}
}

// pairing names the series of one query on one engine.
type pairing struct {
	query  *query
	engine *engine
}

// pairings lists each query with each engine that answers it.
func (t *trial) pairings() []pairing {
	var all []pairing
	for _, q := range t.queries {
		for _, e := range t.engines {
			if q.best[e] > 0 {
				all = append(all, pairing{query: q, engine: e})
			}
		}
	}
	return all
}

// timeAnswers asks for the answers in JSON, and keeps each query's best up to date.
func (t *trial) timeAnswers(ctx context.Context, pairs []pairing, rounds int) (map[pairing]*series, error) {
	var all []*series
	byPair := map[pairing]*series{}
	for _, p := range pairs {
		byPair[p] = t.requestSeries(ctx, p.query, p.engine, sparqlRequest(p.query.text, results.JSON))
		all = append(all, byPair[p])
	}
	err := interleave(ctx, all, rounds, t.budget)
	for p, s := range byPair {
		p.query.best[p.engine] = slices.Min(append(slices.Clone(s.times), p.query.best[p.engine]))
	}
	return byPair, err
}

// warmUp lets the JVM compile and PostgreSQL settle on its plans. For a query of seconds, the check has done that.
func (t *trial) warmUp(ctx context.Context) ([]figure, error) {
	pairs := slices.DeleteFunc(t.pairings(), func(p pairing) bool { return p.query.best[p.engine] > 5*t.budget })
	_, err := t.timeAnswers(ctx, pairs, t.warmups)
	return nil, err
}

func (t *trial) latency(ctx context.Context) ([]figure, error) {
	byPair, err := t.timeAnswers(ctx, t.pairings(), t.runs)
	if err != nil {
		return nil, err
	}
	return t.perQuery(byPair), nil
}

func (t *trial) perQuery(byPair map[pairing]*series) []figure {
	var figures []figure
	for _, q := range t.queries {
		var sides [2]*series
		for i, e := range t.engines {
			sides[i] = byPair[pairing{query: q, engine: e}]
		}
		figures = append(figures, versus(q, sides[0], sides[1]))
	}
	return figures
}

// translation times a query that a new name for a variable keeps out of every cache. It then asks for the same text again, and
// subtracts that time, which is the cost of HTTP and of printing the SQL.
func (t *trial) translation(ctx context.Context) ([]figure, error) {
	var all []*series
	byPair, serial := map[pairing]*series{}, 0
	for _, p := range t.pairings() {
		e := p.engine
		byPair[p] = &series{name: "query " + p.query.name, optional: e != t.ours(), run: func() (time.Duration, error) {
			serial++
			r := newRequest(e.translateRoute, renamed(p.query.text, serial), "*/*")
			fresh, err := t.timed(ctx, e, r, discard)
			if err != nil {
				return 0, err
			}
			cached, err := t.timed(ctx, e, r, discard)
			return fresh - cached, err
		}}
		all = append(all, byPair[p])
	}
	if err := t.warmAndTime(ctx, all); err != nil {
		return nil, err
	}
	return t.perQuery(byPair), nil
}

var firstVariable = regexp.MustCompile(`[\s(]\?\w+`)

// renamed appends a number to the query's first variable. A comment would not do: queries with the same algebra share translations.
func renamed(query string, serial int) string {
	first := firstVariable.FindString(query)
	if first == "" {
		return fmt.Sprintf("# %d\n%s", serial, query)
	}
	return regexp.MustCompile(regexp.QuoteMeta(first[1:])+`\b`).ReplaceAllLiteralString(query, fmt.Sprint(first[1:], "_", serial))
}
