package store

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/postgres"
)

// The lock comes before the snapshot, which therefore has all that earlier writers did. It lets readers through.
const begin = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ; LOCK TABLE " + stateTable + " IN EXCLUSIVE MODE;" +
	"SET LOCAL client_min_messages = warning; SET LOCAL work_mem = '128MB'; SET LOCAL maintenance_work_mem = '256MB'"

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

const undefinedTable = "42P01"

// countWrite also gives what tells whether the store is as it was last seen.
const countWrite = "UPDATE " + commitTable + " SET count = count + 1 FROM " + stateTable + " RETURNING count, format || ' ' || numbering || ' ' || " +
	"coalesce((SELECT number + 1 FROM " + schema + "." + prefix + "names ORDER BY number DESC LIMIT 1), 0)"

// begin reads the numbering again only if the format, the numbering or the names are not as they were last seen.
func (s *Store) begin(ctx context.Context, tx *Tx) (err error) {
	if err := tx.exec(ctx, begin); err != nil {
		return err
	}
	counted := s.upgraded.Load()
	if tx.numbering = s.Numbering(); counted {
		seen, err := tx.countWrite(ctx)
		if sqlState(err) == undefinedTable { // an older format has been restored
			counted, err = false, tx.exec(ctx, "ROLLBACK; BEGIN READ WRITE;"+begin)
		}
		if err != nil || seen == fmt.Sprint(format, " ", tx.numbering.token, " ", tx.numbering.size()) {
			return err
		}
	}
	var found state
	if tx.numbering, found, err = s.refresh(ctx, postgres.TxQuerier(tx.tx)); err != nil || counted {
		return err
	}
	if found.format == 1 {
		if err := tx.exec(ctx, toFormat2); err != nil {
			return err
		}
	}
	_, err = tx.countWrite(ctx)
	return err
}

func (tx *Tx) countWrite(ctx context.Context) (seen string, _ error) {
	err := tx.tx.QueryRow(ctx, countWrite).Scan(&tx.number, &seen)
	return seen, writeError(ctx, err)
}
