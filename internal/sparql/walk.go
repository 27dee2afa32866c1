package sparql

import "slices"

// Children returns the patterns directly below p, left to right. Those inside EXISTS are
// not among them: reach them through Exprs. The caller must not change the slice.
func Children(p Pattern) []Pattern {
	switch p := p.(type) {
	case *Join:
		return []Pattern{p.Left, p.Right}
	case *LeftJoin:
		return []Pattern{p.Left, p.Right}
	case *Minus:
		return []Pattern{p.Left, p.Right}
	case *Union:
		return p.Branches
	case *Filter:
		return []Pattern{p.Input}
	case *Extend:
		return []Pattern{p.Input}
	case *Graph:
		return []Pattern{p.Input}
	case *Service:
		return []Pattern{p.Input}
	case *Group:
		return []Pattern{p.Input}
	case *OrderBy:
		return []Pattern{p.Input}
	case *Project:
		return []Pattern{p.Input}
	case *Distinct:
		return []Pattern{p.Input}
	case *Slice:
		return []Pattern{p.Input}
	}
	return nil
}

// WithChildren returns a copy of p over other children, given in the order of Children.
// A pattern without children is returned as it is.
func WithChildren(p Pattern, children []Pattern) Pattern {
	switch p := p.(type) {
	case *Join:
		return &Join{Left: children[0], Right: children[1]}
	case *LeftJoin:
		return &LeftJoin{Left: children[0], Right: children[1], On: p.On}
	case *Minus:
		return &Minus{Left: children[0], Right: children[1]}
	case *Union:
		return &Union{Branches: append([]Pattern(nil), children...)}
	case *Filter:
		return &Filter{Input: children[0], Cond: p.Cond}
	case *Extend:
		return &Extend{Input: children[0], Var: p.Var, Expr: p.Expr}
	case *Graph:
		return &Graph{Name: p.Name, Input: children[0]}
	case *Service:
		return &Service{Endpoint: p.Endpoint, Input: children[0], Silent: p.Silent, At: p.At}
	case *Group:
		return &Group{Input: children[0], Keys: p.Keys, Aggregates: p.Aggregates}
	case *OrderBy:
		return &OrderBy{Input: children[0], Keys: p.Keys}
	case *Project:
		return &Project{Input: children[0], Vars: p.Vars}
	case *Distinct:
		return &Distinct{Input: children[0], Reduced: p.Reduced}
	case *Slice:
		return &Slice{Input: children[0], Offset: p.Offset, Limit: p.Limit}
	}
	return p
}

// Exprs returns p's own expressions, without those of its children. None is nil.
func Exprs(p Pattern) []Expr {
	var exprs []Expr
	switch p := p.(type) {
	case *LeftJoin:
		if p.On != nil {
			exprs = append(exprs, p.On)
		}
	case *Filter:
		exprs = append(exprs, p.Cond)
	case *Extend:
		exprs = append(exprs, p.Expr)
	case *Group:
		for _, a := range p.Aggregates {
			if a.Arg != nil {
				exprs = append(exprs, a.Arg)
			}
		}
	case *OrderBy:
		for _, k := range p.Keys {
			exprs = append(exprs, k.Expr)
		}
	}
	return exprs
}

// MapExprs returns a copy of p with what f gives for each of Exprs(p). A pattern without children is returned as it is.
func MapExprs(p Pattern, f func(Expr) Expr) Pattern {
	p = WithChildren(p, Children(p))
	switch p := p.(type) {
	case *LeftJoin:
		if p.On != nil {
			p.On = f(p.On)
		}
	case *Filter:
		p.Cond = f(p.Cond)
	case *Extend:
		p.Expr = f(p.Expr)
	case *Group:
		p.Aggregates = slices.Clone(p.Aggregates)
		for i, a := range p.Aggregates {
			if a.Arg != nil {
				p.Aggregates[i].Arg = f(a.Arg)
			}
		}
	case *OrderBy:
		p.Keys = slices.Clone(p.Keys)
		for i, k := range p.Keys {
			p.Keys[i].Expr = f(k.Expr)
		}
	}
	return p
}

// MapArgs returns a copy of c with what f gives for each argument.
func (c *Call) MapArgs(f func(Expr) Expr) *Call {
	call := *c
	call.Args = make([]Expr, len(c.Args))
	for i, arg := range c.Args {
		call.Args[i] = f(arg)
	}
	return &call
}
