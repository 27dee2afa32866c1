package qt

import (
	"context"
	"io"
	"iter"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Query is a translated query. Each run reads the database afresh, in one snapshot, and stops its statement
// when its context or its loop ends. It is safe for concurrent use, until its engine is closed.
type Query struct{ inner *engine.Query }

// Form is the kind of answer that a query asks for.
type Form string

// The forms of SPARQL queries.
const (
	Select    Form = "SELECT"
	Ask       Form = "ASK"
	Construct Form = "CONSTRUCT"
	Describe  Form = "DESCRIBE"
)

var forms = [...]Form{sparql.Select: Select, sparql.Ask: Ask, sparql.Construct: Construct, sparql.Describe: Describe}

// Form returns the kind of the query.
func (q *Query) Form() Form { return forms[q.inner.Form()] }

// Vars returns the variables of a SELECT query, without their question marks, and nil for the other forms.
func (q *Query) Vars() []string {
	if q.Form() != Select {
		return nil
	}
	return slices.Clone(q.inner.Vars())
}

// Rows runs a SELECT query. Each row is a new slice in the order of Vars, with a zero term where a variable
// is unbound. An error ends the sequence.
func (q *Query) Rows(ctx context.Context) iter.Seq2[[]rdf.Term, error] {
	return sequence(func(yield func([]rdf.Term) error) error {
		if q.Form() != Select {
			return q.wrongForm("Rows")
		}
		return q.inner.Rows(ctx, func(row []rdf.Term) error { return yield(slices.Clone(row)) })
	})
}

// Ask runs an ASK query.
func (q *Query) Ask(ctx context.Context) (bool, error) {
	if q.Form() != Ask {
		return false, q.wrongForm("Ask")
	}
	return q.inner.Ask(ctx)
}

// Triples runs a CONSTRUCT or DESCRIBE query. An error ends the sequence.
// A very large constructed graph may repeat a triple, as it is not held in memory.
func (q *Query) Triples(ctx context.Context) iter.Seq2[rdf.Quad, error] {
	return sequence(func(yield func(rdf.Quad) error) error {
		if q.Form() != Construct && q.Form() != Describe {
			return q.wrongForm("Triples")
		}
		return q.inner.Quads(ctx, yield)
	})
}

// Write runs a query of any form and streams its answer as a document, which is the fastest way to read it.
// The format is a media type or a name: json, xml, csv, tsv or table for SELECT and ASK, and turtle, ntriples,
// nquads, trig, rdfxml, jsonld or rdfjson for the others. After an error the document is unfinished.
func (q *Query) Write(ctx context.Context, w io.Writer, format string) error {
	found, err := engine.FindFormat(q.inner.Form(), format)
	if err != nil {
		return err
	}
	return q.inner.Write(ctx, w, found)
}

// SQL returns a script that psql runs as it is, with a column per variable that holds its lexical value.
// It is one statement, unless part of the query runs outside the database: comments then say which.
func (q *Query) SQL() (string, error) { return q.inner.SQL() }

func (q *Query) wrongForm(method string) error {
	return errors.WithHint(errors.Newf("%s cannot run this %s query", method, string(q.Form())),
		"use Rows for SELECT, Ask for ASK, and Triples for CONSTRUCT and DESCRIBE")
}

var errLoopEnded = errors.New("the loop has ended")

// sequence turns a function that calls back into one that a loop can range over.
func sequence[T any](produce func(yield func(T) error) error) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		ended := false
		err := produce(func(item T) error {
			if ended = !yield(item, nil); ended {
				return errLoopEnded
			}
			return nil
		})
		if err != nil && !ended {
			var zero T
			yield(zero, err)
		}
	}
}
