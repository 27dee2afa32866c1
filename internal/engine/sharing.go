package engine

import (
	"context"

	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/sparql"
)

// sharedCalls gives the statements of a new translation in the form that their families share, by their own SQL.
func (e *Engine) sharedCalls(q *Query, pattern sparql.Pattern) map[string]call {
	calls := map[string]call{}
	if q.leftover == nil {
		calls[q.statement.SQL] = q.call()
		return calls
	}
	for _, statement := range q.statements() {
		if shared := e.families.join(pattern, statement); shared != nil {
			calls[statement.SQL] = *shared
		}
	}
	return calls
}

// sharing runs statements as sharedCalls has them, so that PostgreSQL plans once for a whole family.
type sharing struct {
	postgres.Querier
	calls map[string]call
}

func (s sharing) Query(ctx context.Context, sql string, row func([][]byte) error, parameters ...[]byte) error {
	if shared, ok := s.calls[sql]; ok {
		sql, parameters = shared.sql, shared.parameters
	}
	return s.Querier.Query(ctx, sql, row, parameters...)
}

// sharingDatabase is sharing for a pool.
type sharingDatabase struct {
	sharing
	pool database
}

func (s sharingDatabase) Snapshot(ctx context.Context, use func(postgres.Querier) error) error {
	return s.pool.Snapshot(ctx, func(q postgres.Querier) error { return use(sharing{Querier: q, calls: s.calls}) })
}
