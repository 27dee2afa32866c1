package postgres

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

const (
	// cancelGrace lets a statement that is nearly done finish, which is cheaper than a new connection.
	cancelGrace = 5 * time.Millisecond
	// cancelInterval separates requests. The server ignores one that arrives between two of our messages.
	cancelInterval = 100 * time.Millisecond
	// cancelTimeout is how long the server has to give up before we hang up on it.
	cancelTimeout = 2 * time.Second
)

// watcher cancels the statement of one exchange when its context ends or its caller has had enough.
type watcher struct {
	session  *session
	finished chan struct{}
	// Each trigger is a function that disarms it, and reports false if it has fired.
	unfollow, stopTimer func() bool
	returned            chan struct{} // gets a value from each trigger that fired
}

func (w *watcher) follow(ctx context.Context) {
	if ctx.Done() != nil {
		w.unfollow = context.AfterFunc(ctx, w.canceller())
	}
}

func (w *watcher) cancelSoon() { w.stopTimer = time.AfterFunc(cancelGrace, w.canceller()).Stop }

func (w *watcher) canceller() func() {
	if w.finished == nil {
		w.finished, w.returned = make(chan struct{}), make(chan struct{})
	}
	conn, finished, returned := w.session.conn, w.finished, w.returned
	return func() {
		cancelUntil(conn, finished)
		returned <- struct{}{}
	}
}

// finish waits for requests under way. The server acknowledges one only after it has signalled the backend,
// and an idle backend drops the signal, so the next statement of a transaction is safe from it.
func (w *watcher) finish() {
	if w.finished == nil {
		return
	}
	close(w.finished)
	for _, disarm := range [...]func() bool{w.unfollow, w.stopTimer} {
		if disarm != nil && !disarm() {
			<-w.returned
			w.session.cancelled = true
		}
	}
}

func cancelUntil(conn *pgconn.PgConn, finished <-chan struct{}) {
	ctx, cancel := context.WithTimeout(context.Background(), cancelTimeout)
	defer cancel()
	for conn.CancelRequest(ctx) == nil && ctx.Err() == nil {
		select {
		case <-finished:
			return
		case <-time.After(cancelInterval):
		}
	}
	conn.Conn().Close() // wakes the reader; the server notices through client_connection_check_interval
}
