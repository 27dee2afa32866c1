package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

// mergeSelfJoin reads a table once where several triple patterns each scanned it:
//
//	emp(id:x, name:n) JOIN emp(id:x, dept:d)  =>  emp(id:x, name:n, dept:d)
//
// Sound when the scans agree on a whole key: each row then pairs with itself alone. The equality
// becomes a test that the key is not NULL, since the join would drop such a row.
func mergeSelfJoin(q *query) *plan.Select {
	if len(q.From) < 2 {
		return nil
	}
	var kept []plan.Source
	var merged map[plan.ID]plan.ID
	for _, src := range q.From {
		same := slices.IndexFunc(kept, func(k plan.Source) bool {
			return k.Rel == src.Rel && !k.Optional && !src.Optional && q.facts().SameRow(k, src)
		})
		if same < 0 {
			kept = append(kept, src)
			continue
		}
		if merged == nil {
			merged = map[plan.ID]plan.ID{}
		}
		merged[src.ID] = kept[same].ID
	}
	if merged == nil {
		return nil
	}
	result := q.Copy()
	result.From = kept
	return result.Substitute(func(c *plan.Expr) *plan.Expr {
		if id, ok := merged[c.Source]; ok {
			return c.Moved(id, c.Index)
		}
		return c
	})
}

// foldScan drops a scan that another of the same relation can stand in for, where duplicates do not count:
//
//	SELECT DISTINCT a.x FROM t a JOIN t b ON a.k = b.k  =>  SELECT DISTINCT a.x FROM t a WHERE a.k IS NOT NULL
//
// It needs no key, but b must not add an output or a test of its own.
func foldScan(q *query) *plan.Select {
	if len(q.From) < 2 || !q.joinsAsSet() {
		return nil
	}
	for at, drop := range slices.Backward(q.From) {
		for _, keep := range q.From {
			if keep.ID != drop.ID && keep.Rel == drop.Rel && !keep.Optional && !drop.Optional && q.facts().Absorbs(q.Select, keep.ID, drop.ID) {
				return spliced(q.Select, at, nil, func(c *plan.Expr) *plan.Expr { return c.Moved(keep.ID, c.Index) })
			}
		}
	}
	return nil
}

// removeForeignKeyJoin drops a parent table of which only the referenced key is read:
//
//	core JOIN well ON core.well = well.id  =>  core WHERE core.well IS NOT NULL
//
// The foreign key promises exactly one parent for each child without a NULL.
func removeForeignKeyJoin(q *query) *plan.Select {
	if len(q.From) < 2 {
		return nil
	}
	for _, child := range q.From {
		if child.Optional || child.Table() == nil {
			continue
		}
		for _, key := range child.Table().ForeignKeys {
			for at, parent := range q.From {
				if parent.Table() != key.Parent || parent.Optional || parent.ID == child.ID {
					continue
				}
				values := make([]*plan.Expr, len(key.Parent.Columns))
				joined := true
				for i, column := range key.Columns {
					own, other := child.Column(column), parent.Column(key.ParentColumns[i])
					values[other.Index], joined = own, joined && q.facts().Number(own) == q.facts().Number(other)
				}
				has := func(i int) bool { return values[i] != nil }
				if joined && props.UniqueOn(parent.Rel, has, has) && replaceable(q.Select, parent, values) {
					return spliced(q.Select, at, nil, func(c *plan.Expr) *plan.Expr { return values[c.Index] })
				}
			}
		}
	}
	return nil
}

// replaceable reports whether values has a stand-in for each column of src that s uses.
// The user's own SQL may depend on a column's exact type, as in overflowing a smallint.
func replaceable(s *plan.Select, src plan.Source, values []*plan.Expr) bool {
	ok := true
	var check func(e *plan.Expr, inRaw bool)
	check = func(e *plan.Expr, inRaw bool) {
		switch {
		case e.Op == plan.OpColumn && e.Source == src.ID:
			value := values[e.Index]
			ok = ok && value != nil && (!inRaw || e.Declared != nil && value.Declared != nil && e.Declared.Type == value.Declared.Type)
		case e.Op == plan.OpExists || e.Extra != nil && len(e.Order) > 0:
			e.EachColumn(func(c *plan.Expr) { check(c, inRaw) })
		default:
			for _, a := range e.Args {
				check(a, inRaw || e.Op == plan.OpRaw)
			}
		}
	}
	s.EachExpr(func(e *plan.Expr) { check(e, false) })
	return ok
}

// removeImpliedSource drops a table or a union that only tests what the rest of the join already promises:
//
//	core JOIN (SELECT id FROM well UNION ALL SELECT id FROM plan) u ON u.id = core.well  =>  core
//
// Here a foreign key puts each core's well in the first branch. The second might hold it too and
// repeat the row, so duplicates must not count. A filter on u.id goes to core.well.
func removeImpliedSource(q *query) *plan.Select {
	if len(q.From) < 2 || !q.joinsAsSet() {
		return nil
	}
	for at, src := range slices.Backward(q.From) {
		if src.Optional || !mayBeImplied(q.Select, src) {
			continue
		}
		values := standIns(q.Select, src)
		rest := q.Copy()
		src, rest.Where = withoutSharedFilters(src, values)
		probe := &plan.Select{From: []plan.Source{src}}
		for _, c := range q.Where {
			if id, sole := props.SoleSource(c); sole && id == src.ID && !replaceable(&plan.Select{Where: []*plan.Expr{c}}, src, values) {
				probe.Where = append(probe.Where, c)
			} else {
				rest.Where = append(rest.Where, c)
			}
		}
		if !replaceable(rest, src, values) {
			continue
		}
		rest = spliced(rest, at, nil, func(c *plan.Expr) *plan.Expr { return values[c.Index] })
		test := &plan.Select{From: rest.From, Where: rest.Where}
		for i, value := range values {
			if value != nil {
				probe.Out, test.Out = append(probe.Out, src.Column(i)), append(test.Out, value)
			}
		}
		if implies(test, opened(probe, 0)) {
			return rest
		}
	}
	return nil
}

// withoutSharedFilters undoes pushFilter for the conditions that all branches of src put on columns with stand-ins.
func withoutSharedFilters(src plan.Source, values []*plan.Expr) (_ plan.Source, shared []*plan.Expr) {
	branches := plan.Branches(src.Rel)
	if branches == nil || slices.ContainsFunc(branches, func(b *plan.Select) bool { return b.Counts() || len(b.Where) == 0 }) {
		return src, nil
	}
	for _, cond := range branches[0].Where {
		if cond.Op != plan.Less && cond.Op != plan.LessEqual {
			continue // equalities with constants reach the other sources anyway
		}
		whole := true
		outside := cond.Substitute(func(c *plan.Expr) *plan.Expr {
			i := slices.IndexFunc(branches[0].Out, func(e *plan.Expr) bool { return plan.Same(e, c) })
			if whole = whole && i >= 0 && values[i] != nil; !whole {
				return c
			}
			return src.Column(i)
		})
		if whole && !cond.Has(plan.OpRaw) && !slices.ContainsFunc(branches, func(b *plan.Select) bool { return !plan.Contains(b.Where, over(outside, b.Out)) }) {
			shared = append(shared, outside)
		}
	}
	if shared != nil {
		src.Rel = plan.MapSelects(src.Rel, func(b *plan.Select) *plan.Select {
			inside, _ := plan.MapList(shared, func(c *plan.Expr) *plan.Expr { return over(c, b.Out) })
			b = b.Copy()
			b.Where = slices.DeleteFunc(slices.Clone(b.Where), func(c *plan.Expr) bool { return plan.Contains(inside, c) })
			return b
		})
	}
	return src, shared
}

// mayBeImplied is a quick necessary test: each column of src that gives an output is equated
// with something, and some other source could lead to its table.
func mayBeImplied(s *plan.Select, src plan.Source) bool {
	equated := true
	for _, e := range s.Out {
		e.EachColumn(func(c *plan.Expr) {
			equated = equated && (c.Source != src.ID || slices.ContainsFunc(s.Where, func(cond *plan.Expr) bool {
				return cond.Op == plan.OpEq && plan.Contains(cond.Args, c)
			}))
		})
	}
	return equated && (src.Table() == nil || slices.ContainsFunc(s.From, func(other plan.Source) bool {
		return other.ID != src.ID && (other.Table() == nil || other.Rel == src.Rel || len(other.Table().ForeignKeys) > 0)
	}))
}

// standIns returns, for each column of src, a value of the query's other sources that Where equates it with, or nil.
func standIns(s *plan.Select, src plan.Source) []*plan.Expr {
	values := make([]*plan.Expr, plan.Width(src.Rel))
	for _, c := range s.Where {
		own, other := props.Sides(c, src.ID)
		if own != nil && values[own.Index] == nil && !other.IsGiven() && !other.Mentions(src.ID) {
			values[own.Index] = other
		}
	}
	return values
}

// opened returns queries whose sets of rows add up to that of s, one for each branch of the source at a position.
func opened(s *plan.Select, at int) []*plan.Select {
	branches := plan.Branches(s.From[at].Rel)
	if branches == nil || s.From[at].Optional || slices.ContainsFunc(branches, (*plan.Select).Counts) {
		return []*plan.Select{s}
	}
	cases := make([]*plan.Select, len(branches))
	for i, b := range branches {
		cases[i] = inlined(s, at, b)
	}
	return cases
}

// mostCases bounds the branches of a union that are gone through one by one.
const mostCases = 16

// implies reports whether each row of s is a row of one of the alternatives.
func implies(s *plan.Select, alternatives []*plan.Select) bool {
	direct := func(s *plan.Select) bool {
		facts := props.Of(s.From, s.Where)
		return facts.Contradictory || slices.ContainsFunc(alternatives, func(a *plan.Select) bool { return facts.Imply(a, s.Out) })
	}
	if direct(s) {
		return true
	}
	for at, src := range s.From {
		if n := len(plan.Branches(src.Rel)); n > 0 && n <= mostCases && !src.Optional && isJoinedOn(s, src.ID) {
			if !slices.ContainsFunc(plan.Branches(src.Rel), func(b *plan.Select) bool { return b.Counts() || !direct(inlined(s, at, b)) }) {
				return true
			}
		}
	}
	return false
}

// isJoinedOn reports whether a source gives one of the outputs of s, or is equated with one.
func isJoinedOn(s *plan.Select, id plan.ID) bool {
	return usedBeyondWhere(s, id) || slices.ContainsFunc(s.Where, func(c *plan.Expr) bool {
		own, other := props.Sides(c, id)
		return own != nil && plan.Contains(s.Out, other)
	})
}
