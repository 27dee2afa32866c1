package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

// combiners give the aggregate that puts together the partial results of another.
var combiners = map[*plan.Op]*plan.Op{plan.Count: plan.Sum, plan.Sum: plan.Sum, plan.Least: plan.Least, plan.Greatest: plan.Greatest}

// pushAggregates aggregates each branch of a union by itself, where indexes and statistics apply:
//
//	SELECT count(*) FROM (a UNION ALL b)  =>  SELECT sum(n) FROM (SELECT count(*) FROM a UNION ALL SELECT count(*) FROM b)
//
// A DISTINCT aggregate cannot be put together so. With keys, the second grouping might cost as much as the first.
func pushAggregates(q *query) *plan.Select {
	if q.Grouping != plan.OneGroup || len(q.From) != 1 || len(q.Where) > 0 || q.From[0].Optional || len(q.Out) == 0 {
		return nil
	}
	union, ok := q.From[0].Rel.(*plan.Union)
	if !ok || slices.ContainsFunc(union.Branches, func(b *plan.Select) bool { return b.Grouping == plan.OneGroup }) ||
		slices.ContainsFunc(q.Out, func(e *plan.Expr) bool {
			id, sole := props.SoleSource(e)
			return combiners[e.Op] == nil || e.Distinct || len(e.Args) > 0 && (!sole || id != q.From[0].ID)
		}) {
		return nil
	}
	partial := plan.NewSource(plan.MapSelects(union, func(b *plan.Select) *plan.Select {
		src := plan.NewSource(b)
		own := &plan.Select{From: []plan.Source{src}, Grouping: plan.OneGroup}
		for _, e := range q.Out {
			own.Out = append(own.Out, over(e, src.Columns()))
		}
		return own
	}))
	total := &plan.Select{From: []plan.Source{partial}, Grouping: plan.OneGroup}
	for i, e := range q.Out {
		total.Out = append(total.Out, plan.OverRows(combiners[e.Op], false, nil, partial.Column(i)))
	}
	result := q.Copy()
	result.From, result.Grouping = []plan.Source{plan.NewSource(total)}, plan.Ungrouped
	result.Out = result.From[0].Columns()
	for i, e := range q.Out {
		if e.Op == plan.Count {
			result.Out[i] = plan.Call(plan.ToInt, result.Out[i])
		}
	}
	return result
}
