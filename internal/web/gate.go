package web

import (
	"context"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/errors"
)

// gate hands out turns at the engines, in the order of arrival.
type gate struct {
	turns    chan struct{}
	waiting  atomic.Int64
	maxQueue int64
	maxWait  time.Duration
	// The errors are made once, so that neither a refusal nor a deadline costs a request anything.
	full, waitedOut, late error
}

// ErrOverloaded marks the refusal of a request that got no turn.
var ErrOverloaded = errors.New("overloaded")

func newGate(p *Policy) *gate {
	busy := func(format string, args ...any) error {
		const hint = "try again in a moment; the limits are the server's --max-queries, --max-queue and --queue-timeout"
		return errors.Mark(Refuse(http.StatusServiceUnavailable, hint, "the server is busy: "+format, args...), ErrOverloaded)
	}
	return &gate{
		turns: make(chan struct{}, p.MaxQueries), maxQueue: int64(p.MaxQueue), maxWait: p.QueueTimeout,
		full:      busy("%d queries are running and %d are waiting", p.MaxQueries, p.MaxQueue),
		waitedOut: busy("the request got no turn in %s", p.QueueTimeout),
		late:      overdue(p.QueryTimeout, "narrow the query, or raise the server's --query-timeout"),
	}
}

func overdue(timeout time.Duration, hint string) error {
	return Refuse(http.StatusGatewayTimeout, hint, "the request did not finish in %s", timeout)
}

func (g *gate) enter(ctx context.Context) error {
	select {
	case g.turns <- struct{}{}:
		return nil
	default:
	}
	defer g.waiting.Add(-1)
	if g.waiting.Add(1) > g.maxQueue {
		return g.full
	}
	var waitedOut <-chan time.Time
	if g.maxWait > 0 {
		waitedOut = time.After(g.maxWait)
	}
	select {
	case g.turns <- struct{}{}:
		return nil
	case <-waitedOut:
		return g.waitedOut
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (g *gate) leave() { <-g.turns }

// Admit waits for a turn at the engine, which lasts until the handler returns. Call it after the parameters are read,
// and before translating. A request that has a turn keeps it. The context ends with the time that the wait and the
// work may take: the server's limit, or timeout if that is shorter and not zero. Pass the work's error through Overdue.
func (r *Request) Admit(w *Response, timeout time.Duration) (context.Context, error) {
	ctx, gate := r.Context(), r.Site.gate
	limit, late := r.Site.policy.QueryTimeout, gate.late
	if timeout > 0 && (limit == 0 || timeout < limit) {
		limit, late = timeout, overdue(timeout, "raise the parameter timeout, or narrow the query")
	}
	if limit > 0 {
		var cancel func()
		ctx, cancel = context.WithTimeoutCause(ctx, limit, late)
		r.atEnd = append(r.atEnd, cancel)
	}
	w.work = ctx
	if !r.admitted {
		if err := gate.enter(ctx); err != nil {
			w.Header.Set("Retry-After", "1")
			return nil, err
		}
		r.admitted = true
	}
	return ctx, nil
}

// Overdue replaces the error of work whose time ran out by one that says so, with the status 504.
func Overdue(ctx context.Context, err error) error {
	if err != nil && errors.Is(ctx.Err(), context.DeadlineExceeded) {
		return context.Cause(ctx)
	}
	return err
}

// crowded reports whether another request would have to wait for what this one holds.
func (r *Request) crowded() bool {
	if turns := r.Site.gate.turns; r.admitted && len(turns) == cap(turns) {
		return true
	}
	for _, repository := range r.leased {
		if repository.Engine.HasFullPool() {
			return true
		}
	}
	return false
}
