package federation

import (
	"slices"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

func iriNode(iri string) sparql.Node { return sparql.Node{Term: rdf.NewIRI(iri)} }

func freshNode() sparql.Node { return sparql.Node{Var: translate.Fresh()} }

func triple(s, p, o sparql.Node) sparql.Triple {
	return sparql.Triple{Subject: s, Predicate: p, Object: o}
}

func anyTriple() sparql.Triple { return triple(freshNode(), freshNode(), freshNode()) }

func nodesOf(t sparql.Triple) []sparql.Node { return []sparql.Node{t.Subject, t.Predicate, t.Object} }

func bgp(triples ...sparql.Triple) *sparql.BGP { return &sparql.BGP{Triples: triples} }

// nothing has no solution.
func nothing(vars []sparql.Var) sparql.Pattern { return &sparql.Values{Vars: vars} }

func isDefault(graph sparql.Node) bool { return graph == sparql.Node{} }

func inGraph(graph sparql.Node, p sparql.Pattern) sparql.Pattern {
	if isDefault(graph) {
		return p
	}
	return &sparql.Graph{Name: graph, Input: p}
}

// union needs at least one branch.
func union(branches []sparql.Pattern) sparql.Pattern {
	if len(branches) == 1 {
		return branches[0]
	}
	return &sparql.Union{Branches: branches}
}

func join(operands ...sparql.Pattern) sparql.Pattern {
	if len(operands) == 0 {
		return bgp()
	}
	joined := operands[0]
	for _, operand := range operands[1:] {
		joined = &sparql.Join{Left: joined, Right: operand}
	}
	return joined
}

// operands lists the patterns that nested joins combine.
func operands(p sparql.Pattern) []sparql.Pattern {
	if j, ok := p.(*sparql.Join); ok {
		return append(operands(j.Left), operands(j.Right)...)
	}
	return []sparql.Pattern{p}
}

// project hides the variables of p that are not among vars, if it has any.
func project(p sparql.Pattern, vars []sparql.Var) sparql.Pattern {
	has := sparql.InScope(p)
	if vars = among(has, vars); len(vars) == len(has) {
		return p
	}
	if inner, ok := p.(*sparql.Project); ok {
		p = inner.Input
	}
	return &sparql.Project{Input: p, Vars: vars}
}

func distinct(p sparql.Pattern, vars []sparql.Var) sparql.Pattern {
	if inner, ok := p.(*sparql.Distinct); ok {
		p = inner.Input
	}
	return &sparql.Distinct{Input: project(p, vars)}
}

// among returns those of vars that others has too.
func among(vars, others []sparql.Var) []sparql.Var {
	return slices.DeleteFunc(slices.Clone(vars), func(v sparql.Var) bool { return !slices.Contains(others, v) })
}

func varsOf(nodes ...sparql.Node) (vars []sparql.Var) {
	for _, n := range nodes {
		if n.IsVar() && !slices.Contains(vars, n.Var) {
			vars = append(vars, n.Var)
		}
	}
	return vars
}

// visible returns the variables of p that something outside it may use.
func visible(p sparql.Pattern) []sparql.Var {
	return slices.DeleteFunc(sparql.InScope(p), func(v sparql.Var) bool { return translate.Unmarked(v) != v })
}

func unmarked(p *sparql.BGP) *sparql.BGP {
	triples := slices.Clone(p.Triples)
	for i := range triples {
		t := &triples[i]
		t.Subject.Var, t.Object.Var = translate.Unmarked(t.Subject.Var), translate.Unmarked(t.Object.Var)
	}
	return bgp(triples...)
}

func call(name string, args ...sparql.Expr) sparql.Expr { return &sparql.Call{Name: name, Args: args} }

func exprOf(n sparql.Node) sparql.Expr {
	if n.IsVar() {
		return n.Var
	}
	return &sparql.Constant{Term: n.Term}
}

// unify makes n the same as value, which is a constant or a variable that p always binds.
func unify(p sparql.Pattern, n, value sparql.Node) sparql.Pattern {
	switch {
	case n == value:
		return p
	case n.IsVar() && !slices.Contains(sparql.InScope(p), n.Var):
		return &sparql.Extend{Input: p, Var: n.Var, Expr: exprOf(value)}
	}
	return &sparql.Filter{Input: p, Cond: call("SAMETERM", exprOf(n), exprOf(value))}
}

// table returns the solutions that make nodes one of the rows.
func table(nodes []sparql.Node, rows [][]rdf.Term) *sparql.Values {
	values := &sparql.Values{Vars: varsOf(nodes...)}
	for _, row := range rows {
		if solution, ok := match(nodes, values.Vars, row); ok {
			values.Rows = append(values.Rows, solution)
		}
	}
	return values
}

// match returns the values of vars, the variables of nodes, that make nodes equal to terms.
func match(nodes []sparql.Node, vars []sparql.Var, terms []rdf.Term) (solution []rdf.Term, ok bool) {
	for i, n := range nodes {
		if !n.IsVar() && n.Term != terms[i] {
			return nil, false
		}
	}
	solution = make([]rdf.Term, len(vars))
	for i, n := range nodes {
		if !n.IsVar() {
			continue
		}
		value := &solution[slices.Index(vars, n.Var)]
		if !value.IsZero() && *value != terms[i] {
			return nil, false
		}
		*value = terms[i]
	}
	return solution, true
}

// inspect calls visit with p and all that is in it, in EXISTS too, but not with what is in a pattern for which it returns false.
// The graph is the active one.
func inspect(p sparql.Pattern, graph sparql.Node, visit func(p sparql.Pattern, graph sparql.Node) bool) {
	if !visit(p, graph) {
		return
	}
	if g, ok := p.(*sparql.Graph); ok {
		graph = g.Name
	}
	for _, child := range sparql.Children(p) {
		inspect(child, graph, visit)
	}
	for _, e := range sparql.Exprs(p) {
		inspectExpr(e, func(e sparql.Expr) {
			if exists, ok := e.(*sparql.Exists); ok {
				inspect(exists.Pattern, graph, visit)
			}
		})
	}
}

func inspectExpr(e sparql.Expr, visit func(sparql.Expr)) {
	visit(e)
	if c, ok := e.(*sparql.Call); ok {
		for _, arg := range c.Args {
			inspectExpr(arg, visit)
		}
	}
}

// contains reports whether p has a pattern of some kind in it.
func contains[T sparql.Pattern](p sparql.Pattern) (found bool) {
	inspect(p, sparql.Node{}, func(p sparql.Pattern, _ sparql.Node) bool {
		_, is := p.(T)
		found = found || is
		return !found
	})
	return found
}

// withTerms returns p with each constant replaced by what f gives for it.
func withTerms(p sparql.Pattern, f func(rdf.Term) rdf.Term) sparql.Pattern {
	node := func(n sparql.Node) sparql.Node { return sparql.Node{Var: n.Var, Term: f(n.Term)} }
	var expr func(e sparql.Expr) sparql.Expr
	expr = func(e sparql.Expr) sparql.Expr {
		switch e := e.(type) {
		case *sparql.Constant:
			return &sparql.Constant{Term: f(e.Term)}
		case *sparql.Exists:
			return &sparql.Exists{Pattern: withTerms(e.Pattern, f)}
		case *sparql.Call:
			return e.MapArgs(expr)
		}
		return e
	}
	p = sparql.WithChildren(p, mapped(sparql.Children(p), func(child sparql.Pattern) sparql.Pattern { return withTerms(child, f) }))
	p = sparql.MapExprs(p, expr)
	switch p := p.(type) { // a copy, if it has children
	case *sparql.BGP:
		return bgp(mapped(p.Triples, func(t sparql.Triple) sparql.Triple { return triple(node(t.Subject), node(t.Predicate), node(t.Object)) })...)
	case *sparql.PathPattern:
		return &sparql.PathPattern{Subject: node(p.Subject), Path: p.Path, Object: node(p.Object)}
	case *sparql.Values:
		return &sparql.Values{Vars: p.Vars, Rows: mapped(p.Rows, func(row []rdf.Term) []rdf.Term { return mapped(row, f) })}
	case *sparql.Graph:
		p.Name = node(p.Name)
	}
	return p
}

func mapped[T, U any](all []T, f func(T) U) []U {
	result := make([]U, len(all))
	for i, item := range all {
		result[i] = f(item)
	}
	return result
}

// portableCalls are the operators and functions on which endpoints agree.
var portableCalls = []string{
	"||", "&&", "!", "=", "!=", "<", "<=", ">", ">=", "+", "-", "*", "IN", "BOUND", "SAMETERM", "ISIRI", "ISBLANK", "ISLITERAL",
	"STR", "LANG", "LANGMATCHES", "REGEX", "CONTAINS", "STRSTARTS", "STRENDS", "STRLEN", "UCASE", "LCASE", "ABS", "YEAR", "MONTH", "DAY",
}

// isPortable reports whether another server may compute e for us. Nil is.
func isPortable(e sparql.Expr) bool {
	switch e := e.(type) {
	case *sparql.Constant:
		return e.Term.Kind() == rdf.IRI || e.Term.Kind() == rdf.Literal
	case *sparql.Call:
		return slices.Contains(portableCalls, e.Name) && !slices.ContainsFunc(e.Args, func(arg sparql.Expr) bool { return !isPortable(arg) })
	case *sparql.Exists:
		return false
	}
	return true
}

// dependsOnRowAlone reports whether e has neither EXISTS nor a function like RAND.
func dependsOnRowAlone(e sparql.Expr) bool {
	alone := true
	inspectExpr(e, func(e sparql.Expr) {
		c, isCall := e.(*sparql.Call)
		_, isExists := e.(*sparql.Exists)
		alone = alone && !isExists && (!isCall || !eval.IsVolatile(c.Name))
	})
	return alone
}
