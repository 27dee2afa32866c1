package web

import (
	"context"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/singleflight"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/users"
)

// Default is the ID of the repository behind the routes that name none. On a site that has none of this ID,
// it stands for the first.
const Default = "default"

// Repository is an engine as it is served. A reload makes a new one with the same ID.
type Repository struct {
	ID, Title string
	Engine    *engine.Engine
	// Defaults say how to translate, unless a request says otherwise.
	Defaults engine.Options
	// Writable lets clients change the store.
	Writable bool
	// JobsOnly lets them run jobs, as Writable does, where there is no store.
	JobsOnly bool

	tenure *tenure
}

// tenure is the time that a repository spends on a site.
type tenure struct {
	retired chan struct{}
	leases  atomic.Int64 // one is the site's own, until it retires the repository
	end     func()       // called after the last lease; nil if the engine is not the site's to close
}

func (t *tenure) release() {
	if t.leases.Add(-1) == 0 && t.end != nil {
		go t.end() // no request waits for an engine to close
	}
}

// begin starts a repository's tenure.
func (r *Repository) begin(end func()) {
	r.tenure = &tenure{retired: make(chan struct{}), end: end}
	r.tenure.leases.Store(1)
}

// Retired is closed once a reload has replaced the repository, or the site closes. Its engine closes when the last lease ends.
func (r *Repository) Retired() <-chan struct{} { return r.tenure.retired }

// slot is the place of one ID. A change replaces it.
type slot struct {
	source  Source
	current *Repository // nil until a lazy site needs it
}

// Site holds the repositories of a server, and what all its requests share. It is safe for concurrent use.
type Site struct {
	Log *slog.Logger
	// Metrics is what /metrics shows. Parts of the server register theirs, with labels that clients cannot choose.
	Metrics *prometheus.Registry

	policy Policy
	gate   *gate
	spool  *spoolBudget
	issued atomic.Pointer[func(token string) (users.User, bool)]

	mu    sync.RWMutex
	slots []slot

	changing   sync.Mutex // held while repositories are set up; it guards the fields below
	loader     Loader
	life       context.Context // bounds a setup on first need
	opening    singleflight.Group
	engines    sync.WaitGroup // those that the site has opened, and not yet closed
	reloads    *prometheus.CounterVec
	lastReload prometheus.Gauge
}

// NewSite returns a site with the DefaultPolicy. It serves the repositories, whose engines stay the caller's to close,
// or those that Load gives it.
func NewSite(log *slog.Logger, repositories ...*Repository) *Site {
	s := &Site{Log: log, Metrics: prometheus.NewRegistry()}
	for _, repository := range repositories {
		repository.begin(nil)
		s.slots = append(s.slots, slot{source: Source{ID: repository.ID}, current: repository})
	}
	s.SetPolicy(DefaultPolicy())
	s.registerMetrics()
	return s
}

// IDs lists the repositories.
func (s *Site) IDs() (ids []string) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	for _, slot := range s.slots {
		ids = append(ids, slot.source.ID)
	}
	return ids
}

// Lease keeps a repository open until release is called, for work that outlasts a request. A holder that could
// go on for ever watches Retired. On a lazy site the first lease sets the repository up, and fails if that does.
func (s *Site) Lease(id string) (_ *Repository, release func(), _ error) {
	repository, err := s.lease(id)
	if err != nil {
		return nil, nil, err
	}
	return repository, sync.OnceFunc(repository.tenure.release), nil
}

func (s *Site) lease(id string) (*Repository, error) {
	for {
		s.mu.RLock()
		found, ok := s.find(id)
		if !ok && id == Default && len(s.slots) > 0 {
			found, ok = s.slots[0], true
		}
		if found.current != nil {
			found.current.tenure.leases.Add(1)
		}
		s.mu.RUnlock()
		switch {
		case !ok:
			return nil, Refuse(http.StatusNotFound, "/repositories lists them", "there is no repository %q", id)
		case found.current != nil:
			return found.current, nil
		}
		if _, err, _ := s.opening.Do(found.source.ID, func() (any, error) { return nil, s.openLate(found.source.ID) }); err != nil {
			return nil, WithStatus(http.StatusServiceUnavailable, err)
		}
	}
}

// find needs one of the locks.
func (s *Site) find(id string) (slot, bool) {
	for _, slot := range s.slots {
		if slot.source.ID == id {
			return slot, true
		}
	}
	return slot{}, false
}
