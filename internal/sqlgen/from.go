package sqlgen

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/plan"
)

// from prints the FROM clause and returns the conditions that it left for WHERE.
//
// PostgreSQL keeps the written order of a long join, so each source follows one that it is joined to.
func (g *generator) from(sql *strings.Builder, q *plan.Select) (where []*plan.Expr) {
	if len(q.From) == 0 {
		return q.Where
	}
	uses := make([][]int, len(q.Where)) // the positions of the sources that each condition mentions
	for i, cond := range q.Where {
		cond.EachColumn(func(c *plan.Expr) {
			if at := q.Find(c.Source); at >= 0 && !slices.Contains(uses[i], at) {
				uses[i] = append(uses[i], at)
			}
		})
	}
	placed, printed := make([]bool, len(q.From)), make([]bool, len(q.Where))
	// joins returns the conditions that tie a source to those placed.
	joins := func(at int) (conds []int) {
		for i, sources := range uses {
			waits := func(other int) bool { return other != at && !placed[other] }
			if len(sources) > 1 && slices.Contains(sources, at) && !slices.ContainsFunc(sources, waits) && !q.Where[i].Has(plan.OpExists) {
				conds = append(conds, i)
			}
		}
		return conds
	}
	sql.WriteString(g.newline() + "FROM ")
	required := 0
	for ; ; required++ {
		next, conds := -1, []int(nil)
		for at, src := range q.From {
			if !placed[at] && !src.Optional && conds == nil {
				if own := joins(at); next < 0 || own != nil {
					next, conds = at, own
				}
			}
		}
		if next < 0 {
			break
		}
		var on []*plan.Expr
		for _, i := range conds {
			on, printed[i] = append(on, q.Where[i]), true
		}
		if on != nil {
			sql.WriteString(g.newline() + "JOIN ")
		} else if required > 0 {
			sql.WriteString(g.newline() + "CROSS JOIN ")
		}
		g.source(sql, q.From[next])
		if on != nil {
			sql.WriteString(" ON " + g.conjunction(on))
		}
		placed[next] = true
	}
	if required == 0 {
		sql.WriteString("(SELECT 1) " + g.invent("t"))
	}
	for _, src := range q.From {
		if src.Optional {
			sql.WriteString(g.newline() + "LEFT JOIN ")
			g.source(sql, src)
			sql.WriteString(" ON " + g.conjunction(src.On))
		}
	}
	for i, cond := range q.Where {
		if !printed[i] {
			where = append(where, cond)
		}
	}
	return where
}

// withIndexableUnions moves the filters of a joined union of single tables out of its branches, as one more column.
// PostgreSQL puts them back, but only for branches without WHERE does it consider looking up each joined row by index.
func withIndexableUnions(q *plan.Select) *plan.Select {
	for at, src := range q.From {
		union, ok := src.Rel.(*plan.Union)
		if !ok || !isJoined(q, src) || slices.ContainsFunc(union.Branches, func(b *plan.Select) bool { return !b.IsScan() }) ||
			!slices.ContainsFunc(union.Branches, func(b *plan.Select) bool { return len(b.Where) > 0 }) {
			continue
		}
		src.Rel = plan.MapSelects(union, func(b *plan.Select) *plan.Select {
			return &plan.Select{From: b.From, Out: append(slices.Clip(b.Out), plan.And(b.Where...))}
		})
		wanted := src.Column(plan.Width(union))
		q = q.Copy()
		if q.From = slices.Clone(q.From); src.Optional {
			src.On = append(slices.Clip(src.On), wanted)
		} else {
			q.Where = append(slices.Clip(q.Where), wanted)
		}
		q.From[at] = src
	}
	return q
}

func isJoined(q *plan.Select, src plan.Source) bool {
	return src.Optional || slices.ContainsFunc(q.Where, func(c *plan.Expr) bool { return c.Op == plan.OpEq && c.Mentions(src.ID) })
}

// withOwnAggregates passes a query's input through a subquery if some aggregate reads only the columns
// of an enclosing query, to which SQL would otherwise give it.
func withOwnAggregates(q *plan.Select) *plan.Select {
	if !slices.ContainsFunc(q.Out, func(e *plan.Expr) bool {
		own, outer := false, false
		if e.Op.Aggregate {
			e.EachColumn(func(c *plan.Expr) { own, outer = own || q.Find(c.Source) >= 0, true })
		}
		return outer && !own
	}) {
		return q
	}
	return withInputApart(q)
}

// withInputApart computes the keys and the arguments of a grouped query's aggregates in a subquery.
func withInputApart(q *plan.Select) *plan.Select {
	input := &plan.Select{From: q.From, Where: q.Where}
	src := plan.NewSource(input)
	grouped := q.Copy()
	grouped.From, grouped.Where = []plan.Source{src}, nil
	grouped.Out, _ = plan.MapList(q.Out, func(e *plan.Expr) *plan.Expr {
		passed := func(value *plan.Expr) *plan.Expr {
			if value.IsConst() {
				return value
			}
			input.Out = append(input.Out, value)
			return src.Column(len(input.Out) - 1)
		}
		if e.Op.Aggregate {
			return e.MapArgs(passed)
		}
		return passed(e)
	})
	return grouped
}
