package federation_test

import (
	"context"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/jobs"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/update"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

// collected is the rows of one use of an engine.
type collected struct {
	ctx  context.Context
	e    *engine.Engine
	rows [][]rdf.Term
}

func (c *collected) quad(q rdf.Quad) error {
	row := []rdf.Term{q.Subject, q.Predicate, q.Object, q.Graph}
	if !slices.ContainsFunc(c.rows, func(other []rdf.Term) bool { return slices.Equal(row, other) }) {
		c.rows = append(c.rows, row)
	}
	return nil
}

func (c *collected) query(q *engine.Query) error {
	return q.Cells(c.ctx, func(cells []results.Cell) error {
		var row []rdf.Term
		for i := range cells {
			row = append(row, cells[i].Term())
		}
		c.rows = append(c.rows, row)
		return nil
	})
}

func (c *collected) graph(options engine.Options) error {
	q, err := c.e.AllQuads(options)
	if err != nil {
		return err
	}
	return c.query(q)
}

// transaction reads after a change, if there is one, which it takes back.
func (c *collected) transaction(change string, call engine.Call) error {
	tx, err := c.e.Begin(c.ctx, change != "")
	if err != nil {
		return err
	}
	defer tx.Rollback()
	if change != "" {
		parsed, err := (&engine.Request{Text: change}).ParseUpdate()
		if err == nil {
			err = tx.Change(c.ctx, call, func(s *update.Session) error { return s.Run(c.ctx, parsed) })
		}
		if err != nil {
			return err
		}
	}
	return tx.Read(c.ctx, call, c.query)
}

func (c *collected) job(r engine.Request) error {
	runner := jobs.NewRunner(jobs.DefaultLimits(), slog.New(slog.DiscardHandler))
	defer runner.Close()
	job, err := runner.Run(c.ctx, c.e, jobs.Order{Request: r})
	if err != nil {
		return err
	}
	return c.e.SharedDatabase().Query(c.ctx, "TABLE "+job.Table, func(values [][]byte) error {
		row := make([]rdf.Term, len(values)-1)
		for i, packed := range values[1:] {
			if packed != nil {
				row[i] = shape.Unpack(string(packed))
			}
		}
		c.rows = append(c.rows, row)
		return nil
	})
}

// fragment reads it by its parts, if it has any.
func (c *collected) fragment(options engine.Options, f engine.Fragment) (err error) {
	var parts []engine.Fragment
	if f.IsWide() {
		if parts, _, err = c.e.SplitFragment(c.ctx, options, f, 1); err != nil {
			return err
		}
	}
	if parts == nil {
		parts = append(parts, f)
	}
	return c.e.ReadFragments(c.ctx, options, parts, c.quad)
}

func (w *world) termOrAny(name string) rdf.Term {
	if w.IntN(3) > 0 {
		return rdf.Term{}
	}
	return iri(name)
}

// use returns something other than a plain query to do with an engine.
func (w *world) use(hasStore bool) (title string, _ func(*collected) error) {
	options := engine.Options{Reasoning: []translate.Reasoning{translate.None, translate.Hierarchy, translate.Full}[w.IntN(3)]}
	call := engine.Call{Request: engine.Request{Text: prefixes + w.query(), Options: options}}
	terms := [4]rdf.Term{w.termOrAny(w.individual()), w.termOrAny(w.property()), w.termOrAny(w.individual()), w.termOrAny(w.graphName())}
	change := ""
	if hasStore {
		change = prefixes + "INSERT { ?a " + w.property() + " ?b } WHERE " + w.group(1)
	}
	title = fmt.Sprintf("reasoning %d, terms %v\n%s\n%s", options.Reasoning, terms, call.Text, change)
	switch kind := w.IntN(9); {
	case kind == 0:
		return "fragment, " + title, func(c *collected) error { return c.fragment(options, engine.Fragment{Terms: terms}) }
	case kind == 1:
		call.Selection = &engine.Selection{Subject: terms[0], Predicate: terms[1], Object: terms[2], Gives: engine.Selected(w.IntN(4))}
		fallthrough
	case kind == 2:
		return "call, " + title, func(c *collected) error { return c.e.Read(c.ctx, call, c.query) }
	case kind <= 4:
		return "transaction, " + title, func(c *collected) error { return c.transaction(change, call) }
	case kind == 5 && hasStore:
		return "update, " + title, func(c *collected) error {
			if err := c.e.Update(c.ctx, engine.Request{Text: change, Options: options}); err != nil {
				return err
			}
			return c.graph(options)
		}
	case kind == 5:
		return "graph, " + title, func(c *collected) error { return c.graph(options) }
	}
	return "job, " + title, func(c *collected) error { return c.job(call.Request) }
}

// TestSplitDatabasesInEveryUse is TestSplitDatabases for what fragments, RDF4J, updates, jobs and materialize ask.
func TestSplitDatabasesInEveryUse(t *testing.T) {
	urls := []string{pgtest.NewDatabase(t), pgtest.NewDatabase(t), pgtest.NewDatabase(t), pgtest.NewDatabase(t)}
	answered := map[string]int{}
	for seed := *firstSeed; seed < *firstSeed+*worlds/3; seed++ {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			w, hasStore := newWorld(seed), seed%2 == 1
			splitConfig, wholeConfig := w.overDatabases(t, urls)
			splitConfig.Facts, splitConfig.Remote.Sources = wholeConfig.Facts, nil // fragments leave sources out
			var engines []*engine.Engine
			for _, config := range []engine.Config{wholeConfig, splitConfig} {
				pgtest.Exec(t, config.Database, "DROP SCHEMA IF EXISTS qtserve CASCADE")
				config.Store = hasStore
				engines = append(engines, open(t, config))
			}
			compare := func(title string, use func(*collected) error) {
				want, got := &collected{ctx: t.Context(), e: engines[0]}, &collected{ctx: t.Context(), e: engines[1]}
				check(t, use(want))
				if err, diff := use(got), w3c.DiffRows(want.rows, got.rows); err != nil || diff != "" {
					t.Fatalf("%s\n%+v\n%s\n%s", title, err, diff, w.ontology)
				}
				kind, _, _ := strings.Cut(title, ",")
				answered[kind] += min(len(want.rows), 1)
			}
			for range queriesPerWorld {
				compare(w.use(hasStore))
			}
			if hasStore {
				compare("into the store", func(c *collected) error {
					count, err := c.e.MaterializeIntoStore(c.ctx, engine.Options{})
					if c.rows = append(c.rows, []rdf.Term{rdf.NewLiteral(fmt.Sprint(count), "")}); err != nil {
						return err
					}
					return c.graph(engine.Options{})
				})
			}
		})
	}
	t.Logf("the uses that have answers: %v", answered)
	for _, kind := range []string{"fragment", "call", "transaction", "update", "graph", "job", "into the store"} {
		if answered[kind] == 0 {
			t.Errorf("no %s tests anything", kind)
		}
	}
}
