// Package update runs SPARQL 1.1 Update on a store that is only one part of the graph.
//
// In: operations, a transaction of the store, and a way to solve patterns in it. Out: changes to the store,
// or a refusal where the result would need a change to a mapped table or a file.
package update

import (
	"context"
	"iter"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/rdf"
)

// View is a part of the graph.
type View uint8

// The views.
const (
	Entailed View = iota // all, with the request's reasoning
	Stated               // the store, the mappings and the facts, without reasoning
	Fixed                // the mappings and the facts alone
)

// Question asks for the solutions of a pattern.
type Question struct {
	Pattern sparql.Pattern
	Vars    []sparql.Var
	View    View
	// Default, unless zero, is a named graph that stands in for the default graph.
	Default rdf.Term
	Dataset *sparql.Dataset
	// First asks for at most one solution.
	First bool
}

// Session applies the operations of one request.
type Session struct {
	Tx store.Editor
	// Solve calls yield with the values of the question's Vars in each solution.
	Solve    func(ctx context.Context, db postgres.Querier, q Question, yield func([]rdf.Term) error) error
	Ontology *dllite.Ontology
	// HasFixed is false if the view Fixed is known to be empty.
	HasFixed bool
	// Dataset, if set, is that of every WHERE.
	Dataset *sparql.Dataset
	// ReadFiles lets LOAD read the machine's files.
	ReadFiles bool
	// Fetch gets an http or https document for LOAD.
	Fetch func(ctx context.Context, url string) (Document, error)
	// Bindings give values to the variables of every WHERE and template; see sparql.Prebind.
	Bindings map[sparql.Var]rdf.Term
	// InsertInto and RemoveFrom, if set, stand in for the default graph in templates and data. RemoveFrom may hold EveryGraph.
	InsertInto rdf.Term
	RemoveFrom []rdf.Term

	ofOntology map[rdf.Quad]bool
}

// Marks of errors, for errors.Is.
var (
	ErrNoGraph = errors.New("no such graph")
	ErrFixed   = errors.New("the data is not the store's")
)

// Run applies the operations of a request in turn.
func (s *Session) Run(ctx context.Context, request *sparql.Update) error {
	for _, op := range request.Operations {
		if err := s.Apply(ctx, op); err != nil {
			return err
		}
	}
	return nil
}

// Apply runs one operation. A fault of the operation names its place.
func (s *Session) Apply(ctx context.Context, op sparql.Operation) error {
	switch op := op.(type) {
	case *sparql.InsertData:
		return placed(op.At, s.Tx.Insert(ctx, Into(Apart(listed(op.Quads)), s.InsertInto)))
	case *sparql.DeleteData:
		return placed(op.At, s.delete(ctx, listed(op.Quads)))
	case *sparql.Modify:
		return placed(op.At, s.modify(ctx, op))
	case *sparql.Load:
		return placed(op.At, s.load(ctx, op))
	case *sparql.Clear:
		return placed(op.At, s.clear(ctx, op))
	case *sparql.Create:
		return placed(op.At, s.create(ctx, op))
	case *sparql.Transfer:
		return placed(op.At, s.transfer(ctx, op))
	}
	return errors.AssertionFailedf("unknown operation %T", op)
}

// placed gives a place to a fault that this request has caused, and that has none.
func placed(at source.Pos, err error) error {
	if fault := (*source.InputError)(nil); errors.As(err, &fault) && fault.At == (source.Pos{}) {
		fault.At = at
	}
	return err
}

func refusef(mark error, hint, format string, args ...any) error {
	return errors.Mark(source.Errorf(source.Pos{}, hint, format, args...), mark)
}

func listed(quads []rdf.Quad) iter.Seq2[rdf.Quad, error] {
	return func(yield func(rdf.Quad, error) bool) {
		for _, q := range quads {
			if !yield(q, nil) {
				return
			}
		}
	}
}

func (s *Session) solve(ctx context.Context, q Question, yield func([]rdf.Term) error) error {
	return s.Tx.Read(ctx, func(db postgres.Querier) error { return s.Solve(ctx, db, q, yield) })
}

// first returns one solution, if there is any.
func (s *Session) first(ctx context.Context, q Question) (row []rdf.Term, found bool, _ error) {
	q.First = true
	err := s.solve(ctx, q, func(values []rdf.Term) error {
		row, found = slices.Clone(values), true
		return nil
	})
	return row, found, err
}

// templateBudget is how many bytes of quads a template remembers. The store takes duplicates, so this only saves work.
const templateBudget = 4 << 20

// modify is §3.1.3: all solutions are found before anything changes.
func (s *Session) modify(ctx context.Context, op *sparql.Modify) error {
	q := Question{Pattern: sparql.Prebind(op.Where, s.Bindings), Dataset: op.Using}
	switch {
	case s.Dataset != nil && (op.Using != nil || !op.With.IsZero()):
		return source.Errorf(op.At, "name the graphs either in the request's parameters or in the update",
			"an update with USING or WITH takes no using-graph-uri or using-named-graph-uri")
	case s.Dataset != nil:
		q.Dataset = s.Dataset
	case op.Using == nil:
		q.Default = op.With
	}
	for _, t := range slices.Concat(op.Delete, op.Insert) {
		for _, n := range [...]sparql.Node{t.Subject, t.Predicate, t.Object, t.Graph} {
			if n.IsVar() && !slices.Contains(q.Vars, n.Var) {
				q.Vars = append(q.Vars, n.Var)
			}
		}
	}
	var deleted, inserted store.Spool
	defer deleted.Close()
	defer inserted.Close()
	toDelete := eval.ConstructQuads(op.Delete, q.Vars, templateBudget, deleted.Add)
	toInsert := eval.ConstructQuads(op.Insert, q.Vars, templateBudget, inserted.Add)
	err := s.solve(ctx, q, func(row []rdf.Term) error {
		if err := toDelete(row); err != nil {
			return err
		}
		return toInsert(row)
	})
	if err == nil && deleted.Len() > 0 {
		err = s.delete(ctx, deleted.All())
	}
	if err == nil && inserted.Len() > 0 {
		err = s.Tx.Insert(ctx, Into(inserted.All(), s.InsertInto))
	}
	return err
}

func (s *Session) delete(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error {
	if len(s.RemoveFrom) > 0 {
		return s.Remove(ctx, Into(quads, s.RemoveFrom...))
	}
	return s.deleteExactly(ctx, quads)
}

// deleteExactly reads the quads twice.
func (s *Session) deleteExactly(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error {
	if err := s.checkDeletable(ctx, quads); err != nil {
		return err
	}
	return s.Tx.Delete(ctx, quads)
}

// load reads the whole document first, so that a silent failure changes nothing.
func (s *Session) load(ctx context.Context, op *sparql.Load) error {
	var quads store.Spool
	defer quads.Close()
	for q, err := range s.fetch(ctx, op) {
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case err != nil && op.Silent:
			return nil
		case err != nil:
			return err
		}
		if err := quads.Add(q); err != nil {
			return err
		}
	}
	return s.Add(ctx, op.Into, quads.All())
}

// Add inserts quads, and creates a graph even if there are none. The zero Term is the default graph.
func (s *Session) Add(ctx context.Context, graph rdf.Term, quads iter.Seq2[rdf.Quad, error]) error {
	if !graph.IsZero() {
		if err := s.Tx.Create(ctx, graph); err != nil {
			return err
		}
	}
	return s.Tx.Insert(ctx, quads)
}
