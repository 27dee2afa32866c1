package qt_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"iter"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/fstest"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/qt"
	"github.com/qtserve/qtserve/rdf"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(qt.Report(err))
	}
	return value
}

// sorted prints the items of a sequence, or its error.
func sorted[T any](items iter.Seq2[T, error]) string {
	var all []string
	for item, err := range items {
		if err != nil {
			return qt.Report(err)
		}
		all = append(all, fmt.Sprint(item))
	}
	slices.Sort(all)
	return strings.Join(all, " ")
}

func open(t *testing.T) *qt.Engine {
	engine := must(qt.Open(t.Context(), qt.Config{
		Database: pgtest.NewDatabase(t), Ontologies: []string{"o.ttl"}, Facts: []string{"f.trig"},
		Files: fstest.MapFS{
			"o.ttl":  {Data: []byte("<e:p> <http://www.w3.org/2000/01/rdf-schema#subPropertyOf> <e:q> .")},
			"f.trig": {Data: []byte("<e:a> <e:p> <e:b>, <e:c> . <e:g> { <http://e/d> <e:r> <e:d> }")},
		},
	}))
	t.Cleanup(func() { must(0, engine.Close()) })
	return engine
}

func TestAnswers(t *testing.T) {
	engine, ctx := open(t), t.Context()
	prepare := func(text string, options ...qt.Option) *qt.Query { return must(engine.Prepare(ctx, text, options...)) }
	inGraph, plain := qt.WithDataset([]rdf.Term{rdf.NewIRI("e:g")}, nil), qt.WithReasoning(qt.ReasoningNone)
	solutions, ask := prepare("SELECT ?o ?never { ?s <e:q> ?o }", qt.Option{}), prepare("ASK { ?s <e:q> ?o }")
	for i, c := range [][2]string{
		{sorted(solutions.Rows(ctx)), "[<e:b> ] [<e:c> ]"},
		{fmt.Sprint(solutions.Form(), solutions.Vars(), ask.Form(), ask.Vars()), "SELECT[o never]ASK[]"},
		{fmt.Sprint(must(ask.Ask(ctx)), must(prepare("ASK { ?s <e:q> ?o }", plain).Ask(ctx))), "true false"},
		{sorted(prepare("CONSTRUCT { ?s <e:r> ?s } { ?s <e:p> ?o }").Triples(ctx)), "{<e:a> <e:r> <e:a> }"},
		{sorted(prepare("DESCRIBE <d>", inGraph, qt.WithBase("http://e/")).Triples(ctx)), "{<http://e/d> <e:r> <e:d> }"},
		{sorted(engine.Materialize(ctx, plain)), "{<e:a> <e:p> <e:b> } {<e:a> <e:p> <e:c> } {<http://e/d> <e:r> <e:d> <e:g>}"},
	} {
		if c[0] != c[1] {
			t.Errorf("%d: got %s, want %s", i, c[0], c[1])
		}
	}
	if sql, text := must(solutions.SQL()), must(engine.Explain(ctx, "ASK {}")); !strings.Contains(sql, "SELECT") || !strings.Contains(text, "== SQL ==") {
		t.Errorf("the SQL is %q and the explanation %q", sql, text)
	}
}

func TestMisuse(t *testing.T) {
	engine, ctx := open(t), t.Context()
	ask := must(engine.Prepare(ctx, "ASK {}"))
	report := func(_ any, err error) string { return qt.Report(err) }
	for want, got := range map[string]string{
		"Rows cannot run this ASK":    sorted(ask.Rows(ctx)),
		"Triples cannot run this ASK": sorted(ask.Triples(ctx)),
		"Ask cannot run this SELECT":  report(must(engine.Prepare(ctx, "SELECT * {}")).Ask(ctx)),
		"hint: use one of json":       qt.Report(ask.Write(ctx, io.Discard, "text/turtle")),
		"query:1:5":                   report(engine.Prepare(ctx, "ASK }")),
		`reasoning "all"`:             report(engine.Explain(ctx, "ASK {}", qt.WithReasoning("all"))),
		"by IRIs":                     report(engine.Prepare(ctx, "ASK {}", qt.WithDataset(nil, []rdf.Term{{}}))),
		"takes no dataset":            sorted(engine.Materialize(ctx, qt.WithDataset(nil, nil))),
		"missing.ttl":                 report(qt.Open(ctx, qt.Config{Database: pgtest.NewDatabase(t), Facts: []string{"missing.ttl"}})),
	} {
		if !strings.Contains(got, want) {
			t.Errorf("%q is missing from %q", want, got)
		}
	}
	ended, cancel := context.WithCancel(ctx)
	cancel()
	if _, err := ask.Ask(ended); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestLoopsMayEndAnyhow(t *testing.T) {
	engine, ctx := open(t), t.Context()
	for _, text := range []string{"SELECT ?o { ?s <e:p> ?o }", "SELECT (SHA1(STR(?o)) AS ?h) { ?s <e:p> ?o }"} {
		query := must(engine.Prepare(ctx, text))
		want := sorted(query.Rows(ctx))
		var running sync.WaitGroup
		for range 20 { // more than there are connections, so a lost one would hang the test
			running.Go(func() {
				for row, err := range query.Rows(ctx) {
					must(row, err)
					break
				}
				defer func() {
					if value, got := recover(), sorted(query.Rows(ctx)); value != "the caller's" || got != want {
						t.Errorf("recovered %v, and then got %s", value, got)
					}
				}()
				for row, err := range query.Rows(ctx) {
					must(row, err)
					panic("the caller's")
				}
			})
		}
		running.Wait()
	}
}
