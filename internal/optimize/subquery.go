package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

// inlineSubquery opens a subquery that only joins, filters and projects, so that other rules see its tables:
//
//	a JOIN (SELECT x FROM b WHERE p)  =>  a JOIN b WHERE p
//
// One row of constants is such a subquery too. Under LEFT JOIN the filter would drop rows of a; see inlineOptional.
func inlineSubquery(q *query) *plan.Select {
	for at, src := range q.From {
		if inner := asPlainSelect(src.Rel); inner != nil && !src.Optional {
			return inlined(q.Select, at, inner)
		}
	}
	return nil
}

func asPlainSelect(rel plan.Relation) *plan.Select {
	if v, ok := rel.(*plan.Values); ok && len(v.Rows) == 1 {
		return &plan.Select{Out: v.Rows[0]}
	}
	if s, ok := rel.(*plan.Select); ok && s.Plain() {
		return s
	}
	return nil
}

// inlined returns s with a plain query opened in place of the source at a position.
func inlined(s *plan.Select, at int, inner *plan.Select) *plan.Select {
	return filtered(spliced(s, at, inner.From, func(c *plan.Expr) *plan.Expr { return inner.Out[c.Index] }), inner.Where...)
}

// propagateEmpty removes what cannot have rows:
//
//	t WHERE kind = 1 AND kind = 2  =>  nothing
//	a LEFT JOIN nothing            =>  a, with NULLs
//
// An aggregate without GROUP BY still gives its one row.
func propagateEmpty(q *query) *plan.Select {
	if len(q.From) == 0 {
		return nil
	}
	null := func(c *plan.Expr) *plan.Expr { return plan.Null(c.Type) }
	empty := len(q.Where) > 0 && q.facts().Contradictory
	for at, src := range q.From {
		if isEmpty(src.Rel) || plan.Impossible(src.On) {
			if src.Optional {
				return spliced(q.Select, at, nil, null)
			}
			empty = true
		}
	}
	if !empty {
		return nil
	}
	if q.Grouping != plan.OneGroup {
		return plan.Empty(q.Out)
	}
	s := q.Copy()
	s.Where = []*plan.Expr{plan.False}
	for len(s.From) > 0 {
		s = spliced(s, 0, nil, null)
	}
	return s
}

func isEmpty(rel plan.Relation) bool {
	switch r := rel.(type) {
	case *plan.Select:
		return r.IsEmpty()
	case *plan.Closure:
		return r.Seed.IsEmpty()
	case *plan.Values:
		return len(r.Rows) == 0
	}
	return false
}

// propagateConstants compares a subquery's column with the constant that its join partner must equal, for pushFilter to take in:
//
//	a.k = 7 AND a.k = u.k  =>  a.k = 7 AND u.k = 7
//
// The constant must be able to stand for the column, which 1.0 cannot for a numeric that prints as 1.00.
func propagateConstants(q *query) *plan.Select {
	inSubquery := func(e *plan.Expr) bool {
		at := q.Find(e.Source)
		return e.Op == plan.OpColumn && at >= 0 && q.From[at].Table() == nil
	}
	for _, choice := range q.Where {
		if choice.Op != plan.OpEq || choice.Args[0].Op != plan.OpColumn || !choice.Args[1].IsGiven() || !plan.Interchangeable(choice.Args[0], choice.Args[1]) {
			continue
		}
		column := choice.Args[0]
		where, changed := plan.MapList(q.Where, func(cond *plan.Expr) *plan.Expr {
			own, other := props.Sides(cond, column.Source)
			if own == nil || !plan.Same(own, column) || other.IsGiven() || !inSubquery(own) && !inSubquery(other) {
				return cond
			}
			return plan.Eq(other, choice.Args[1])
		})
		if changed {
			result := q.Copy()
			result.Where = plan.Conjuncts(where...)
			return result
		}
	}
	return nil
}

// pushFilter moves a condition on one subquery into its branches, where it often becomes constant:
//
//	(SELECT 1 AS k … UNION ALL SELECT 2 …) WHERE k = 1  =>  the first branch
//
// It stops at LIMIT and at aggregates, which must see the rows that the filter drops.
func pushFilter(q *query) *plan.Select {
	for at, src := range q.From {
		if src.Table() != nil {
			continue
		}
		conds := q.Where
		if src.Optional {
			conds = src.On
		}
		var own, others []*plan.Expr
		for _, c := range conds {
			if id, sole := props.SoleSource(c); sole && id == src.ID && !c.Has(plan.OpExists) && passes(c, src.Rel) {
				own = append(own, c)
			} else {
				others = append(others, c)
			}
		}
		if own == nil {
			continue
		}
		if src.Rel = restricted(src.Rel, plan.And(own...)); src.Rel == nil {
			continue
		}
		return joinedBy(q.Select, at, src, others)
	}
	return nil
}

// passes reports whether a condition on the columns of rel can be tested inside it.
func passes(cond *plan.Expr, rel plan.Relation) bool {
	if v, ok := rel.(*plan.Values); ok {
		return len(v.Rows) > 0 && plan.Holds(over(cond, v.Rows[0])).IsConst()
	}
	branches := plan.Branches(rel)
	return branches != nil && !slices.ContainsFunc(branches, func(b *plan.Select) bool {
		blocked := b.Counts() && (b.Sliced() || b.Grouping != plan.ByOutputs)
		cond.EachColumn(func(c *plan.Expr) { blocked = blocked || b.Out[c.Index].Op.Aggregate })
		return blocked
	})
}

// over returns an expression on one source's columns with values in their place.
func over(e *plan.Expr, values []*plan.Expr) *plan.Expr {
	return e.Substitute(func(c *plan.Expr) *plan.Expr { return values[c.Index] })
}

// restricted returns the rows of rel that satisfy cond, or nil if only the database can tell them.
func restricted(rel plan.Relation, cond *plan.Expr) plan.Relation {
	v, ok := rel.(*plan.Values)
	if !ok {
		return plan.MapSelects(rel, func(b *plan.Select) *plan.Select { return filtered(b, over(cond, b.Out)) })
	}
	kept := &plan.Values{Types: v.Types}
	for _, row := range v.Rows {
		if verdict := plan.Holds(over(cond, row)); verdict == plan.True {
			kept.Rows = append(kept.Rows, row)
		} else if verdict != plan.False {
			return nil
		}
	}
	return kept
}

// pruneColumns drops the outputs of a subquery that nobody reads, that are constant, or that repeat another.
// One that is only unread must stay under DISTINCT or GROUP BY, where it keeps rows apart.
func pruneColumns(q *query) *plan.Select {
	for at, src := range q.From {
		branches := plan.Branches(src.Rel)
		if branches == nil {
			continue
		}
		used := usedColumns(q.Select, src)
		inAll := func(f func(b *plan.Select) bool) bool {
			return !slices.ContainsFunc(branches, func(b *plan.Select) bool { return !f(b) })
		}
		var kept []int
		constants, positions := make([]*plan.Expr, len(used)), make([]int, len(used))
		for i, first := range branches[0].Out {
			positions[i] = slices.IndexFunc(kept, func(k int) bool {
				return inAll(func(b *plan.Select) bool { return plan.Same(b.Out[k], b.Out[i]) })
			})
			switch {
			case positions[i] >= 0:
			case (first.IsNull() || first.IsConst() && (!src.Optional || !used[i])) && inAll(func(b *plan.Select) bool { return plan.Same(b.Out[i], first) }):
				constants[i] = first
			case used[i] || !inAll(func(b *plan.Select) bool {
				return !b.Distinct && (b.Grouping == plan.Ungrouped || b.Out[i].Op.Aggregate)
			}):
				positions[i], kept = len(kept), append(kept, i)
			}
		}
		if len(kept) == len(used) {
			continue
		}
		src.Rel = plan.MapSelects(src.Rel, func(b *plan.Select) *plan.Select {
			narrow := b.Copy()
			narrow.Out = make([]*plan.Expr, len(kept))
			for i, k := range kept {
				narrow.Out[i] = b.Out[k]
			}
			return narrow
		})
		return spliced(q.Select, at, []plan.Source{src}, func(c *plan.Expr) *plan.Expr {
			if constants[c.Index] != nil {
				return constants[c.Index]
			}
			return src.Column(positions[c.Index])
		})
	}
	return nil
}
