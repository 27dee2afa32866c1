package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

func columnsOf(id plan.ID) func(*plan.Expr) bool {
	return func(e *plan.Expr) bool { return e.Op == plan.OpColumn && e.Source == id }
}

// requireOptional makes a left join an inner one when a filter drops its unmatched rows anyway:
//
//	a LEFT JOIN b ON p WHERE b.x > 1  =>  a JOIN b ON p WHERE b.x > 1
//
// WHERE b.x IS NULL keeps them, and does not count.
func requireOptional(q *query) *plan.Select {
	for at, src := range q.From {
		if src.Optional && slices.ContainsFunc(q.Where, func(c *plan.Expr) bool { return plan.FailsWith(c, columnsOf(src.ID)) }) {
			return filtered(withSource(q.Select, at, plan.Source{ID: src.ID, Rel: src.Rel}), src.On...)
		}
	}
	return nil
}

// removeUnusedOptional drops a left join of which nothing is read. It must match at most one row, unless duplicates do not count.
func removeUnusedOptional(q *query) *plan.Select {
	for at, src := range q.From {
		if !src.Optional || usedBeyondWhere(q.Select, src.ID) || slices.ContainsFunc(q.Where, func(c *plan.Expr) bool { return c.Mentions(src.ID) }) {
			continue
		}
		equated := func(i int) bool { return props.Equated(src, i) }
		if q.joinsAsSet() || props.UniqueOn(src.Rel, equated, equated) {
			return spliced(q.Select, at, nil, nil)
		}
	}
	return nil
}

// inlineOptional opens a left-joined subquery over one source:
//
//	a LEFT JOIN (SELECT k, 1 AS one FROM b WHERE p) ON a.k = k  =>  a LEFT JOIN b ON a.k = b.k AND p
//
// An output such as the 1 would have a value in unmatched rows too, so it is tied to a column that only a match fills.
func inlineOptional(q *query) *plan.Select {
	for at, src := range q.From {
		inner, ok := src.Rel.(*plan.Select)
		if !src.Optional || !ok || !inner.Plain() || len(inner.From) != 1 || inner.From[0].Optional {
			continue
		}
		opened := inner.From[0]
		opened.Optional, opened.On = true, inlined(&plan.Select{From: []plan.Source{src}, Where: src.On}, 0, inner).Where
		var matched *plan.Expr
		out := slices.Clone(inner.Out)
		for i, e := range out {
			if plan.NullWith(e, columnsOf(opened.ID)) {
				continue
			}
			if matched == nil {
				matched = matchTest(opened)
			}
			if ok = matched != nil; !ok {
				break
			}
			if e.Op == plan.OpRaw {
				out[i] = plan.Guarded(e, matched)
			} else {
				out[i] = plan.If(matched, e)
			}
		}
		if ok {
			return spliced(q.Select, at, []plan.Source{opened}, func(c *plan.Expr) *plan.Expr { return out[c.Index] })
		}
	}
	return nil
}

// matchTest returns a condition that holds just where an optional source has a match, or nil if there is none.
func matchTest(src plan.Source) *plan.Expr {
	facts := props.Of([]plan.Source{{ID: src.ID, Rel: src.Rel}}, src.On)
	for i := range plan.Width(src.Rel) {
		if column := src.Column(i); facts.NonNull(column) {
			return plan.NotNull(column)
		}
	}
	return nil
}

// largestRepeated bounds a condition that is repeated for each column, perhaps inside the next such condition.
const largestRepeated = 120

// mergeOptionalRow turns OPTIONAL on the row that is already being read into a nullable column:
//
//	emp a LEFT JOIN emp b ON a.id = b.id AND b.pay > 0  =>  emp a, with CASE WHEN a.pay > 0 THEN a.… END for b's columns
//
// With a whole key equal, no other row can match.
func mergeOptionalRow(q *query) *plan.Select {
	for at, src := range q.From {
		if !src.Optional || src.Table() == nil || plan.And(src.On...).Size() > largestRepeated {
			continue
		}
		var facts *props.Facts
		for _, other := range q.From[:at] {
			if other.Rel != src.Rel {
				continue
			}
			if facts == nil {
				// Where runs after the join, so it may be relied on only as far as it is about the sources before it.
				earlier := slices.DeleteFunc(slices.Clone(q.Where), func(c *plan.Expr) bool {
					return slices.ContainsFunc(q.From[at:], func(later plan.Source) bool { return later.Optional && c.Mentions(later.ID) })
				})
				facts = props.Of(q.From, slices.Concat(earlier, src.On))
			}
			if facts.SameRow(other, src) {
				toOther := func(c *plan.Expr) *plan.Expr { return c.Moved(other.ID, c.Index) }
				cond := plan.And(spliced(&plan.Select{From: []plan.Source{src}, Where: src.On}, 0, nil, toOther).Where...)
				return spliced(q.Select, at, nil, func(c *plan.Expr) *plan.Expr { return plan.If(cond, toOther(c)) })
			}
		}
	}
	return nil
}
