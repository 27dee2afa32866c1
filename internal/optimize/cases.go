package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

// mergeCases reads a table once for branches that each pick one value of a column and differ only in constants:
//
//	SELECT id, 1 FROM t WHERE k = 'a' UNION ALL SELECT id, 2 FROM t WHERE k = 'b'
//	=>  SELECT id, CASE WHEN k = 'a' THEN 1 ELSE 2 END FROM t WHERE k IN ('a', 'b')
//
// No row is in two of them, so duplicates are kept.
func mergeCases(q *query) *plan.Select {
	return changeUnion(q, func(branches []*plan.Select) []*plan.Select {
		if len(branches) > mostCompared {
			return nil
		}
		// Without its constant outputs and its first choice of a value, a branch is the same as its like.
		skeletons, choices := make([]*plan.Select, len(branches)), make([]*plan.Expr, len(branches))
		for i, b := range branches {
			skeletons[i] = &plan.Select{Distinct: true} // alike to none
			if at := slices.IndexFunc(b.Where, isChoice); at >= 0 && len(b.From) == 1 && b.Plain() {
				skeletons[i], choices[i] = b.Copy(), b.Where[at]
				skeletons[i].Where = slices.Delete(slices.Clone(b.Where), at, at+1)
				skeletons[i].Out, _ = plan.MapList(append(slices.Clip(b.Out), choices[i].Args[0]), func(e *plan.Expr) *plan.Expr {
					if e.IsConst() {
						return plan.True
					}
					return e
				})
			}
		}
		var merged []*plan.Select
		for _, group := range props.Alike(skeletons) {
			if one := byCases(pick(branches, group), pick(skeletons, group), pick(choices, group)); one != nil {
				merged = append(merged, one)
			} else {
				merged = append(merged, pick(branches, group)...)
			}
		}
		if len(merged) == len(branches) {
			return nil
		}
		return merged
	})
}

func isChoice(cond *plan.Expr) bool {
	return cond.Op == plan.OpEq && cond.Args[0].Op == plan.OpColumn && cond.Args[1].IsConst() && plan.Interchangeable(cond.Args[0], cond.Args[1]) &&
		plan.Interchangeable(cond.Args[1], cond.Args[1])
}

// byCases returns one query for branches with alike skeletons, or nil if their filters differ or their choices repeat.
func byCases(branches, skeletons []*plan.Select, choices []*plan.Expr) *plan.Select {
	if len(branches) < 2 {
		return nil
	}
	first := branches[0]
	tests := make([]*plan.Expr, len(branches))
	for i := range branches {
		tests[i] = plan.Eq(choices[0].Args[0], choices[i].Args[1])
		filters := spliced(skeletons[i], 0, nil, func(c *plan.Expr) *plan.Expr { return c.Moved(first.From[0].ID, c.Index) }).Where
		if plan.Contains(tests[:i], tests[i]) || !slices.EqualFunc(filters, skeletons[0].Where, plan.Same) {
			return nil
		}
	}
	merged := filtered(skeletons[0], plan.Or(tests...))
	merged.Out = slices.Clone(first.Out)
	for column, e := range first.Out {
		if e.IsConst() {
			var arms []*plan.Expr
			for i, b := range branches {
				arms = append(arms, tests[i], b.Out[column])
			}
			merged.Out[column] = plan.Case(slices.Delete(arms, len(arms)-2, len(arms)-1)...)
		}
	}
	return merged
}
