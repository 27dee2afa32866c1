package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

// skipContainedRows keeps a branch from giving the rows that a foreign key puts in another branch:
//
//	(SELECT id FROM well WHERE kind = 1) UNION ALL (SELECT well FROM core)
//	=>  (…) UNION ALL (SELECT well FROM core WHERE NOT kind = 1)
//
// Here (well, kind) references (id, kind). Duplicates must not count, and there are then fewer to remove.
func skipContainedRows(q *query) *plan.Select {
	if !q.joinsAsSet() {
		return nil
	}
	return changeUnion(q, func(branches []*plan.Select) []*plan.Select {
		if len(branches) > mostCompared {
			return nil
		}
		for i, child := range branches {
			if !child.IsScan() {
				continue
			}
			for _, key := range child.From[0].Table().ForeignKeys {
				for _, parent := range branches {
					if cond := containedIf(child, key, parent); cond != nil && !plan.Contains(child.Where, plan.Not(cond)) {
						narrowed := slices.Clone(branches)
						narrowed[i] = filtered(child, plan.Not(cond))
						return narrowed
					}
				}
			}
		}
		return nil
	})
}

// containedIf returns the condition, never NULL, under which a row of child is one of parent, if it compares with constants.
func containedIf(child *plan.Select, key catalog.ForeignKey, parent *plan.Select) *plan.Expr {
	src := child.From[0]
	if !parent.IsScan() || parent.From[0].Table() != key.Parent || key.Parent == src.Table() || len(parent.Where) == 0 ||
		slices.ContainsFunc(parent.Where, func(cond *plan.Expr) bool { return !isChoice(cond) }) {
		return nil
	}
	inKey := true
	onChild := func(e *plan.Expr) *plan.Expr {
		return e.Substitute(func(c *plan.Expr) *plan.Expr {
			at := slices.Index(key.ParentColumns, c.Index)
			if inKey = inKey && c.Source == parent.From[0].ID && at >= 0 && plan.Interchangeable(c, src.Column(key.Columns[at])); !inKey {
				return c
			}
			return src.Column(key.Columns[at])
		})
	}
	out, _ := plan.MapList(parent.Out, onChild)
	conds, _ := plan.MapList(parent.Where, onChild)
	if !inKey || !slices.EqualFunc(out, child.Out, plan.Same) || slices.ContainsFunc(out, func(e *plan.Expr) bool { return e.Has(plan.OpRaw) }) {
		return nil
	}
	facts := props.Of(child.From, slices.Concat(child.Where, conds))
	if facts.Contradictory {
		return nil
	}
	for _, column := range key.Columns {
		if !facts.NonNull(src.Column(column)) {
			conds = append(conds, plan.NotNull(src.Column(column)))
		}
	}
	if cond := plan.IsTrue(plan.And(conds...)); !cond.IsConst() && len(plan.Conjuncts(plan.Not(cond))) == 1 {
		return cond
	}
	return nil
}
