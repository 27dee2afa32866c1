package eval

import (
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// existsTest is one EXISTS in an operator's expressions.
type existsTest struct {
	pattern sparql.Pattern

	// A semi-join runs inner once, and looks for a compatible row that satisfies residual.
	inner    *operator
	layout   *joinLayout
	residual expr

	// Substitution plans and runs the pattern for each distinct value of the outer variables that it mentions.
	planner  planner
	outer    []sparql.Var
	columns  []int
	volatile bool
}

// existsFunc answers one test during one run.
type existsFunc func(e *env, row []rdf.Term) (bool, error)

func (t *existsTest) substitutes() bool { return t.inner == nil }

func (s *scope) compileExists(x *sparql.Exists) expr {
	t := &existsTest{pattern: x.Pattern, planner: s.builder.planner, outer: intersect(sparql.ExprVars(x), s.vars), volatile: isVolatile(x)}
	t.columns = columnsOf(t.outer, s.vars)
	if inner, residual := decorrelate(x.Pattern, t.outer); inner != nil && !t.volatile {
		var err error
		if t.inner, err = s.builder.build(inner); err != nil {
			s.err = err
			return constant(noValue)
		}
		t.layout = newJoinLayout(s.vars, t.inner.vars)
		t.residual = (&scope{vars: t.layout.vars}).compile(residual)
	}
	number := len(s.exists)
	s.exists = append(s.exists, t)
	return func(e *env, row []rdf.Term) rdf.Term {
		if e.err != nil {
			return noValue
		}
		found, err := e.exists[number](e, row)
		e.fail(err)
		return boolean(found)
	}
}

// decorrelate returns the right side and the condition of a semi-join that has the same answers
// as substituting the outer variables into p, or nil if it knows of none.
func decorrelate(p sparql.Pattern, outer []sparql.Var) (inner sparql.Pattern, residual sparql.Expr) {
	if filter, ok := p.(*sparql.Filter); ok {
		// The topmost filter sees the outer row merged with the inner one, as a join's condition does.
		local, correlated := partition(Conjuncts(filter.Cond), func(c sparql.Expr) bool {
			return bindsItself(filter.Input, outer, c)
		})
		if slices.ContainsFunc(correlated, hasExists) {
			return nil, nil
		}
		p, residual = Filtered(filter.Input, local), conjunction(correlated)
	}
	if !commutes(p, outer) {
		return nil, nil
	}
	needed := intersect(sparql.InScope(p), slices.Concat(outer, sparql.ExprVars(residual)))
	if len(needed) == 0 {
		return &sparql.Slice{Input: p, Limit: 1}, residual
	}
	return distinctOn(p, needed), residual
}

// commutes reports whether fixing any of the outer variables in p selects just the solutions of p
// that are compatible with their values. It does not, for one, in
//
//	?a :p ?b OPTIONAL { ?b :q ?outer }
//
// where a row whose :q is another value is lost by selection, but kept unextended by substitution.
func commutes(p sparql.Pattern, outer []sparql.Var) bool {
	outer = intersect(outer, mentioned(p))
	if len(outer) == 0 {
		return true
	}
	children := sparql.Children(p)
	switch p := p.(type) {
	case *sparql.PathPattern:
		return !MayBeEmpty(p.Path) // a constant reaches itself even if the graph does not hold it
	case *sparql.Slice, *sparql.Group:
		return false
	case *sparql.Service:
		if p.Silent || p.Endpoint.IsVar() {
			return false
		}
	case *sparql.LeftJoin, *sparql.Minus:
		if !bindsItself(children[0], outer, &sparql.Exists{Pattern: children[1]}) {
			return false
		}
	}
	for _, e := range sparql.Exprs(p) {
		if !bindsItself(children[0], outer, e) {
			return false
		}
	}
	return !slices.ContainsFunc(children, func(child sparql.Pattern) bool { return !commutes(child, outer) })
}

// start readies the test for a run, before the operator's input starts.
func (t *existsTest) start(held *account) (existsFunc, error) {
	if t.substitutes() {
		return t.startSubstitution(held), nil
	}
	table, err := newJoinTable(held, t.layout, t.inner)
	merged := make([]rdf.Term, len(t.layout.vars))
	return func(e *env, row []rdf.Term) (found bool, err error) {
		textBytes := e.textBytes
		err = table.matches(row, false, func(inner []rdf.Term) bool {
			found = t.residual == nil || t.residual.holds(e, t.layout.merge(merged, row, inner))
			e.textBytes = textBytes
			return !found && e.err == nil
		})
		return found, err
	}, err
}

func (t *existsTest) startSubstitution(held *account) existsFunc {
	seen := newRowSet(held)
	var answers []bool
	var values []rdf.Term
	return func(e *env, row []rdf.Term) (bool, error) {
		values = pick(values, row, t.columns)
		if t.volatile {
			return t.substitute(e.run, values)
		}
		number, isNew, err := seen.add(values)
		if err != nil {
			return false, err
		}
		if isNew {
			var found bool
			found, err = t.substitute(e.run, values)
			answers = append(answers, found)
		}
		return answers[number], err
	}
}

func (t *existsTest) substitute(r *run, values []rdf.Term) (found bool, err error) {
	fixed := make(map[sparql.Var]rdf.Term, len(values))
	for i, v := range t.outer {
		fixed[v] = values[i]
	}
	op, err := t.planner.plan(&sparql.Slice{Input: sparql.Substitute(t.pattern, fixed), Limit: 1})
	if err != nil {
		return false, err
	}
	err = op.rows(r, func([]rdf.Term) error { found = true; return nil })
	return found, err
}
