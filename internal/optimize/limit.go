package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

// largestPushed is the number of rows above which a limit is left where it is: it would save little.
const largestPushed = 1 << 20

// wanted returns how many rows of its one source s reads at most, if it is a limit and no more.
func wanted(s *plan.Select) (rows int64, ok bool) {
	unlimited := &plan.Select{Out: s.Out, Grouping: s.Grouping}
	ok = s.Limited && s.Limit <= largestPushed && s.Offset <= largestPushed && unlimited.Plain() &&
		len(s.From) == 1 && !s.From[0].Optional && len(s.Where) == 0
	return s.Limit + s.Offset, ok
}

func limited(s *plan.Select, rows int64) *plan.Select {
	top := s.Copy()
	top.Limited, top.Limit = true, rows
	return top
}

// pushLimit gives each branch of a subquery the limit, and the order, of the query above it:
//
//	(a UNION ALL b) ORDER BY x LIMIT 5  =>  ((a ORDER BY x LIMIT 5) UNION ALL (b ORDER BY x LIMIT 5)) ORDER BY x LIMIT 5
//
// A filter or DISTINCT in between would need rows that the branches no longer give.
func pushLimit(q *query) *plan.Select {
	rows, ok := wanted(q.Select)
	if !ok || q.Distinct || plan.Branches(q.From[0].Rel) == nil || slices.ContainsFunc(q.OrderBy, func(o plan.Order) bool {
		id, sole := props.SoleSource(o.Key)
		return !sole || id != q.From[0].ID || o.Key.Has(plan.OpExists)
	}) {
		return nil
	}
	pushed := plan.MapSelects(q.From[0].Rel, func(b *plan.Select) *plan.Select {
		// PostgreSQL stops a bare scan by itself.
		if b.Counts() || len(q.OrderBy) > 0 && b.Distinct || len(q.OrderBy) == 0 && b.IsScan() {
			return b
		}
		top := limited(b, rows)
		for _, o := range q.OrderBy {
			top.OrderBy = append(top.OrderBy, plan.Order{Key: over(o.Key, b.Out), Descending: o.Descending})
		}
		return top
	})
	if pushed == q.From[0].Rel {
		return nil
	}
	return withRelation(q.Select, 0, pushed)
}

// limitBeforeDistinct lets DISTINCT with a LIMIT stop reading a union:
//
//	SELECT DISTINCT * FROM (a UNION ALL b) LIMIT 5  =>  SELECT DISTINCT * FROM ((DISTINCT a UNION ALL DISTINCT b) LIMIT 10) LIMIT 5
//
// A row then comes at most once from each branch, so any ten rows hold five different ones.
// That needs all the union's columns in the output.
func limitBeforeDistinct(q *query) *plan.Select {
	rows, ok := wanted(q.Select)
	if !ok || !q.Distinct {
		return nil
	}
	union, ok := q.From[0].Rel.(*plan.Union)
	if !ok || slices.ContainsFunc(union.Branches, (*plan.Select).Counts) ||
		slices.ContainsFunc(q.From[0].Columns(), func(c *plan.Expr) bool { return !plan.Contains(q.Out, c) }) {
		return nil
	}
	sets := plan.MapSelects(union, func(b *plan.Select) *plan.Select {
		set := b.Copy()
		set.Distinct = true
		return set
	})
	return withRelation(q.Select, 0, limited(plan.SelectAll(sets), rows*int64(len(union.Branches))))
}
