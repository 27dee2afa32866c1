package changes

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/qtserve/qtserve/internal/postgres"
)

// snapshotOf gives a text that stays the same only as long as no transaction of the whole server commits.
// A standby's snapshots do not list the running transactions, so there it never does.
func snapshotOf(ctx context.Context, q postgres.Querier) (string, error) {
	row, err := queryText(ctx, q, "SELECT pg_catalog.txid_current_snapshot(), CASE WHEN pg_catalog.pg_is_in_recovery() THEN pg_catalog.clock_timestamp() END")
	return strings.Join(row, " "), err
}

// fingerprintOf digests where the rows are and who wrote them, which any change alters, whatever the columns' types.
func fingerprintOf(ctx context.Context, q postgres.Querier, r *relation) (string, error) {
	row, err := queryText(ctx, q, "SELECT pg_catalog.count(*), pg_catalog.sum(pg_catalog.hashtidextended(ctid, pg_catalog.hashtextextended(xmin::text, 0))) FROM ONLY "+r.name)
	return strings.Join(row, " "), err
}

const (
	// pollPatience ends a poll on a connection that has gone silent.
	pollPatience = time.Minute
	// restRatio is how much longer than a poll the pause after it is at least, to bound the load on the database.
	restRatio, longestRest = 4, 5 * time.Second
)

func (f *Follower) keepPolling() {
	for rest := f.options.Interval; f.pause(rest); {
		start := time.Now()
		ctx, cancel := context.WithTimeout(f.ctx, pollPatience)
		if err := f.poll(ctx); err != nil && !postgres.IsUnavailable(err) && f.ctx.Err() == nil {
			f.options.Logger.Warn("cannot poll for changes, so all subscriptions to tables are evaluated again: " + err.Error())
			f.mu.Lock()
			all := slices.Collect(maps.Keys(f.relations))
			f.mu.Unlock()
			f.report(all, nil)
		}
		cancel()
		rest = max(f.options.Interval, min(restRatio*time.Since(start), longestRest))
	}
}

func (f *Follower) poll(ctx context.Context) error {
	f.mu.Lock()
	watched := slices.Collect(maps.Values(f.relations))
	f.mu.Unlock()
	if len(watched) == 0 {
		return nil
	}
	snapshot, err := snapshotOf(ctx, f.db)
	if err != nil {
		return err
	}
	if err := f.compareDefinitions(ctx, watched, snapshot); err != nil {
		return err
	}
	var changed []string
	defer func() {
		if len(changed) > 0 {
			f.report(changed, nil)
		}
	}()
	for _, r := range watched {
		has, err := f.hasChanged(ctx, r, snapshot)
		if err != nil {
			return err
		} else if has {
			changed = append(changed, r.name)
		}
	}
	return nil
}

// compareDefinitions stops following the relations that are redefined, and reports them.
func (f *Follower) compareDefinitions(ctx context.Context, watched []*relation, snapshot string) error {
	var oids, redefined []string
	watched = slices.DeleteFunc(slices.Clone(watched), func(r *relation) bool { return r.oid == "" || r.compared == snapshot })
	for _, r := range watched {
		oids = append(oids, r.oid)
	}
	if len(oids) == 0 {
		return nil
	}
	found, err := f.describe(ctx, f.db, "{"+strings.Join(oids, ",")+"}")
	if err != nil {
		return err
	}
	now := map[string]description{}
	for _, r := range found {
		now[r.oid] = r.description
	}
	f.mu.Lock()
	for _, r := range watched {
		if r.compared = snapshot; now[r.oid] != r.description && f.relations[r.name] == r {
			delete(f.relations, r.name)
			redefined = append(redefined, r.name)
		}
	}
	f.mu.Unlock()
	if len(redefined) > 0 {
		f.report(nil, redefined)
	}
	return nil
}

// isPolled needs the lock.
func (f *Follower) isPolled(r *relation) bool { return r.hasRows && (!f.replicating || !r.streamed) }

// isScanned needs the lock.
func (f *Follower) isScanned(r *relation) bool {
	return f.isPolled(r) && r.scannable && f.relations[r.name] == r
}

// hasChanged tells whether a report is due, which the caller must then make.
func (f *Follower) hasChanged(ctx context.Context, r *relation, snapshot string) (changed bool, _ error) {
	f.mu.Lock()
	scanned, moved := f.isScanned(r), r.snapshot != snapshot
	if !scanned || !moved {
		inDoubt := r.name == anyTable || f.isPolled(r)
		changed = r.unsettled || r.name == outside || inDoubt && moved
		r.snapshot, r.unsettled = snapshot, false
	}
	f.mu.Unlock()
	if !scanned || !moved {
		return changed, nil
	}
	var fingerprint string
	err := f.db.Snapshot(ctx, func(q postgres.Querier) (err error) {
		if _, err = queryText(ctx, q, "SELECT pg_catalog.set_config('lock_timeout', '20ms', true)"); err == nil {
			snapshot, err = snapshotOf(ctx, q)
		}
		if err == nil {
			fingerprint, err = fingerprintOf(ctx, q, r)
		}
		return err
	})
	if sqlState(err) == lockNotAvailable {
		return false, nil // no query can read the table either, and the others need not wait for it
	} else if err != nil {
		return false, err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	changed = r.unsettled || fingerprint != r.fingerprint
	r.snapshot, r.fingerprint, r.unsettled = snapshot, fingerprint, false
	return changed, nil
}

// NeedsWitness tells whether the next run of the statements must be followed by Witness.
func (w *Watch) NeedsWitness() bool {
	w.follower.mu.Lock()
	defer w.follower.mu.Unlock()
	return slices.ContainsFunc(w.relations, w.follower.isScanned)
}

// Witness takes the snapshot in which the statements have run. Without it, a run could see a row that
// came after one poll and went before the next, and no report would follow.
func (w *Watch) Witness(ctx context.Context, q postgres.Querier) error {
	snapshot, err := snapshotOf(ctx, q)
	if err != nil {
		return err
	}
	f := w.follower
	for _, r := range w.relations {
		f.mu.Lock()
		safe := !f.isScanned(r) || r.unsettled || r.snapshot == snapshot && r.fingerprint != ""
		f.mu.Unlock()
		if safe {
			continue
		}
		fingerprint, err := fingerprintOf(ctx, q, r)
		if err != nil && (postgres.IsUnavailable(err) || ctx.Err() != nil) {
			return err
		}
		f.mu.Lock()
		if err == nil && r.fingerprint == "" {
			r.snapshot, r.fingerprint = snapshot, fingerprint
		}
		r.unsettled = r.unsettled || err != nil || fingerprint != r.fingerprint
		f.mu.Unlock()
	}
	return nil
}
