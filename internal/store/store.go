// Package store keeps quads in PostgreSQL tables, numbered as package semindex says.
//
// In: a database, an order of names, and quads to add or remove. Out: mapping rules over the tables, by which
// queries read them. It stores what it is given and infers nothing. docs/store.md describes the tables.
package store

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"strconv"
	"sync/atomic"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
)

// Store is the semantic index of one database. It is safe for concurrent use, also by several processes.
type Store struct {
	db        *postgres.DB
	numbering atomic.Pointer[Numbering]
	// turn lets one writer of this process at a time take a connection, so that waiting ones leave the pool to readers.
	turn   chan struct{}
	writes atomic.Uint64
	// drafting is the numbering that was last made for a Draft's own view.
	drafting atomic.Pointer[Numbering]
	// upgraded is set once the tables have been seen in the present format.
	upgraded atomic.Bool
	feed     feed
	growth   growth
}

// Open creates the store if the database has none. Unless order is empty, it renumbers the names to follow it.
func Open(ctx context.Context, db *postgres.DB, order []string, log *slog.Logger) (*Store, error) {
	s := &Store{db: db, turn: make(chan struct{}, 1)}
	found, err := exists(ctx, db)
	if err == nil && !found {
		err = s.create(ctx)
	}
	if err != nil {
		return nil, err
	}
	state, err := readState(ctx, db)
	if err == nil && len(order) > 0 && state.hierarchy != fingerprint(order) {
		err = s.Write(ctx, func(tx *Tx) error { return tx.reindex(ctx, order, log) })
		if isForbidden(err) {
			log.Warn("the store is indexed for another ontology, and this user may not change it: answers are the same, but may be slower")
			err = nil
		}
	}
	if err != nil {
		return nil, err
	}
	return s, s.Refresh(ctx)
}

func exists(ctx context.Context, q postgres.Querier) (found bool, _ error) {
	err := q.Query(ctx, "SELECT FROM pg_catalog.pg_tables WHERE schemaname = '"+schema+"' AND tablename = '"+prefix+"state'",
		func([][]byte) error { found = true; return nil })
	return found, err
}

// creationLock is the advisory lock under which the tables are made: "qtserve" in ASCII.
const creationLock = 0x71747365727665

func (s *Store) create(ctx context.Context) error {
	err := s.db.Write(ctx, func(tx pgx.Tx) error {
		_, err := tx.Exec(ctx, fmt.Sprintf("SET TRANSACTION ISOLATION LEVEL READ COMMITTED; SELECT pg_catalog.pg_advisory_xact_lock(%d)", creationLock))
		if err != nil {
			return err
		}
		if found, err := exists(ctx, postgres.TxQuerier(tx)); found || err != nil {
			return err
		}
		// IF NOT EXISTS would need the right to create schemas even where an administrator has made this one.
		_, err = tx.Exec(ctx, "DO $$ BEGIN IF NOT EXISTS (SELECT FROM pg_catalog.pg_namespace WHERE nspname = '"+schema+"') THEN "+
			"CREATE SCHEMA "+schema+"; END IF; END $$;"+createTables(rand.Text()))
		return err
	})
	if isForbidden(err) {
		err = errors.WithHint(err, "have an administrator run CREATE SCHEMA "+schema+" AUTHORIZATION USER, or use --db embedded:DIR")
	}
	return errors.Wrap(err, "cannot create the store")
}

// state is the one row of the state table.
type state struct {
	format    int
	numbering string // changes whenever a name's number does
	hierarchy string // the fingerprint of the order that the numbers follow
}

func readState(ctx context.Context, q postgres.Querier) (s state, _ error) {
	found := 0
	err := q.Query(ctx, "SELECT format FROM "+stateTable, func(values [][]byte) (err error) {
		found, err = strconv.Atoi(string(values[0]))
		return err
	})
	switch {
	case err != nil:
		return s, errors.Wrap(err, "cannot read the store")
	case found > format:
		return s, errors.WithHint(errors.Newf("the store in the schema %s has format %d, and this qtserve reads only up to format %d", schema, found, format),
			"use the newer qtserve that wrote it")
	case found < 1:
		return s, errors.WithHint(errors.Newf("the table %s names no known format", stateTable), "restore the schema from a backup, or drop it and load the data again")
	}
	err = q.Query(ctx, "SELECT numbering, hierarchy FROM "+stateTable, func(values [][]byte) error {
		s = state{format: found, numbering: string(values[0]), hierarchy: string(values[1])}
		return nil
	})
	return s, err
}

// Numbering returns the numbering that was last seen. It stays the same value until the store is reindexed.
func (s *Store) Numbering() *Numbering { return s.numbering.Load() }

// Refresh brings Numbering up to date.
func (s *Store) Refresh(ctx context.Context) error {
	return s.db.Snapshot(ctx, func(q postgres.Querier) error {
		_, _, err := s.refresh(ctx, q)
		return err
	})
}

// NumberingIn returns the numbering that holds in a snapshot.
func (s *Store) NumberingIn(ctx context.Context, snapshot postgres.Querier) (*Numbering, error) {
	n, _, err := s.refresh(ctx, snapshot)
	return n, err
}

// Writes returns a number that grows after each write through this Store.
func (s *Store) Writes() uint64 { return s.writes.Load() }

// refresh needs a transaction with one snapshot, which has not itself added names.
func (s *Store) refresh(ctx context.Context, q postgres.Querier) (*Numbering, state, error) {
	state, err := readState(ctx, q)
	if err != nil {
		return nil, state, err
	}
	n := s.numbering.Load()
	if n == nil || n.token != state.numbering {
		n = &Numbering{token: state.numbering, numbers: map[string]int64{}}
	}
	if err := n.learn(ctx, q); err != nil {
		return nil, state, err
	}
	s.numbering.Store(n)
	s.upgraded.Store(state.format == format)
	return n, state, nil
}

// IsStale reports whether a query failed because its rules came from a Numbering that no longer holds.
func IsStale(err error) bool { return sqlState(err) == staleCode }

func isForbidden(err error) bool {
	const insufficientPrivilege, readOnlyTransaction, onStandby = "42501", "25006", "0A000"
	code := sqlState(err)
	return code == insufficientPrivilege || code == readOnlyTransaction || code == onStandby
}

func sqlState(err error) string {
	var pgErr *pgconn.PgError
	if errors.As(err, &pgErr) {
		return pgErr.Code
	}
	return ""
}

func refusef(hint, format string, args ...any) error {
	return source.Errorf(source.Pos{}, hint, format, args...)
}
