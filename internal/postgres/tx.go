package postgres

import (
	"context"

	"github.com/jackc/pgx/v5"
)

// Snapshot runs use in one read-only transaction, whose queries all see the same data. They run one at a time:
// a row function must not call Query. A query that fails or is stopped by its row function does not end it.
func (db *DB) Snapshot(ctx context.Context, use func(q Querier) error) error {
	options := pgx.TxOptions{AccessMode: pgx.ReadOnly, BeginQuery: "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY; " + setSavepoint}
	return db.transact(ctx, options, func(tx pgx.Tx) error { return use(TxQuerier(tx)) })
}

// Write runs use in one read-write transaction, which it commits unless use returns an error.
// It never calls use twice.
func (db *DB) Write(ctx context.Context, use func(tx pgx.Tx) error) error {
	return db.transact(ctx, pgx.TxOptions{AccessMode: pgx.ReadWrite}, use)
}

// TxQuerier reads inside a transaction of Write, and sees its changes. It is valid as long as tx is.
func TxQuerier(tx pgx.Tx) Querier { return sessionOf(tx.Conn(), "the database") }

func (db *DB) transact(ctx context.Context, options pgx.TxOptions, use func(pgx.Tx) error) error {
	return db.with(ctx, func(s *session) error {
		tx, err := s.client.BeginTx(ctx, options)
		if err != nil {
			return s.fail(ctx, err, "")
		}
		s.progressed, s.inSnapshot = true, options.AccessMode == pgx.ReadOnly
		if err = use(tx); err == nil {
			if s.inSnapshot && s.conn.IsClosed() {
				return nil // there is nothing to commit, and each query has reported its own result
			}
			return s.fail(ctx, tx.Commit(ctx), "")
		}
		if s.conn.IsClosed() && !s.cancelled && !IsUnavailable(err) {
			return s.fail(ctx, err, "")
		}
		_ = tx.Rollback(ctx) // if this fails the connection is closed, which rolls back too
		return err
	})
}
