package differential

import (
	"slices"
	"time"
)

// shrinkingTime bounds the search for a smaller case.
const shrinkingTime = time.Minute

// shrink cuts the query and the world in turn, for as long as the case fails alike.
func (s *suite) shrink(r *rig, f failure) failure {
	deadline := time.Now().Add(shrinkingTime)
	// adopt goes on with a candidate if it fails too.
	adopt := func(on *stage, query *syntax) bool {
		q, err := on.question(query, f.reasoning)
		if err != nil {
			return false
		}
		var m *mismatch
		if f.amongOracles {
			m = s.opinion(on, q)
		} else {
			m = r.check(q, f.way, on.quads)
		}
		if m == nil || (m.err == nil) != (f.err == nil) {
			return false
		}
		f.world, f.query, f.mismatch = on.world, query, m
		return true
	}
	for progress := true; progress && time.Now().Before(deadline); {
		on, err := s.setUp(r, f.world)
		if err != nil {
			break
		}
		progress = cutAll(deadline, func() []*syntax { return f.query.smaller() }, func(query *syntax) bool { return adopt(on, query) })
		progress = cutAll(deadline, func() []world { return f.world.smaller() }, func(w world) bool {
			on, err := s.setUp(r, w) // fails if the cut breaks a reference
			return err == nil && adopt(on, f.query)
		}) || progress
	}
	return f
}

// cutAll passes once through a list of candidates, which changes whenever one is adopted.
func cutAll[T any](deadline time.Time, candidates func() []T, adopt func(T) bool) (progress bool) {
	for i, list := 0, candidates(); i < len(list) && time.Now().Before(deadline); {
		if adopt(list[i]) {
			progress, list = true, candidates()
		} else {
			i++
		}
	}
	return progress
}

// smaller lists the worlds that lack one part.
func (w world) smaller() (cuts []world) {
	for i := range w.mappings {
		cuts = append(cuts, world{tables: w.tables, mappings: without(w.mappings, i), axioms: w.axioms})
	}
	for i := range w.axioms {
		cuts = append(cuts, world{tables: w.tables, mappings: w.mappings, axioms: without(w.axioms, i)})
	}
	for i, t := range slices.Backward(w.tables) {
		with := func(tables ...*table) {
			cuts = append(cuts, world{tables: replaced(w.tables, i, tables...), mappings: w.mappings, axioms: w.axioms})
		}
		with()
		edited := func(edit func(t *table)) {
			changed := *t
			edit(&changed)
			with(&changed)
		}
		if t.estimate > 0 {
			edited(func(t *table) { t.estimate = 0 })
		}
		for j := range t.constraints {
			edited(func(t *table) { t.constraints = without(t.constraints, j) })
		}
		for j := range t.rows {
			edited(func(t *table) { t.rows = without(t.rows, j) })
		}
		for j := range t.columns {
			if !w.mapsColumn(t.columns[j].name) {
				rows := mapped(t.rows, func(row []string) []string { return without(row, j) })
				edited(func(t *table) { t.columns, t.rows = without(t.columns, j), rows })
			}
		}
	}
	return cuts
}

// mapsColumn reports whether a term may be made of a column of that name, in any table.
func (w world) mapsColumn(name string) bool {
	return slices.ContainsFunc(w.mappings, func(m mapping) bool {
		columns := slices.Concat(m.subject.columns, m.predicate.columns, m.object.columns, m.graph.columns)
		return slices.ContainsFunc(columns, func(c column) bool { return c.name == name || c.name == "r"+name })
	})
}
