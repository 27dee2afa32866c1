package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

// useOuterRow lets an EXISTS read the row that the enclosing query already has:
//
//	emp a WHERE NOT EXISTS (emp b WHERE b.id = a.id AND b.pay > 0)  =>  emp a WHERE (a.pay > 0) IS NOT TRUE
//
// As for mergeSelfJoin, the two must agree on a whole key.
func useOuterRow(q *query) *plan.Select {
	var inExpr func(e *plan.Expr) *plan.Expr
	inExpr = func(e *plan.Expr) *plan.Expr {
		if e.Op != plan.OpExists || !e.Query.Plain() {
			return e.MapArgs(inExpr)
		}
		for at, inner := range e.Query.From {
			for _, outer := range q.From {
				if inner.Rel == outer.Rel && !inner.Optional && props.Of(e.Query.From, e.Query.Where).SameRow(outer, inner) {
					return plan.Exists(spliced(e.Query, at, nil, func(c *plan.Expr) *plan.Expr { return c.Moved(outer.ID, c.Index) }))
				}
			}
		}
		return e
	}
	if where, changed := plan.MapList(q.Where, inExpr); changed {
		result := q.Copy()
		result.Where = plan.Conjuncts(where...)
		return result
	}
	return nil
}

// settleExists decides an EXISTS whose row the enclosing join already promises:
//
//	core c WHERE NOT EXISTS (core d WHERE d.well = c.well) AND c.well IS NOT NULL  =>  nothing
//
// This is how a rewriting's further answers vanish when the mappings give them anyway.
func settleExists(q *query) *plan.Select {
	where, changed := plan.MapList(q.Where, func(cond *plan.Expr) *plan.Expr {
		test := cond
		if cond.Op == plan.OpNot {
			test = cond.Args[0]
		}
		if test.Op == plan.OpExists && q.facts().Imply(test.Query, nil) {
			return plan.Bool(test == cond)
		}
		return cond
	})
	if !changed {
		return nil
	}
	result := q.Copy()
	result.Where = plan.Conjuncts(where...)
	return result
}

// joinOnReferencedKey joins a subquery on a foreign key, in place of another key of the parent that it only looks up:
//
//	firm f JOIN (SELECT g.name FROM rig JOIN firm g ON rig.firm = g.id) u ON f.name = u.name
//	=>  firm f JOIN (SELECT g.id FROM rig JOIN firm g ON rig.firm = g.id) u ON f.id = u.id
//
// Then removeForeignKeyJoin drops g. Both columns must be keys without NULLs, and nothing else may read u.name.
func joinOnReferencedKey(q *query) *plan.Select {
	for at, src := range q.From {
		branches, conds := plan.Branches(src.Rel), q.Where
		if src.Optional {
			conds = src.On
		}
		for i := 0; branches != nil && i < len(conds); i++ {
			own, other := props.Sides(conds[i], src.ID)
			if own == nil || other.Op != plan.OpColumn || q.Find(other.Source) < 0 || uses(q.Select, own) > 1 {
				continue
			}
			partner := q.From[q.Find(other.Source)]
			key := referencedKey(branches[0], branches[0].Out[own.Index], partner, other.Index)
			if key < 0 || slices.ContainsFunc(branches, func(b *plan.Select) bool { return referencedKey(b, b.Out[own.Index], partner, other.Index) != key }) {
				continue
			}
			src.Rel = plan.MapSelects(src.Rel, func(b *plan.Select) *plan.Select {
				changed := b.Copy()
				changed.Out = slices.Clone(b.Out)
				changed.Out[own.Index] = b.From[b.Find(b.Out[own.Index].Source)].Column(key)
				return changed
			})
			conds = slices.Clone(conds)
			conds[i] = plan.Eq(partner.Column(key), src.Column(own.Index))
			return joinedBy(q.Select, at, src, conds)
		}
	}
	return nil
}

func uses(s *plan.Select, column *plan.Expr) (n int) {
	s.EachExpr(func(e *plan.Expr) {
		e.EachColumn(func(c *plan.Expr) {
			if plan.Same(c, column) {
				n++
			}
		})
	})
	return n
}

// referencedKey returns the key by which s looks up its output e, if that is the given column of the partner's table, or else -1.
func referencedKey(s *plan.Select, e *plan.Expr, partner plan.Source, column int) int {
	at := s.Find(e.Source)
	if e.Op != plan.OpColumn || e.Index != column || at < 0 || s.From[at].Rel != partner.Rel || s.From[at].Optional || s.Counts() || !isSoleKey(partner, column) {
		return -1
	}
	key := lookedUpBy(s, s.From[at])
	if key == column {
		return -1
	}
	return key
}

// isSoleKey reports whether one column identifies each row of a table.
func isSoleKey(src plan.Source, column int) bool {
	only := func(i int) bool { return i == column }
	return src.Table() != nil && plan.Interchangeable(src.Column(column), src.Column(column)) && src.Table().Columns[column].NotNull &&
		props.UniqueOn(src.Rel, only, only)
}

// lookedUpBy returns the key of parent that the conditions of s equate with a foreign key, if they join on no other of its columns, or else -1.
func lookedUpBy(s *plan.Select, parent plan.Source) (key int) {
	key = -1
	for _, cond := range s.Where {
		if _, filter := props.SoleSource(cond); filter || !cond.Mentions(parent.ID) {
			continue
		}
		own, other := props.Sides(cond, parent.ID)
		if own == nil || other.Op != plan.OpColumn || s.Find(other.Source) < 0 || key >= 0 && key != own.Index {
			return -1
		}
		if child := s.From[s.Find(other.Source)].Table(); child != nil && isSoleKey(parent, own.Index) {
			for _, foreign := range child.ForeignKeys {
				if foreign.Parent == parent.Table() && slices.Equal(foreign.Columns, []int{other.Index}) && foreign.ParentColumns[0] == own.Index {
					key = own.Index
				}
			}
		}
	}
	return key
}

// isLookup reports whether s reads a table only to turn a foreign key into another of its keys.
// The query above may yet make that join needless.
func isLookup(s *plan.Select, src plan.Source) bool {
	return len(s.Out) > 0 && !slices.ContainsFunc(s.Out, func(e *plan.Expr) bool { return referencedKey(s, e, src, e.Index) < 0 })
}
