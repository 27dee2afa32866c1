package joinorder

import (
	"math"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

var impossible = math.Inf(1)

// lookUp asks a relation for its rows with given values in some columns, a bit for each.
type lookUp struct {
	rel     plan.Relation
	columns uint64
}

// mostSpare bounds how many rows an index may find for each that is wanted. Beyond it a wrong estimate would cost too much.
const mostSpare = 50

// lookUpCost is the cost of finding the rows that the ties allow, for one row before them.
func (j *join) lookUpCost(it *item, ties []tie) float64 {
	var columns []int
	hits := 1.0
	for _, t := range ties {
		// A comparison takes the collation of either side.
		if own := j.domainOf(it.src, t.own); own.collation == t.other.collation && own.collation != unknownCollation {
			columns, hits = append(columns, t.own), min(hits, own.count/t.other.count)
		}
	}
	if len(columns) == 0 {
		return impossible
	}
	hit := j.costOfFinding(it, columns)
	if hit == impossible {
		return impossible
	}
	return (hits*hit + (1-hits)*missCost(it.src.Rel)) * (1 - it.spared)
}

// missCost is the cost of looking up a value that a relation lacks.
func missCost(rel plan.Relation) (cost float64) {
	for _, branch := range plan.Branches(rel) {
		if len(branch.From) == 1 {
			cost += missCost(branch.From[0].Rel)
		} else {
			cost += probeCost
		}
	}
	return max(cost, probeCost)
}

func (j *join) costOfFinding(it *item, columns []int) float64 {
	if it.src.Table() != nil {
		return indexCost(it, columns)
	}
	key := lookUp{rel: it.src.Rel}
	for _, column := range columns {
		if column < 64 {
			key.columns |= 1 << column
		}
	}
	cost, known := j.lookUps[key]
	if !known {
		if plan.Branches(key.rel) == nil {
			cost = impossible
		}
		for _, branch := range plan.Branches(key.rel) {
			cost += j.joinOf(branch).costGiven(key.columns)
		}
		j.lookUps[key] = cost
	}
	return cost
}

// indexCost is the cost of finding a table's rows by the given columns and by its filters for constants.
func indexCost(it *item, columns []int) float64 {
	survey := it.src.Table().Survey
	if survey == nil {
		return impossible
	}
	shareOf := func(column int) float64 {
		if slices.Contains(columns, column) {
			return 1 / tableDomain(it.src.Table(), column, 0).count
		}
		for _, f := range it.filters {
			if f.Op == plan.OpEq && f.Args[0].Op == plan.OpColumn && f.Args[0].Index == column && f.Args[1].IsConst() {
				return share(it.src, f)
			}
		}
		return impossible
	}
	wanted, found := it.whole, impossible
	for _, column := range columns {
		wanted *= shareOf(column)
	}
	for _, index := range survey.Indexes {
		rows := it.whole
		for i, column := range index {
			if shareOf(column) == impossible {
				break
			}
			if rows *= shareOf(column); isNarrowed(survey, index[:i+1], columns) {
				found = min(found, rows)
			} else {
				found = min(found, it.whole-min(survey.Columns[column].Distinct, it.whole)+1) // the most that one value can have
			}
		}
	}
	if found > mostSpare*max(wanted, 1) {
		return impossible
	}
	return probeCost + found*fetchCost
}

// isNarrowed reports whether the estimate for the first columns of an index is safe for look-ups by the given columns.
// It is not if only constants, or columns without statistics, stand in for those: each look-up might read most of the table.
func isNarrowed(survey *catalog.Survey, prefix, columns []int) bool {
	return !slices.ContainsFunc(columns, func(column int) bool { return !slices.Contains(prefix, column) }) ||
		slices.ContainsFunc(columns, func(column int) bool { return slices.Contains(prefix, column) && survey.Columns[column].Distinct >= 1 })
}

// constantLookUp is the cost of finding a table's rows by its filters alone.
func (j *join) constantLookUp(it *item) float64 {
	if it.src.Table() == nil {
		return impossible
	}
	return indexCost(it, nil)
}

// costGiven is the cost of the query's rows that have given values in some outputs, if indexes lead to all its items.
func (j *join) costGiven(outputs uint64) float64 {
	if !j.sure || j.query.Counts() || len(j.query.OrderBy) > 0 {
		return impossible
	}
	best := impossible
	for _, first := range j.items[:len(j.query.From)] {
		var columns []int
		p := progress{rows: first.rows}
		for i, e := range j.query.Out {
			if c, ok := j.columnOf(e); ok && outputs>>i&1 == 1 && c.at == first.at && first.required() {
				columns, p.rows = append(columns, c.Index), p.rows/c.count
			}
		}
		// Only the given values are moved into subqueries. The other items are the database's to look up.
		if columns == nil || !j.always && slices.ContainsFunc(j.items, func(it *item) bool { return it != first && isOpaque(it.src) }) {
			continue
		}
		p.cost = j.costOfFinding(first, columns)
		if steps := j.complete([]step{j.placed(first, p)}, true); steps != nil {
			best = min(best, steps[len(steps)-1].cost)
		}
	}
	return best
}

// isOpaque reports whether PostgreSQL computes all of a source to join it, where it could look up the rows of its tables.
// It looks only into a subquery that it can merge with its reader, and into a union of whole tables whose types agree.
func isOpaque(src plan.Source) bool {
	branches := plan.Branches(src.Rel)
	return slices.ContainsFunc(branches, func(b *plan.Select) bool {
		return !b.Plain() || slices.ContainsFunc(b.From, isOpaque) || slices.ContainsFunc(b.Where, testsOpaque) ||
			len(branches) > 1 && (len(b.From) > 1 || len(b.Where) > 0 || !slices.EqualFunc(b.Out, branches[0].Out, typesAgree))
	})
}

func testsOpaque(cond *plan.Expr) bool {
	inner, _ := tested(cond)
	return inner != nil && isOpaque(plan.Source{Rel: inner})
}

func typesAgree(a, b *plan.Expr) bool {
	if a.Declared == nil || b.Declared == nil {
		return true
	}
	first, _, _ := strings.Cut(a.Declared.Type.Name, "(")
	second, _, _ := strings.Cut(b.Declared.Type.Name, "(")
	return first == second
}
