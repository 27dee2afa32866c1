package web

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fault"
)

// Source makes one repository from its files. The site closes the engine.
type Source struct {
	ID   string
	Open func(context.Context) (*Repository, error)
}

// Loader says where a site's repositories come from. The site calls its functions one at a time.
type Loader struct {
	// Sources reads the configuration, at the start and at each reload.
	Sources func() ([]Source, error)
	// Lazy leaves each repository unopened until it is first leased.
	Lazy bool
	// Others are further steps of a reload, such as reading certificates. One that fails holds up nothing else.
	Others []func() error
}

// Load gives a site its first repositories. The context bounds their setup, also a lazy one. Call Close in any case.
func (s *Site) Load(ctx context.Context, loader Loader) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	s.loader, s.life = loader, ctx
	return s.load(ctx)
}

// Reload sets the repositories up again from their files, while the old ones go on answering. One whose files
// are bad stays as it was, and the error, which is also logged, says why.
func (s *Site) Reload(ctx context.Context) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	if s.loader.Sources == nil {
		return Refuse(http.StatusNotImplemented, "restart the server", "these repositories have no files to read again")
	}
	start := time.Now()
	var faults []error
	for _, step := range s.loader.Others {
		faults = append(faults, step())
	}
	if err := errors.Join(append(faults, s.load(ctx))...); err != nil {
		s.reloads.WithLabelValues("failed").Inc()
		s.lastReload.Set(0)
		if ctx.Err() == nil {
			s.Log.Error("the reload failed, and what it could not replace stays as it was:\n" + Redact(strings.TrimSpace(fault.Text(err)+fault.Stack(err))))
		}
		return err
	}
	s.reloads.WithLabelValues("ok").Inc()
	s.lastReload.Set(1)
	s.Log.Info("Reloaded in " + time.Since(start).Round(time.Millisecond).String())
	return nil
}

func (s *Site) load(ctx context.Context) (err error) {
	defer fault.Recover(&err)
	sources, err := s.loader.Sources()
	if err != nil {
		return err
	}
	var (
		next   []slot
		faults []error
	)
	for _, source := range sources {
		old, existed := s.find(source.ID)
		if s.loader.Lazy && old.current == nil {
			next = append(next, slot{source: source})
			continue
		}
		switch repository, err := s.open(ctx, source); {
		case err == nil:
			next = append(next, slot{source: source, current: repository})
		case existed:
			next, faults = append(next, old), append(faults, err)
		default:
			faults = append(faults, err)
		}
	}
	s.install(next)
	return errors.Join(faults...)
}

func (s *Site) open(ctx context.Context, source Source) (_ *Repository, err error) {
	defer fault.Recover(&err)
	repository, err := source.Open(ctx)
	if err != nil {
		return nil, err
	}
	s.engines.Add(1)
	repository.begin(func() {
		defer s.engines.Done()
		if err := repository.Engine.Close(); err != nil {
			s.Log.Warn("the repository " + source.ID + " did not close cleanly: " + err.Error())
		}
	})
	return repository, nil
}

// openLate sets up a repository on first need. After a failure, the next need tries again.
func (s *Site) openLate(id string) (err error) {
	s.changing.Lock()
	defer s.changing.Unlock()
	next := slices.Clone(s.slots)
	for i := range next {
		if slot := &next[i]; slot.source.ID == id && slot.current == nil {
			if slot.current, err = s.open(s.life, slot.source); err != nil {
				return err
			}
		}
	}
	s.install(next)
	return nil
}

// install retires the repositories that are not among the next.
func (s *Site) install(next []slot) {
	s.mu.Lock()
	old := s.slots
	s.slots = next
	s.mu.Unlock()
	for _, was := range old {
		if now, _ := s.find(was.source.ID); was.current != nil && now.current != was.current {
			close(was.current.tenure.retired)
			was.current.tenure.release()
		}
	}
}

// Close retires all repositories, and waits until their leases have ended and their engines are closed.
func (s *Site) Close() {
	s.changing.Lock()
	s.loader = Loader{}
	s.install(nil)
	s.changing.Unlock()
	s.engines.Wait()
}
