package live

import (
	"context"

	"github.com/cockroachdb/errors"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/qtserve/qtserve/internal/changes"
	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

// OfEngine returns the back end for an engine's graph, for one hub. It follows the store and the mapped tables.
func OfEngine(e *engine.Engine) Backend {
	const mostNames = 10_000
	names, _ := lru.New[vocabularyName, bool](mostNames) // fails only for a size below 1
	return &engineBackend{engine: e, beyondStore: names}
}

type engineBackend struct {
	engine *engine.Engine
	tables *changes.Follower // set between Follow and stop, if there are mapped tables
	// beyondStore has the answers of unreported.
	beyondStore *lru.Cache[vocabularyName, bool]
}

type vocabularyName struct {
	iri   string
	class bool
}

func (b *engineBackend) unreported(iri string, class bool) bool {
	name := vocabularyName{iri: iri, class: class}
	beyond, known := b.beyondStore.Get(name)
	if !known {
		beyond = b.engine.BeyondStore(iri, class)
		b.beyondStore.Add(name, beyond)
	}
	return beyond
}

func (b *engineBackend) Follow(ctx context.Context, options Options, report func(Change)) (func(), error) {
	stop, err := b.engine.FollowStore(ctx, options.PollInterval, func(c store.Change) {
		report(Change{Added: c.Added, Removed: c.Removed, About: c.About, Graphs: c.Graphs, AnyQuad: c.Unknown})
	})
	if err != nil {
		return nil, marked(err)
	}
	tables := b.engine.FollowTables(changes.Options{
		Replicate: options.Following != FollowPolling, Insist: options.Following == FollowReplication,
		Publication: options.Publication, Interval: options.PollInterval, Logger: options.Logger,
	}, func(changed, redefined []string) { report(Change{Tables: changed, Redefined: redefined}) })
	b.tables = tables
	return func() {
		if stop(); tables != nil {
			tables.Close()
		}
	}, nil
}

func (b *engineBackend) Prepare(ctx context.Context, r engine.Request, parsed *sparql.Query, followed bool) (*Query, error) {
	translated, err := b.engine.PrepareStanding(parsed, r)
	if err != nil {
		return nil, err
	}
	if followed && translated.OnTrino() && r.Route == engine.AutoRoute {
		// If only its cost has sent the query there, PostgreSQL can run it too.
		r.Route = engine.PostgresRoute
		if direct, err := b.engine.PrepareStanding(parsed, r); err == nil {
			translated = direct
		}
	}
	q := &Query{Rows: func(ctx context.Context, yield func([]rdf.Term) error) error {
		return marked(translated.Rows(ctx, yield))
	}}
	if !followed {
		return q, nil
	}
	if what := translated.Unfollowable(); what != "" {
		return nil, source.Errorf(source.Pos{}, "give the subscription a period", "the query reads %s, whose changes cannot be followed", what)
	}
	q.Unreported = b.unreported
	if r.Reasoning != translate.None {
		q.Ontology, q.Existential = b.engine.Entailing(), r.Reasoning == translate.Full
	}
	if b.tables == nil {
		return q, nil
	}
	watch, err := b.tables.Watch(ctx, translated.Statements())
	if err != nil {
		return nil, marked(err)
	}
	q.Tables, q.Release = watch.Tables(), watch.Close
	q.Rows = func(ctx context.Context, yield func([]rdf.Term) error) error {
		if watch.NeedsWitness() {
			return marked(translated.RowsThen(ctx, yield, watch.Witness))
		}
		return marked(translated.Rows(ctx, yield))
	}
	return q, nil
}

func marked(err error) error {
	if err != nil && (postgres.IsUnavailable(err) || changes.IsPassing(err)) {
		return errors.Mark(err, ErrUnavailable)
	}
	return err
}
