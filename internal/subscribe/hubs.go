package subscribe

import (
	"cmp"
	"context"
	"maps"
	"net/http"
	"slices"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/live"
	"github.com/qtserve/qtserve/internal/web"
)

// hubOf returns a repository's hub, which it makes on first need, and how the repository translates.
func (s *Service) hubOf(id string) (*live.Hub, engine.Options, error) {
	id = cmp.Or(id, web.Default)
	if s.options.Broker != nil {
		if id != web.Default {
			return nil, engine.Options{}, web.Refuse(http.StatusNotFound, "name none", "a broker has no repository %q", id)
		}
		return s.hubs[id], engine.Options{}, nil // a broker's map never changes
	}
	repository, release, err := s.site.Lease(id)
	if err != nil {
		return nil, engine.Options{}, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	hub := s.hubs[repository.ID]
	switch {
	case s.life.Err() != nil:
		release()
		return nil, engine.Options{}, live.ErrShutdown
	case hub != nil:
		release()
	default:
		options := s.options.Live
		if pool := repository.Engine.Connections().Max; pool > 0 && pool <= 4 {
			options.Workers = max(1, pool-1) // leaves a connection to plain queries
		}
		hub = live.New(live.OfEngine(repository.Engine), options)
		s.hubs[repository.ID] = hub
		s.running.Go(func() { s.keep(hub, repository, release) })
	}
	return hub, repository.Defaults, nil
}

// keep moves a hub to the repository that each reload makes, and closes it when there is none or the service ends.
func (s *Service) keep(hub *live.Hub, repository *web.Repository, release func()) {
	id := repository.ID
	defer func() {
		s.mu.Lock()
		delete(s.hubs, id)
		s.mu.Unlock()
		hub.Close()
		release()
	}()
	for {
		select {
		case <-s.life.Done():
			return
		case <-repository.Retired():
		}
		next, releaseNext, err := s.site.Lease(id)
		if err != nil {
			return
		}
		if next.ID != id { // another has become the default, and has a hub of its own
			releaseNext()
			return
		}
		hub.Swap(live.OfEngine(next.Engine))
		release()
		repository, release = next, releaseNext
	}
}

// Settle is live.Hub.Settle for each repository in turn.
func (s *Service) Settle(ctx context.Context) error {
	s.mu.Lock()
	hubs := slices.Collect(maps.Values(s.hubs))
	s.mu.Unlock()
	for _, hub := range hubs {
		if err := hub.Settle(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Stats sums those of all repositories.
func (s *Service) Stats() (sum live.Stats) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, hub := range s.hubs {
		stats := hub.Stats()
		sum.Subscriptions += stats.Subscriptions
		sum.Queries += stats.Queries
		sum.Evaluations += stats.Evaluations
	}
	return sum
}
