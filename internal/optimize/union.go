package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

// changeUnion applies f, which returns nil to decline, to the branches of the first union that it changes.
func changeUnion(q *query, f func(branches []*plan.Select) []*plan.Select) *plan.Select {
	for at, src := range q.From {
		if union, ok := src.Rel.(*plan.Union); ok {
			if branches := f(union.Branches); branches != nil {
				return withRelation(q.Select, at, plan.UnionOf(branches))
			}
		}
	}
	return nil
}

// flattenUnion drops a union's empty branches, and lifts those of a union directly inside it.
func flattenUnion(q *query) *plan.Select {
	nests := func(b *plan.Select) bool {
		if len(b.From) != 1 || b.From[0].Optional || !b.Plain() {
			return false
		}
		inner, ok := b.From[0].Rel.(*plan.Union)
		return ok && !slices.ContainsFunc(inner.Branches, func(s *plan.Select) bool { return !s.Plain() })
	}
	return changeUnion(q, func(branches []*plan.Select) []*plan.Select {
		if !slices.ContainsFunc(branches, func(b *plan.Select) bool { return b.IsEmpty() || nests(b) }) {
			return nil
		}
		var flat []*plan.Select
		for _, b := range branches {
			if nests(b) {
				flat = append(flat, opened(b, 0)...)
			} else if !b.IsEmpty() {
				flat = append(flat, b)
			}
		}
		if flat == nil {
			return branches[:1]
		}
		return flat
	})
}

// mostCompared bounds the branches that are compared in pairs.
const mostCompared = 128

// dropContainedBranches drops each branch whose rows another has too, foreign keys considered. Duplicates must not count.
//
//	SELECT id FROM well UNION ALL SELECT well FROM core  =>  SELECT id FROM well
func dropContainedBranches(q *query) *plan.Select {
	if !q.joinsAsSet() {
		return nil
	}
	return changeUnion(q, func(branches []*plan.Select) []*plan.Select {
		if len(branches) > mostCompared {
			return nil
		}
		known := make([]*props.Branch, len(branches))
		for i, b := range branches {
			known[i] = props.NewBranch(b)
		}
		if kept := props.Uncontained(known); len(kept) < len(branches) {
			return pick(branches, kept)
		}
		return nil
	})
}

func pick[T any](list []T, positions []int) []T {
	picked := make([]T, len(positions))
	for i, at := range positions {
		picked[i] = list[at]
	}
	return picked
}

// mergeBranches reads a table once for the branches that differ only in their filters:
//
//	t WHERE a UNION ALL t WHERE b  =>  t WHERE a OR b
//
// A row that passes both came twice, so duplicates must not count.
func mergeBranches(q *query) *plan.Select {
	if !q.joinsAsSet() {
		return nil
	}
	return changeUnion(q, func(branches []*plan.Select) []*plan.Select {
		groups := props.Alike(branches)
		if len(groups) == len(branches) {
			return nil
		}
		merged := make([]*plan.Select, len(groups))
		for i, group := range groups {
			merged[i] = props.Either(pick(branches, group))
		}
		return merged
	})
}

// mostAdded bounds the branches that distributeJoin adds to one plan.
const mostAdded = 256

// distributeJoin moves a join into the branches of a union, where keys may then remove tables:
//
//	a JOIN (a UNION ALL b)  =>  (a JOIN a) UNION ALL (a JOIN b)
//
// Each branch repeats the rest of the join, so by default this is done only if the result looks cheaper.
func distributeJoin(q *query) *plan.Select {
	if q.o.Shape == Factored || len(q.From) < 2 || readsFrontier(q.Select) {
		return nil
	}
	for at, src := range q.From {
		union, ok := src.Rel.(*plan.Union)
		if !ok || src.Optional || q.o.added+len(union.Branches) > mostAdded ||
			slices.ContainsFunc(union.Branches, func(b *plan.Select) bool { return !b.Plain() }) {
			continue
		}
		if q.o.Shape != Flat && !worthTrying(q.Select, at) {
			continue
		}
		q.o.added += len(union.Branches)
		join, above := separated(q.Select)
		flat := above(plan.UnionOf(opened(join, at)))
		if q.o.Shape == Flat {
			return flat
		}
		inner := q.o.trial(flat.From[0].Rel, q.joinsAsSet())
		if flat = withRelation(flat, 0, inner); cost(flat) < cost(q.Select) {
			return flat
		}
	}
	return nil
}

// trial optimises the branches of a candidate without reporting the rules.
func (o *optimizer) trial(rel plan.Relation, asSet bool) plan.Relation {
	fired := o.Fired
	o.Fired = nil
	defer func() { o.Fired = fired }()
	return plan.MapSelects(rel, func(b *plan.Select) *plan.Select { return o.optimize(b, asSet) })
}

// worthTrying reports whether a union is much of the cost and cannot be looked up,
// or if every branch of it reads a table that the rest of the join reads too.
func worthTrying(s *plan.Select, at int) bool {
	branches := plan.Branches(s.From[at].Rel)
	if len(branches) > mostCases {
		return false
	}
	if own := whole(s.From[at].Rel).cost; tablesOf(s.From[at].Rel) == 0 && own > float64(len(branches))*(cost(s)-own) {
		return true
	}
	return !slices.ContainsFunc(branches, func(b *plan.Select) bool {
		return !slices.ContainsFunc(b.From, func(own plan.Source) bool {
			return slices.ContainsFunc(s.From, func(other plan.Source) bool { return other.Rel == own.Rel })
		})
	})
}

// separated parts s into its join, which outputs the columns that the rest of s uses, and
// a function that puts that rest above any relation with those outputs.
func separated(s *plan.Select) (join *plan.Select, above func(plan.Relation) *plan.Select) {
	rest := s.Copy()
	rest.From, rest.Where = nil, nil
	join = &plan.Select{From: s.From, Where: s.Where}
	rest.EachExpr(func(e *plan.Expr) {
		e.EachColumn(func(c *plan.Expr) {
			if s.Find(c.Source) >= 0 && !plan.Contains(join.Out, c) {
				join.Out = append(join.Out, c)
			}
		})
	})
	return join, func(rel plan.Relation) *plan.Select {
		top := rest.Copy()
		top.From = []plan.Source{plan.NewSource(rel)}
		return top.Substitute(func(c *plan.Expr) *plan.Expr {
			if i := slices.IndexFunc(join.Out, func(e *plan.Expr) bool { return plan.Same(e, c) }); i >= 0 {
				return c.Moved(top.From[0].ID, i)
			}
			return c
		})
	}
}
