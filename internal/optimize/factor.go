package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

// factorCommonSource reads once what every branch of a union joins in the same way:
//
//	(a JOIN t ON a.x = t.k) UNION ALL (b JOIN t ON b.y = t.k)  =>  (a UNION ALL b) JOIN t ON … = t.k
//
// The branches must filter t alike and take the same outputs from it. PostgreSQL has no statistics
// for a union, so a mere table moves only if it can merge with a scan outside, or holds back a subquery.
func factorCommonSource(q *query) *plan.Select {
	if q.o.Shape == Flat {
		return nil
	}
	for at, src := range q.From {
		union, ok := src.Rel.(*plan.Union)
		if !ok || src.Optional || slices.ContainsFunc(union.Branches, func(b *plan.Select) bool { return !b.Plain() || len(b.From) < 2 }) {
			continue
		}
		common := commonSources(union.Branches)
		hasSubquery := slices.ContainsFunc(common, func(uses []plan.Source) bool { return uses[0].Table() == nil })
		for _, uses := range common {
			if hasSubquery || slices.ContainsFunc(q.From, func(other plan.Source) bool { return other.Rel == uses[0].Rel }) {
				if factored := factorOut(union, uses); factored != nil {
					return inlined(q.Select, at, factored)
				}
			}
		}
	}
	return nil
}

// commonSources returns, for each relation that all the branches read, its use in each.
func commonSources(branches []*plan.Select) (common [][]plan.Source) {
	var keys []plan.Hash
	for n, b := range branches {
		for _, src := range b.From {
			key, closed := plan.Fingerprint(src.Rel)
			if n == 0 && closed {
				keys, common = append(keys, key), append(common, []plan.Source{src})
			} else if closed {
				for i := range common {
					if keys[i] == key && len(common[i]) == n {
						common[i] = append(common[i], src)
						break
					}
				}
			}
		}
		if !slices.ContainsFunc(common, func(uses []plan.Source) bool { return len(uses) > n }) {
			return nil
		}
	}
	return slices.DeleteFunc(common, func(uses []plan.Source) bool { return len(uses) < len(branches) })
}

// share is what one branch does with the common source, in terms of the scan that replaces it.
type share struct {
	out     []*plan.Expr // nil where the rest of the branch gives the output
	filters []*plan.Expr
	joined  []*plan.Expr // the columns that equal the last outputs of the rest
}

func (s share) equal(other share) bool {
	same := func(a, b *plan.Expr) bool { return a == b || a != nil && b != nil && plan.Same(a, b) }
	return slices.EqualFunc(s.out, other.out, same) && slices.EqualFunc(s.filters, other.filters, same) && slices.EqualFunc(s.joined, other.joined, same)
}

func factorOut(union *plan.Union, uses []plan.Source) *plan.Select {
	common := plan.NewSource(uses[0].Rel)
	var first share
	rests := make([]*plan.Select, len(union.Branches))
	for i, b := range union.Branches {
		own, rest := withoutSource(b, uses[i].ID, common)
		if rest == nil || i > 0 && !own.equal(first) {
			return nil
		}
		first, rests[i] = own, rest
	}
	src := plan.NewSource(&plan.Union{Branches: rests})
	columns := src.Columns()
	result := &plan.Select{From: []plan.Source{src, common}, Where: first.filters, Out: first.out}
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

// withoutSource takes one source of a branch apart from the rest, which is nil if they cannot be parted.
func withoutSource(b *plan.Select, id plan.ID, common plan.Source) (own share, rest *plan.Select) {
	at := b.Find(id)
	if slices.ContainsFunc(b.From, func(src plan.Source) bool { return src.Optional }) {
		return own, nil
	}
	// moved returns nil for an expression that is not on that source alone.
	moved := func(e *plan.Expr) *plan.Expr {
		if sole, ok := props.SoleSource(e); !ok || sole != id {
			return nil
		}
		return e.Substitute(func(c *plan.Expr) *plan.Expr { return common.Column(c.Index) })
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
		case column != nil && !other.Mentions(id) && (column.Declared == nil || column.Declared.Type.Collation == ""):
			own.joined, rest.Out = append(own.joined, moved(column)), append(rest.Out, other)
		default:
			return own, nil
		}
	}
	var others []plan.ID
	for _, src := range rest.From {
		others = append(others, src.ID)
	}
	if linked, _ := component(rest, others[0], others); len(linked) < len(others) {
		return own, nil // the source is what joins the others
	}
	return own, rest
}
