package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

func withoutDistinct(s *plan.Select) *plan.Select {
	result := s.Copy()
	result.Distinct = false
	return result
}

// dropIgnoredDistinct drops a DISTINCT whose reader ignores duplicates, unless a LIMIT counts its rows.
func dropIgnoredDistinct(q *query) *plan.Select {
	if q.Distinct && q.asSet && !q.Sliced() {
		return withoutDistinct(q.Select)
	}
	return nil
}

// dropProvenDistinct drops a DISTINCT where the outputs fix a key of every source:
//
//	SELECT DISTINCT id, name FROM emp  =>  SELECT id, name FROM emp
//
// A unique column that may be NULL is no such key.
func dropProvenDistinct(q *query) *plan.Select {
	if q.Distinct && props.Given(q.Select, q.facts(), q.Out).FixesAll() {
		return withoutDistinct(q.Select)
	}
	return nil
}

// pushDistinct removes duplicates from the small subqueries of a join instead of from its result:
//
//	SELECT DISTINCT … FROM big JOIN (a UNION ALL b) u  =>  SELECT … FROM big JOIN (SELECT DISTINCT … FROM (a UNION ALL b)) u
//
// The outputs must then fix a key of every source, as for dropProvenDistinct.
func pushDistinct(q *query) *plan.Select {
	if !q.Distinct || len(q.From) < 2 {
		return nil
	}
	known := props.Given(q.Select, q.facts(), q.Out)
	result := withoutDistinct(q.Select)
	for at, src := range q.From {
		if !known.FixesRow(at) && plan.Branches(src.Rel) != nil {
			all := plan.NewSource(src.Rel)
			inner := &plan.Select{From: []plan.Source{all}, Out: all.Columns(), Distinct: true}
			dwarfs := func(other plan.Source) bool {
				return other.Table() != nil && afterFilters(q.Select, other).rows > smallShare*whole(src.Rel).rows
			}
			if !slices.ContainsFunc(q.From, dwarfs) {
				return nil
			}
			result = withRelation(result, at, inner)
		}
	}
	if !props.Given(result, q.facts(), q.Out).FixesAll() {
		return nil
	}
	return result
}

// smallShare says how many times more rows than a subquery some table must give for the subquery to count as small.
const smallShare = 4

// dropKnownTests drops the tests for NULL, and the equalities, that the schema or the other conditions settle:
//
//	WHERE x IS NOT NULL AND x > 1  =>  WHERE x > 1
//
// A NOT NULL column is still NULL in the unmatched rows of a left join.
func dropKnownTests(q *query) *plan.Select {
	result := q.Copy()
	changed := false
	declared := props.Of(q.From, nil)
	result.Where, changed = withoutKnown(q.From, q.Where, declared)
	if !changed && q.Grouping == plan.Ungrouped {
		result.Out, changed = plan.MapList(q.Out, func(e *plan.Expr) *plan.Expr { return settled(e, q.facts) })
	}
	for at := 0; !changed && at < len(q.From); at++ {
		if src := q.From[at]; src.Optional {
			matched := withSource(q.Select, at, plan.Source{ID: src.ID, Rel: src.Rel}).From
			if src.On, changed = withoutKnown(matched, src.On, props.Of(matched, nil)); changed {
				result = withSource(q.Select, at, src)
			}
		}
	}
	if !changed {
		return nil
	}
	return result
}

func withoutKnown(from []plan.Source, conds []*plan.Expr, declared *props.Facts) (_ []*plan.Expr, changed bool) {
	if conds, changed = plan.MapList(conds, func(c *plan.Expr) *plan.Expr { return settled(c, func() *props.Facts { return declared }) }); changed {
		return plan.Conjuncts(conds...), true
	}
	isNullTest := func(c *plan.Expr) bool { return c.Op == plan.OpNotNull }
	if !slices.ContainsFunc(conds, isNullTest) {
		return conds, false
	}
	others := props.Of(from, slices.DeleteFunc(slices.Clone(conds), isNullTest))
	kept := slices.DeleteFunc(slices.Clone(conds), func(c *plan.Expr) bool { return isNullTest(c) && others.Holds(c) })
	return kept, len(kept) < len(conds)
}

// settled returns e with true for the tests for NULL that facts settle.
func settled(e *plan.Expr, facts func() *props.Facts) *plan.Expr {
	switch {
	case e.Op == plan.OpNotNull && facts().Holds(e):
		return plan.True
	case e.Op == plan.OpRaw || len(e.Args) == 0:
		return e
	}
	return e.MapArgs(func(a *plan.Expr) *plan.Expr { return settled(a, facts) })
}
