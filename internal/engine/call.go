package engine

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/internal/update"
	"github.com/qtserve/qtserve/rdf"
)

// Call is a query or an update as RDF4J means it. Without a dataset, its default graph is the union of all graphs.
// A dataset can list the unnamed graph, by a name for which IsUnnamedGraph is true.
type Call struct {
	Request
	// Bindings give variables their values; see sparql.Prebind.
	Bindings map[sparql.Var]rdf.Term
	// Page cuts the solutions of a SELECT query.
	Page Page
	// Selection, if set, is the query, in place of Text.
	Selection *Selection
	// InsertInto, unless zero, takes the triples that an update inserts without a graph. Those that it
	// deletes without one leave the graphs RemoveFrom, or all if there are none.
	InsertInto rdf.Term
	RemoveFrom []rdf.Term
}

// Page is applied to a query's own answer: first Distinct, then Offset, and then Limit unless that is 0.
type Page struct {
	Distinct      bool
	Offset, Limit int64
}

// Connection is what calls are made to: an Engine, where each stands alone, or a Transaction.
type Connection interface {
	// Read translates a query, and lends it to use.
	Read(ctx context.Context, call Call, use func(*Query) error) error
	// Change keeps all that change does in a session, or after an error nothing.
	Change(ctx context.Context, call Call, change func(*update.Session) error) error
}

// UnnamedGraph is RDF4J's name for the graph that has none.
var UnnamedGraph = rdf.NewIRI("http://rdf4j.org/schema/rdf4j#nil")

// IsUnnamedGraph also knows the name that Sesame had for it.
func IsUnnamedGraph(name rdf.Term) bool {
	return name == UnnamedGraph || name == rdf.NewIRI("http://www.openrdf.org/schema/sesame#nil")
}

// Read implements Connection.
func (e *Engine) Read(ctx context.Context, call Call, use func(*Query) error) error {
	q, err := e.prepareCall(ctx, &call, e.db, e.numbering())
	if err != nil {
		return err
	}
	return use(q)
}

// Cells is Rows for writers of other formats than those of Write. The cells are good only during the call.
func (q *Query) Cells(ctx context.Context, yield func([]results.Cell) error) error {
	return fault.Stream(yield, func(yield func([]results.Cell) error) error { return q.cells(ctx, yield) })
}

// Change implements Connection.
func (e *Engine) Change(ctx context.Context, call Call, change func(*update.Session) error) error {
	return e.withWriter(ctx, func(tx *store.Tx) error { return change(e.sessionOfCall(tx, &call)) })
}

func (e *Engine) sessionOfCall(editor store.Editor, call *Call) *update.Session {
	s := e.session(editor, &call.Request, true)
	s.Bindings, s.InsertInto, s.RemoveFrom = call.Bindings, call.InsertInto, call.RemoveFrom
	if len(s.RemoveFrom) == 0 {
		s.RemoveFrom = []rdf.Term{update.EveryGraph}
	}
	return s
}

// storeState is what a translation takes the store to be. It is zero without one.
type storeState struct {
	numbering *store.Numbering
	spread    store.Spread
}

func (e *Engine) prepareCall(ctx context.Context, call *Call, db postgres.Querier, numbering *store.Numbering) (_ *Query, err error) {
	defer fault.Recover(&err)
	state := storeState{numbering: numbering}
	if numbering != nil && call.Selection == nil {
		if state.spread, err = numbering.Spread(ctx, db); err != nil {
			return nil, err
		}
	}
	call.edition = e.edition()
	key := keyOf(&call.Request)
	key.numbering = numbering
	key.dataset += fmt.Sprintf(" call %d %q %v %#v", state.spread, call.Bindings, call.Page, call.Selection)
	if q, ok := e.cache.get(key); ok {
		return q, nil
	}
	q, err := e.translateCall(call, state)
	if err == nil {
		e.cache.add(key, q)
	}
	return q, err
}

func (e *Engine) translateCall(call *Call, state storeState) (q *Query, err error) {
	mappings, err := e.mappingsFor(state.numbering)
	if err != nil {
		return nil, err
	}
	var parsed *sparql.Query
	r := call.Request
	r.onTrino = (*trinoGraph).whole
	if call.Selection != nil {
		parsed = call.Selection.query()
	} else {
		if parsed, err = r.Parse(); err != nil {
			return nil, err
		}
		if parsed.Pattern = sparql.Prebind(parsed.Pattern, call.Bindings); parsed.Form == sparql.Select {
			parsed.Pattern = call.Page.cut(parsed.Pattern)
		}
		dataset := cmp.Or(r.Dataset, parsed.Dataset)
		mappings, r.Dataset = e.calls.viewFor(mappings, state, dataset)
		r.edition = r.edition.Merging(UnnamedGraph)
		r.onTrino = viewed(func(whole block.TMappings) block.TMappings {
			view, _ := e.calls.viewFor(whole, storeState{}, dataset)
			return view
		})
	}
	if state.numbering != nil && state.numbering.OfDraft() {
		r.onTrino = nil
	}
	if q, err = e.translateWith(mappings, parsed, &r, nil); err != nil {
		return nil, err
	}
	if call.Selection != nil && call.Selection.givesStatements() {
		q.form = sparql.Describe
	}
	if e.store != nil {
		q.renewal = &renewal{store: e.store.Store, translate: func() (*Query, error) { return e.translateCall(call, storeState{numbering: e.numbering()}) }}
	}
	return q, nil
}

func (page Page) cut(p sparql.Pattern) sparql.Pattern {
	if page.Distinct {
		p = withoutDuplicates(p)
	}
	if page.Offset == 0 && page.Limit == 0 {
		return p
	}
	cut := &sparql.Slice{Input: p, Offset: page.Offset, Limit: cmp.Or(page.Limit, -1)}
	if own, ok := p.(*sparql.Slice); ok {
		cut.Input, cut.Offset = own.Input, own.Offset+page.Offset
		if left := max(own.Limit-page.Offset, 0); own.Limit >= 0 && (cut.Limit < 0 || left < cut.Limit) {
			cut.Limit = left
		}
	}
	return cut
}

// withoutDuplicates takes the pattern of a SELECT query, and keeps its order.
func withoutDuplicates(p sparql.Pattern) sparql.Pattern {
	switch p := p.(type) {
	case *sparql.Distinct:
		return &sparql.Distinct{Input: p.Input}
	case *sparql.Slice:
		project, ok := p.Input.(*sparql.Project)
		if !ok {
			return sparql.WithChildren(p, []sparql.Pattern{withoutDuplicates(p.Input)})
		}
		// The query's own slice counts duplicates, so it comes first, and its rows are sorted again.
		rows := sparql.WithChildren(p, []sparql.Pattern{project.Input})
		if order, ok := project.Input.(*sparql.OrderBy); ok {
			rows = &sparql.OrderBy{Input: rows, Keys: order.Keys}
		}
		return &sparql.Distinct{Input: &sparql.Project{Input: rows, Vars: project.Vars}}
	}
	return &sparql.Distinct{Input: p}
}

// callState is what an engine keeps for calls and transactions. All of it is made on first use.
type callState struct {
	mu    sync.Mutex
	views []graphView // those made last

	slotsOnce sync.Once
	slots     chan struct{} // has a value for each open transaction

	prefixesOnce sync.Once
	prefixes     map[string]string
}

type graphView struct {
	of, mappings block.TMappings
	merged       bool
	spread       store.Spread
}

// viewFor returns the mappings and the dataset that mean what RDF4J means by a dataset, which may be nil.
func (c *callState) viewFor(mappings block.TMappings, state storeState, dataset *sparql.Dataset) (block.TMappings, *sparql.Dataset) {
	if dataset == nil {
		return c.view(mappings, true, state), nil
	}
	if !slices.ContainsFunc(slices.Concat(dataset.Default, dataset.Named), IsUnnamedGraph) {
		return mappings, dataset
	}
	renamed := &sparql.Dataset{Default: slices.Clone(dataset.Default), Named: slices.DeleteFunc(slices.Clone(dataset.Named), IsUnnamedGraph)}
	for i, name := range renamed.Default {
		if IsUnnamedGraph(name) {
			renamed.Default[i] = UnnamedGraph
		}
	}
	return c.view(mappings, false, storeState{}), renamed
}

func (c *callState) view(of block.TMappings, merged bool, state storeState) block.TMappings {
	const kept = 8 // all kinds, of the tables and of drafts
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, v := range c.views {
		if v.of == of && v.merged == merged && v.spread == state.spread {
			return v.mappings
		}
	}
	v := graphView{of: of, merged: merged, spread: state.spread}
	switch {
	case !merged:
		v.mappings = of.NamingDefaultGraph(UnnamedGraph)
	case state.numbering == nil:
		v.mappings = of.MergingGraphs(nil)
	default:
		v.mappings = of.MergingGraphs(state.numbering.Merging(state.spread))
	}
	c.views = slices.Insert(c.views[:min(len(c.views), kept-1)], 0, v)
	return v.mappings
}
