package plan

import "slices"

// MapList applies f to each element. It returns list itself when f changes none.
func MapList[T comparable](list []T, f func(T) T) (_ []T, changed bool) {
	for i, old := range list {
		if mapped := f(old); mapped != old {
			if !changed {
				list, changed = slices.Clone(list), true
			}
			list[i] = mapped
		}
	}
	return list, changed
}

func mapOrder(order []Order, f func(*Expr) *Expr) ([]Order, bool) {
	return MapList(order, func(o Order) Order { return Order{Key: f(o.Key), Descending: o.Descending} })
}

// MapArgs returns e over the arguments and sort keys that f gives, folded anew. It does not enter subqueries.
func (e *Expr) MapArgs(f func(*Expr) *Expr) *Expr {
	args, changed := MapList(e.Args, f)
	if e.Extra == nil {
		if !changed {
			return e
		}
		return Call(e.Op, args...)
	}
	order, reordered := mapOrder(e.Order, f)
	if !changed && !reordered {
		return e
	}
	mapped, extra := *e, *e.Extra
	mapped.Args, mapped.Extra, extra.Order = args, &extra, order
	return mapped.sealed()
}

// Substitute replaces each column, in subqueries too, by what f gives for it. It returns e itself if that changes nothing.
func (e *Expr) Substitute(f func(column *Expr) *Expr) *Expr {
	switch e.Op {
	case OpColumn:
		return f(e)
	case OpExists:
		if q := e.Query.substituteDeep(f); q != e.Query {
			return Exists(q)
		}
		return e
	}
	return e.MapArgs(func(a *Expr) *Expr { return a.Substitute(f) })
}

// Substitute replaces columns in the expressions of s. The relations in From cannot see its sources, and are left alone.
func (s *Select) Substitute(f func(column *Expr) *Expr) *Select {
	return s.MapExprs(func(e *Expr) *Expr { return e.Substitute(f) })
}

func (s *Select) substituteDeep(f func(column *Expr) *Expr) *Select {
	return s.Substitute(f).MapSources(func(src Source) Relation {
		return MapSelects(src.Rel, func(inner *Select) *Select { return inner.substituteDeep(f) })
	})
}

// MapExprs applies f to each of the query's own expressions. It returns s itself if that changes nothing.
func (s *Select) MapExprs(f func(*Expr) *Expr) *Select {
	where, newWhere := MapList(s.Where, f)
	out, newOut := MapList(s.Out, f)
	order, newOrder := mapOrder(s.OrderBy, f)
	from, newFrom := s.From, false
	for i, src := range s.From {
		if on, changed := MapList(src.On, f); changed {
			if !newFrom {
				from, newFrom = slices.Clone(from), true
			}
			from[i].On = Conjuncts(on...)
		}
	}
	if !newWhere && !newOut && !newOrder && !newFrom {
		return s
	}
	if newWhere {
		where = Conjuncts(where...)
	}
	s = s.Copy()
	s.From, s.Where, s.Out, s.OrderBy = from, where, out, order
	return s
}

// MapSources replaces the relation of each source. It returns s itself if that changes nothing.
func (s *Select) MapSources(f func(Source) Relation) *Select {
	result := s
	for i, src := range s.From {
		if rel := f(src); rel != src.Rel {
			if result == s {
				result = s.Copy()
				result.From = slices.Clone(s.From)
			}
			result.From[i].Rel = rel
		}
	}
	return result
}

// MapSelects applies f to the queries that rel is made of. It returns rel itself if that changes nothing.
func MapSelects(rel Relation, f func(*Select) *Select) Relation {
	if s, ok := rel.(*Select); ok {
		return f(s)
	}
	selects, changed := MapList(Selects(rel), f)
	if !changed {
		return rel
	}
	if _, ok := rel.(*Closure); ok {
		return &Closure{Seed: selects[0], Step: selects[1]}
	}
	return &Union{Branches: selects}
}

// EachColumn calls f for every column that e mentions, in subqueries too.
func (e *Expr) EachColumn(f func(column *Expr)) {
	if e.Op == OpColumn {
		f(e)
		return
	}
	for _, a := range e.Args {
		a.EachColumn(f)
	}
	if e.Extra != nil {
		for _, o := range e.Order {
			o.Key.EachColumn(f)
		}
		if e.Query != nil {
			e.Query.eachColumnDeep(f)
		}
	}
}

func (s *Select) eachColumnDeep(f func(column *Expr)) {
	s.EachExpr(func(e *Expr) { e.EachColumn(f) })
	for _, src := range s.From {
		for _, inner := range Selects(src.Rel) {
			inner.eachColumnDeep(f)
		}
	}
}

// EachExpr calls f for each of the query's own expressions.
func (s *Select) EachExpr(f func(*Expr)) {
	for _, src := range s.From {
		for _, e := range src.On {
			f(e)
		}
	}
	for _, e := range s.Where {
		f(e)
	}
	for _, e := range s.Out {
		f(e)
	}
	for _, o := range s.OrderBy {
		f(o.Key)
	}
}

// Mentions reports whether e uses a column of the source.
func (e *Expr) Mentions(id ID) (found bool) {
	e.EachColumn(func(c *Expr) { found = found || c.Source == id })
	return found
}

// Has reports whether op occurs in e, outside subqueries.
func (e *Expr) Has(op *Op) bool {
	return e.Op == op || slices.ContainsFunc(e.Args, func(a *Expr) bool { return a.Has(op) })
}

// Renamed returns s with new IDs for its own sources, so that it can be joined with itself.
func (s *Select) Renamed() *Select {
	from := slices.Clone(s.From)
	for i := range from {
		from[i].ID = NewID()
	}
	renamed := s.Copy()
	renamed.From = from
	return renamed.Substitute(func(c *Expr) *Expr {
		if i := s.Find(c.Source); i >= 0 {
			return c.Moved(from[i].ID, c.Index)
		}
		return c
	})
}

// GroupBy gathers the items that have the same key, in the order of their first members.
func GroupBy[T any](items []T, keyOf func(T) Hash) [][]T {
	var groups [][]T
	positions := map[Hash]int{}
	for _, item := range items {
		key := keyOf(item)
		at, known := positions[key]
		if !known {
			at, positions[key] = len(groups), len(groups)
			groups = append(groups, nil)
		}
		groups[at] = append(groups[at], item)
	}
	return groups
}
