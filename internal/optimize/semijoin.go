package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

// gatherOutputs takes an output from an equal column of a source that must be read anyway, so that its own source only filters:
//
//	SELECT w.name, c.well FROM well w JOIN core c ON c.well = w.id  =>  SELECT w.name, w.id FROM …
func gatherOutputs(q *query) *plan.Select {
	if len(q.From) < 2 || !q.joinsAsSet() {
		return nil
	}
	shown := q.Copy()
	shown.Where = nil
	var joined []*plan.Expr // the columns in equalities, of the sources that are read anyway
	for _, src := range q.From {
		if !src.Optional && usedBeyondWhere(q.Select, src.ID) {
			for _, cond := range q.Where {
				if own, _ := props.Sides(cond, src.ID); own != nil {
					joined = append(joined, own)
				}
			}
		}
	}
	for _, src := range slices.Backward(q.From) {
		if src.Optional || !usedBeyondWhere(q.Select, src.ID) {
			continue
		}
		values := make([]*plan.Expr, plan.Width(src.Rel))
		for i, used := range usedColumns(shown, src) {
			if !used {
				continue
			}
			number := q.facts().Number(src.Column(i))
			if at := slices.IndexFunc(joined, func(c *plan.Expr) bool { return c.Source != src.ID && q.facts().Number(c) == number }); at >= 0 {
				values[i] = joined[at]
			}
		}
		if replaceable(shown, src, values) {
			result := spliced(shown, q.Find(src.ID), []plan.Source{src}, func(c *plan.Expr) *plan.Expr { return values[c.Index] })
			return filtered(result, q.Where...)
		}
	}
	return nil
}

// useSemiJoin turns sources that give no output into an EXISTS, so that they cannot repeat rows:
//
//	SELECT DISTINCT w.id FROM well w JOIN core c ON c.well = w.id  =>  … FROM well w WHERE EXISTS (core c WHERE c.well = w.id)
//
// Duplicates must not count. Sources that link two others stay, or those would form a product.
func useSemiJoin(q *query) *plan.Select {
	if len(q.From) < 2 || !q.joinsAsSet() || readsFrontier(q.Select) {
		return nil
	}
	var shown, hidden []plan.ID
	for _, src := range q.From {
		if src.Optional || usedBeyondWhere(q.Select, src.ID) {
			shown = append(shown, src.ID)
		} else {
			hidden = append(hidden, src.ID)
		}
	}
	if len(shown) == 0 || len(hidden) == 0 || q.asSet && len(shown) == 1 && isLookup(q.Select, q.From[q.Find(shown[0])]) {
		return nil
	}
	known := props.Given(q.Select, q.facts(), nil, shown...)
	// Sources that join on their key repeat nothing, and the database orders plain joins more freely.
	hidden = slices.DeleteFunc(hidden, func(id plan.ID) bool { return known.FixesRow(q.Find(id)) })
	for _, start := range hidden {
		inside, attached := component(q.Select, start, hidden)
		if len(attached) > 1 || len(attached) == 1 && q.From[q.Find(attached[0])].Optional {
			continue
		}
		outer, inner := q.Copy(), &plan.Select{}
		outer.From, outer.Where = nil, nil
		for _, src := range q.From {
			if slices.Contains(inside, src.ID) {
				inner.From = append(inner.From, src)
			} else {
				outer.From = append(outer.From, src)
			}
		}
		for _, c := range q.Where {
			if slices.ContainsFunc(inside, c.Mentions) {
				inner.Where = append(inner.Where, c)
			} else {
				outer.Where = append(outer.Where, c)
			}
		}
		return filtered(outer, plan.Exists(inner))
	}
	return nil
}

// component returns the sources among candidates that conditions link with start, and the others that those are linked with.
func component(s *plan.Select, start plan.ID, candidates []plan.ID) (inside, attached []plan.ID) {
	inside = []plan.ID{start}
	for i := 0; i < len(inside); i++ {
		for _, cond := range s.Where {
			if !cond.Mentions(inside[i]) {
				continue
			}
			cond.EachColumn(func(c *plan.Expr) {
				switch {
				case slices.Contains(inside, c.Source) || slices.Contains(attached, c.Source):
				case slices.Contains(candidates, c.Source):
					inside = append(inside, c.Source)
				case s.Find(c.Source) >= 0:
					attached = append(attached, c.Source)
				}
			})
		}
	}
	return inside, attached
}
