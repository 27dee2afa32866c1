package sparql

import (
	"maps"
	"slices"

	"github.com/qtserve/qtserve/rdf"
)

// Prebind gives variables the values of a client's parameters, as RDF4J's setBinding does. Unlike Substitute it
// reaches into subqueries whatever they project, and each solution binds the variables even where no pattern does.
func Prebind(p Pattern, values map[Var]rdf.Term) Pattern {
	if len(values) == 0 {
		return p
	}
	b := prebinding{substitution(values)}
	return b.supply(slices.Sorted(maps.Keys(values)), b.everywhere(p))
}

type prebinding struct{ substitution }

func (b prebinding) everywhere(p Pattern) Pattern {
	children := slices.Clone(Children(p))
	if _, isRemote := p.(*Service); isRemote || len(children) == 0 {
		return b.pattern(p)
	}
	for i, child := range children {
		children[i] = b.everywhere(child)
	}
	p = MapExprs(WithChildren(p, children), b.inExpr)
	switch n := p.(type) {
	case *Project:
		n.Input = b.supply(n.Vars, n.Input)
	case *Group:
		n.Input = b.supply(n.Keys, n.Input)
	case *Graph:
		name := n.Name.Var
		n.Name = b.node(n.Name)
		return b.pin([]Var{name}, n)
	case *Extend:
		return b.pin([]Var{n.Var}, n)
	}
	return p
}

// supply binds those of vars that have a value. It does so below the solution modifiers, whose order a join would lose.
func (b prebinding) supply(vars []Var, p Pattern) Pattern {
	switch n := p.(type) {
	case *Project:
		return p
	case *Slice, *Distinct, *OrderBy:
		return WithChildren(n, []Pattern{b.supply(vars, Children(n)[0])})
	}
	return b.pin(vars, p)
}

func (b prebinding) inExpr(e Expr) Expr {
	switch e := e.(type) {
	case *Exists:
		return &Exists{Pattern: b.everywhere(e.Pattern)}
	case *Call:
		if e.Name != "BOUND" {
			return e.MapArgs(b.inExpr)
		}
	}
	return b.expr(e)
}
