package live

import (
	"context"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/sparql"
)

// unit is one query with its last answer, shared by equal subscriptions. The hub's lock guards what changes.
type unit struct {
	key     unitKey
	request engine.Request
	parsed  *sparql.Query
	vars    []string
	created time.Time

	members  map[*Subscription]standing
	prepared *prepared // in the index while it is set
	outdated bool      // it must be prepared again
	answer   answer

	due      bool
	pace     pace
	turn     uint64
	cancel   context.CancelCauseFunc // set while an evaluation runs
	timer    *time.Timer
	failures int // in a row
}

// standing is how far a subscription has come.
type standing uint8

const (
	joining  standing = iota // it waits for an evaluation to begin
	promised                 // the running evaluation gives its first answer
	current                  // it has the unit's answer
)

func newUnit(key unitKey, r *engine.Request, parsed *sparql.Query) *unit {
	u := &unit{key: key, request: *r, parsed: parsed, created: time.Now(), members: map[*Subscription]standing{}}
	if parsed.Form == sparql.Select {
		for _, v := range parsed.Vars {
			u.vars = append(u.vars, string(v))
		}
	}
	return u
}

// evaluation is one run of a unit's query.
type evaluation struct {
	ctx           context.Context
	unit          *unit
	origin        *origin
	prepared      *prepared // nil if it has to be made
	redefinitions uint64
	before, after answer
	difference    queued
	took          time.Duration
	err           error
}

var errInterrupted = errors.New("the evaluation is no longer wanted")

// begin needs the lock.
func (h *Hub) begin(u *unit) *evaluation {
	e := &evaluation{unit: u, origin: h.origin, redefinitions: h.redefinitions, before: u.answer}
	if !u.outdated {
		e.prepared = u.prepared
	}
	e.ctx, u.cancel = context.WithCancelCause(context.Background())
	u.due, u.outdated = false, false
	for s, standing := range u.members {
		if standing == joining {
			u.members[s] = promised
		}
	}
	e.origin.users.Add(1)
	h.stats.Evaluations++
	return e
}

// interrupt makes a unit let go of the back end. It needs the lock.
func (h *Hub) interrupt(u *unit) {
	if u.cancel != nil {
		u.cancel(errInterrupted) // finish calls again
	} else {
		h.setPrepared(u, nil)
	}
}

func (h *Hub) setPrepared(u *unit, p *prepared) {
	if old := u.prepared; old != nil {
		h.index.remove(u, &old.interest)
		go old.release()
	}
	if u.prepared = p; p != nil {
		h.index.add(u, &p.interest)
	}
}

// evaluate runs without the lock. The unit is in the index before its query runs, so no change falls between the two.
func (h *Hub) evaluate(e *evaluation) {
	ctx, cancel := context.WithTimeout(e.ctx, h.options.Timeout)
	defer cancel()
	u := e.unit
	if e.prepared == nil {
		e.prepared, e.err = e.origin.prepare(ctx, h, u)
		h.mu.Lock()
		h.setPrepared(u, e.prepared)
		if e.err == nil && len(e.prepared.Tables) > 0 && h.redefinitions != e.redefinitions {
			u.outdated, u.due = true, true
		}
		h.mu.Unlock()
	}
	if e.err == nil {
		start := time.Now()
		e.after, e.err = h.read(ctx, e.prepared.Query, len(u.vars), e.before.bytes)
		e.took = time.Since(start)
	}
	if e.err == nil {
		e.difference = e.before.differenceTo(e.after)
	} else if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		e.err = refuse(context.DeadlineExceeded, "make the query more selective", "the query has not answered within %v", h.options.Timeout)
	}
}

// finish needs the lock.
func (h *Hub) finish(e *evaluation) {
	defer e.origin.users.Done()
	u, interrupted := e.unit, e.ctx.Err() != nil
	u.cancel(nil)
	if u.cancel, u.pace = nil, quick; e.took >= slowEvaluation {
		u.pace = slow
	}
	switch {
	case interrupted:
		h.setPrepared(u, nil)
	case e.err == nil:
		h.publish(e)
	case errors.Is(e.err, ErrUnavailable):
		h.retry(u, e.err)
	default:
		h.endAll(u, e.err)
	}
}

func (h *Hub) publish(e *evaluation) {
	u := e.unit
	h.bytes.Add(e.after.bytes - u.answer.bytes)
	u.answer, u.failures = e.after, 0
	if period := u.key.period; period > 0 {
		// The beat does not drift, and those that an evaluation has overrun are left out.
		h.wakeAt(u, u.created.Add((time.Since(u.created)/period+1)*period))
	}
	for s, standing := range u.members {
		n := e.difference
		if standing == promised {
			n, u.members[s] = queued{Notification: Notification{Added: e.after.rows}, bytes: e.after.bytes}, current
		} else if standing == joining || len(n.Added)+len(n.Removed) == 0 {
			continue
		}
		if err := s.push(n); err != nil {
			h.leave(s, err)
		} else {
			h.stats.Notifications++
		}
	}
}

// The pause before another try doubles from the first to the longest.
const firstPause, longestPause = 50 * time.Millisecond, 3200 * time.Millisecond

// retry keeps those who have an answer, and refuses those who are waiting for their first.
func (h *Hub) retry(u *unit, cause error) {
	h.wakeAt(u, time.Now().Add(min(firstPause<<min(u.failures, 16), longestPause)))
	u.failures++
	for s, standing := range u.members {
		if standing == promised {
			h.leave(s, cause)
		}
	}
}
