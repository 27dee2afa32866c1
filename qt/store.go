package qt

import (
	"context"
	"iter"

	"github.com/qtserve/qtserve/rdf"
)

// Load adds quads to the store in one transaction: after an error, also one in the sequence, it has added none.
// Blank nodes are new in each call. The sequence must not itself write to the store. It needs [Config.Store].
func (e *Engine) Load(ctx context.Context, quads iter.Seq2[rdf.Quad, error]) error {
	return e.inner.Load(ctx, quads)
}

// Update runs a request of SPARQL 1.1 Update on the store, in one transaction. WHERE sees the whole graph, and
// [WithDataset] acts as USING. It refuses to delete what a mapping or a file states, and LOAD reads nothing.
// It needs [Config.Store].
func (e *Engine) Update(ctx context.Context, update string, options ...Option) error {
	request, err := newRequest(ctx, update, options)
	if err != nil {
		return err
	}
	return e.inner.Update(ctx, request)
}
