package engine

import (
	"cmp"
	"context"
	"sync"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/internal/trino"
	"github.com/qtserve/qtserve/ontology"
	"github.com/qtserve/qtserve/rdf"
	"github.com/qtserve/qtserve/unfold"
)

// trinoGraph is the engine's graph with its sources adapted to Trino.
type trinoGraph struct {
	inputs

	mu       sync.Mutex
	contents *store.Contents // as last seen; nil without a store
	mappings block.TMappings // nil until those contents are needed
	mapped   block.TMappings // see fixed
}

// counterpart gives the T-mappings that mean to Trino what those of a translation mean to PostgreSQL,
// and the contents that they take the store to have, if they read it.
type counterpart func(*trinoGraph) (block.TMappings, *store.Contents, error)

// saturateForTrino follows the saturation for PostgreSQL, and shares its work unless a source has to be adapted.
func (e *Engine) saturateForTrino(ctx context.Context, config *Config, in inputs) (err error) {
	if !config.usesTrino() {
		return nil
	}
	var changed bool
	if in.assertions, changed, err = trino.Adapt(in.assertions, e.catalog); err != nil {
		return err
	}
	g := &trinoGraph{inputs: in, mappings: e.mappings}
	e.cluster, e.catalog.Foreign = cmp.Or(e.cluster, &cluster{}), nil
	if e.cluster.config, e.cluster.graph = config, g; e.store != nil {
		g.contents, err = store.ReadContents(ctx, e.db)
	} else if changed {
		g.mappings, err = e.saturateWithRules(config, in)
	}
	return err
}

// whole is the counterpart of Engine.mappingsFor.
func (g *trinoGraph) whole() (_ block.TMappings, _ *store.Contents, err error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.mappings == nil {
		g.mappings, err = unfold.Saturate(g.ontology, g.assertions, g.facts, g.contents.Rules()...)
	}
	return g.mappings, g.contents, err
}

// fixed is the counterpart of stored.fixed.
func (g *trinoGraph) fixed() (block.TMappings, *store.Contents, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.mapped != nil {
		return g.mapped, nil, nil
	}
	empty, err := ontology.Classify(nil)
	if err == nil {
		g.mapped, err = unfold.Saturate(empty, g.assertions, g.facts)
	}
	return g.mapped, nil, err
}

// viewed is the counterpart of T-mappings that view has made of the whole graph's.
func viewed(view func(whole block.TMappings) block.TMappings) counterpart {
	return func(g *trinoGraph) (block.TMappings, *store.Contents, error) {
		whole, contents, err := g.whole()
		if err != nil {
			return nil, nil, err
		}
		return view(whole), contents, nil
	}
}

// see takes note of the store's present contents for later translations.
func (g *trinoGraph) see(now *store.Contents) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.contents.Covers(now) != nil || now.Covers(g.contents) != nil {
		g.contents, g.mappings = now, nil
	}
}

// clusterFor returns where to run SQL that was made for some contents of the store, or for none.
func (e *Engine) clusterFor(contents *store.Contents) database {
	if contents == nil {
		return e.cluster.db
	}
	return &besideStore{engine: e, assumed: contents}
}

// besideStore is Trino for SQL that leaves out what the store did not have. It fails as store.IsStale says once the store has more.
type besideStore struct {
	engine  *Engine
	assumed *store.Contents
}

func (b *besideStore) Snapshot(ctx context.Context, use func(postgres.Querier) error) error {
	now, err := store.ReadContents(ctx, b.engine.db)
	if err != nil {
		return err
	}
	b.engine.cluster.graph.see(now)
	if err := b.assumed.Covers(now); err != nil {
		return err
	}
	return use(b.engine.cluster.db)
}

func (b *besideStore) Query(ctx context.Context, sql string, row func([][]byte) error, parameters ...[]byte) error {
	return b.Snapshot(ctx, func(q postgres.Querier) error { return q.Query(ctx, sql, row, parameters...) })
}

// rowsBeside is rowsIn for a writer's transaction, which does not reach Trino.
func (q *Query) rowsBeside(ctx context.Context, db postgres.Querier, yield func([]rdf.Term) error) error {
	if q.OnTrino() {
		return q.rows(ctx, yield)
	}
	return q.rowsIn(ctx, db, yield)
}
