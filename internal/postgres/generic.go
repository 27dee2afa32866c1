package postgres

import (
	"context"

	"github.com/jackc/pgx/v5/pgproto3"
)

// forceGeneric gives no row, and holds until the Sync of the statement that follows it.
const forceGeneric = "SELECT WHERE pg_catalog.set_config('plan_cache_mode', 'force_generic_plan', true) IS NULL"

// PlanningOnce is a pool whose Query plans a statement for any values of its parameters.
// PostgreSQL would first plan it for the given values, five times on each connection.
type PlanningOnce struct{ *DB }

// Query implements Querier.
func (p PlanningOnce) Query(ctx context.Context, sql string, row func(values [][]byte) error, parameters ...[]byte) error {
	if len(parameters) == 0 {
		return p.DB.Query(ctx, sql, row)
	}
	return p.with(ctx, func(s *session) error {
		out := s.conn.Frontend()
		name, _ := s.statements.prepare(out, forceGeneric)
		out.SendBind(&pgproto3.Bind{PreparedStatement: name})
		out.SendExecute(&pgproto3.Execute{})
		err := s.Query(ctx, sql, row, parameters...)
		s.cancelled = s.cancelled || err != nil // the messages may not have been sent, and must not reach another caller
		return err
	})
}
