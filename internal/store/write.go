package store

import (
	"context"
	"fmt"
	"strconv"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/postgres"
)

// The lock comes before the snapshot, which therefore has all that earlier writers did. It lets readers through.
const begin = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; LOCK TABLE " + stateTable + " IN EXCLUSIVE MODE;" +
	"SET LOCAL client_min_messages = warning; SET LOCAL work_mem = '128MB'; SET LOCAL maintenance_work_mem = '256MB';"

// Write runs change in one transaction, which it commits unless change returns an error.
func (s *Store) Write(ctx context.Context, change func(*Tx) error) error {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	tx, committing := &Tx{journal: s.feed.newJournal()}, false
	err := s.db.Write(ctx, func(inner pgx.Tx) error {
		tx.tx = inner
		if err := s.begin(ctx, tx); err != nil {
			return err
		}
		if err := change(tx); err != nil {
			return err
		}
		if err := tx.finish(ctx); err != nil {
			return err
		}
		committing = true
		s.feed.announce(tx.number)
		return nil
	})
	s.writes.Add(1) // also after an error: a commit whose answer was lost may have happened
	if committing {
		s.feed.publish(tx.number, tx.journal, err == nil)
	}
	if err != nil {
		return err
	}
	// The change is committed, and what follows only makes queries faster: its failure must not look like that of the change.
	if tx.addedNames {
		_ = s.Refresh(ctx)
	}
	if len(tx.rewritten) > 0 {
		_ = s.db.Query(ctx, "VACUUM (SKIP_LOCKED) "+listOf(tx.rewritten), func([][]byte) error { return nil })
	}
	return nil
}

// countWrite also gives what tells whether the store is as it was last seen.
const countWrite = "UPDATE " + commitTable + " SET count = count + 1 FROM " + stateTable + " RETURNING count, format || ' ' || numbering || ' ' || " +
	"coalesce((SELECT number + 1 FROM " + schema + "." + prefix + "names ORDER BY number DESC LIMIT 1), 0)"

// begin takes one round trip where the store has the format, the numbering and the names that were last seen.
func (s *Store) begin(ctx context.Context, tx *Tx) (err error) {
	start, seen := begin, ""
	if s.upgraded.Load() {
		tx.numbering = s.Numbering()
		if seen, err = tx.countWrite(ctx, begin); err != nil || seen == fmt.Sprint(format, " ", tx.numbering.token, " ", tx.numbering.size()) {
			return err
		}
		start = ""
	}
	if err := tx.exec(ctx, start); err != nil {
		return err
	}
	var found state
	if tx.numbering, found, err = s.refresh(ctx, postgres.TxQuerier(tx.tx)); err != nil || seen != "" {
		return err
	}
	upgrade := ""
	if found.format == 1 {
		upgrade = toFormat2 + ";"
	}
	_, err = tx.countWrite(ctx, upgrade)
	return err
}

// countWrite numbers the write, after some statements.
func (tx *Tx) countWrite(ctx context.Context, first string) (seen string, _ error) {
	results, err := tx.tx.Conn().PgConn().Exec(ctx, first+countWrite).ReadAll()
	if err != nil {
		return "", writeError(ctx, err)
	}
	rows := results[len(results)-1].Rows
	if len(rows) != 1 {
		return "", errors.WithHint(errors.Newf("the tables %s and %s must have one row each", stateTable, commitTable), "restore the schema from a backup")
	}
	tx.number, err = strconv.ParseInt(string(rows[0][0]), 10, 64)
	return string(rows[0][1]), err
}
