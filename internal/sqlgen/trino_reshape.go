package sqlgen

import (
	"fmt"
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
)

// largestExpression bounds the nodes of an expression, as Trino compiles each into one method of limited size.
const largestExpression = 4000

// reshaped returns the plan without Lets, and with its subqueries in the forms that Trino can turn into joins.
func (t *trino) reshaped(q *plan.Select) *plan.Select {
	if t.err != nil {
		return q
	}
	q = q.MapSources(func(src plan.Source) plan.Relation {
		if _, recursive := src.Rel.(*plan.Closure); recursive {
			t.fail(leftover("Trino bounds the depth of recursion"))
			return src.Rel
		}
		return plan.MapSelects(src.Rel, t.reshaped)
	})
	if q.Grouping != plan.Ungrouped && slices.ContainsFunc(q.Out, needsSubquery) {
		q = withInputApart(q)
		return q.MapSources(func(src plan.Source) plan.Relation { return t.withOwnReshaped(src.Rel.(*plan.Select)) })
	}
	return t.withOwnReshaped(q)
}

// needsSubquery reports whether an output of a grouped query has more than columns and constants.
// Trino does not recognise a key, or take an argument, that holds a subquery or a lambda.
func needsSubquery(e *plan.Expr) bool {
	if e.Op.Aggregate {
		return slices.ContainsFunc(e.Args, needsSubquery)
	}
	return e.Op != plan.OpColumn && !e.IsConst()
}

func (t *trino) withOwnReshaped(q *plan.Select) *plan.Select {
	q = q.MapExprs(func(e *plan.Expr) *plan.Expr { return t.expanded(e, nil, q) })
	for _, src := range q.From {
		for _, cond := range src.On {
			if cond.Has(plan.OpExists) && isCorrelated(cond) {
				t.fail(ErrCorrelated)
			}
		}
	}
	return q
}

// ErrCorrelated is the plan.ErrLeftover for a subquery that Trino could not run.
var ErrCorrelated = fmt.Errorf("%w: Trino cannot turn a correlated subquery into a join", plan.ErrLeftover)

// expanded puts each value of a Let in the place of its name. Trino finds the common parts again.
func (t *trino) expanded(e *plan.Expr, names map[plan.Hash]*plan.Expr, in *plan.Select) *plan.Expr {
	if t.err != nil {
		return e
	}
	switch e.Op {
	case plan.OpName:
		return names[e.Hash()]
	case plan.OpExists:
		return t.exists(e.Query, in)
	case plan.Let:
		inner := make(map[plan.Hash]*plan.Expr, len(names)+len(e.Args)/2)
		for name, value := range names {
			inner[name] = value
		}
		for pair := range slices.Chunk(e.Args[1:], 2) {
			inner[pair[0].Hash()] = t.expanded(pair[1], names, in)
		}
		if e = t.expanded(e.Args[0], inner, in); e.Size() > largestExpression {
			t.fail(leftover("the SQL for an expression would be too long"))
		}
		return e
	}
	return e.MapArgs(func(arg *plan.Expr) *plan.Expr { return t.expanded(arg, names, in) })
}

// exists returns a test that q has a row. Trino lets a subquery see only the query just around it,
// and only from conditions in its own WHERE that have no subquery.
func (t *trino) exists(q, in *plan.Select) *plan.Expr {
	q = pulledUp(q)
	if len(q.From) == 1 && len(q.Where) == 0 && !q.From[0].Optional && !q.Counts() && !isClosed(q) {
		if branches := plan.Branches(q.From[0].Rel); branches != nil {
			tests := make([]*plan.Expr, len(branches))
			for i, branch := range branches {
				tests[i] = t.expanded(plan.Exists(branch), nil, in)
			}
			return plan.Or(tests...)
		}
	}
	if q = t.reshaped(q); isClosed(q) {
		return plan.Exists(q)
	}
	rest := q.Copy()
	rest.Where = nil
	for _, cond := range q.Where {
		outer := freeColumns(cond, q)
		if len(outer) > 0 && cond.Has(plan.OpExists) || slices.ContainsFunc(outer, func(c *plan.Expr) bool { return in.Find(c.Source) < 0 }) {
			t.fail(ErrCorrelated)
		}
	}
	if q.Counts() || !isClosed(rest) {
		t.fail(ErrCorrelated)
	}
	// A join's own conditions stay inside, as only WHERE may look outside.
	local := &plan.Select{From: q.From}
	src, test := plan.NewSource(local), &plan.Select{}
	for _, cond := range q.Where {
		if len(freeColumns(cond, q)) == 0 {
			local.Where = append(local.Where, cond)
		} else {
			test.Where = append(test.Where, exported(cond, local, src))
		}
	}
	test.From = []plan.Source{src}
	return plan.Exists(test)
}

// exported returns e over the outputs of src, whose query is q, and adds those that it needs.
func exported(e *plan.Expr, q *plan.Select, src plan.Source) *plan.Expr {
	return e.Substitute(func(c *plan.Expr) *plan.Expr {
		if q.Find(c.Source) < 0 {
			return c
		}
		at := slices.IndexFunc(q.Out, func(out *plan.Expr) bool { return plan.Same(out, c) })
		if at < 0 {
			at, q.Out = len(q.Out), append(q.Out, c)
		}
		return c.Moved(src.ID, at)
	})
}

// pulledUp takes a query of which only the existence of rows matters, and merges into it the subqueries in
// FROM that look outside it, as far as they are joins.
func pulledUp(q *plan.Select) *plan.Select {
	if q.Counts() {
		return q
	}
	q = &plan.Select{From: q.From, Where: q.Where}
	for at, src := range q.From {
		inner, ok := src.Rel.(*plan.Select)
		if !ok || src.Optional || inner.Counts() || isClosed(inner) {
			continue
		}
		inner = inner.Renamed()
		merged := &plan.Select{From: slices.Concat(inner.From, q.From[:at], q.From[at+1:]), Where: slices.Concat(q.Where, inner.Where)}
		return pulledUp(merged.Substitute(func(c *plan.Expr) *plan.Expr {
			if c.Source == src.ID {
				return inner.Out[c.Index]
			}
			return c
		}))
	}
	return q
}

// freeColumns lists the columns of e that belong neither to the query in, which may be nil, nor to a subquery of e.
func freeColumns(e *plan.Expr, in *plan.Select) (free []*plan.Expr) {
	var expr func(e *plan.Expr, s *scope)
	var query func(q *plan.Select, outer *scope)
	expr = func(e *plan.Expr, s *scope) {
		switch e.Op {
		case plan.OpColumn:
			for s != nil && s.Find(e.Source) < 0 {
				s = s.outer
			}
			if s == nil {
				free = append(free, e)
			}
		case plan.OpExists:
			query(e.Query, s)
		default:
			e.MapArgs(func(arg *plan.Expr) *plan.Expr { expr(arg, s); return arg })
		}
	}
	query = func(q *plan.Select, outer *scope) {
		q.EachExpr(func(e *plan.Expr) { expr(e, &scope{Select: q, outer: outer}) })
		for _, src := range q.From {
			for _, inner := range plan.Selects(src.Rel) {
				query(inner, outer)
			}
		}
	}
	if in == nil {
		expr(e, nil)
	} else {
		expr(e, &scope{Select: in})
	}
	return free
}

func isClosed(q *plan.Select) bool { return len(freeColumns(plan.Exists(q), nil)) == 0 }

// isCorrelated reports whether a subquery of e looks outside itself.
func isCorrelated(e *plan.Expr) bool {
	if e.Op == plan.OpExists {
		return !isClosed(e.Query)
	}
	return slices.ContainsFunc(e.Args, isCorrelated)
}
