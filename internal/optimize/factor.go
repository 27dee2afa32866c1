package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

// factorCommonTable reads a table once that every branch of a union joins in the same way:
//
//	(a JOIN t ON a.x = t.k) UNION ALL (b JOIN t ON b.y = t.k)  =>  (a UNION ALL b) JOIN t ON … = t.k
//
// It applies where the enclosing query reads t too, as the two scans may then merge.
// The branches must filter t alike and take the same outputs from it.
func factorCommonTable(q *query) *plan.Select {
	for at, src := range q.From {
		union, ok := src.Rel.(*plan.Union)
		if !ok || src.Optional || slices.ContainsFunc(union.Branches, func(b *plan.Select) bool { return !b.Plain() || len(b.From) < 2 }) {
			continue
		}
		for _, common := range union.Branches[0].From {
			if common.Table() == nil || !slices.ContainsFunc(q.From, func(other plan.Source) bool { return other.Rel == common.Rel }) {
				continue
			}
			if factored := factorOut(union, plan.NewSource(common.Rel)); factored != nil {
				return inlined(q.Select, at, factored)
			}
		}
	}
	return nil
}

// share is what one branch does with the common table, in terms of the scan that replaces it.
type share struct {
	out     []*plan.Expr // nil where the rest of the branch gives the output
	filters []*plan.Expr
	joined  []*plan.Expr // the columns that equal the last outputs of the rest
}

func (s share) equal(other share) bool {
	same := func(a, b *plan.Expr) bool { return a == b || a != nil && b != nil && plan.Same(a, b) }
	return slices.EqualFunc(s.out, other.out, same) && slices.EqualFunc(s.filters, other.filters, same) && slices.EqualFunc(s.joined, other.joined, same)
}

func factorOut(union *plan.Union, table plan.Source) *plan.Select {
	var first share
	rests := make([]*plan.Select, len(union.Branches))
	for i, b := range union.Branches {
		own, rest := withoutTable(b, table)
		if rest == nil || i > 0 && !own.equal(first) {
			return nil
		}
		first, rests[i] = own, rest
	}
	src := plan.NewSource(&plan.Union{Branches: rests})
	columns := src.Columns()
	result := &plan.Select{From: []plan.Source{table, src}, Where: first.filters, Out: first.out}
	for i, e := range result.Out {
		if e == nil {
			result.Out[i], columns = columns[0], columns[1:]
		}
	}
	for i, column := range first.joined {
		result.Where = append(result.Where, plan.Eq(column, columns[i]))
	}
	return result
}

// withoutTable takes a branch's use of the table apart from the rest, which is nil if they cannot be parted.
func withoutTable(b *plan.Select, table plan.Source) (own share, rest *plan.Select) {
	at := slices.IndexFunc(b.From, func(src plan.Source) bool { return src.Rel == table.Rel })
	if at < 0 || slices.ContainsFunc(b.From, func(src plan.Source) bool { return src.Optional }) {
		return own, nil
	}
	id := b.From[at].ID
	// moved returns nil for an expression that is not on the table alone.
	moved := func(e *plan.Expr) *plan.Expr {
		if sole, ok := props.SoleSource(e); !ok || sole != id {
			return nil
		}
		return e.Substitute(func(c *plan.Expr) *plan.Expr { return table.Column(c.Index) })
	}
	rest = &plan.Select{From: slices.Delete(slices.Clone(b.From), at, at+1)}
	for _, e := range b.Out {
		if own.out = append(own.out, moved(e)); !e.Mentions(id) {
			rest.Out = append(rest.Out, e)
		} else if own.out[len(own.out)-1] == nil {
			return own, nil
		}
	}
	for _, cond := range b.Where {
		column, other := props.Sides(cond, id)
		switch {
		case !cond.Mentions(id):
			rest.Where = append(rest.Where, cond)
		case moved(cond) != nil:
			own.filters = append(own.filters, moved(cond))
		case column != nil && !other.Mentions(id) && column.Declared.Type.Collation == "":
			own.joined, rest.Out = append(own.joined, moved(column)), append(rest.Out, other)
		default:
			return own, nil
		}
	}
	return own, rest
}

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
