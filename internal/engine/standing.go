package engine

import (
	"context"
	"slices"
	"time"

	"github.com/qtserve/qtserve/internal/changes"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// PrepareStanding translates a query that its caller keeps, and runs again and again. It leaves the cache to others.
// Such queries outnumber the plans that a connection keeps, so each run uses the plan of the query's family.
func (e *Engine) PrepareStanding(parsed *sparql.Query, r Request) (*Query, error) {
	r.standing, r.plannedOnce = true, true
	q, err := e.translate(parsed, r.amongKin(), nil)
	if err == nil {
		e.followEditions(q, parsed, r)
	}
	if err != nil || q.Unfollowable() != "" {
		return q, err
	}
	if len(e.inputs.assertions) == 0 {
		q.db = postgres.PlanningOnce{DB: e.db} // the store has no statistics that tell one term from another
	}
	q.db = sharingDatabase{sharing: sharing{Querier: q.db, calls: e.sharedCalls(q, parsed.Pattern)}, pool: q.db}
	return q, nil
}

// Unfollowable names what a query reads whose changes cannot be learnt of, if there is any such thing.
func (q *Query) Unfollowable() string {
	switch {
	case q.edition != nil: // even if it has nothing for the query yet
		return "the peer network"
	case q.federated != nil:
		return "another server"
	case q.OnTrino():
		return "Trino"
	case q.readsNamed():
		return "a named database"
	}
	return ""
}

// readsOf returns SQL for each pattern in p that reads the graph. A run narrows such a pattern, but reads nothing else.
func readsOf(t *translate.Translator, p sparql.Pattern, graph sparql.Node) (all []string, _ error) {
	inner := slices.Clone(sparql.Children(p))
	switch p := p.(type) {
	case *sparql.BGP, *sparql.PathPattern:
		if graph != (sparql.Node{}) {
			p = &sparql.Graph{Name: graph, Input: p}
		}
		statement, err := t.Compile(p, sparql.Node{})
		if err != nil {
			return nil, err
		}
		return []string{statement.SQL}, nil
	case *sparql.Graph:
		if graph, inner = p.Name, append(inner, &sparql.BGP{}); graph.IsVar() { // the empty pattern asks which graphs exist
			graph.Var = translate.Fresh()
		}
	}
	for exprs := slices.Clone(sparql.Exprs(p)); len(exprs) > 0; exprs = exprs[1:] {
		switch e := exprs[0].(type) {
		case *sparql.Exists:
			inner = append(inner, e.Pattern)
		case *sparql.Call:
			exprs = append(exprs, e.Args...)
		}
	}
	for _, child := range inner {
		more, err := readsOf(t, child, graph)
		if err != nil {
			return nil, err
		}
		all = append(all, more...)
	}
	return all, nil
}

// Statements returns SQL that reads all that a query does which can be followed.
func (q *Query) Statements() []string {
	all := slices.Clone(q.unplanned)
	for _, statement := range q.statements() {
		all = append(all, statement.SQL)
	}
	return all
}

// RowsThen is Rows for a query that can be followed, followed by a call of then in the same snapshot.
func (q *Query) RowsThen(ctx context.Context, yield func([]rdf.Term) error, then func(context.Context, postgres.Querier) error) error {
	return fault.Stream(yield, func(yield func([]rdf.Term) error) error {
		return renewing(ctx, q, yield, func(q *Query, yield func([]rdf.Term) error) error {
			return q.db.Snapshot(ctx, func(snapshot postgres.Querier) error {
				if err := q.rowsIn(ctx, snapshot, yield); err != nil {
					return err
				}
				return then(ctx, snapshot)
			})
		})
	})
}

// FollowStore is store.Store.Follow, and reports nothing if there is no store.
func (e *Engine) FollowStore(ctx context.Context, interval time.Duration, report func(store.Change)) (stop func(), _ error) {
	if e.store == nil {
		return func() {}, nil
	}
	return e.store.Follow(ctx, interval, report)
}

// FollowTables returns a follower of all but the store's tables, or nil if no mapping reads any.
func (e *Engine) FollowTables(options changes.Options, report func(changed, redefined []string)) *changes.Follower {
	if e.db == nil || len(e.inputs.assertions) == 0 {
		return nil
	}
	options.Ignore = store.OwnsName
	return changes.Follow(e.db, options, report)
}

// Entailing returns the ontology, or nil if it has no names to entail anything of.
func (e *Engine) Entailing() *dllite.Ontology {
	if o := e.inputs.ontology; o != nil && len(o.Classes())+len(o.Properties()) > 0 {
		return o
	}
	return nil
}

// BeyondStore tells whether a mapping, the facts or the ontology may state triples of a property, or members of a class.
func (e *Engine) BeyondStore(name string, class bool) bool {
	if e.store == nil {
		return true
	}
	t := sparql.Triple{Subject: sparql.Node{Var: "s"}, Predicate: sparql.Node{Term: rdf.NewIRI(name)}, Object: sparql.Node{Var: "o"}}
	if class {
		t.Predicate, t.Object = sparql.Node{Term: rdf.NewIRI(vocab.Type)}, t.Predicate
	}
	matches := func(q rdf.Quad) bool { return q.Predicate == t.Predicate.Term && (!class || q.Object == t.Object.Term) }
	if o := e.store.ontology; slices.ContainsFunc(o.Assertions(), matches) || slices.ContainsFunc(o.Schema(), matches) {
		return true
	}
	fixed, err := e.store.fixed()
	if err != nil {
		return true
	}
	translator := translate.New(fixed, e.catalog, translate.Options{})
	return translator.Matches(t, sparql.Node{})+translator.Matches(t, sparql.Node{Var: "g"}) > 0
}
