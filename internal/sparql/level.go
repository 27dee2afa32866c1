package sparql

import (
	"slices"

	"github.com/qtserve/qtserve/internal/source"
)

// level is a query or subquery as read, before its clauses are stacked on its pattern.
type level struct {
	pattern    Pattern
	firstBound int    // where its variables start in parser.bound
	scope      varSet // what the pattern stacked so far may bind

	projects          bool // it is a SELECT
	star              bool
	starAt            int
	selected          []assignment
	distinct, reduced bool

	keys          []assignment
	aggregates    []Aggregate
	having        []Expr
	havingAt      source.Pos
	order         []OrderKey
	offset, limit int64
	values        *Values
}

// assignment is (expr AS ?v), or a bare ?v if expr is nil.
type assignment struct {
	expr  Expr
	v     Var
	start int     // of the variable
	used  []token // the variables of expr outside aggregates
}

// translate follows §18.2.4 and §18.2.5. It also returns the selected variables.
func (p *parser) translate(l *level) (Pattern, []Var) {
	if p.err != nil {
		return nil, nil
	}
	if len(l.keys) > 0 || len(l.aggregates) > 0 {
		p.groupLevel(l)
	}
	pattern := filtered(l.pattern, balanced("&&", l.having, l.havingAt))
	if l.values != nil {
		pattern = p.join(pattern, l.values)
		l.scope.add(l.values.Vars...)
	}
	var selected varSet
	if l.star {
		selected.add(slices.DeleteFunc(slices.Clone(l.scope.list), Var.Hidden)...)
	}
	for _, item := range l.selected {
		if item.expr != nil {
			if l.scope.has(item.v) || selected.has(item.v) {
				p.alreadyBound(item.start, item.v)
			}
			pattern = &Extend{Input: pattern, Var: item.v, Expr: item.expr}
		}
		selected.add(item.v)
	}
	vars := slices.Clip(selected.list)
	if len(l.order) > 0 {
		pattern = &OrderBy{Input: pattern, Keys: l.order}
	}
	if l.projects {
		pattern = &Project{Input: pattern, Vars: vars}
	}
	if l.distinct {
		pattern = &Distinct{Input: pattern, Reduced: l.reduced}
	}
	if l.offset > 0 || l.limit >= 0 {
		pattern = &Slice{Input: pattern, Offset: l.offset, Limit: l.limit}
	}
	return pattern, vars
}

// groupLevel puts a Group on the level's pattern, which leaves only the keys in scope (§18.2.4.1).
func (p *parser) groupLevel(l *level) {
	if l.star && l.projects {
		p.fail(l.starAt, "list the grouped variables and the aggregates", "SELECT * is not allowed with GROUP BY or aggregates")
	}
	input := l.pattern
	if slices.ContainsFunc(l.aggregates, func(a Aggregate) bool { return a.Arg == nil && a.Distinct }) {
		// COUNT(DISTINCT *) compares solutions, of which hidden variables are no part.
		input = &Project{Input: input, Vars: slices.Clone(l.scope.list)}
	}
	var keys varSet
	for _, key := range l.keys {
		if key.expr != nil {
			if l.scope.has(key.v) || keys.has(key.v) {
				p.alreadyBound(key.start, key.v)
			}
			input = &Extend{Input: input, Var: key.v, Expr: key.expr}
		}
		keys.add(key.v)
	}
	var available varSet
	available.add(keys.list...)
	for i, e := range l.having {
		l.having[i] = p.sampleUngrouped(l, e, &available)
	}
	for _, item := range l.selected {
		if item.expr == nil {
			p.checkGrouped(item.v, item.start, &available)
		}
		for _, use := range item.used {
			p.checkGrouped(Var(use.text), use.start, &available)
		}
		available.add(item.v)
	}
	for i, key := range l.order {
		l.order[i].Expr = p.sampleUngrouped(l, key.Expr, &available)
	}
	l.pattern, l.scope = &Group{Input: input, Keys: slices.Clip(keys.list), Aggregates: l.aggregates}, keys
}

func (p *parser) checkGrouped(v Var, offset int, available *varSet) {
	if !available.has(v) {
		p.fail(offset, "add it to GROUP BY, or use an aggregate such as SAMPLE(?"+string(v)+")",
			"?%s is selected but neither grouped nor aggregated", v)
	}
}

// sampleUngrouped reads an ungrouped ?v in HAVING or ORDER BY as SAMPLE(?v). It edits e, which nobody else has yet.
func (p *parser) sampleUngrouped(l *level, e Expr, available *varSet) Expr {
	switch e := e.(type) {
	case Var:
		if l.scope.has(e) && !available.has(e) {
			sample := Aggregate{Var: p.hiddenVar("a"), Func: "SAMPLE", Arg: e}
			l.aggregates = append(l.aggregates, sample)
			return sample.Var
		}
	case *Call:
		for i, arg := range e.Args {
			e.Args[i] = p.sampleUngrouped(l, arg, available)
		}
	}
	return e
}
