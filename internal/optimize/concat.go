package optimize

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

// splitConcatenations joins on the parts of an ambiguous template where the data turns out not to be ambiguous:
//
//	a JOIN b ON a.x || '-' || a.y = b.x || '-' || b.y
//	=>  (a JOIN b ON a.x = b.x AND a.y = b.y  WHERE no y holds a '-')  UNION ALL  (the join as it was  WHERE some y does)
//
// Without a '-' in any y the last one marks the border, so keys, indexes and statistics apply again.
// ('p-q', 'r') and ('p', 'q-r') are why the test is needed. It runs in the same statement, so on the
// same data, and the database skips the branch that it rules out.
func splitConcatenations(q *query) *plan.Select {
	isFallback := func(c *plan.Expr) bool { return c.Op == plan.Fallback }
	splits := func(c *plan.Expr) bool { return (&splitter{query: q.Select}).equality(c) != nil }
	if !slices.ContainsFunc(q.Where, splits) || slices.ContainsFunc(q.Where, isFallback) || readsFrontier(q.Select) || isCorrelated(q.Select) {
		return nil
	}
	join, above := q.Select, plan.SelectAll
	if q.Counts() || len(q.OrderBy) > 0 {
		join, above = separated(q.Select)
	}
	sp := &splitter{query: join}
	quick := join.Copy()
	quick.Where, quick.Out = nil, nil
	for _, c := range join.Where {
		if parts := sp.equality(c); parts != nil {
			c = plan.And(parts...)
		}
		quick.Where = append(quick.Where, c)
	}
	// The parts are output in place of their concatenation, so that keys can prove them distinct.
	spell := func(e *plan.Expr, column func(*plan.Expr) *plan.Expr) *plan.Expr {
		if e.Op != plan.OpConcat || !sp.covers(e) {
			return column(e)
		}
		return e.MapArgs(func(part *plan.Expr) *plan.Expr {
			if part.IsConst() {
				return part
			}
			return column(part)
		})
	}
	for _, e := range join.Out {
		spell(e, func(part *plan.Expr) *plan.Expr { quick.Out = append(quick.Out, part); return part })
	}
	ambiguous := plan.Or(sp.doubts...)
	src := plan.NewSource(filtered(quick, plan.Not(ambiguous)))
	spelled, next := &plan.Select{From: []plan.Source{src}}, 0
	for _, e := range join.Out {
		spelled.Out = append(spelled.Out, spell(e, func(*plan.Expr) *plan.Expr { next++; return src.Column(next - 1) }))
	}
	if ambiguous == plan.False {
		return above(spelled)
	}
	return above(&plan.Union{Branches: []*plan.Select{spelled, filtered(join, plan.Call(plan.Fallback, ambiguous))}})
}

// splitter collects what must be checked of the data.
type splitter struct {
	query *plan.Select
	// doubts are true if some value of a column could make a concatenation ambiguous.
	doubts  []*plan.Expr
	checked []border
}

// border is a column whose values follow some text in a concatenation.
type border struct {
	table  *catalog.Table
	column int
	after  rune
}

// equality returns the equalities of the parts of two like concatenations, or nil if cond is no such equality.
func (sp *splitter) equality(cond *plan.Expr) []*plan.Expr {
	if cond.Op != plan.OpEq || cond.Args[0].Op != plan.OpConcat || cond.Args[1].Op != plan.OpConcat {
		return nil
	}
	a, b := cond.Args[0], cond.Args[1]
	alike := slices.EqualFunc(a.Args, b.Args, func(x, y *plan.Expr) bool {
		return plan.Same(x, y) || !x.IsConst() && !y.IsConst() && unprinted(x).Type == unprinted(y).Type
	})
	first, second := sp.borders(a), sp.borders(b)
	if !alike || first == nil || second == nil {
		return nil
	}
	for _, border := range slices.Concat(first, second) {
		if !slices.Contains(sp.checked, border) {
			sp.checked, sp.doubts = append(sp.checked, border), append(sp.doubts, border.doubt())
		}
	}
	parts := make([]*plan.Expr, len(a.Args))
	for i := range parts {
		parts[i] = plan.Eq(a.Args[i], b.Args[i])
	}
	return parts
}

// covers reports whether the checks so far make a concatenation unambiguous.
func (sp *splitter) covers(concat *plan.Expr) bool {
	borders := sp.borders(concat)
	return borders != nil && !slices.ContainsFunc(borders, func(b border) bool { return !slices.Contains(sp.checked, b) })
}

func unprinted(e *plan.Expr) *plan.Expr {
	if e.Op == plan.Print {
		return e.Args[0]
	}
	return e
}

// borders returns one for each value of a concatenation but the first, or nil unless each is a table's column after some text.
func (sp *splitter) borders(concat *plan.Expr) (borders []border) {
	first := slices.IndexFunc(concat.Args, func(e *plan.Expr) bool { return !e.IsConst() })
	for i := first + 1; i < len(concat.Args); i++ {
		before, part := concat.Args[i-1], unprinted(concat.Args[i])
		if part.IsConst() {
			continue
		}
		at := sp.query.Find(part.Source)
		if !before.IsConst() || part.Op != plan.OpColumn || at < 0 || sp.query.From[at].Table() == nil {
			return nil
		}
		last, _ := utf8.DecodeLastRuneInString(before.Text)
		borders = append(borders, border{table: sp.query.From[at].Table(), column: part.Index, after: last})
	}
	return borders
}

// doubt tests for a value whose start could not be told when reading the concatenation from its end.
func (b border) doubt() *plan.Expr {
	src := plan.NewSource(plan.Table{Table: b.table})
	value := src.Column(b.column)
	var unclear *plan.Expr
	switch {
	case value.Type == catalog.UUID:
		return plan.False // all have one length
	case value.Type == catalog.Date:
		unclear = plan.Not(plan.Eq(plan.Call(plan.Length, plan.Call(plan.Print, value)), plan.Int(int64(len("2000-01-01")))))
	case value.Type == catalog.Int && b.after == '-':
		unclear = plan.Call(plan.Less, value, plan.Int(0))
	case value.Type == catalog.Int && !strings.ContainsRune("0123456789", b.after):
		return plan.False
	default:
		unclear = plan.Call(plan.HasPart, plan.Call(plan.Print, value), plan.Text(string(b.after)))
	}
	return plan.Exists(&plan.Select{From: []plan.Source{src}, Where: []*plan.Expr{unclear}})
}

// isCorrelated reports whether the conditions of s refer to an enclosing query.
func isCorrelated(s *plan.Select) (correlated bool) {
	for _, cond := range s.Where {
		if !cond.Has(plan.OpExists) {
			cond.EachColumn(func(c *plan.Expr) { correlated = correlated || s.Find(c.Source) < 0 })
		}
	}
	return correlated
}
