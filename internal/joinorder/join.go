package joinorder

import (
	"slices"

	"github.com/qtserve/qtserve/internal/plan"
)

// set has a bit for each source of a query, by position.
type set uint64

func (s set) has(at int) bool   { return s>>at&1 == 1 }
func (s set) covers(t set) bool { return s&t == t }

// join is a query taken apart: its sources and tests, and how they are tied.
type join struct {
	*orderer
	query *plan.Select
	items []*item // the sources in their order, then the tests
	// classes are the sets of the required sources' columns that Where makes equal.
	classes [][]column
	conds   []condition // the rest of Where
	sure    bool
}

type column struct {
	*plan.Expr
	at int
	domain
}

type condition struct {
	*plan.Expr
	needs set
	share float64
}

// item is a source, or a test: a condition that is EXISTS or NOT EXISTS.
type item struct {
	at   int         // of a source
	src  plan.Source // of a test, its query without the ties
	test *plan.Expr
	// needs are the sources that must come before an optional source or a test, and ties what it shares with them.
	needs set
	ties  []tie
	// filters are the conditions on a required source alone. They count in rows and cost.
	filters    []*plan.Expr
	whole      float64
	rows, cost float64
	hasUnion   bool
	// witness is a cheap condition that implies a test, if there is one, and spared the share of rows that pass it.
	witness *plan.Expr
	spared  float64
}

// tie is an equality between a column of an item and one that comes before it.
type tie struct {
	own   int
	other column
}

func (it *item) required() bool { return it.test == nil && !it.src.Optional }

func (o *orderer) joinOf(s *plan.Select) *join {
	j := &join{orderer: o, query: s, sure: len(s.From) <= mostSources}
	if !j.sure {
		return j
	}
	for at, src := range s.From {
		j.add(&item{at: at, src: src, hasUnion: isUnion(src)})
	}
	for _, cond := range s.Where {
		j.addCondition(cond)
	}
	for _, it := range j.items[:len(s.From)] {
		if it.src.Optional {
			j.tieOptional(it)
		}
		it.rows = max(it.rows*shareOfAll(it.src, it.filters), 1)
		it.cost = min(it.cost+it.whole*float64(len(it.filters))*testCost, j.constantLookUp(it))
	}
	return j
}

func (j *join) add(it *item) {
	s := j.sizeOf(it.src.Rel)
	it.whole, it.rows, it.cost = s.rows, s.rows, s.cost
	j.items, j.sure = append(j.items, it), j.sure && s.sure
}

func (j *join) sourcesOf(e *plan.Expr) (sources set) {
	e.EachColumn(func(c *plan.Expr) {
		if at := j.query.Find(c.Source); at >= 0 {
			sources |= 1 << at
		}
	})
	return sources
}

func (j *join) columnOf(e *plan.Expr) (c column, ok bool) {
	if e.Op != plan.OpColumn {
		return c, false
	}
	at := j.query.Find(e.Source)
	if at < 0 {
		return c, false
	}
	return column{Expr: e, at: at, domain: j.domainOf(j.query.From[at], e.Index)}, true
}

// isIdentity reports whether cond makes two columns interchangeable, so that equality is transitive through them.
func isIdentity(cond *plan.Expr) bool {
	return cond.Op == plan.OpEq && cond.Args[0].Op == plan.OpColumn && cond.Args[1].Op == plan.OpColumn &&
		plan.Interchangeable(cond.Args[0], cond.Args[1])
}

func (j *join) addCondition(cond *plan.Expr) {
	needs := j.sourcesOf(cond)
	if inner, _ := tested(cond); inner != nil && needs != 0 {
		j.addTest(cond, inner, needs)
		return
	}
	if isIdentity(cond) {
		a, isOwn := j.columnOf(cond.Args[0])
		if b, alsoOwn := j.columnOf(cond.Args[1]); isOwn && alsoOwn && a.at != b.at && j.items[a.at].required() && j.items[b.at].required() {
			j.equate(a, b)
			return
		}
	}
	for _, it := range j.items[:len(j.query.From)] {
		if needs == 1<<it.at && it.required() {
			it.filters = append(it.filters, cond)
			return
		}
	}
	c := condition{Expr: cond, needs: needs, share: otherShare}
	if needs == 0 {
		c.share = 1
	} else if cond.Op == plan.OpEq && j.sourcesOf(cond.Args[0]) != 0 && j.sourcesOf(cond.Args[1]) != 0 {
		c.share = 1 / max(j.domainOfExpr(cond.Args[0]).count, j.domainOfExpr(cond.Args[1]).count)
	}
	j.conds = append(j.conds, c)
}

func (j *join) domainOfExpr(e *plan.Expr) domain {
	if c, ok := j.columnOf(e); ok {
		return c.domain
	}
	count := 1.0
	e.EachColumn(func(c *plan.Expr) {
		if own, ok := j.columnOf(c); ok {
			count = max(count, own.count)
		}
	})
	return computedDomain(e, count)
}

func (j *join) equate(a, b column) {
	classOf := func(c column) int {
		for i, class := range j.classes {
			if slices.ContainsFunc(class, func(member column) bool { return plan.Same(member.Expr, c.Expr) }) {
				return i
			}
		}
		j.classes = append(j.classes, []column{c})
		return len(j.classes) - 1
	}
	if first, second := classOf(a), classOf(b); first != second {
		j.classes[first] = append(j.classes[first], j.classes[second]...)
		j.classes = slices.Delete(j.classes, second, second+1)
	}
}

// crossing takes apart an identity between a column for which inner holds and a column of the join.
func (j *join) crossing(cond *plan.Expr, inner func(plan.ID) bool) (own *plan.Expr, other column, ok bool) {
	if isIdentity(cond) {
		for i, side := range cond.Args {
			if other, ok = j.columnOf(cond.Args[1-i]); ok && inner(side.Source) && !inner(other.Source) {
				return side, other, true
			}
		}
	}
	return nil, other, false
}

func (j *join) addTest(cond *plan.Expr, inner *plan.Select, needs set) {
	it, untied := &item{at: -1, test: cond, needs: needs, hasUnion: slices.ContainsFunc(inner.From, isUnion)}, inner.Copy()
	untied.Where, untied.Out = nil, nil
	for _, own := range inner.Where {
		if side, other, ok := j.crossing(own, func(id plan.ID) bool { return inner.Find(id) >= 0 }); ok {
			it.ties, untied.Out = append(it.ties, tie{own: len(untied.Out), other: other}), append(untied.Out, side)
		} else {
			untied.Where = append(untied.Where, own)
		}
	}
	it.src = plan.Source{Rel: untied}
	j.add(it)
	j.findWitness(it, inner)
}

// findWitness finds a row of the join that a test of its table might accept itself:
//
//	t WHERE EXISTS (t2 WHERE t2.a = t.a AND t2.b = 1)  =>  t WHERE t.a IS NOT NULL AND t.b = 1 OR EXISTS (…)
func (j *join) findWitness(it *item, inner *plan.Select) {
	if it.test.Op != plan.OpExists || !inner.IsScan() || len(it.ties) == 0 {
		return
	}
	own := j.items[it.ties[0].other.at]
	if !own.required() || own.src.Rel != inner.From[0].Rel || slices.ContainsFunc(inner.Where, func(c *plan.Expr) bool { return c.Has(plan.OpRaw) }) {
		return
	}
	onOwnRow := plan.Conjuncts(plan.And(inner.Where...).Substitute(func(c *plan.Expr) *plan.Expr {
		if c.Source == inner.From[0].ID {
			return own.src.Column(c.Index)
		}
		return c
	}))
	if spared := shareOfAll(own.src, onOwnRow); spared > 0.5 || j.always {
		it.witness, it.spared = plan.And(onOwnRow...), spared
	}
}

func (j *join) tieOptional(it *item) {
	for _, earlier := range j.items[:len(j.query.From)] {
		if earlier.required() || earlier.at < it.at {
			it.needs |= 1 << earlier.at
		}
	}
	for _, cond := range it.src.On {
		if side, other, ok := j.crossing(cond, func(id plan.ID) bool { return id == it.src.ID }); ok {
			it.ties = append(it.ties, tie{own: side.Index, other: other})
		} else if j.sourcesOf(cond) == 1<<it.at {
			it.rows *= share(it.src, cond)
		}
	}
}

// size estimates the query as a source of another.
func (j *join) size() *size {
	s := &size{rows: 1, sure: j.sure}
	if j.sure {
		if steps, estimate := j.best(); steps != nil {
			s.rows, s.cost = estimate.rows, estimate.cost
		}
	}
	groups := 1.0
	for _, e := range j.query.Out {
		d := j.domainOfExpr(e)
		if s.domains = append(s.domains, d); !e.Op.Aggregate {
			groups *= d.count
		}
	}
	if j.query.Distinct || j.query.Grouping != plan.Ungrouped {
		s.rows, s.cost = min(s.rows, groups), s.cost+s.rows*buildCost
	}
	if j.query.Limited {
		s.rows = min(s.rows, float64(j.query.Limit)+1)
	}
	return s
}
