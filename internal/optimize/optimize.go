// Package optimize simplifies a plan with an ordered list of small rules.
//
// In: a plan. Out: a plan with the same bag of rows. Any rule can be switched off, and only the speed changes.
// Join order and access paths are left to the database, except around unions: see package joinorder.
package optimize

import (
	"slices"

	"github.com/qtserve/qtserve/internal/joinorder"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/props"
)

// Shape says whether a join of unions is multiplied out.
type Shape uint8

// The shapes of SQL.
const (
	Auto     Shape = iota // by estimated cost
	Flat                  // a union of joins, as far as its size allows
	Factored              // a join of unions
	LookUps               // as Auto, but with unions read row by row wherever indexes allow
)

// Options steer one run.
type Options struct {
	Shape    Shape
	Disabled []string
	// Fired, if set, is told the name of each rule that changes the plan.
	Fired func(rule string)
}

// rule returns a better query, or nil if it does not apply.
type rule struct {
	name  string
	apply func(q *query) *plan.Select
}

// early rules run on a query before its subqueries, which they may spare.
var early = []rule{
	{name: "inlineSubquery", apply: inlineSubquery},
	{name: "propagateEmpty", apply: propagateEmpty},
	{name: "dropIgnoredDistinct", apply: dropIgnoredDistinct},
	{name: "mergeSelfJoin", apply: mergeSelfJoin},
	{name: "dropKnownTests", apply: dropKnownTests},
	{name: "removeForeignKeyJoin", apply: removeForeignKeyJoin},
	{name: "joinOnReferencedKey", apply: joinOnReferencedKey},
	{name: "useOuterRow", apply: useOuterRow},
	{name: "settleExists", apply: settleExists},
	{name: "foldScan", apply: foldScan},
	{name: "removeImpliedSource", apply: removeImpliedSource},
	{name: "requireOptional", apply: requireOptional},
	{name: "removeUnusedOptional", apply: removeUnusedOptional},
	{name: "inlineOptional", apply: inlineOptional},
	{name: "mergeOptionalRow", apply: mergeOptionalRow},
	{name: "propagateConstants", apply: propagateConstants},
	{name: "pushFilter", apply: pushFilter},
	{name: "pruneColumns", apply: pruneColumns},
	{name: "flattenUnion", apply: flattenUnion},
}

// late rules wait until the subqueries are done, as they hide what the early ones look for.
var late = []rule{
	{name: "dropContainedBranches", apply: dropContainedBranches},
	{name: "mergeBranches", apply: mergeBranches},
	{name: "mergeCases", apply: mergeCases},
	{name: "skipContainedRows", apply: skipContainedRows},
	{name: "factorCommonSource", apply: factorCommonSource},
	{name: "splitConcatenations", apply: splitConcatenations},
	{name: "distributeJoin", apply: distributeJoin},
	{name: "gatherOutputs", apply: gatherOutputs},
	{name: "useSemiJoin", apply: useSemiJoin},
	{name: "dropProvenDistinct", apply: dropProvenDistinct},
	{name: "pushDistinct", apply: pushDistinct},
	{name: "pushAggregates", apply: pushAggregates},
	{name: "limitBeforeDistinct", apply: limitBeforeDistinct},
	{name: "pushLimit", apply: pushLimit},
}

// final rules run once each over the whole plan, after the rules, as those know nothing of what they make.
var final = []struct {
	name  string
	apply func(*plan.Select, Shape) *plan.Select
}{
	{name: "lookUpConstants", apply: func(s *plan.Select, _ Shape) *plan.Select { return dictionaries{}.lookUp(s) }},
	{name: "orderJoins", apply: func(s *plan.Select, shape Shape) *plan.Select { return joinorder.Apply(s, shape == LookUps) }},
}

// RuleNames lists the rules in their order.
func RuleNames() []string {
	var names []string
	for _, r := range slices.Concat(early, late) {
		names = append(names, r.name)
	}
	for _, pass := range final {
		names = append(names, pass.name)
	}
	return names
}

// Run returns the optimised plan.
func Run(s *plan.Select, opt Options) *plan.Select {
	o := &optimizer{Options: opt, late: late, done: map[use]*plan.Select{}}
	s = o.optimize(s, false)
	for _, pass := range final {
		if slices.Contains(o.Disabled, pass.name) {
			continue
		}
		before := s
		if s = pass.apply(s, o.Shape); s != before && o.Fired != nil {
			o.Fired(pass.name)
		}
	}
	return s
}

type optimizer struct {
	Options
	late []rule // a field, since one of them calls the optimiser
	done map[use]*plan.Select
	// added counts the branches that distributeJoin has made.
	added int
	work  int
}

// use is a query, and whether its reader ignores duplicates.
type use struct {
	*plan.Select
	asSet bool
}

// query is what a rule looks at.
type query struct {
	use
	o     *optimizer
	known *props.Facts
}

func (q *query) facts() *props.Facts {
	if q.known == nil {
		q.known = props.Of(q.From, q.Where)
	}
	return q.known
}

// joinsAsSet reports whether the result stays the same however often each row of the join occurs.
func (q *query) joinsAsSet() bool {
	if q.Grouping != plan.Ungrouped {
		return !slices.ContainsFunc(q.Out, func(e *plan.Expr) bool { return e.Op.Aggregate && !e.Distinct && !e.Op.IgnoresDuplicates })
	}
	if slices.ContainsFunc(q.Out, func(e *plan.Expr) bool { return e.Op == plan.RowNumber }) {
		return false
	}
	return q.Distinct || q.asSet && !q.Sliced() || q.Limited && q.Limit <= 1 && q.Offset == 0
}

// Bounds on the steps for one query, and on the work for a whole plan, where a step costs the square of the
// query's sources. Stopping early is safe, as every step keeps the rows.
const (
	mostSteps = 1000
	mostWork  = 3_000_000
)

func (o *optimizer) optimize(s *plan.Select, asSet bool) *plan.Select {
	start := use{Select: s, asSet: asSet}
	if result, known := o.done[start]; known {
		return result
	}
	for range mostSteps {
		if o.work += len(s.From) * len(s.From); o.work > mostWork {
			break
		}
		q := &query{use: use{Select: s, asSet: asSet}, o: o}
		next := o.applyFirst(early, q)
		if next == nil {
			next = o.subqueries(q)
		}
		if next == s {
			next = o.applyFirst(o.late, q)
		}
		if next == nil {
			break
		}
		s = next
	}
	o.done[start], o.done[use{Select: s, asSet: asSet}] = s, s
	return s
}

func (o *optimizer) applyFirst(rules []rule, q *query) *plan.Select {
	for _, r := range rules {
		if slices.Contains(o.Disabled, r.name) {
			continue
		}
		if next := r.apply(q); next != nil {
			if o.Fired != nil {
				o.Fired(r.name)
			}
			return next
		}
	}
	return nil
}

func (o *optimizer) subqueries(q *query) *plan.Select {
	asSet := q.joinsAsSet()
	var inExpr func(e *plan.Expr) *plan.Expr
	inExpr = func(e *plan.Expr) *plan.Expr {
		if e.Op != plan.OpExists {
			return e.MapArgs(inExpr)
		}
		if inner := o.optimize(e.Query, true); inner != e.Query {
			return plan.Exists(inner)
		}
		return e
	}
	return q.MapExprs(inExpr).MapSources(func(src plan.Source) plan.Relation {
		_, recursive := src.Rel.(*plan.Closure)
		return plan.MapSelects(src.Rel, func(inner *plan.Select) *plan.Select { return o.optimize(inner, asSet || recursive) })
	})
}

// spliced returns s with other sources for the one at a position, and what column gives for each of its columns.
func spliced(s *plan.Select, at int, sources []plan.Source, column func(c *plan.Expr) *plan.Expr) *plan.Select {
	id := s.From[at].ID
	result := s.Copy()
	result.From = slices.Concat(s.From[:at], sources, s.From[at+1:])
	return result.Substitute(func(c *plan.Expr) *plan.Expr {
		if c.Source == id {
			return column(c)
		}
		return c
	})
}

// withSource returns s with another source at a position.
func withSource(s *plan.Select, at int, src plan.Source) *plan.Select {
	result := s.Copy()
	result.From = slices.Clone(s.From)
	result.From[at] = src
	return result
}

// joinedBy is withSource with other conditions: those of the source if it is optional, and else those of s.
func joinedBy(s *plan.Select, at int, src plan.Source, conds []*plan.Expr) *plan.Select {
	if src.Optional {
		src.On = conds
		return withSource(s, at, src)
	}
	result := withSource(s, at, src)
	result.Where = conds
	return result
}

// withRelation returns s with another relation, of the same columns, for the source at a position.
func withRelation(s *plan.Select, at int, rel plan.Relation) *plan.Select {
	src := s.From[at]
	src.Rel = rel
	return withSource(s, at, src)
}

// filtered returns s with more conditions.
func filtered(s *plan.Select, conds ...*plan.Expr) *plan.Select {
	result := s.Copy()
	result.Where = plan.Conjuncts(slices.Concat(s.Where, conds)...)
	return result
}

// usedColumns tells which columns of a source s mentions.
func usedColumns(s *plan.Select, src plan.Source) []bool {
	used := make([]bool, plan.Width(src.Rel))
	s.EachExpr(func(e *plan.Expr) {
		e.EachColumn(func(c *plan.Expr) {
			if c.Source == src.ID {
				used[c.Index] = true
			}
		})
	})
	return used
}

// usedBeyondWhere reports whether s mentions a source anywhere but in Where and in the source's own On.
func usedBeyondWhere(s *plan.Select, id plan.ID) bool {
	mentions := func(e *plan.Expr) bool { return e.Mentions(id) }
	return slices.ContainsFunc(s.Out, mentions) ||
		slices.ContainsFunc(s.OrderBy, func(o plan.Order) bool { return mentions(o.Key) }) ||
		slices.ContainsFunc(s.From, func(src plan.Source) bool { return src.ID != id && slices.ContainsFunc(src.On, mentions) })
}

// readsFrontier reports whether s is the step of a closure, which SQL lets read its frontier only once and not in EXISTS.
func readsFrontier(s *plan.Select) bool {
	return slices.ContainsFunc(s.From, func(src plan.Source) bool {
		_, is := src.Rel.(*plan.Frontier)
		return is
	})
}
