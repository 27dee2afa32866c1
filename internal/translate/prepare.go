package translate

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Prepare returns the pattern to evaluate for a query, which Compile takes whole or in parts.
// It binds the variables of SELECT, or of CONSTRUCT's template. For ASK it has at most one
// solution, and for DESCRIBE the triples as three variables.
func (t *Translator) Prepare(q *sparql.Query) sparql.Pattern {
	p := q.Pattern
	switch q.Form {
	case sparql.Ask:
		p = &sparql.Slice{Input: &sparql.Project{Input: p}, Limit: 1}
	case sparql.Construct:
		var vars []sparql.Var
		for _, triple := range q.Template {
			vars = addVars(vars, triple.Subject, triple.Predicate, triple.Object)
		}
		p = projected(p, vars)
	case sparql.Describe:
		p = descriptions(p, q.Described)
	}
	return markExistentials(expandPaths(p), nil)
}

func addVars(vars []sparql.Var, nodes ...sparql.Node) []sparql.Var {
	for _, n := range nodes {
		if n.IsVar() && !slices.Contains(vars, n.Var) {
			vars = append(vars, n.Var)
		}
	}
	return vars
}

// projected puts a projection where SELECT has it, below any slice.
func projected(p sparql.Pattern, vars []sparql.Var) sparql.Pattern {
	if slice, ok := p.(*sparql.Slice); ok {
		return sparql.WithChildren(slice, []sparql.Pattern{&sparql.Project{Input: slice.Input, Vars: vars}})
	}
	return &sparql.Project{Input: p, Vars: vars}
}

func triplePattern(subject, predicate, object sparql.Node) *sparql.BGP {
	return &sparql.BGP{Triples: []sparql.Triple{{Subject: subject, Predicate: predicate, Object: object}}}
}

// descriptions gives the triples whose subject is one of the described.
func descriptions(p sparql.Pattern, described []sparql.Node) sparql.Pattern {
	subject, predicate, object := sparql.Node{Var: ".subject"}, sparql.Node{Var: ".predicate"}, sparql.Node{Var: ".object"}
	solutions := projected(p, addVars(nil, described...))
	union := &sparql.Union{}
	for _, n := range described {
		about := &sparql.Extend{Var: subject.Var, Input: triplePattern(n, predicate, object), Expr: &sparql.Constant{Term: n.Term}}
		if n.IsVar() {
			bound := &sparql.Filter{Input: solutions, Cond: &sparql.Call{Name: "BOUND", Args: []sparql.Expr{n.Var}}}
			about.Input, about.Expr = &sparql.Join{Left: bound, Right: about.Input}, n.Var
		}
		union.Branches = append(union.Branches, about)
	}
	return &sparql.Distinct{Input: &sparql.Project{Input: union, Vars: addVars(nil, subject, predicate, object)}}
}

// AllQuads returns the query for each quad of the data: subject, predicate, object and, unless it is the default, graph.
func AllQuads() *sparql.Query {
	s, p, o, g := sparql.Node{Var: "s"}, sparql.Node{Var: "p"}, sparql.Node{Var: "o"}, sparql.Node{Var: "g"}
	triples, vars := triplePattern(s, p, o), addVars(nil, s, p, o, g)
	union := &sparql.Union{Branches: []sparql.Pattern{triples, &sparql.Graph{Name: g, Input: triples}}}
	return &sparql.Query{Form: sparql.Select, Pattern: &sparql.Project{Input: union, Vars: vars}, Vars: vars}
}

// rebuilt returns p with what child gives for each pattern below it, and what exists gives for each in an EXISTS of its expressions.
func rebuilt(p sparql.Pattern, child func(i int, p sparql.Pattern) sparql.Pattern, exists func(e *sparql.Exists) sparql.Pattern) sparql.Pattern {
	children := slices.Clone(sparql.Children(p))
	for i := range children {
		children[i] = child(i, children[i])
	}
	var expr func(e sparql.Expr) sparql.Expr
	expr = func(e sparql.Expr) sparql.Expr {
		switch e := e.(type) {
		case *sparql.Exists:
			return &sparql.Exists{Pattern: exists(e)}
		case *sparql.Call:
			return e.MapArgs(expr)
		}
		return e
	}
	return sparql.MapExprs(sparql.WithChildren(p, children), expr)
}

// existentialPrefix marks a variable that nothing outside its basic graph pattern uses, so that it may match an
// anonymous individual. The mark is in the name because parts of a query are compiled on their own.
const existentialPrefix = ".∃"

func isExistential(v sparql.Var) bool { return strings.HasPrefix(string(v), existentialPrefix) }

func isVisible(v sparql.Var) bool { return !isExistential(v) }

// markExistentials renames the variables of each basic graph pattern that are not among used, nor used elsewhere in p.
func markExistentials(p sparql.Pattern, used []sparql.Var) sparql.Pattern {
	switch p := p.(type) {
	case *sparql.BGP:
		return markTriples(p, used)
	case *sparql.Project:
		used = nil
	case *sparql.Union:
		return rebuilt(p, func(_ int, branch sparql.Pattern) sparql.Pattern { return markExistentials(branch, used) }, nil)
	}
	children := sparql.Children(p)
	// besides returns the variables that p uses outside one child or one EXISTS.
	besides := func(child int, exists *sparql.Exists) []sparql.Var {
		vars := ownVars(slices.Clip(used), p, exists)
		for i, other := range children {
			if i != child {
				vars = mentioned(vars, other)
			}
		}
		return vars
	}
	return rebuilt(p,
		func(i int, child sparql.Pattern) sparql.Pattern { return markExistentials(child, besides(i, nil)) },
		func(e *sparql.Exists) sparql.Pattern { return markExistentials(e.Pattern, besides(-1, e)) })
}

func markTriples(p *sparql.BGP, used []sparql.Var) *sparql.BGP {
	used = slices.Clip(used)
	for _, triple := range p.Triples {
		if used = addVars(used, triple.Predicate); triple.Predicate.Term == rdf.NewIRI(vocab.Type) {
			used = addVars(used, triple.Object)
		}
	}
	marked := &sparql.BGP{Triples: slices.Clone(p.Triples)}
	for i := range marked.Triples {
		for _, n := range []*sparql.Node{&marked.Triples[i].Subject, &marked.Triples[i].Object} {
			if n.IsVar() && !slices.Contains(used, n.Var) {
				n.Var = existentialPrefix + n.Var
			}
		}
	}
	return marked
}

// mentioned adds the variables that p shows to the rest of the query.
func mentioned(vars []sparql.Var, p sparql.Pattern) []sparql.Var {
	vars = ownVars(vars, p, nil)
	if _, hides := p.(*sparql.Project); !hides {
		for _, child := range sparql.Children(p) {
			vars = mentioned(vars, child)
		}
	}
	return vars
}

// ownVars adds the variables that the operator p itself uses, but for those in one EXISTS.
func ownVars(vars []sparql.Var, p sparql.Pattern, except *sparql.Exists) []sparql.Var {
	add := func(more ...sparql.Var) {
		for _, v := range more {
			vars = addVars(vars, sparql.Node{Var: v})
		}
	}
	switch p := p.(type) {
	case *sparql.BGP, *sparql.PathPattern, *sparql.Values:
		add(sparql.InScope(p)...)
	case *sparql.Project:
		add(p.Vars...)
	case *sparql.Extend:
		add(p.Var)
	case *sparql.Graph:
		add(p.Name.Var)
	case *sparql.Service:
		add(append(sparql.InScope(p.Input), p.Endpoint.Var)...)
	case *sparql.Group:
		add(p.Keys...)
		if slices.ContainsFunc(p.Aggregates, func(a sparql.Aggregate) bool { return a.Arg == nil && a.Distinct }) {
			add(slices.DeleteFunc(sparql.InScope(p.Input), sparql.Var.Hidden)...)
		}
	}
	var expr func(e sparql.Expr)
	expr = func(e sparql.Expr) {
		switch e := e.(type) {
		case sparql.Var:
			add(e)
		case *sparql.Call:
			for _, arg := range e.Args {
				expr(arg)
			}
		case *sparql.Exists:
			if e != except {
				vars = mentioned(vars, e.Pattern)
			}
		}
	}
	for _, e := range sparql.Exprs(p) {
		expr(e)
	}
	return vars
}
