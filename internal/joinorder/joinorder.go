// Package joinorder orders the joins that PostgreSQL would plan blindly.
//
// In: an optimised plan. Out: one with the same bag of rows, in which some joins have a fixed order and look up
// their rows by index.
//
// PostgreSQL has no statistics for a union, and assumes 200 values in each of its columns. So every union that is
// joined on a key multiplies its estimate by hundreds, and it scans and sorts whole tables for a few rows. The
// statistics of the branches' tables tell better. A join is only changed if looking up rows in a union is
// estimated to pay (or in a table that is tested against itself, see findWitness), and only ever through indexes, so a wrong estimate costs a small factor and never a square.
package joinorder

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
)

// mostSources bounds the search, whose work grows with their cube.
const mostSources = 16

// Apply returns s itself if it leaves all to the database. With always, look-ups count as free.
func Apply(s *plan.Select, always bool) *plan.Select {
	o := &orderer{always: always, sizes: map[plan.Relation]*size{}, lookUps: map[lookUp]float64{}}
	return o.query(s)
}

type orderer struct {
	always  bool
	sizes   map[plan.Relation]*size
	lookUps map[lookUp]float64
}

func (o *orderer) query(s *plan.Select) *plan.Select {
	if s.Limited && len(s.OrderBy) == 0 && s.Grouping == plan.Ungrouped {
		return s // the database plans for the first rows, and the estimates are for all
	}
	if len(s.From) <= mostSources && mayGain(s) {
		if j := o.joinOf(s); j.sure {
			if steps, _ := j.best(); slices.ContainsFunc(steps, o.gains) {
				return j.nest(steps)
			}
		}
	}
	return s.MapSources(func(src plan.Source) plan.Relation { return o.inside(src, len(s.From) > 1) })
}

// leastSpared is the cost of a scan that is worth avoiding.
const leastSpared = 50_000

// gains reports whether a step does what the database would not.
func (o *orderer) gains(s step) bool {
	return s.lookUp && (s.item.hasUnion || s.item.witness != nil) && (s.item.cost >= leastSpared || o.always)
}

// inside orders the joins within a source, unless the database may look up its rows, which a fence would prevent.
func (o *orderer) inside(src plan.Source, joined bool) plan.Relation {
	if _, single := src.Rel.(*plan.Select); single && joined || plan.Branches(src.Rel) == nil {
		return src.Rel
	}
	return plan.MapSelects(src.Rel, o.query)
}

// isUnion looks into subqueries too, through which the database sees no statistics either.
func isUnion(src plan.Source) bool {
	if inner, ok := src.Rel.(*plan.Select); ok {
		return slices.ContainsFunc(inner.From, isUnion)
	}
	_, is := src.Rel.(*plan.Union)
	return is
}

// mayGain is a quick test for a joined union, or a table that is tested against itself.
func mayGain(s *plan.Select) bool {
	readsToo := func(inner plan.Source) bool {
		return slices.ContainsFunc(s.From, func(src plan.Source) bool { return src.Rel == inner.Rel })
	}
	return len(s.From) > 1 && slices.ContainsFunc(s.From, isUnion) || slices.ContainsFunc(s.Where, func(cond *plan.Expr) bool {
		inner, _ := tested(cond)
		return inner != nil && (slices.ContainsFunc(inner.From, isUnion) || inner.IsScan() && readsToo(inner.From[0]))
	})
}

// tested returns the query of a condition that is EXISTS or NOT EXISTS, or nil.
func tested(cond *plan.Expr) (_ *plan.Select, negated bool) {
	if negated = cond.Op == plan.OpNot; negated {
		cond = cond.Args[0]
	}
	if cond.Op != plan.OpExists {
		return nil, false
	}
	return cond.Query, negated
}
