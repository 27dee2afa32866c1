package jobs

import (
	"cmp"
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/web"
)

// Limits bound the jobs of one process. Zero is no limit, except for Running.
type Limits struct {
	// Running is how many jobs work at once; further ones wait.
	Running int
	// Quota is the bytes that the jobs of one owner may take, whichever processes made them.
	Quota int64
	// Timeout is how long a job may work, and Expiry how long it is kept after that.
	Timeout, Expiry time.Duration
}

// DefaultLimits are for users who have not chosen any.
func DefaultLimits() Limits {
	return Limits{Running: 2, Quota: 10 << 30, Timeout: 12 * time.Hour, Expiry: 7 * 24 * time.Hour}
}

const (
	mostWaiting  = 64   // in one process
	mostPerOwner = 1000 // in one database
	// longestQuery is how many bytes of a query's text its job keeps.
	longestQuery = 64 << 10
	// patience bounds our own small statements.
	patience = 30 * time.Second
)

// Runner runs the jobs of one process. It is safe for concurrent use.
type Runner struct {
	limits Limits
	log    *slog.Logger
	turns  chan struct{}

	life context.Context
	stop context.CancelCauseFunc
	all  sync.WaitGroup

	mu      sync.Mutex
	active  int // jobs that wait or work
	watches map[*postgres.DB]*watch
}

// NewRunner returns a runner, which costs nothing until it has a job.
func NewRunner(limits Limits, log *slog.Logger) *Runner {
	r := &Runner{limits: limits, log: log, turns: make(chan struct{}, limits.Running), watches: map[*postgres.DB]*watch{}}
	r.life, r.stop = context.WithCancelCause(context.Background())
	return r
}

// Close fails the jobs that have not ended, and waits for them. No call may come after it.
func (r *Runner) Close() {
	r.stop(errors.New("qtserve was stopped before the job was done"))
	r.all.Wait()
}

// Order asks for a job.
type Order struct {
	Request engine.Request
	// Name is the job's ID; if it is empty, one is made up.
	Owner, Name string
	// Replace lets the job take the name from another once it is done. Until then its ID is made up.
	Replace bool
	// Timeout, unless it is zero, can shorten that of the Limits.
	Timeout time.Duration
}

// task is a job in the process that runs it.
type task struct {
	Order
	key    string
	engine *engine.Engine
	query  *engine.Query
	vars   []string // of the answer
	cancel context.CancelCauseFunc

	tables atomic.Pointer[[]uint32] // of its stage, once it has one
	copied atomic.Int64
}

// Run makes a job and waits until it is done. If ctx ends, the job fails.
func (r *Runner) Run(ctx context.Context, e *engine.Engine, order Order) (*Job, error) {
	ended := make(chan error, 1)
	t, err := r.start(ctx, e, order, func(err error) { ended <- err })
	if err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { t.cancel(errors.New("the command was interrupted")) })()
	failure := <-ended
	// The list has the last word: a job can be stopped just as it is published.
	job, err := t.read(ctx)
	if err != nil || job.State != done {
		return nil, cmp.Or(ctx.Err(), failure, err, errEnded)
	}
	if t.Replace {
		r.noteSweep(ctx, sweep(ctx, e.SharedDatabase()))
	}
	return job, nil
}

// noteSweep only logs a fault: a table that this process cannot drop, such as another role's, is no reason to refuse a job.
func (r *Runner) noteSweep(ctx context.Context, err error) {
	if err != nil && ctx.Err() == nil {
		r.log.Warn("cannot remove expired jobs: " + err.Error())
	}
}

// read returns the task's job as it is now.
func (t *task) read(ctx context.Context) (*Job, error) {
	jobs, err := read(ctx, t.engine.SharedDatabase(), "key = $1", t.key)
	if err != nil {
		return nil, err
	}
	if len(jobs) == 0 {
		return nil, notFound(t.Name)
	}
	return jobs[0], nil
}

func databaseOf(e *engine.Engine) (*postgres.DB, error) {
	if db := e.SharedDatabase(); db != nil {
		return db, nil
	}
	return nil, web.Refuse(http.StatusNotImplemented, "name one with --db", "jobs need a PostgreSQL database for their answers")
}

// start lists a job, and runs it in the background. Unless start fails, ended is called once the engine is free.
func (r *Runner) start(ctx context.Context, e *engine.Engine, order Order, ended func(error)) (*task, error) {
	db, err := databaseOf(e)
	if err != nil {
		return nil, err
	}
	t := &task{Order: order, key: strings.ToLower(rand.Text()), engine: e}
	t.Name = cmp.Or(t.Name, t.key)
	if err := CheckName(t.Name); err != nil {
		return nil, err
	}
	if t.query, err = e.PrepareJob(order.Request); err != nil {
		return nil, web.BadQuery(err)
	}
	switch t.query.Form() {
	case sparql.Select, sparql.Ask:
		t.vars = append([]string{}, t.query.Vars()...)
	default:
		t.vars = []string{"subject", "predicate", "object"}
	}
	if err := create(ctx, db); err != nil {
		return nil, err
	}
	r.noteSweep(ctx, sweep(ctx, db))
	w, err := r.join(ctx, db)
	if err != nil {
		return nil, err
	}
	if err := write(ctx, db, func(tx pgx.Tx) error { return r.list(ctx, tx, t, w.number) }); err != nil {
		if ctx.Err() != nil || postgres.IsUnavailable(err) { // the commit may have gone through
			r.record(w, t, err)
		}
		r.leave(w)
		return nil, err
	}
	work, cancel := context.WithCancelCause(r.life)
	t.cancel = cancel
	w.add(t)
	r.all.Go(func() {
		defer cancel(nil)
		err := r.work(work, t)
		if err != nil {
			r.record(w, t, err)
		}
		w.drop(t)
		r.leave(w)
		ended(err)
	})
	return t, nil
}

// lockOwner makes the decisions on one owner's names and quota take turns, in all processes.
func lockOwner(ctx context.Context, tx pgx.Tx, owner string) error {
	const class = 0x716a6f62 // "qjob" in ASCII
	_, err := tx.Exec(ctx, "SELECT pg_advisory_xact_lock($1, hashtext($2))", class, owner)
	return err
}

// list adds a job's row. It takes the name of a job that has failed or expired, but of no other.
func (r *Runner) list(ctx context.Context, tx pgx.Tx, t *task, runner int64) error {
	if err := lockOwner(ctx, tx, t.Owner); err != nil {
		return err
	}
	id := t.Name
	if t.Replace {
		id = t.key
	}
	if _, err := tx.Exec(ctx, retire+"owner = $1 AND id = $2 AND (state = 'failed' OR NOT "+unexpired+")", t.Owner, id); err != nil {
		return err
	}
	var count, used, namesakes int64
	err := tx.QueryRow(ctx, "SELECT count(*), coalesce(sum(bytes) FILTER (WHERE state = 'done'), 0), count(*) FILTER (WHERE id = $2) FROM "+
		jobsTable+" WHERE owner = $1 AND "+unexpired, t.Owner, id).Scan(&count, &used, &namesakes)
	switch {
	case err != nil:
		return err
	case namesakes > 0:
		return web.Refuse(http.StatusConflict, "choose another name, DELETE /jobs/"+id+", or add --replace to query --into", "there is a job %q already", id)
	case count >= mostPerOwner:
		return web.Refuse(http.StatusInsufficientStorage, "delete some", "a user can have at most %d jobs", mostPerOwner)
	case r.limits.Quota > 0 && used >= r.limits.Quota:
		return r.overQuota()
	}
	text := t.Request.Text
	if len(text) > longestQuery {
		text = text[:longestQuery] + "…"
	}
	_, err = tx.Exec(ctx, "INSERT INTO "+jobsTable+` (key, format, owner, id, state, runner, query, form, vars, reasoning, keep)
		VALUES ($1, $2, $3, $4, 'running', $5, $6, $7, $8, $9, nullif($10::interval, '0'))`,
		t.key, format, t.Owner, id, runner, storable(web.Redact(text)), nameOf(forms, t.query.Form()), t.vars,
		nameOf(engine.Reasonings, t.Request.Reasoning), r.limits.Expiry)
	return err
}

func nameOf[T comparable](names map[string]T, value T) string {
	for name, named := range names {
		if named == value {
			return name
		}
	}
	return fmt.Sprint(value)
}

func (r *Runner) overQuota() error {
	return web.Refuse(http.StatusInsufficientStorage, "delete other jobs, narrow the query, or raise --job-quota",
		"the quota of %s for a user's jobs is used up", web.SizeText(r.limits.Quota))
}

// record tells the database of a failure. If it cannot, the job counts as crashed once its watch has ended.
func (r *Runner) record(w *watch, t *task, cause error) {
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	text := web.Redact(strings.TrimSpace(strings.TrimPrefix(fault.Text(cause), "error: ")))
	switch changed, err := fail(ctx, w.db, t.key, text); {
	case err != nil:
		w.abandon()
		r.log.Warn("cannot record that a job has failed", "job", t.Name, "cause", text, "error", err.Error())
	case fault.IsBug(cause):
		r.log.Error("a job has failed", "job", t.Name, "user", t.Owner, "cause", text, "stack", fault.Stack(cause))
	case changed:
		r.log.Debug("a job has failed", "job", t.Name, "user", t.Owner, "cause", text)
	}
}
