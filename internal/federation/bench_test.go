package federation_test

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"testing"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// pairs is a source with one predicate, whose rows cost nothing to read.
type pairs struct {
	predicate string
	rows      [][]rdf.Term
}

func (p *pairs) Name() string                  { return p.predicate }
func (p *pairs) BatchSize() int                { return remote.DefaultBatchSize }
func (p *pairs) Accepts(q sparql.Pattern) bool { _, ok := q.(*sparql.BGP); return ok }

func (p *pairs) Describe(context.Context) (*remote.Description, error) {
	return &remote.Description{Complete: true, Untyped: []remote.Property{{Predicate: namespace + p.predicate, Triples: int64(len(p.rows))}}}, nil
}

func (p *pairs) Select(context.Context, remote.Subquery) iter.Seq2[[]rdf.Term, error] {
	return func(yield func([]rdf.Term, error) bool) {
		for _, row := range p.rows {
			if !yield(slices.Clone(row), nil) {
				return
			}
		}
	}
}

// BenchmarkJoin shows what the operators alone take for a million answers, in memory and on disk.
func BenchmarkJoin(b *testing.B) {
	const answers = 1_000_000
	var sources []federation.Source
	for _, predicate := range []string{"p", "q"} {
		p := &pairs{predicate: predicate}
		for i := range answers {
			p.rows = append(p.rows, []rdf.Term{iri(fmt.Sprint(":subject", i)), iri(fmt.Sprint(":", predicate, i))})
		}
		description, err := p.Describe(b.Context())
		check(b, err)
		sources = append(sources, federation.Source{Source: p, Description: description})
	}
	q, err := sparql.ParseQuery(prefixes+"SELECT * { ?s :p ?a; :q ?b }", sparql.Options{})
	check(b, err)
	plan, err := federation.New(nil, sources, federation.Stars).Plan(q.Pattern, federation.Query{})
	check(b, err)
	for _, megabytes := range []int64{1024, 16} {
		b.Run(fmt.Sprint(megabytes, "MB"), func(b *testing.B) {
			for b.Loop() {
				rows := 0
				check(b, plan.Run(b.Context(), federation.Options{Options: eval.Options{MemoryBudget: megabytes << 20}}, func([]rdf.Term) error { rows++; return nil }))
				if rows != answers {
					b.Fatalf("%d answers", rows)
				}
			}
		})
	}
}
