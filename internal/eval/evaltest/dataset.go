// Package evaltest answers SPARQL over quads in memory, as an oracle for tests.
//
// In: quads, and a pattern. Out: its solutions under simple entailment. The leaves are naive, and
// match by term; package eval computes all above them.
package evaltest

import (
	"context"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Dataset is a default graph and named graphs. It is immutable.
type Dataset struct {
	graphs map[rdf.Term][]rdf.Quad // sets of triples; the zero term names the default graph
	names  []rdf.Term
}

// New returns the dataset of the quads. It also has the graphs named, even if no quad is in them.
func New(quads []rdf.Quad, named ...rdf.Term) *Dataset {
	d := &Dataset{graphs: map[rdf.Term][]rdf.Quad{{}: nil}}
	addGraph := func(name rdf.Term) {
		if _, known := d.graphs[name]; !known {
			d.graphs[name], d.names = nil, append(d.names, name)
		}
	}
	for _, name := range named {
		addGraph(name)
	}
	seen := map[rdf.Quad]bool{}
	for _, q := range quads {
		if addGraph(q.Graph); !seen[q] {
			seen[q], d.graphs[q.Graph] = true, append(d.graphs[q.Graph], q)
		}
	}
	return d
}

// From returns the dataset that FROM and FROM NAMED make of d's named graphs, or d itself for nil.
func (d *Dataset) From(clauses *sparql.Dataset) *Dataset {
	if clauses == nil {
		return d
	}
	var quads []rdf.Quad
	for _, name := range clauses.Default {
		for _, q := range d.graphs[name] {
			q.Graph = rdf.Term{}
			quads = append(quads, q)
		}
	}
	for _, name := range clauses.Named {
		quads = append(quads, d.graphs[name]...)
	}
	return New(quads, clauses.Named...)
}

// Select returns the solutions of p, with the columns of sparql.InScope.
func (d *Dataset) Select(ctx context.Context, p sparql.Pattern) (vars []sparql.Var, rows [][]rdf.Term, err error) {
	plan, err := eval.Build(p, d.Compile)
	if err != nil {
		return nil, nil, err
	}
	err = plan.Run(ctx, eval.Options{}, func(row []rdf.Term) error {
		rows = append(rows, slices.Clone(row))
		return nil
	})
	return plan.Vars(), rows, err
}

// Compile is an eval.Compiler that accepts only what one must.
func (d *Dataset) Compile(p sparql.Pattern, graph sparql.Node) (eval.Leaf, error) {
	triples := d.graphs[graph.Term]
	var solve func() []solution
	switch p := p.(type) {
	case *sparql.BGP:
		solve = func() []solution { return matchTriples(triples, p.Triples) }
	case *sparql.PathPattern:
		solve = func() []solution { return matchPath(triples, p) }
	case *sparql.Graph:
		if inside, ok := p.Input.(*sparql.BGP); !ok || len(inside.Triples) > 0 {
			return nil, nil
		}
		solve = func() (found []solution) {
			for _, name := range d.names {
				found = solution{}.appendMatch(found, []sparql.Node{p.Name}, name)
			}
			return found
		}
	case *sparql.Service:
		return nil, errors.New("a dataset in memory cannot answer SERVICE")
	default:
		return nil, nil
	}
	return &leaf{vars: sparql.InScope(p), solve: solve}, nil
}

type leaf struct {
	vars  []sparql.Var
	solve func() []solution
}

func (l *leaf) Vars() []sparql.Var { return l.vars }

func (l *leaf) Rows(_ context.Context, yield func([]rdf.Term) error) error {
	row := make([]rdf.Term, len(l.vars))
	for _, s := range l.solve() {
		for i, v := range l.vars {
			row[i] = s[v]
		}
		if err := yield(row); err != nil {
			return err
		}
	}
	return nil
}
