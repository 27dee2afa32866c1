package update

import (
	"context"
	"iter"
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// EveryGraph, as the graph of a pattern, stands for the default graph and all named ones. No graph is named by a literal.
var EveryGraph = rdf.NewLiteral("every graph", "")

// Remove deletes the stated quads that match any of the patterns, in which a zero subject, predicate or object matches all.
// A graph that a pattern matches whole is dropped.
func (s *Session) Remove(ctx context.Context, patterns iter.Seq2[rdf.Quad, error]) error {
	var (
		found store.Spool
		whole []rdf.Term
	)
	defer found.Close()
	err := inBatches(patterns, func(batch []rdf.Quad) error {
		var open []rdf.Quad
		for _, p := range batch {
			switch {
			case p == rdf.Quad{Graph: p.Graph}:
				whole = append(whole, p.Graph)
			case p.Subject.IsZero() || p.Predicate.IsZero() || p.Object.IsZero() || p.Graph == EveryGraph:
				open = append(open, p)
			default:
				if err := found.Add(p); err != nil {
					return err
				}
			}
		}
		return s.findMatches(ctx, open, found.Add)
	})
	if err == nil && found.Len() > 0 {
		err = s.deleteExactly(ctx, found.All())
	}
	for _, graph := range whole {
		if err == nil && graph == EveryGraph {
			err = s.clear(ctx, &sparql.Clear{Scope: sparql.AllGraphs, Drop: true})
		} else if err == nil {
			err = s.clearOne(ctx, graph, true)
		}
	}
	return err
}

// findMatches asks once for the patterns that have the same wildcards, and the same property or class.
func (s *Session) findMatches(ctx context.Context, patterns []rdf.Quad, emit func(rdf.Quad) error) error {
	if err := s.matchOntology(patterns); err != nil {
		return err
	}
	type group struct {
		predicate, class, graph sparql.Node
		given                   [4]bool
	}
	var groups []group
	rows := map[group][][]rdf.Term{}
	note := func(p rdf.Quad, graph sparql.Node) {
		g := group{predicate: predicate, class: object, graph: graph}
		if !p.Predicate.IsZero() {
			g.predicate = sparql.Node{Term: p.Predicate}
		}
		if p.Predicate.Value() == vocab.Type && p.Object.Kind() == rdf.IRI {
			g.class = sparql.Node{Term: p.Object}
		}
		var row []rdf.Term
		for i, t := range [...]rdf.Term{p.Subject, p.Predicate, p.Object, p.Graph} {
			if g.given[i] = !t.IsZero() && (i < 3 || t != EveryGraph); g.given[i] {
				row = append(row, t)
			}
		}
		if rows[g] == nil {
			groups = append(groups, g)
		}
		rows[g] = append(rows[g], row)
	}
	for _, p := range patterns {
		if p.Graph.IsZero() || p.Graph == EveryGraph {
			note(p, sparql.Node{})
		}
		if !p.Graph.IsZero() {
			note(p, anyGraph)
		}
	}
	for _, g := range groups {
		values := &sparql.Values{Rows: rows[g]}
		for i, v := range quadVars {
			if g.given[i] {
				values.Vars = append(values.Vars, v)
			}
		}
		pattern := &sparql.Join{Left: values, Right: matching(g.graph, g.predicate, g.class)}
		err := s.solve(ctx, Question{View: Stated, Pattern: pattern, Vars: quadVars}, func(row []rdf.Term) error {
			return emit(rdf.Quad{Subject: row[0], Predicate: row[1], Object: row[2], Graph: row[3]})
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// matchOntology refuses patterns that match data of the ontology's, or that spell out one of its axioms.
func (s *Session) matchOntology(patterns []rdf.Quad) error {
	wanted := map[rdf.Quad]bool{}
	for _, p := range patterns {
		if inDefault := (rdf.Quad{Subject: p.Subject, Predicate: p.Predicate, Object: p.Object}); p.Graph == EveryGraph && s.isOfOntology(inDefault) {
			return givenByOntology(inDefault)
		}
		wanted[p] = true
	}
	if len(wanted) == 0 {
		return nil
	}
	for _, q := range s.Ontology.Assertions() {
		for wild := range 1 << 4 {
			t := [...]rdf.Term{q.Subject, q.Predicate, q.Object, q.Graph}
			for i, wildcard := range [...]rdf.Term{3: EveryGraph} {
				if wild>>i&1 == 1 {
					t[i] = wildcard
				}
			}
			if wanted[rdf.Quad{Subject: t[0], Predicate: t[1], Object: t[2], Graph: t[3]}] {
				return givenByOntology(q)
			}
		}
	}
	return nil
}

// Into moves the quads of the default graph into each of the graphs, if there are any.
func Into(quads iter.Seq2[rdf.Quad, error], graphs ...rdf.Term) iter.Seq2[rdf.Quad, error] {
	if len(graphs) == 0 || slices.Equal(graphs, []rdf.Term{{}}) {
		return quads
	}
	return func(yield func(rdf.Quad, error) bool) {
		for q, err := range quads {
			if err != nil || !q.Graph.IsZero() {
				if !yield(q, err) {
					return
				}
				continue
			}
			for _, q.Graph = range graphs {
				if !yield(q, nil) {
					return
				}
			}
		}
	}
}
