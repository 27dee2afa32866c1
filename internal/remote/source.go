// Package remote reaches other servers: SPARQL endpoints, and any document that HTTP can get.
//
// In: a subquery in the algebra, and the URL of a server that may be asked. Out: all of its rows, or an
// error that names the source; never a part that looks whole. The package also says what a source
// holds, as RDF molecule templates.
package remote

import (
	"context"
	"iter"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Source is a dataset held elsewhere. Its methods may be called concurrently.
type Source interface {
	// Name identifies the source in plans and errors. It holds no secret.
	Name() string
	// Describe asks the source what it holds.
	Describe(ctx context.Context) (*Description, error)
	// Accepts reports whether Select takes the pattern. Every source takes a BGP of one triple.
	Accepts(p sparql.Pattern) bool
	// Select streams the solutions, in no particular order. Each row is a new slice in the order of
	// q.Vars, with zero terms where unbound. An error ends the sequence, and is an *Error unless ctx
	// ended. A blank node of one call equals none of another source, nor, from an endpoint, of another call.
	Select(ctx context.Context, q Subquery) iter.Seq2[[]rdf.Term, error]
	// BatchSize is how many rows of bindings the source likes in one subquery. With 0, joins read it whole.
	BatchSize() int
}

// Counter is a Source that can estimate how many solutions a pattern has.
type Counter interface {
	Count(ctx context.Context, p sparql.Pattern) (int64, error)
}

// Subquery is SELECT [DISTINCT] Vars { Bindings Pattern }.
type Subquery struct {
	Pattern sparql.Pattern
	// Vars may be hidden, or absent from the pattern. Without any, each solution is an empty row.
	Vars     []sparql.Var
	Distinct bool
	// Bindings, unless nil, is joined with Pattern. A blank node cannot be sent, so a row that has one
	// matches nothing.
	Bindings *sparql.Values
	// Large says that many rows are expected, so that a further request may pay if it makes them come faster.
	Large bool
}

// Error is the failure of one source.
type Error struct {
	Source string
	Err    error
}

func (e *Error) Error() string { return "source " + e.Source + ": " + e.Err.Error() }
func (e *Error) Unwrap() error { return e.Err }
