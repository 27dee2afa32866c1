package jobs

import (
	"context"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/web"
)

// lookInterval is how long a cancelled job, or one beyond its quota, may go on.
const lookInterval = 250 * time.Millisecond

// watch stands for a process in a database while it has jobs there. Its session holds an advisory lock, by which
// others know that the jobs are alive. Through it the jobs report their size, and learn that they must stop.
type watch struct {
	number int64 // of the lock
	pool   *postgres.DB
	db     *postgres.DB // one session
	users  int          // guarded by Runner.mu
	locked func() error // takes the lock, once

	life    context.Context
	abandon context.CancelFunc

	mu    sync.Mutex
	tasks map[string]*task
}

// join counts one more job, and returns the watch for its database. The caller must leave it.
func (r *Runner) join(ctx context.Context, db *postgres.DB) (*watch, error) {
	w, err := r.enter(db)
	if err != nil {
		return nil, err
	}
	if err = errors.Join(w.locked(), ctx.Err()); err != nil {
		r.leave(w)
		return nil, err
	}
	return w, nil
}

func (r *Runner) enter(db *postgres.DB) (*watch, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.active >= r.limits.Running+mostWaiting {
		return nil, errors.Mark(web.Refuse(http.StatusServiceUnavailable, "try again once some have ended",
			"the server is busy: %d jobs are running and %d are waiting", r.limits.Running, mostWaiting), web.ErrOverloaded)
	}
	w := r.watches[db]
	if w == nil || w.life.Err() != nil {
		session, err := db.Apart()
		if err != nil {
			return nil, err
		}
		w = &watch{number: rand.Int64(), pool: db, db: session, tasks: map[string]*task{}}
		w.life, w.abandon = context.WithCancel(context.Background())
		w.locked = sync.OnceValue(w.lock)
		r.watches[db] = w
		r.all.Go(func() { r.keep(w) })
	}
	r.active++
	w.users++
	return w, nil
}

func (r *Runner) leave(w *watch) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.active--
	if w.users--; w.users > 0 {
		return
	}
	w.abandon()
	if r.watches[w.pool] == w {
		delete(r.watches, w.pool)
	}
}

func (w *watch) lock() error {
	ctx, cancel := context.WithTimeout(w.life, patience)
	defer cancel()
	return w.db.Query(ctx, "SELECT pg_catalog.pg_advisory_lock($1)", noRows, strconv.AppendInt(nil, w.number, 10))
}

func (w *watch) add(t *task) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.tasks[t.key] = t; w.life.Err() != nil {
		t.cancel(errors.New(crashed))
	}
}

func (w *watch) drop(t *task) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.tasks, t.key)
}

func (w *watch) current() []*task {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Collect(maps.Values(w.tasks))
}

// keep looks after a watch's jobs until it has none, or has lost its lock.
func (r *Runner) keep(w *watch) {
	defer w.db.Close()
	ticks := time.NewTicker(lookInterval)
	defer ticks.Stop()
	for err := w.locked(); err == nil && w.life.Err() == nil; {
		select {
		case <-w.life.Done():
		case <-ticks.C:
			if err = r.look(w); err != nil {
				r.log.Warn("the running jobs are given up: " + err.Error())
			}
		}
	}
	w.abandon()
	for _, t := range w.current() {
		t.cancel(errors.New(crashed))
	}
}

func (r *Runner) look(w *watch) error {
	ctx, cancel := context.WithTimeout(context.Background(), 2*patience)
	defer cancel()
	tasks := w.current() // all are in the list by now
	var (
		held  bool
		alive []string
	)
	err := write(ctx, w.db, func(tx pgx.Tx) error {
		// A session that has replaced a lost one holds no lock.
		return tx.QueryRow(ctx, "SELECT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()), "+
			"ARRAY(SELECT key FROM "+jobsTable+" WHERE runner = $1 AND state = 'running')", w.number).Scan(&held, &alive)
	})
	if err != nil {
		return err
	}
	if !held {
		return errors.New("the connection to the database was lost")
	}
	for _, t := range tasks {
		if !slices.Contains(alive, t.key) {
			t.cancel(errEnded)
		} else if err := r.measure(ctx, w, t); err != nil {
			return err
		}
	}
	return nil
}

// measure reports a job's progress. Of an owner's jobs that together pass the quota, it stops the largest.
func (r *Runner) measure(ctx context.Context, w *watch, t *task) error {
	tables := t.tables.Load()
	if tables == nil {
		return nil
	}
	return write(ctx, w.db, func(tx pgx.Tx) error {
		var size, others, largest int64
		// Progress is not worth a wait for the disk. The larger table of a stage stands for the answer.
		if _, err := tx.Exec(ctx, "SET LOCAL synchronous_commit = off"); err != nil {
			return err
		}
		err := tx.QueryRow(ctx, `SELECT (SELECT coalesce(max(pg_total_relation_size(t)), 0) FROM unnest($3::oid[]) t),
			coalesce(sum(bytes), 0), coalesce(max(bytes) FILTER (WHERE state = 'running'), 0)
			FROM `+jobsTable+" WHERE owner = $1 AND key <> $2 AND "+unexpired, t.Owner, t.key, *tables).Scan(&size, &others, &largest)
		if err != nil {
			return err
		}
		if r.limits.Quota > 0 && size+others > r.limits.Quota && size >= largest {
			t.cancel(r.overQuota())
		}
		_, err = tx.Exec(ctx, "UPDATE "+jobsTable+" SET rows = $2, bytes = $3 WHERE key = $1 AND state = 'running' AND (rows, bytes) <> ($2, $3)",
			t.key, t.copied.Load(), size)
		return err
	})
}
