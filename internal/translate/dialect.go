package translate

import (
	"cmp"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/block"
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

const betweenPieces = ";\n"

func (st *Statement) spellForTrino(s sequence, outputs func(block.Block) []*plan.Expr) error {
	pieces, mayFail, err := st.inPieces(s, outputs, nil)
	if st.SQL, st.MayFail = strings.Join(pieces, betweenPieces), mayFail; len(pieces) > 1 {
		st.Pieces = pieces
	}
	return err
}

// inPieces halves a union without an order until Trino can take each piece: it may have too many stages, too much text,
// or decimals that no one type holds. What neither this nor the leftover can cut is left for Trino to try.
func (st *Statement) inPieces(s sequence, outputs func(block.Block) []*plan.Expr, names []string) (pieces []string, mayFail bool, _ error) {
	query, sql, err := st.translator.generate(s.query(outputs), names)
	switch {
	case err != nil && !errors.Is(err, plan.ErrLeftover):
		return nil, false, err
	case err == nil && sqlgen.TrinoStages(query) <= mostStages:
		return []string{sql.String()}, false, nil
	case len(s.blocks) > 1 && s.slice == nil:
	case isDivisible(st.pattern):
		return nil, false, cmp.Or(err, errors.Wrap(plan.ErrLeftover, "the statement would have too many stages for Trino"))
	default:
		if _, onlyMatches := st.pattern.(*sparql.BGP); onlyMatches {
			sql, err = sqlgen.TrinoAtRisk(query, names)
		}
		if err != nil {
			return nil, false, err
		}
		return []string{sql.String()}, true, nil
	}
	for _, half := range [][]block.Block{s.blocks[:len(s.blocks)/2], s.blocks[len(s.blocks)/2:]} {
		more, risky, err := st.inPieces(sequence{blocks: half, vars: s.vars}, outputs, names)
		if err != nil {
			return nil, false, err
		}
		pieces, mayFail = append(pieces, more...), mayFail || risky
	}
	return pieces, mayFail, nil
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
