package live

import (
	"context"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/sparql"
)

// Subscription is one subscriber's stream of notifications. It must be closed.
type Subscription struct {
	hub  *Hub
	unit *unit
	// ready has a value when there may be something for Next to return.
	ready chan struct{}
	done  chan struct{}

	mu       sync.Mutex
	queue    []queued
	backlog  int64 // the bytes in queue
	sequence uint64
	err      error
}

type queued struct {
	Notification
	bytes int64
}

// Form is sparql.Select or sparql.Ask.
func (s *Subscription) Form() sparql.Form { return s.unit.parsed.Form }

// Vars names the columns of the rows. The caller must not change the slice.
func (s *Subscription) Vars() []string { return s.unit.vars }

// Next waits for the next notification. After the subscription has ended it returns the reason, as Err does.
// It is for one goroutine at a time.
func (s *Subscription) Next(ctx context.Context) (Notification, error) {
	for {
		if n, found, err := s.take(); found || err != nil {
			return n, err
		}
		select {
		case <-s.ready:
		case <-s.done:
		case <-ctx.Done():
			return Notification{}, ctx.Err()
		}
	}
}

func (s *Subscription) take() (_ Notification, found bool, _ error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) == 0 {
		return Notification{}, false, s.err
	}
	first := s.queue[0]
	s.queue[0] = queued{}
	s.queue, s.backlog = s.queue[1:], s.backlog-first.bytes
	return first.Notification, true, nil
}

// Done is closed when the subscription has ended, for a transport that is stuck in a write to learn of it.
func (s *Subscription) Done() <-chan struct{} { return s.done }

// Err is why the subscription has ended, or nil.
func (s *Subscription) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}

// Close ends the subscription with ErrClosed, unless it has ended.
func (s *Subscription) Close() {
	s.hub.mu.Lock()
	defer s.hub.mu.Unlock()
	s.hub.leave(s, ErrClosed)
}

// mostBacklog is how many bytes of rows may wait for a subscriber that is to get more.
const mostBacklog = 64 << 20

// push never waits. It fails if the subscriber is too far behind.
func (s *Subscription) push(n queued) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.queue) >= s.hub.options.MaxQueue || len(s.queue) > 1 && s.backlog > mostBacklog {
		return refuse(ErrSlow, "subscribe again, and read faster or give the subscription a period",
			"the subscriber is too slow: %d notifications are waiting for it", len(s.queue))
	}
	n.Sequence = s.sequence
	s.queue, s.backlog, s.sequence = append(s.queue, n), s.backlog+n.bytes, s.sequence+1
	select {
	case s.ready <- struct{}{}:
	default:
	}
	return nil
}

// end keeps the queue for a subscriber that is still reading it.
func (s *Subscription) end(reason error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.err = reason; errors.IsAny(reason, ErrSlow, ErrClosed) {
		s.queue = nil
	}
	close(s.done)
}

func refuse(mark error, hint, format string, args ...any) error {
	return errors.Mark(errors.WithHint(errors.Newf(format, args...), hint), mark)
}
