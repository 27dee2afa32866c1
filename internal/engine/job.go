package engine

import (
	"context"
	"io"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// SharedDatabase returns the PostgreSQL database in which qtserve may keep tables of its own, or nil.
func (e *Engine) SharedDatabase() *postgres.DB { return e.db }

// PrepareJob translates a query for Deliver. It passes the cache by, whose statements may be shared with other queries.
func (e *Engine) PrepareJob(r Request) (*Query, error) {
	parsed, err := r.Parse()
	if err != nil {
		return nil, err
	}
	return e.translate(parsed, &r, nil)
}

// Template is that of a CONSTRUCT query, over Vars. The caller must not change it.
func (q *Query) Template() []sparql.Triple { return q.template }

// Sink takes the solutions of a query, with a column for each of its Vars. A call that fails must leave no rows.
type Sink interface {
	// Select takes them as SQL for the shared database; see translate.Statement.PackedSQL.
	// The SQL holds the mappings' own, so it must run in a read-only transaction.
	Select(ctx context.Context, sql string, unchecked []int) error
	// Copy takes them one by one.
	Copy(ctx context.Context, rows func(ctx context.Context, yield func([]results.Cell) error) error) error
}

// Deliver runs a query of PrepareJob's: inside the shared database if one statement there does it all.
// It takes no connection from the pool of any database.
func (e *Engine) Deliver(ctx context.Context, q *Query, sink Sink) (err error) {
	defer fault.Recover(&err)
	apart, err := e.db.Apart()
	if err != nil {
		return err
	}
	defer apart.Close()
	return e.databases.apart(func(named *databases) error {
		return renewing(ctx, q, func(struct{}) error { return nil }, func(q *Query, _ func(struct{}) error) error {
			own := *q
			own.placement = q.placement.among(named)
			if q.db != database(e.db) {
				return sink.Copy(ctx, own.cellsOnce)
			}
			if q.leftover == nil {
				switch sql, unchecked, err := q.statement.PackedSQL(q.vars); {
				case err == nil:
					return sink.Select(ctx, sql, unchecked)
				case !errors.Is(err, plan.ErrLeftover):
					return err
				}
			}
			own.db = apart
			return sink.Copy(ctx, own.cellsOnce)
		})
	})
}

// WriteRows is Query.Write for an answer that was kept: solutions, the triples of a graph, or for ASK a row if it is true.
func WriteRows(w io.Writer, f *Format, form sparql.Form, vars []string, rows func(yield func([]results.Cell) error) error) error {
	switch form {
	case sparql.Select:
		out := results.NewWriter(w, f.results, vars)
		if err := rows(out.Row); err != nil {
			return err
		}
		return out.Close()
	case sparql.Ask:
		found := false
		if err := rows(func([]results.Cell) error { found = true; return nil }); err != nil {
			return err
		}
		return results.WriteBoolean(w, f.results, found)
	}
	out := rdf.NewWriter(w, f.graph)
	err := rows(func(cells []results.Cell) error {
		return out.Write(rdf.Quad{Subject: cells[0].Term(), Predicate: cells[1].Term(), Object: cells[2].Term()})
	})
	if err != nil {
		return err
	}
	return out.Close()
}
