package engine

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/ontology"
	"github.com/qtserve/qtserve/semindex"
	"github.com/qtserve/qtserve/unfold"
)

// stored is what an engine with a store has besides.
type stored struct {
	*store.Store
	inputs
	// fixed gives the graph without the store and the ontology.
	fixed func() (block.TMappings, error)

	// The tables and the views of drafts have a saturation each, so that neither displaces the other.
	ofTables, ofDrafts saturation
}

type saturation struct {
	mu        sync.Mutex
	numbering *store.Numbering // the one that mappings were made with
	mappings  block.TMappings
}

func (e *Engine) openStore(ctx context.Context, config *Config, in inputs) error {
	opened, err := store.Open(ctx, e.db, semindex.Order(in.ontology), config.Logger)
	if err != nil {
		return err
	}
	e.store = &stored{Store: opened, inputs: in, fixed: sync.OnceValues(func() (block.TMappings, error) {
		empty, err := ontology.Classify(nil)
		if err != nil {
			return nil, err
		}
		return unfold.Saturate(empty, in.assertions, in.facts)
	})}
	_, err = e.mappingsFor(opened.Numbering())
	return err
}

// hideStore leaves only the user's tables in the catalog, whether or not this engine uses the store.
func (e *Engine) hideStore() { e.catalog.Tables = slices.DeleteFunc(e.catalog.Tables, store.Owns) }

// Writes returns a number that grows after each write through this engine.
func (e *Engine) Writes() uint64 {
	if e.store == nil {
		return 0
	}
	return e.store.Writes()
}

// numbering is nil without a store.
func (e *Engine) numbering() *store.Numbering {
	if e.store == nil {
		return nil
	}
	return e.store.Numbering()
}

// mappingsFor returns the T-mappings of the whole graph, which are made again once the store has been reindexed.
func (e *Engine) mappingsFor(n *store.Numbering) (block.TMappings, error) {
	s := e.store
	if s == nil {
		return e.mappings, nil
	}
	last := &s.ofTables
	if n.OfDraft() {
		last = &s.ofDrafts
	}
	last.mu.Lock()
	defer last.mu.Unlock()
	if last.numbering != n {
		mappings, err := unfold.Saturate(s.ontology, s.assertions, s.facts, n.Rules()...)
		if err != nil {
			return nil, err
		}
		last.numbering, last.mappings = n, mappings
	}
	return last.mappings, nil
}

// renewal lets a query outlive the numbering that it was translated with.
type renewal struct {
	store     *store.Store
	translate func() (*Query, error)
	latest    atomic.Pointer[Query]
}

// mostRenewals bounds the attempts of one run, should the store be reindexed again and again.
const mostRenewals = 3

// renewing runs a query. If it finds the store reindexed before it has given a row, a new translation takes over.
func renewing[T any](ctx context.Context, q *Query, yield func(T) error, run func(*Query, func(T) error) error) error {
	if err := q.edition.Begin(ctx, q.outreach.Strict); err != nil {
		return err
	}
	r := q.renewal
	if r == nil {
		return run(q, yield)
	}
	begun := false
	noting := func(row T) error {
		begun = true
		return yield(row)
	}
	for attempt := 0; ; attempt++ {
		if err := run(cmp.Or(r.latest.Load(), q), noting); !store.IsStale(err) || attempt == mostRenewals {
			return err
		} else if refreshErr := r.store.Refresh(ctx); refreshErr != nil || begun {
			return cmp.Or(refreshErr, err)
		}
		next, err := r.translate()
		if err != nil {
			return err
		}
		r.latest.Store(next)
	}
}
