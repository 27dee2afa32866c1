package broker

import (
	"context"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/live"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// afterthoughts are when an update that got no answer is reported again, as the endpoint may still be at work on it.
var afterthoughts = [...]time.Duration{time.Second, 10 * time.Second, time.Minute, 10 * time.Minute}

// Update has the endpoint apply an update in one request, and wakes the subscriptions that it may concern.
// Once it is sent, ctx no longer counts. A fault in it is a *source.InputError.
func (b *Broker) Update(ctx context.Context, r engine.Request) error {
	update, err := r.ParseUpdate()
	if err == nil {
		err = b.checkUpdate(ctx, r, update)
	}
	if err != nil {
		return err
	}
	select {
	case b.turn <- struct{}{}:
		defer func() { <-b.turn }()
	case <-ctx.Done():
		return ctx.Err()
	}
	form, change := remote.DatasetParams(r.Dataset, "using-graph-uri", "using-named-graph-uri"), live.Change{AnyQuad: true}
	form.Set("update", textOf(r))
	if b.report.Load() != nil {
		a := b.analyse(ctx, update, r.Dataset)
		if change = b.changeOf(ctx, a.steps); a.rewritten != "" {
			clear(form)
			form.Set("update", a.rewritten)
		}
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	if form.Get("update") != nothing {
		b.writer.Close() // over a new connection it is sent at most once
		err = b.writer.Post(context.WithoutCancel(ctx), b.updateURL, form)
	}
	if err == nil {
		b.tell(change)
		return nil
	}
	// Not every endpoint undoes the operations before the one that failed.
	b.tell(live.Change{AnyQuad: true})
	if status := (*remote.StatusError)(nil); !errors.As(err, &status) || remote.IsPassing(err) {
		b.doubt()
	}
	return blame(err)
}

func (b *Broker) tell(change live.Change) {
	if report := b.report.Load(); report != nil {
		(*report)(change)
	}
}

// doubt starts the afterthoughts anew. It needs the turn.
func (b *Broker) doubt() {
	for i, delay := range afterthoughts {
		if b.doubts[i] != nil {
			b.doubts[i].Stop()
		}
		b.doubts[i] = time.AfterFunc(delay, func() { b.tell(live.Change{AnyQuad: true}) })
	}
}

// changeOf is the second half of AR: of the candidates it keeps the absent ones that end up inserted, and the present
// ones that end up deleted. One that is deleted and inserted again is thus no change.
func (b *Broker) changeOf(ctx context.Context, steps []step) (c live.Change) {
	stays := map[rdf.Quad]bool{}
	for _, s := range steps {
		if !s.known {
			c.Graphs, c.AnyQuad = append(c.Graphs, s.scope.Graphs...), c.AnyQuad || s.scope.AnyQuad
			continue
		}
		for _, q := range s.deleted {
			stays[q] = false
		}
		for _, q := range s.inserted {
			stays[q] = true
		}
	}
	if c.AnyQuad {
		return live.Change{AnyQuad: true}
	}
	present := b.check(ctx, slices.Collect(maps.Keys(stays)))
	for q, after := range stays {
		switch before, checked := present[q]; {
		case checked && before == after:
		case after:
			c.Added = append(c.Added, q)
		default:
			c.Removed = append(c.Removed, q)
		}
	}
	return c
}

// check tells which quads are present, in batches. It leaves out those that it cannot tell of.
//
// The endpoint returns the numbers of rows and not their terms, which it may spell in its own way.
func (b *Broker) check(ctx context.Context, quads []rdf.Quad) map[rdf.Quad]bool {
	present := map[rdf.Quad]bool{}
	if len(quads) > mostCandidates {
		return present
	}
	var byKind [2][]rdf.Quad // of the default graph, and of named ones
	for _, q := range quads {
		switch {
		case slices.ContainsFunc([]rdf.Term{q.Subject, q.Object, q.Graph}, isBlank):
		case q.Graph.IsZero():
			byKind[0] = append(byKind[0], q)
		default:
			byKind[1] = append(byKind[1], q)
		}
	}
	triple := &sparql.BGP{Triples: []sparql.Triple{{Subject: sparql.Node{Var: "s"}, Predicate: sparql.Node{Var: "p"}, Object: sparql.Node{Var: "o"}}}}
	for kind, pattern := range [...]sparql.Pattern{triple, &sparql.Graph{Name: sparql.Node{Var: "g"}, Input: triple}} {
		for batch := range slices.Chunk(byKind[kind], b.endpoint.BatchSize()) {
			values := &sparql.Values{Vars: []sparql.Var{"i", "s", "p", "o", "g"}[:4+kind]}
			for i, q := range batch {
				values.Rows = append(values.Rows, []rdf.Term{rdf.NewLiteral(strconv.Itoa(i), vocab.Integer), q.Subject, q.Predicate, q.Object, q.Graph}[:4+kind])
			}
			maps.Copy(present, b.checkBatch(ctx, batch, remote.Subquery{Pattern: pattern, Bindings: values, Vars: values.Vars[:1], Distinct: true}))
		}
	}
	return present
}

func (b *Broker) checkBatch(ctx context.Context, batch []rdf.Quad, question remote.Subquery) map[rdf.Quad]bool {
	present := make(map[rdf.Quad]bool, len(batch))
	for _, q := range batch {
		present[q] = false
	}
	for row, err := range b.endpoint.Select(ctx, question) {
		if err != nil {
			return nil
		}
		i, err := strconv.Atoi(row[0].Value())
		if err != nil || i < 0 || i >= len(batch) {
			return nil
		}
		present[batch[i]] = true
	}
	return present
}
