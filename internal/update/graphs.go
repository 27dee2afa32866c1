package update

import (
	"context"

	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/rdf"
)

var (
	subject, predicate, object, anyGraph = sparql.Node{Var: "s"}, sparql.Node{Var: "p"}, sparql.Node{Var: "o"}, sparql.Node{Var: "g"}

	quadVars = []sparql.Var{subject.Var, predicate.Var, object.Var, anyGraph.Var}
)

// matching is one triple pattern in a graph; the zero Node is the default graph.
func matching(graph, predicate, object sparql.Node) sparql.Pattern {
	triple := &sparql.BGP{Triples: []sparql.Triple{{Subject: subject, Predicate: predicate, Object: object}}}
	if graph == (sparql.Node{}) {
		return triple
	}
	return &sparql.Graph{Name: graph, Input: triple}
}

// Exists reports whether the store, a mapping or the facts have a graph. The default graph always exists.
func (s *Session) Exists(ctx context.Context, graph rdf.Term) (bool, error) {
	if graph.IsZero() {
		return true, nil
	}
	_, found, err := s.first(ctx, Question{View: Stated, Pattern: &sparql.Graph{Name: sparql.Node{Term: graph}, Input: &sparql.BGP{}}})
	return found, err
}

// require is Exists, with an error for a missing graph unless silent.
func (s *Session) require(ctx context.Context, graph rdf.Term, silent bool) (bool, error) {
	found, err := s.Exists(ctx, graph)
	if err == nil && !found && !silent {
		err = refusef(ErrNoGraph, "check its IRI, or write SILENT", "there is no graph %s", graph)
	}
	return found, err
}

func (s *Session) create(ctx context.Context, op *sparql.Create) error {
	switch found, err := s.Exists(ctx, op.Graph); {
	case err != nil || found && op.Silent:
		return err
	case found:
		return source.Errorf(op.At, "write CREATE SILENT, or DROP it first", "the graph %s exists already", op.Graph)
	}
	return s.Tx.Create(ctx, op.Graph)
}

// clear refuses even with SILENT what it cannot remove: success would say that the data is gone.
func (s *Session) clear(ctx context.Context, op *sparql.Clear) error {
	if op.Scope != sparql.NamedGraphs {
		if found, err := s.require(ctx, op.Graph, op.Silent); !found {
			return err
		}
		if err := s.clearOne(ctx, op.Graph, op.Drop); err != nil {
			return err
		}
	}
	if op.Scope != sparql.NamedGraphs && op.Scope != sparql.AllGraphs {
		return nil
	}
	if err := s.checkClearable(ctx, anyGraph); err != nil {
		return err
	}
	return s.Tx.ClearNamed(ctx, op.Drop)
}

func (s *Session) clearOne(ctx context.Context, graph rdf.Term, drop bool) error {
	if err := s.checkClearable(ctx, sparql.Node{Term: graph}); err != nil {
		return err
	}
	return s.Tx.Clear(ctx, graph, drop)
}

// transfer copies what is stated, wherever it comes from, and nothing that is only entailed.
func (s *Session) transfer(ctx context.Context, op *sparql.Transfer) error {
	if found, err := s.require(ctx, op.From, op.Silent); !found || op.From == op.To {
		return err
	}
	var quads store.Spool
	defer quads.Close()
	err := s.solve(ctx, Question{View: Stated, Pattern: matching(sparql.Node{Term: op.From}, predicate, object), Vars: quadVars[:3]},
		func(row []rdf.Term) error {
			return quads.Add(rdf.Quad{Subject: row[0], Predicate: row[1], Object: row[2], Graph: op.To})
		})
	for _, q := range s.Ontology.Assertions() {
		if err == nil && q.Graph == op.From {
			q.Graph = op.To
			err = quads.Add(q)
		}
	}
	if err == nil && op.ClearTo {
		err = s.clearOne(ctx, op.To, false)
	}
	if err == nil && op.DropFrom {
		err = s.clearOne(ctx, op.From, true)
	}
	if err != nil {
		return err
	}
	return s.Add(ctx, op.To, quads.All())
}
