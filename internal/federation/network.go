package federation

import (
	"context"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Network is a source whose content changes in steps that it knows of, as that of a peer network does.
type Network interface {
	// Edition returns what it holds now. The pointer stays the same for as long as that does.
	Edition() *Edition
}

// Edition is a Network at one moment. A plan for it reads nothing older or newer.
type Edition struct {
	// Source is nil if it holds nothing.
	Source Parts
	// Doubt, unless nil, says why there may be a newer edition.
	Doubt *remote.Error

	unnamed rdf.Term // see Merging
}

// Merging returns the edition as RDF4J sees a store: the default graph is the union of all graphs, unless the query
// has a dataset, which can list the graph without a name as unnamed.
func (e *Edition) Merging(unnamed rdf.Term) *Edition {
	if e == nil {
		return nil
	}
	return &Edition{Source: e.Source, Doubt: e.Doubt, unnamed: unnamed}
}

// Parts is a source that is made of parts, and is asked for one triple pattern at a time. Its blank nodes keep their
// labels, and can be asked for. A Select that cannot reach some parts gives the rows of the others, and then a *Gap.
type Parts interface {
	remote.Source
	// Repeats reports whether several parts may have the same triple with this predicate, or if it is zero with any.
	Repeats(predicate rdf.Term) bool
}

// Gap is the failure of some parts of a source. A run with a Report goes on without them, unless it is Strict.
type Gap struct {
	Parts []string
	Err   error
}

func (g *Gap) Error() string { return g.Err.Error() }
func (g *Gap) Unwrap() error { return g.Err }

// With returns a federation that has the edition as one more source.
func (f *Federation) With(e *Edition) *Federation {
	if e.Source == nil {
		return f
	}
	description, _ := e.Source.Describe(context.Background()) // an edition knows it already; and nil would do
	m := newMember(e.Source, description)
	m.blanks, m.parts, m.unnamed = stableBlanks, e.Source, e.unnamed
	return &Federation{client: f.client, decomposition: f.decomposition, members: append(slices.Clip(f.members), m)}
}

// graphsRead is that of the compiler, for a member that may be Merging.
func (v *view) graphsRead(graph sparql.Node) []sparql.Node {
	graphs, m := v.compiler.graphsRead(graph), v.member
	switch {
	case m.unnamed.IsZero() || !isDefault(graph):
	case v.Dataset != nil:
		for i := range graphs {
			if graphs[i].Term == m.unnamed {
				graphs[i] = graph
			}
		}
	case m.mayHaveGraph(freshNode()):
		graphs, v.repeats = append(graphs, freshNode()), true
	}
	return graphs
}

// Begin tells the context's report of the doubt, or fails with it if strict. Every run calls it, as the doubt also
// concerns a query for which this edition has nothing.
func (e *Edition) Begin(ctx context.Context, strict bool) error {
	if e == nil || e.Doubt == nil {
		return nil
	} else if strict {
		return e.Doubt
	}
	tell(ctx, Failure{Source: e.Doubt.Source, Err: e.Doubt.Err})
	return nil
}

// bridges reports whether the run goes on after err, because that is a gap and someone will be told of it.
func bridges(ctx context.Context, err error) bool {
	var gap *Gap
	if r := runOf(ctx); !errors.As(err, &gap) || r.Strict || ctx.Value(reportKey{}) == nil && !r.Partial {
		return false
	}
	for _, part := range gap.Parts {
		tell(ctx, Failure{Source: part, Err: errPartOutOfReach})
	}
	return true
}

var errPartOutOfReach = errors.New("it is out of reach")
