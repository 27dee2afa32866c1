package eval

import (
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
)

// The rewrites here apply only to what the compiler has declined. Each moves work down, past the
// operator that must run in Go, to where the compiler may take it.

// sinkCondition moves a condition from above p to its children, by adding it to their lists.
//
//	Filter(?a > 1, Extend(?b := f(?a), P))  =>  Extend(?b := f(?a), Filter(?a > 1, P))
//
// Sound when the condition has the same value on the child's row as on every row made from it.
// It does not where the other side of a join may bind a variable that this side leaves unbound,
// and never on the right of a LeftJoin or Minus, where a lost row lets others through.
func sinkCondition(condition sparql.Expr, p sparql.Pattern, lists [][]sparql.Expr) (sunk bool) {
	if isVolatile(condition) {
		return false
	}
	children := sparql.Children(p)
	for i, child := range children {
		fits := false
		switch p := p.(type) {
		case *sparql.Union:
			fits = true
		case *sparql.Minus:
			fits = i == 0
		case *sparql.Extend:
			fits = !mentions(condition, p.Var) && !isVolatile(p.Expr) // BNODE needs its Extends side by side
		case *sparql.Join:
			fits = bindsItself(child, sparql.InScope(children[1-i]), condition)
		case *sparql.LeftJoin:
			fits = i == 0 && bindsItself(child, sparql.InScope(p.Right), condition)
		}
		if fits {
			lists[i], sunk = append(lists[i], condition), true
		}
	}
	return sunk
}

// sinkFilter returns p with as many conditions inside it as can go there, and the others.
func sinkFilter(p sparql.Pattern, conditions []sparql.Expr) (_ sparql.Pattern, rest []sparql.Expr) {
	if inner, ok := p.(*sparql.Filter); ok {
		return Filtered(inner.Input, slices.Concat(Conjuncts(inner.Cond), conditions)), nil
	}
	children := slices.Clone(sparql.Children(p))
	lists := make([][]sparql.Expr, len(children))
	sunk, rest := partition(conditions, func(c sparql.Expr) bool { return sinkCondition(c, p, lists) })
	if len(sunk) == 0 {
		return p, rest
	}
	for i, child := range children {
		children[i] = Filtered(child, lists[i])
	}
	return sparql.WithChildren(p, children), rest
}

// sinkModifier swaps a Slice or an OrderBy with a declined Project or Extend below it, or returns p.
//
//	Slice(OrderBy(?a, Extend(?b := f(?a), P)))  =>  Extend(?b := f(?a), Slice(OrderBy(?a, P)))
//
// Sound because those two keep the number and the order of rows. An order that uses ?b must stay above.
func (b *builder) sinkModifier(p sparql.Pattern) (_ sparql.Pattern, err error) {
	input := sparql.Children(p)[0]
	if leaf, err := b.offer(input); leaf != nil || err != nil {
		return p, err
	}
	_, isSlice := p.(*sparql.Slice)
	if _, ordered := input.(*sparql.OrderBy); ordered && isSlice {
		if input, err = b.sinkModifier(input); err != nil {
			return nil, err
		}
	}
	swaps := false
	switch input := input.(type) {
	case *sparql.Project:
		swaps = isSlice
	case *sparql.Extend:
		swaps = !isVolatile(input.Expr) && !slices.ContainsFunc(sparql.Exprs(p), func(key sparql.Expr) bool { return mentions(key, input.Var) })
	}
	if !swaps {
		return p, nil
	}
	return sparql.WithChildren(input, []sparql.Pattern{sparql.WithChildren(p, sparql.Children(input))}), nil
}

// sinkGraph moves a Graph with a variable into the children of its input, so that one pass serves all
// the named graphs. It returns nil where the input must be computed for each graph.
//
//	Graph(?g, Join(A, B))  =>  Join(Graph(?g, A), Graph(?g, B))
//
// Sound unless the operator would notice that ?g is now bound, or that rows of several graphs now
// pass through it: an expression on ?g, an EXISTS, a MINUS whose sides would have only ?g in common,
// a subquery, a count.
func sinkGraph(p *sparql.Graph) sparql.Pattern {
	name := p.Name.Var
	if slices.ContainsFunc(sparql.Exprs(p.Input), func(e sparql.Expr) bool { return hasExists(e) || mentions(e, name) || isVolatile(e) }) {
		return nil
	}
	sound := false
	switch input := p.Input.(type) {
	case *sparql.Join, *sparql.Union, *sparql.Filter:
		sound = true
	case *sparql.Extend:
		sound = input.Var != name
	case *sparql.LeftJoin:
		sound = !slices.Contains(sparql.InScope(input.Right), name)
	case *sparql.Minus:
		right := sparql.InScope(input.Right)
		sound = !slices.Contains(right, name) && slices.ContainsFunc(right, func(v sparql.Var) bool {
			return alwaysBinds(input.Left, v) && alwaysBinds(input.Right, v)
		})
	}
	if !sound {
		return nil
	}
	var children []sparql.Pattern
	for _, child := range sparql.Children(p.Input) {
		children = append(children, &sparql.Graph{Name: p.Name, Input: child})
	}
	return sparql.WithChildren(p.Input, children)
}
