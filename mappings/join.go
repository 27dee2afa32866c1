package mappings

import (
	"context"
	"fmt"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlsource"
)

type joinKey struct {
	child, parent *sqlsource.Source
	on            string
}

// doubtfulJoin is a join condition on two types that PostgreSQL may be unable to compare.
type doubtfulJoin struct {
	at            source.Pos
	id, query     string
	child, parent sqlsource.Output
	source        *sqlsource.Source // of the whole join
}

// joinParent completes the assertion of a referencing object map (R2RML §8).
func (b *binder) joinParent(a *assertion.Assertion, e *entry, r *rule) {
	child, parent := b.sources[e], b.sources[r.parent]
	a.Object = b.termMap(r.parent, r.object)
	if len(r.joins) == 0 {
		if child != parent && child.SQL() != parent.SQL() {
			b.add(r.at, e.id, "add an rr:joinCondition with rr:child and rr:parent",
				"the parent %q has another logical table, so a join condition is needed", r.parent.id)
		}
		return
	}
	var on []sqlsource.Pair
	known := len(b.doubtfulJoins)
	for _, j := range r.joins {
		pair := sqlsource.Pair{Left: b.column(e, j.at, j.child), Right: b.column(r.parent, j.at, j.parent)}
		if pair.Left < 0 || pair.Right < 0 {
			continue
		}
		on = append(on, pair)
		if c, p := child.Columns[pair.Left], parent.Columns[pair.Right]; !sqlsource.Comparable(c.Type, p.Type) {
			query := sqlsource.Join(child, parent, []sqlsource.Pair{pair}).SQL()
			b.doubtfulJoins = append(b.doubtfulJoins, doubtfulJoin{at: j.at, id: e.id, query: query, child: c, parent: p})
		}
	}
	key := joinKey{child: child, parent: parent, on: fmt.Sprint(on)}
	if b.joins[key] == nil {
		b.joins[key] = sqlsource.Join(child, parent, on)
	}
	a.Source = b.joins[key]
	for i := known; i < len(b.doubtfulJoins); i++ {
		b.doubtfulJoins[i].source = a.Source
	}
	for i := range a.Object.Columns {
		a.Object.Columns[i] += len(child.Columns)
	}
}

// checkJoins needs a batch of its own, as the first one tells the types of the columns.
// It returns the assertions without those whose join is faulty.
func (b *binder) checkJoins(ctx context.Context, describe catalog.Describer, assertions []assertion.Assertion) ([]assertion.Assertion, error) {
	if len(b.doubtfulJoins) == 0 {
		return assertions, nil
	}
	var queries []string
	for _, j := range b.doubtfulJoins {
		queries = append(queries, j.query)
	}
	answers, err := describe(ctx, queries)
	if err != nil {
		return nil, errors.Wrap(err, "checking the join conditions of the mappings")
	}
	for i, j := range b.doubtfulJoins {
		if answers[i].Err != nil {
			b.add(j.at, j.id, "cast one of the columns in an rr:sqlQuery", "cannot join %q (%s) with %q (%s): %v",
				j.child.Name, j.child.Type.Name, j.parent.Name, j.parent.Type.Name, errors.UnwrapAll(answers[i].Err))
			assertions = slices.DeleteFunc(assertions, func(a assertion.Assertion) bool { return a.Source == j.source })
		}
	}
	return assertions, nil
}
