package postgres

import (
	"context"
	"strings"
	"sync/atomic"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgproto3"
)

// Querier runs queries.
type Querier interface {
	// Query calls row for each row of one statement. Values are in PostgreSQL's text format, nil for NULL,
	// and valid only during the call. If row returns an error or ctx ends, the statement is cancelled on the
	// server, and Query returns that very error, or ctx.Err(). The parameters are in text format too.
	Query(ctx context.Context, sql string, row func(values [][]byte) error, parameters ...[]byte) error
}

// Query implements Querier. Each call has a connection to itself until it returns.
func (db *DB) Query(ctx context.Context, sql string, row func(values [][]byte) error, parameters ...[]byte) error {
	return db.with(ctx, func(s *session) error { return s.Query(ctx, sql, row, parameters...) })
}

// session is our state of one connection.
type session struct {
	client     *pgx.Conn
	conn       *pgconn.PgConn
	place      string
	statements *statements
	busy       atomic.Bool // a statement's results are being read; stays set after a panic
	inSnapshot bool
	// progressed is set once the caller has seen something, after which the work must not be repeated.
	progressed bool
	// cancelled is set once a cancel request was sent. The session then never returns to the pool, so
	// not even a request that a proxy has delayed can hit another caller's statement.
	cancelled bool
}

const sessionKey = "qtserve.session"

func sessionOf(client *pgx.Conn, place string) *session {
	data := client.PgConn().CustomData()
	s, ok := data[sessionKey].(*session)
	if !ok {
		s = &session{client: client, conn: client.PgConn(), place: place, statements: newStatements()}
		data[sessionKey] = s
	}
	return s
}

// close does not wait for a server that is not listening.
func (s *session) close() {
	ctx, cancel := context.WithTimeout(context.Background(), cancelInterval)
	defer cancel()
	_ = s.conn.Close(ctx)
}

// Query implements Querier. In a transaction it runs after a savepoint, so that a query that fails or is
// stopped early leaves the transaction usable.
func (s *session) Query(ctx context.Context, sql string, row func([][]byte) error, parameters ...[]byte) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	if strings.IndexByte(sql, 0) >= 0 {
		return errNUL
	}
	if !s.busy.CompareAndSwap(false, true) {
		return errors.AssertionFailedf("a transaction runs one query at a time")
	}
	stale, err := s.execute(ctx, sql, parameters, row)
	if stale {
		_, err = s.execute(ctx, sql, parameters, row)
	}
	s.busy.Store(false)
	return err
}

var errNUL = errors.New("PostgreSQL does not accept the character U+0000 in SQL")

// The savepoint is set and restored in round trips of its own, where no cancel request can hit it.
// A snapshot changes nothing, so one savepoint serves all its queries.
const (
	setSavepoint     = "SAVEPOINT qtserve_query"
	restoreSavepoint = "ROLLBACK TO qtserve_query"
	releaseSavepoint = "RELEASE qtserve_query"
)

// control runs a command that must not be left half done, even if the caller's context has ended.
func (s *session) control(sql string) error {
	ctx, cancel := context.WithTimeout(context.Background(), defaultConnectTimeout)
	defer cancel()
	return s.conn.Exec(ctx, sql).Close()
}

// execute reports stale if the prepared statement is of no use any more.
func (s *session) execute(ctx context.Context, sql string, parameters [][]byte, row func([][]byte) error) (stale bool, _ error) {
	if s.conn.IsClosed() {
		return false, s.fail(ctx, pgconn.ErrConnClosed, "")
	}
	inTransaction := s.conn.TxStatus() == 'T'
	if inTransaction && !s.inSnapshot {
		if err := s.control(setSavepoint); err != nil {
			return false, s.fail(ctx, err, "")
		}
	}
	out := s.conn.Frontend()
	name, cached := s.statements.prepare(out, sql)
	out.SendBind(&pgproto3.Bind{PreparedStatement: name, Parameters: parameters})
	out.SendExecute(&pgproto3.Execute{})
	out.SendSync(&pgproto3.Sync{})

	result := s.exchange(ctx, nil, row)
	if result.failure != nil {
		s.statements.forget(sql)
		if inTransaction {
			_ = s.control(restoreSavepoint) // if this fails, the transaction's next statement says so
		}
	}
	if inTransaction && !s.inSnapshot {
		_ = s.control(releaseSavepoint) // likewise
	}
	if result.stopped != nil || result.failure == nil {
		return false, result.stopped
	}
	return cached && result.isStale(), s.fail(ctx, result.failure, "")
}

// outcome is how an exchange ended.
type outcome struct {
	delivered bool  // a row reached the caller
	stopped   error // why the caller wanted no more rows
	failure   error // from the server or the connection
	// unanswered counts the steps ahead of the query that have failed or were skipped.
	unanswered int
}

// isStale tells whether DDL has changed the statement's columns (0A000), or something has deallocated it (26000).
func (o outcome) isStale() bool {
	pgErr := serverError(o.failure)
	return !o.delivered && pgErr != nil && (pgErr.Code == "0A000" || pgErr.Code == "26000")
}

// exchange sends the queued messages, and reads until the server is ready again or the connection is closed.
// The first answers are those to the steps ahead.
func (s *session) exchange(ctx context.Context, ahead []Step, row func([][]byte) error) (result outcome) {
	result.unanswered = len(ahead)
	watch := watcher{session: s}
	watch.follow(ctx)
	defer watch.finish()

	if result.failure = s.conn.Frontend().Flush(); result.failure != nil {
		s.close()
		return result
	}
	done := ctx.Done()
	for {
		// The watcher minds the context: pgconn would register with it anew for every message.
		message, err := s.conn.ReceiveMessage(context.Background())
		if err != nil {
			s.close()
			result.failure = err
			return result
		}
		switch message := message.(type) {
		case *pgproto3.CommandComplete:
			result.unanswered = max(result.unanswered-1, 0)
		case *pgproto3.DataRow:
			if result.unanswered > 0 {
				if step := &ahead[len(ahead)-result.unanswered]; step.Row != nil {
					step.Row(message.Values)
				}
				continue
			}
			if result.stopped != nil {
				continue
			}
			select {
			case <-done:
				result.stopped = ctx.Err()
			default:
				result.delivered, s.progressed = true, true
				if result.stopped = row(message.Values); result.stopped != nil {
					watch.cancelSoon()
				}
			}
		case *pgproto3.ErrorResponse:
			result.failure = pgconn.ErrorResponseToPgError(message)
		case *pgproto3.ReadyForQuery:
			return result
		}
	}
}
