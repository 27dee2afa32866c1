package store

import (
	"context"
	"sync"
	"time"

	"github.com/qtserve/qtserve/rdf"
)

// feed tells followers of writes. Those of this Store come with their quads, and others show in the count of writes.
type feed struct {
	mu        sync.Mutex
	followers map[*follower]struct{}
	announced int64 // the number of the write that this Store is committing, or 0
}

type follower struct {
	report func(Change)
	seen   int64 // the writes up to this one are accounted for
}

// Follow calls report after each commit until stop is called; report must be quick, and not use the store.
// Writes by other processes are noticed at intervals, as a Change that is Unknown. A lost connection loses none.
func (s *Store) Follow(ctx context.Context, interval time.Duration, report func(Change)) (stop func(), _ error) {
	count, err := s.committed(ctx)
	if err != nil {
		return nil, err
	}
	f := &follower{report: report, seen: count}
	s.feed.locked(func() {
		if s.feed.followers == nil {
			s.feed.followers = map[*follower]struct{}{}
		}
		s.feed.followers[f] = struct{}{}
	})
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var polling sync.WaitGroup
	polling.Go(func() {
		for {
			select {
			case <-time.After(interval):
				s.poll(ctx, f)
			case <-ctx.Done():
				return
			}
		}
	})
	return func() {
		s.feed.locked(func() { delete(s.feed.followers, f) })
		cancel()
		polling.Wait()
	}, nil
}

func (s *Store) committed(ctx context.Context) (int64, error) {
	// A connection that has gone silent must not end the polling.
	const patience = 30 * time.Second
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	count, err := countCommits(ctx, s.db)
	if sqlState(err) == undefinedTable {
		return 0, nil // format 1
	}
	return count, err
}

func (s *Store) poll(ctx context.Context, f *follower) {
	var before int64
	s.feed.locked(func() { before = f.seen })
	count, err := s.committed(ctx)
	if err != nil {
		return // the next poll sees all that this one would have
	}
	s.feed.locked(func() {
		// The count falls when the database is restored, or fails over to a standby that was behind.
		if ours := count == s.feed.announced && count == f.seen+1; count < before || count > f.seen && !ours {
			f.seen = count
			f.report(Change{Unknown: true})
		}
	})
}

func (f *feed) locked(use func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	use()
}

// newJournal returns nil if nobody follows.
func (f *feed) newJournal() (j *journal) {
	f.locked(func() {
		if len(f.followers) > 0 {
			j = &journal{net: map[rdf.Quad]direction{}, graphs: map[rdf.Term]bool{}, subjects: map[rdf.Term]bool{}}
		}
	})
	return j
}

func (f *feed) announce(number int64) { f.locked(func() { f.announced = number }) }

// publish follows announce. If it is not certain that the write has committed, the polls find out.
func (f *feed) publish(number int64, j *journal, certain bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.announced = 0; !certain || len(f.followers) == 0 {
		return
	}
	c := Change{Unknown: true} // the write began before anybody followed
	if j != nil {
		c = j.change()
	}
	for to := range f.followers {
		own := c
		own.Unknown = c.Unknown || number != to.seen+1
		to.seen = number
		to.report(own)
	}
}
