package joinorder

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

// nester builds a query from the inside out. Each look-up reads from a fenced query of all that comes before it:
//
//	a JOIN (b UNION ALL c) u ON a.k = u.k  =>  a, LATERAL (b WHERE b.k = a.k UNION ALL c WHERE c.k = a.k OFFSET 0) u
type nester struct {
	*join
	current *plan.Select
	// moved gives, for the original's columns that are no longer read from their own source, what stands for them.
	moved  map[plan.Hash]*plan.Expr
	placed set
	// settled is set while current holds a look-up, around which nothing more may be joined.
	settled bool
}

func (j *join) nest(steps []step) *plan.Select {
	n := &nester{join: j, current: &plan.Select{}, moved: map[plan.Hash]*plan.Expr{}}
	for i, s := range steps {
		if n.settled || s.lookUp && (len(n.current.From) > 1 || slices.ContainsFunc(n.current.Where, isTest)) {
			n.fence(steps[i:])
		}
		if n.settled = s.lookUp; s.item.test != nil {
			n.addTest(s)
		} else {
			n.addSource(s, steps[i+1:])
		}
	}
	for _, c := range j.conds {
		if c.needs == 0 {
			n.current.Where = append(n.current.Where, c.Expr)
		}
	}
	result := j.query.Copy()
	result.From, result.Where = nil, nil
	result = result.MapExprs(n.here).Copy()
	result.From, result.Where = n.current.From, plan.Conjuncts(n.current.Where...)
	return result
}

func isTest(cond *plan.Expr) bool { return cond.Has(plan.OpExists) }

// here spells an expression of the original over the sources of current.
func (n *nester) here(e *plan.Expr) *plan.Expr {
	return e.Substitute(func(c *plan.Expr) *plan.Expr {
		if moved := n.moved[c.Hash()]; moved != nil {
			return moved
		}
		return c
	})
}

func (n *nester) allHere(exprs []*plan.Expr) []*plan.Expr {
	moved, _ := plan.MapList(exprs, n.here)
	return slices.Clone(moved)
}

// needed lists the columns of some sources that are read after them, where rest are the steps still to come.
func (n *nester) needed(sources set, rest []step, also ...*plan.Expr) (columns []*plan.Expr) {
	note := func(e *plan.Expr) {
		e.EachColumn(func(c *plan.Expr) {
			if at := n.query.Find(c.Source); at >= 0 && sources.has(at) && !plan.Contains(columns, c) {
				columns = append(columns, c)
			}
		})
	}
	(&plan.Select{Where: also, Out: n.query.Out, OrderBy: n.query.OrderBy}).EachExpr(note)
	placed := n.placed
	for _, s := range rest {
		if s.item.test != nil {
			if note(s.item.test); s.item.witness != nil {
				note(s.item.witness)
			}
			continue
		}
		for _, e := range slices.Concat(n.joining(s.item, placed), n.completed(s.item, placed)) {
			note(e)
		}
		placed = s.sources
	}
	return columns
}

// joining returns the conditions by which a source is joined to those placed.
func (n *nester) joining(it *item, placed set) []*plan.Expr {
	if it.src.Optional {
		return it.src.On
	}
	conds := slices.Clone(it.filters)
	ties := n.tiesOf(it, placed)
	for _, t := range ties {
		conds = append(conds, plan.Eq(it.src.Column(t.own), t.other.Expr))
	}
	// Columns of one source that are equal only through later ones are tied to each other.
	for _, class := range n.classes {
		own := slices.DeleteFunc(slices.Clone(class), func(c column) bool { return c.at != it.at })
		for i := 1; i < len(own); i++ {
			conds = append(conds, plan.Eq(own[0].Expr, own[i].Expr))
		}
	}
	return conds
}

// completed returns the other conditions for which a source is the last that they lack.
func (n *nester) completed(it *item, placed set) (conds []*plan.Expr) {
	for _, c := range n.conds {
		if c.needs.has(it.at) && (placed | 1<<it.at).covers(c.needs) {
			conds = append(conds, c.Expr)
		}
	}
	return conds
}

func (n *nester) fence(rest []step) {
	columns := n.needed(n.placed, rest)
	n.current.Out, n.current.Where, n.current.Fenced = n.allHere(columns), plan.Conjuncts(n.current.Where...), true
	src := plan.NewSource(n.current)
	for i, c := range columns {
		n.moved[c.Hash()] = c.Moved(src.ID, i)
	}
	n.current = &plan.Select{From: []plan.Source{src}}
}

func (n *nester) addTest(s step) {
	test := n.here(s.item.test)
	if inner, negated := tested(test); s.lookUp && inner != nil {
		if test = plan.Exists(n.fenced(inner)); negated {
			test = plan.Not(test)
		} else if s.item.witness != nil {
			test = plan.Or(n.here(s.item.witness), test)
		}
	}
	n.current.Where = append(n.current.Where, test)
}

func (n *nester) addSource(s step, rest []step) {
	src, conds := s.item.src, n.allHere(n.joining(s.item, n.placed))
	after := n.completed(s.item, n.placed)
	n.placed = s.sources
	switch {
	case s.lookUp:
		src = n.lookedUp(src, conds, n.needed(1<<s.item.at, rest, after...))
	case src.Optional:
		src.On = conds
	default:
		src.Rel, n.current.Where = n.inside(src, true), append(n.current.Where, conds...)
	}
	n.current.From, n.current.Where = append(n.current.From, src), append(n.current.Where, n.allHere(after)...)
}

// lookedUp returns a lateral source with some columns of the rows of src that pass conds.
func (n *nester) lookedUp(src plan.Source, conds, out []*plan.Expr) plan.Source {
	inner := &plan.Select{From: []plan.Source{{ID: src.ID, Rel: src.Rel}}, Where: plan.Conjuncts(conds...), Out: out}
	lateral := plan.Source{ID: plan.NewID(), Optional: src.Optional, Lateral: true}
	for i, c := range out {
		n.moved[c.Hash()] = c.Moved(lateral.ID, i)
	}
	lateral.Rel = n.fenced(inner)
	return lateral
}

// fenced makes the database run a correlated query for each row. It moves the equalities on a subquery's
// columns into its branches, which the database does only if their types agree exactly.
func (o *orderer) fenced(s *plan.Select) *plan.Select {
	s = o.narrowed(s).Copy()
	s.Fenced = true
	return s
}

// narrowed also makes the tests in s run for each row: there are few, and hashing their tables would never pay.
func (o *orderer) narrowed(s *plan.Select) *plan.Select {
	if slices.ContainsFunc(s.Where, isTest) {
		j, where := o.joinOf(s), slices.Clone(s.Where)
		for _, it := range j.items {
			if it.witness != nil {
				where[slices.Index(where, it.test)] = plan.Or(it.witness, plan.Exists(o.fenced(it.test.Query)))
			}
		}
		s = s.Copy()
		s.Where = where
	}
	for at, src := range s.From {
		branches := plan.Branches(src.Rel)
		if src.Optional || branches == nil || slices.ContainsFunc(branches, (*plan.Select).Counts) {
			continue
		}
		var pushed, kept []*plan.Expr
		for _, cond := range s.Where {
			if own, other := props.Sides(cond, src.ID); own != nil && other.Op == plan.OpColumn && s.Find(other.Source) < 0 {
				pushed = append(pushed, cond)
			} else {
				kept = append(kept, cond)
			}
		}
		if pushed == nil {
			continue
		}
		s = s.Copy()
		s.From, s.Where = slices.Clone(s.From), kept
		s.From[at].Rel = plan.MapSelects(src.Rel, func(branch *plan.Select) *plan.Select {
			branch = branch.Renamed() // an outer column may be of the same source, in another copy of the branch
			own := plan.And(pushed...).Substitute(func(c *plan.Expr) *plan.Expr {
				if c.Source == src.ID {
					return branch.Out[c.Index]
				}
				return c
			})
			branch = branch.Copy()
			branch.Where = plan.Conjuncts(append(slices.Clip(branch.Where), own)...)
			return o.narrowed(branch)
		})
	}
	return s
}
