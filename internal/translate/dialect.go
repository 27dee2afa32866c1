package translate

import (
	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/sqlgen"
)

// Dialect says which database a translation is for.
type Dialect uint8

// The dialects.
const (
	Postgres       Dialect = iota
	CostedPostgres         // with an estimate of each statement's cost
	Trino
)

// mostStages is Trino's default for query.max-stage-count.
const mostStages = 150

// isDivisible reports whether the leftover can compute p from smaller statements.
func isDivisible(p sparql.Pattern) bool {
	if graph, ok := p.(*sparql.Graph); ok {
		return needsTriple(graph.Input)
	}
	return len(sparql.Children(p)) > 0
}

// generate optimises a query and prints it. With names its columns are for users, and without for a RowReader.
func (t *Translator) generate(q *plan.Select, names []string) (*plan.Select, sqlgen.Statement, error) {
	if t.opt.Dialect != Trino {
		if q = t.optimized(q); names == nil {
			q = withPrintedDoubles(q)
		}
		sql, err := sqlgen.Postgres(q, names)
		return q, sql, err
	}
	// Trino has no indexes, for whose sake these rules make a plan larger.
	const order, split = "orderJoins", "splitConcatenations"
	best := t.optimized(q, order, split)
	sql, err := sqlgen.Trino(best, names)
	if errors.Is(err, sqlgen.ErrCorrelated) {
		// These rules make subqueries, or move references to the outer row deeper into them.
		best = t.optimized(q, order, split, "useOuterRow", "propagateConstants", "pushFilter", "skipContainedRows", "distributeJoin", "gatherOutputs", "useSemiJoin")
		sql, err = sqlgen.Trino(best, names)
	}
	if trace := t.opt.Trace; trace != nil && errors.Is(err, plan.ErrLeftover) {
		trace.add(&trace.Notes, err.Error())
	}
	return best, sql, err
}
