package store

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/qtserve/qtserve/internal/postgres"
)

// Write runs change in one transaction, which it commits unless change returns an error.
func (s *Store) Write(ctx context.Context, change func(*Tx) error) error {
	select {
	case s.turn <- struct{}{}:
		defer func() { <-s.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	tx, committing := &Tx{}, false
	err := s.db.Pipelined(ctx, func(pipe *postgres.Pipeline) error {
		*tx = Tx{pipe: pipe, inserted: map[*table]int{}, journal: s.feed.newJournal()}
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
		err = writeError(ctx, err)
	}
	if err != nil {
		return err
	}
	// The change is committed, and what follows only makes queries faster: its failure must not look like that of the change.
	if tx.addedNames {
		_ = s.Refresh(ctx)
	}
	_ = s.growth.note(ctx, s.db, tx.inserted)
	if len(tx.rewritten) > 0 {
		_ = s.db.Query(ctx, "VACUUM (SKIP_LOCKED) "+listOf(tx.rewritten), func([][]byte) error { return nil })
	}
	return nil
}

const undefinedTable = "42P01"

// countWrite also gives what tells whether the store is as it was last seen.
const countWrite = "UPDATE " + commitTable + " SET count = count + 1 FROM " + stateTable + " RETURNING count, pg_catalog.now(), format || ' ' || numbering || ' ' || " +
	"coalesce((SELECT number + 1 FROM " + schema + "." + prefix + "names ORDER BY number DESC LIMIT 1), 0)"

// begin reads the numbering again only if the format, the numbering or the names are not as they were last seen.
func (s *Store) begin(ctx context.Context, tx *Tx) (err error) {
	tx.lock()
	counted := s.upgraded.Load()
	if tx.numbering = s.Numbering(); counted {
		seen, err := tx.countWrite(ctx)
		if sqlState(err) == undefinedTable { // an older format has been restored
			counted, err = false, nil
			tx.pipe.Queue(postgres.Step{SQL: "ROLLBACK"})
			tx.lock()
		}
		if err != nil || seen == fmt.Sprint(format, " ", tx.numbering.token, " ", tx.numbering.Size()) {
			return err
		}
	}
	if err := tx.pipe.Flush(ctx); err != nil {
		return writeError(ctx, err)
	}
	var found state
	if tx.numbering, found, err = s.refresh(ctx, tx.pipe); err != nil || counted {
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

// lock comes before the snapshot, which therefore has all that earlier writers did. It lets readers through.
func (tx *Tx) lock() {
	tx.pipe.Queue(postgres.Step{SQL: "BEGIN ISOLATION LEVEL REPEATABLE READ READ WRITE"})
	tx.pipe.Queue(postgres.Step{SQL: "LOCK TABLE " + stateTable + " IN EXCLUSIVE MODE"})
}

func (tx *Tx) countWrite(ctx context.Context) (seen string, err error) {
	var count, now string
	tx.pipe.Queue(postgres.Step{SQL: countWrite, Row: func(values [][]byte) { count, now, seen = string(values[0]), string(values[1]), string(values[2]) }})
	if err = tx.pipe.Flush(ctx); err == nil {
		tx.number, err = strconv.ParseInt(count, 10, 64)
	}
	if err == nil {
		tx.began, err = time.ParseInLocation(time.DateTime+"+00", now, time.UTC)
	}
	return seen, writeError(ctx, err)
}
