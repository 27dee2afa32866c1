package postgres

import (
	"context"
	"strings"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgproto3"
)

// Step is a statement whose outcome is not needed at once. Parameters and values are in text format.
type Step struct {
	SQL        string
	Parameters [][]byte
	// Row, if set, gets each row. The values are valid only during the call.
	Row func(values [][]byte)
}

// Pipeline keeps the steps of a transaction back until an answer is needed, and sends them in that one round trip.
// All of a round trip is written before any of it is read, so only its last statements may give many rows.
type Pipeline struct {
	session *session
	waiting []Step
}

// Pipelined runs use, whose first step must begin a transaction, and commits that unless use returns an error.
// It calls use again only if the first round trip finds the connection dead.
func (db *DB) Pipelined(ctx context.Context, use func(*Pipeline) error) error {
	return db.with(ctx, func(s *session) error {
		p := &Pipeline{session: s}
		err := use(p)
		if err == nil && s.conn.TxStatus() == 'E' {
			err = errors.AssertionFailedf("a failed transaction cannot be committed")
		} else if err == nil {
			p.Queue(Step{SQL: "COMMIT"})
			err = p.Flush(ctx)
		}
		switch {
		case err == nil:
		case !s.conn.IsClosed():
			_ = s.control("ROLLBACK") // if this fails the connection is closed, which rolls back too
		case !s.cancelled && !IsUnavailable(err):
			return s.fail(ctx, err, "")
		}
		return err
	})
}

// PipelineIn returns a pipeline in a transaction of Write, which does not flush it.
func PipelineIn(tx pgx.Tx) *Pipeline { return &Pipeline{session: sessionOf(tx.Conn(), "the database")} }

// Queue adds a step. If it fails, so does the call that sends it.
func (p *Pipeline) Queue(step Step) { p.waiting = append(p.waiting, step) }

// Flush sends the waiting steps.
func (p *Pipeline) Flush(ctx context.Context) error {
	if len(p.waiting) == 0 {
		return nil
	}
	return p.session.fail(ctx, p.exchange(ctx, nil, nil).failure, "")
}

// Conn flushes, and returns the connection for all that steps cannot do.
func (p *Pipeline) Conn(ctx context.Context) (*pgx.Conn, error) {
	return p.session.client, p.Flush(ctx)
}

// Query implements Querier. A query that fails or is stopped early leaves the transaction usable, unless ctx has ended.
func (p *Pipeline) Query(ctx context.Context, sql string, row func([][]byte) error, parameters ...[]byte) error {
	if strings.IndexByte(sql, 0) >= 0 {
		return errNUL
	}
	for repeated := false; ; repeated = true {
		p.Queue(Step{SQL: setSavepoint})
		result := p.exchange(ctx, &Step{SQL: sql, Parameters: parameters}, row)
		if result.unanswered > 0 {
			return p.session.fail(ctx, result.failure, "")
		}
		if p.Queue(Step{SQL: releaseSavepoint}); result.failure != nil {
			_ = p.session.control(restoreSavepoint) // if this fails, the transaction's next statement says so
		}
		if result.stopped != nil || result.failure == nil {
			return result.stopped
		}
		if repeated || !result.isStale() {
			return p.session.fail(ctx, result.failure, "")
		}
	}
}

// exchange sends the waiting steps, and after them a query whose rows go to row, if there is one.
func (p *Pipeline) exchange(ctx context.Context, query *Step, row func([][]byte) error) outcome {
	s, ahead := p.session, p.waiting
	if err := ctx.Err(); err != nil {
		return outcome{failure: err, unanswered: len(ahead)}
	}
	if !s.busy.CompareAndSwap(false, true) {
		return outcome{failure: errors.AssertionFailedf("a transaction runs one query at a time"), unanswered: len(ahead)}
	}
	all, out := ahead, s.conn.Frontend()
	if p.waiting = nil; query != nil {
		all = append(all, *query)
	}
	for _, step := range all {
		name, _ := s.statements.prepare(out, step.SQL)
		out.SendBind(&pgproto3.Bind{PreparedStatement: name, Parameters: step.Parameters})
		out.SendExecute(&pgproto3.Execute{})
	}
	out.SendSync(&pgproto3.Sync{})
	result := s.exchange(ctx, ahead, row)
	s.busy.Store(false)
	if result.failure != nil {
		for _, step := range all[len(ahead)-result.unanswered:] { // the server has skipped their preparation too
			s.statements.forget(step.SQL)
		}
		if !s.progressed && result.isStale() {
			s.close() // so that another connection gets a try
		}
	}
	s.progressed = s.progressed || !s.conn.IsClosed()
	return result
}
