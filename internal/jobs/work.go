package jobs

import (
	"context"
	"fmt"
	"slices"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/web"
)

// errEnded stops a job that is no longer running in the list.
var errEnded = errors.New("the job was cancelled or deleted, or has been taken for crashed")

// work waits for a turn, and takes a job to the state done.
func (r *Runner) work(ctx context.Context, t *task) (err error) {
	defer fault.Recover(&err)
	select {
	case r.turns <- struct{}{}:
		defer func() { <-r.turns }()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	limit := r.limits.Timeout
	if t.Timeout > 0 && (limit == 0 || t.Timeout < limit) {
		limit = t.Timeout
	}
	if limit > 0 {
		var cancel func()
		ctx, cancel = context.WithTimeoutCause(ctx, limit, errors.WithHint(errors.Newf("the job did not finish in %s", limit),
			"narrow the query, or raise the parameter timeout or --job-timeout"))
		defer cancel()
	}
	if err = r.fill(ctx, t); err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	return err
}

func (r *Runner) fill(ctx context.Context, t *task) error {
	session, err := t.engine.SharedDatabase().Apart()
	if err != nil {
		return err
	}
	defer session.Close()
	err = write(ctx, session, func(tx pgx.Tx) error {
		tag, err := tx.Exec(ctx, "UPDATE "+jobsTable+" SET started = now() WHERE key = $1 AND state = 'running'", t.key)
		if err == nil && tag.RowsAffected() == 0 {
			return errEnded
		}
		return err
	})
	if err != nil {
		return err
	}
	s := &stage{db: session, width: len(t.query.Vars()), copied: &t.copied}
	tables, err := s.create(ctx)
	if err != nil {
		return err
	}
	t.tables.Store(&tables)
	ctx, report := federation.WithReport(ctx)
	if err := t.engine.Deliver(ctx, t.query, s); err != nil {
		return err
	}
	if t.query.Form() == sparql.Construct {
		if err := s.construct(ctx, t.query.Template(), t.query.Vars(), t.key); err != nil {
			return err
		}
	}
	missing := []string{}
	for _, failure := range report.Failures() {
		if source := storable(web.Redact(failure.Source)); !slices.Contains(missing, source) {
			missing = append(missing, source)
		}
	}
	return write(ctx, session, func(tx pgx.Tx) error { return r.publish(ctx, tx, t, s, missing) })
}

// publish makes the answer's table and marks the job done, so that either both are seen or neither.
func (r *Runner) publish(ctx context.Context, tx pgx.Tx, t *task, s *stage, failedSources []string) error {
	table := answerTable(t.key)
	tag, err := tx.Exec(ctx, fmt.Sprintf("CREATE TABLE %s AS TABLE %s", table, s.table))
	if err != nil {
		return err
	}
	rows := tag.RowsAffected()
	if _, err := tx.Exec(ctx, fmt.Sprintf("ALTER TABLE %[1]s ADD PRIMARY KEY (n); ANALYZE %[1]s", table)); err != nil {
		return err
	}
	columns, err := summarise(ctx, tx, table, t.vars, rows)
	if err != nil {
		return err
	}
	if err := lockOwner(ctx, tx, t.Owner); err != nil {
		return err
	}
	if t.Replace {
		if _, err := tx.Exec(ctx, retire+"owner = $1 AND id = $2", t.Owner, t.Name); err != nil {
			return err
		}
	}
	var size, others int64
	err = tx.QueryRow(ctx, "SELECT pg_total_relation_size($1::text::regclass), coalesce(sum(bytes), 0) FROM "+jobsTable+
		" WHERE owner = $2 AND state = 'done' AND "+unexpired, table, t.Owner).Scan(&size, &others)
	if err != nil {
		return err
	}
	if r.limits.Quota > 0 && size+others > r.limits.Quota {
		return r.overQuota()
	}
	tag, err = tx.Exec(ctx, "UPDATE "+jobsTable+" SET state = 'done', rows = $2, bytes = $3, route = $4, failed_sources = $5, columns = $6, id = $7, "+
		finishedNow+" WHERE key = $1 AND state = 'running' AND NOT "+orphaned, t.key, rows, size, s.route, failedSources, columns, t.Name)
	if err == nil && tag.RowsAffected() == 0 {
		return errEnded
	}
	return err
}
