package live

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
)

// Hub holds the subscriptions to one back end. It is safe for concurrent use.
// Without subscriptions it runs nothing, and does not follow the back end.
type Hub struct {
	options Options
	bytes   atomic.Int64 // of all answers

	mu     sync.Mutex
	origin *origin // nil once the hub is closed
	units  map[unitKey]*unit
	index  index
	schedule
	stats Stats
	// redefinitions counts the changes that had Redefined tables.
	redefinitions uint64
}

// New returns a hub, which must be closed before its back end is.
func New(backend Backend, options Options) *Hub {
	return &Hub{options: options.withDefaults(), origin: newOrigin(backend), units: map[unitKey]*unit{}}
}

// unitKey is equal for subscriptions that can share their work.
type unitKey struct {
	text, base, rest string
	period           time.Duration
}

func keyOf(r *engine.Request, period time.Duration) unitKey {
	return unitKey{text: r.Text, base: r.Base, rest: fmt.Sprintf("%v %v %#v", r.Options, r.Outreach, r.Dataset), period: period}
}

// Subscribe returns once the first answer is waiting in the subscription; ctx bounds only that. With a period of 0 the
// query is evaluated again after each change that may concern it, and with any other only each time that has passed.
func (h *Hub) Subscribe(ctx context.Context, r engine.Request, period time.Duration) (*Subscription, error) {
	parsed, err := r.Parse()
	switch {
	case err != nil:
		return nil, err
	case parsed.Form != sparql.Select && parsed.Form != sparql.Ask:
		return nil, source.Errorf(source.Pos{}, "select the variables of the triples", "only SELECT and ASK queries can be subscribed to")
	case period != 0 && period < h.options.MinPeriod:
		return nil, source.Errorf(source.Pos{}, "choose a longer one", "the period is %v, and must be at least %v", period, h.options.MinPeriod)
	}
	s, err := h.join(&r, parsed, period)
	if err != nil {
		return nil, err
	}
	select {
	case <-s.ready:
		return s, nil
	case <-s.done:
		return nil, s.Err()
	case <-ctx.Done():
		s.Close()
		return nil, ctx.Err()
	}
}

// join has the query evaluated even if its answer is at hand, which may lack a write that the subscriber has just made.
func (h *Hub) join(r *engine.Request, parsed *sparql.Query, period time.Duration) (*Subscription, error) {
	key := keyOf(r, period)
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.origin == nil {
		return nil, ErrShutdown
	}
	if h.stats.Subscriptions >= h.options.MaxSubscriptions {
		return nil, refuse(ErrTooMany, "try again later", "the server has its limit of %d subscriptions", h.options.MaxSubscriptions)
	}
	u := h.units[key]
	if u == nil {
		u = newUnit(key, r, parsed)
		h.units[key] = u
	}
	s := &Subscription{hub: h, unit: u, ready: make(chan struct{}, 1), done: make(chan struct{})}
	u.members[s] = joining
	h.stats.Subscriptions++
	h.wake(u)
	return s, nil
}

// leave needs the lock.
func (h *Hub) leave(s *Subscription, reason error) {
	u := s.unit
	if _, member := u.members[s]; !member {
		return
	}
	delete(u.members, s)
	h.stats.Subscriptions--
	s.end(reason)
	if len(u.members) > 0 {
		return
	}
	delete(h.units, u.key)
	h.bytes.Add(-u.answer.bytes)
	if u.timer != nil {
		u.timer.Stop()
	}
	h.interrupt(u)
}

// Report wakes the subscriptions that a change may concern. Call it once a new evaluation would see the change.
// It does not wait for them.
func (h *Hub) Report(c Change) {
	probe := probeOf(&c)
	h.mu.Lock()
	defer h.mu.Unlock()
	h.index.concerned(&probe, h.wake)
	if len(c.Redefined) > 0 {
		h.redefinitions++
	}
	h.index.reading(c.Redefined, func(u *unit) {
		u.outdated = true
		h.wake(u)
	})
}

// Swap moves the subscriptions to another back end: each gets the difference between its last answer and the new one,
// or ends with the reason why there is none. The old back end is out of use when Swap returns.
func (h *Hub) Swap(backend Backend) { h.replace(newOrigin(backend)) }

// Close ends all subscriptions with ErrShutdown. The back end is out of use when it returns.
func (h *Hub) Close() { h.replace(nil) }

func (h *Hub) replace(next *origin) {
	h.mu.Lock()
	old := h.origin
	if old == nil {
		h.mu.Unlock()
		return
	}
	h.origin = next
	for _, u := range h.units {
		if next == nil {
			h.endAll(u, ErrShutdown)
		} else {
			h.interrupt(u)
			h.wake(u)
		}
	}
	h.mu.Unlock()
	old.users.Wait()
}

func (h *Hub) endAll(u *unit, reason error) {
	for s := range u.members {
		h.leave(s, reason)
	}
}

// Stats tells what the hub holds and has done.
func (h *Hub) Stats() Stats {
	h.mu.Lock()
	defer h.mu.Unlock()
	stats := h.stats
	stats.Queries = len(h.units)
	return stats
}
