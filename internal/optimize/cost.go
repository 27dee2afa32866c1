package optimize

import "github.com/qtserve/qtserve/internal/plan"

const (
	// scanOverhead is what starting a scan and joining it costs, in rows.
	scanOverhead = 50
	// unknownRows is assumed for a table without statistics.
	unknownRows = 1000
)

// cost estimates the work of a query as the rows that it reads.
func cost(s *plan.Select) (rows float64) {
	for _, src := range s.From {
		switch r := src.Rel.(type) {
		case plan.Table:
			if rows += scanOverhead; r.Rows < 0 {
				rows += unknownRows
			} else {
				rows += r.Rows
			}
		case *plan.Values:
			rows += float64(len(r.Rows))
		}
		for _, inner := range plan.Selects(src.Rel) {
			rows += cost(inner)
		}
	}
	var subqueries func(e *plan.Expr)
	subqueries = func(e *plan.Expr) {
		if e.Op == plan.OpExists {
			rows += cost(e.Query)
		}
		for _, a := range e.Args {
			subqueries(a)
		}
	}
	s.EachExpr(subqueries)
	return rows
}
