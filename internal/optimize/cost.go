package optimize

import (
	"math"
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

// Costs are counted in rows that a scan reads.
const (
	scanOverhead = 50 // to start a scan and join it
	lookupCost   = 10 // to find one row by an index
	unknownRows  = 1000
	// The share of rows that a filter keeps, where statistics do not tell.
	equalShare = 0.01
	otherShare = 1.0 / 3
)

// estimate is rough, and serves only to compare two forms of one query. A join is taken to give as many rows
// as its smallest input, from which the tables are looked up. A subquery is computed whole, unless it only unites tables.
//
// Unlike package joinorder it reads only what a bundle holds, so the form is the same with and without a database.
type estimate struct{ cost, rows float64 }

func cost(s *plan.Select) float64 { return estimated(s, math.Inf(1)).cost }

// estimated is for a query of which only about so many rows are looked up.
func estimated(s *plan.Select, wanted float64) estimate {
	sources := make([]estimate, len(s.From))
	total := estimate{rows: wanted}
	for i, src := range s.From {
		if sources[i] = afterFilters(s, src); !src.Optional {
			total.rows = min(total.rows, max(sources[i].rows, 1))
		}
	}
	if len(s.From) == 0 {
		total.rows = 1
	}
	for i, src := range s.From {
		if scans := tablesOf(src.Rel); scans > 0 {
			sources[i].cost = min(sources[i].cost, scans*(scanOverhead+lookupCost*total.rows))
		}
		total.cost += sources[i].cost
	}
	var subqueries func(e *plan.Expr)
	subqueries = func(e *plan.Expr) {
		if e.Op == plan.OpExists {
			total.cost += estimated(e.Query, total.rows).cost
		}
		for _, a := range e.Args {
			subqueries(a)
		}
	}
	s.EachExpr(subqueries)
	return total
}

func afterFilters(s *plan.Select, src plan.Source) estimate {
	own := whole(src.Rel)
	for _, cond := range s.Where {
		if id, sole := props.SoleSource(cond); sole && id == src.ID {
			own.rows *= selectivity(cond)
		}
	}
	return own
}

func whole(rel plan.Relation) (total estimate) {
	switch r := rel.(type) {
	case plan.Table:
		if total.rows = r.Rows; r.Rows < 0 {
			total.rows = unknownRows
		}
		total.cost = scanOverhead + total.rows
	case *plan.Values:
		total = estimate{cost: float64(len(r.Rows)), rows: math.Inf(1)} // constants seldom narrow a join
	}
	for _, s := range plan.Selects(rel) {
		own := estimated(s, math.Inf(1))
		total.cost, total.rows = total.cost+own.cost, total.rows+min(own.rows, own.cost)
	}
	return total
}

// tablesOf counts the tables of a relation in which PostgreSQL can look up rows, and is 0 for any other.
func tablesOf(rel plan.Relation) float64 {
	if _, ok := rel.(plan.Table); ok {
		return 1
	}
	branches := plan.Branches(rel)
	if slices.ContainsFunc(branches, func(b *plan.Select) bool { return !b.IsScan() }) {
		return 0
	}
	return float64(len(branches))
}

func selectivity(cond *plan.Expr) float64 {
	switch cond.Op {
	case plan.OpNotNull, plan.OpNot:
		return 1
	case plan.OpOr:
		var sum float64
		for _, alternative := range cond.Args {
			sum += selectivity(alternative)
		}
		return min(1, sum)
	case plan.OpAnd:
		return equalShare // most often a narrow range
	case plan.OpEq:
		if column := cond.Args[0].Declared; column != nil && column.Distinct >= 1 {
			return 1 / column.Distinct
		}
		return equalShare
	}
	return otherShare
}
