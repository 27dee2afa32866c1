package engine

import (
	"context"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

const (
	// defaultLeftoverMemory is how many bytes of rows one run may hold outside the database.
	defaultLeftoverMemory = 512 << 20
	// constructBudget is how many bytes of triples CONSTRUCT remembers to leave out duplicates.
	constructBudget = 32 << 20
)

// Rows calls yield with each solution, in the order of Vars. Yield must neither change nor keep the slice.
func (q *Query) Rows(ctx context.Context, yield func([]rdf.Term) error) (err error) {
	if q.latest != nil {
		if q, err = q.latest(); err != nil {
			return err
		}
	}
	return fault.Stream(yield, func(yield func([]rdf.Term) error) error {
		return renewing(ctx, q, yield, func(q *Query, yield func([]rdf.Term) error) error { return q.rows(ctx, yield) })
	})
}

func (q *Query) rows(ctx context.Context, yield func([]rdf.Term) error) error {
	if q.leftover == nil || !q.needsDatabase() {
		return q.rowsIn(ctx, q.where(), yield)
	}
	return q.where().Snapshot(ctx, func(snapshot postgres.Querier) error { return q.rowsIn(ctx, snapshot, yield) })
}

// rowsIn needs a transaction with one snapshot if there is a leftover.
func (q *Query) rowsIn(ctx context.Context, db postgres.Querier, yield func([]rdf.Term) error) error {
	yield = arranged(q.columns, yield)
	if q.leftover == nil {
		return readCells(ctx, q.placement.or(db, q.statement), q.statement, q.call(), asTerms(yield))
	}
	options := eval.Options{Now: time.Now().UTC(), MemoryBudget: q.memory}
	if q.needsDatabase() {
		var err error
		if options.Now, err = startOf(ctx, db); err != nil {
			return err
		}
		ctx = context.WithValue(ctx, snapshotKey{}, &connection{db: db, turn: make(chan struct{}, 1), memory: q.memory})
	}
	return q.placement.inSnapshots(ctx, func(ctx context.Context) error {
		if q.federated != nil {
			return q.federated.Run(q.outreach.within(ctx), federation.Options{Options: options, Partial: q.outreach.Partial, Strict: q.outreach.Strict}, yield)
		}
		return q.leftover.Run(ctx, options, yield)
	})
}

func (q *Query) needsDatabase() bool { return q.federated == nil || q.federated.NeedsDatabase() }

// startOf returns the value that NOW() has in a snapshot's statements, for the leftover to use too.
func startOf(ctx context.Context, snapshot postgres.Querier) (now time.Time, _ error) {
	if shared, ok := snapshot.(sharing); ok {
		snapshot = shared.Querier
	}
	if knowing, ok := snapshot.(interface{ Now() time.Time }); ok { // Trino, or a write to the store
		return knowing.Now(), nil
	}
	err := snapshot.Query(ctx, "SELECT pg_catalog.now()", func(values [][]byte) (err error) {
		now, err = time.ParseInLocation(time.DateTime+"+00", string(values[0]), time.UTC)
		return err
	})
	return now, err
}

// cells is Rows for writers. Without a leftover it allocates nothing per row.
func (q *Query) cells(ctx context.Context, yield func([]results.Cell) error) error {
	return renewing(ctx, q, yield, func(q *Query, yield func([]results.Cell) error) error { return q.cellsOnce(ctx, yield) })
}

func (q *Query) cellsOnce(ctx context.Context, yield func([]results.Cell) error) error {
	if q.leftover == nil {
		return readCells(ctx, q.where(), q.statement, q.call(), arranged(q.columns, yield))
	}
	cells := make([]results.Cell, len(q.vars))
	return q.rows(ctx, func(row []rdf.Term) error {
		for i, term := range row {
			cells[i].Set(term)
		}
		return yield(cells)
	})
}

// Ask answers an ASK query.
func (q *Query) Ask(ctx context.Context) (found bool, _ error) {
	err := q.Rows(ctx, func([]rdf.Term) error { found = true; return nil })
	return found && err == nil, err
}

// Quads calls yield with each statement of a CONSTRUCT or DESCRIBE query, or of Engine.AllQuads.
func (q *Query) Quads(ctx context.Context, yield func(rdf.Quad) error) error {
	return fault.Stream(yield, func(yield func(rdf.Quad) error) error {
		if q.form == sparql.Construct {
			return q.Rows(ctx, eval.Construct(q.template, q.vars, constructBudget, yield))
		}
		if len(q.vars) != 3 && len(q.vars) != 4 {
			return errors.AssertionFailedf("the rows of %v are not statements", q.vars)
		}
		return q.Rows(ctx, func(row []rdf.Term) error {
			var t [4]rdf.Term
			copy(t[:], row)
			return yield(rdf.Quad{Subject: t[0], Predicate: t[1], Object: t[2], Graph: t[3]})
		})
	})
}

// AllQuads translates the query for the whole graph. It answers as a DESCRIBE query does, but with named graphs.
func (e *Engine) AllQuads(options Options) (*Query, error) {
	q, err := e.translate(translate.AllQuads(), &Request{Options: options}, nil)
	if err == nil {
		q.form = sparql.Describe
	}
	return q, err
}

// call returns how to run the query's one statement this time.
func (q *Query) call() call {
	if q.first != nil {
		if shared := q.first.Swap(nil); shared != nil {
			return *shared
		}
	}
	return call{sql: q.statement.SQL}
}

func readCells(ctx context.Context, db postgres.Querier, s *translate.Statement, c call, yield func([]results.Cell) error) error {
	reader := s.Reader()
	read := func(values [][]byte) error {
		cells, err := reader.Read(values)
		if err != nil {
			return err
		}
		return yield(cells)
	}
	if s.Pieces == nil {
		return db.Query(ctx, c.sql, read, c.parameters...)
	}
	for _, piece := range s.Pieces {
		if err := db.Query(ctx, piece, read); err != nil {
			return err
		}
	}
	return nil
}

func asTerms(yield func([]rdf.Term) error) func([]results.Cell) error {
	var row []rdf.Term
	return func(cells []results.Cell) error {
		row = row[:0]
		for i := range cells {
			row = append(row, cells[i].Term())
		}
		return yield(row)
	}
}

// arranged picks the columns that columnsOf found.
func arranged[T any](columns []int, yield func([]T) error) func([]T) error {
	if columns == nil {
		return yield
	}
	picked := make([]T, len(columns))
	return func(row []T) error {
		for i, column := range columns {
			if column >= 0 {
				picked[i] = row[column]
			}
		}
		return yield(picked)
	}
}

// snapshotKey finds the transaction of a run in its context, as the leaves themselves are shared between runs.
type snapshotKey struct{}

// connection is the one that a run has, at which its leaves take turns.
type connection struct {
	db   postgres.Querier
	turn chan struct{}
	// memory is what the run may hold outside the database.
	memory int64
}

// leaf is a statement below operators in Go.
type leaf struct{ statement *translate.Statement }

func (l leaf) Vars() []sparql.Var { return l.statement.Vars }

func (l leaf) Rows(ctx context.Context, yield func([]rdf.Term) error) error {
	s := connectionFor(ctx, l.statement)
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	return readCells(ctx, s.db, l.statement, call{sql: l.statement.SQL}, asTerms(yield))
}
