package eval

import (
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
)

// columnsOf returns the position of each of vars among columns, or -1.
func columnsOf(vars, columns []sparql.Var) []int {
	positions := make([]int, len(vars))
	for i, v := range vars {
		positions[i] = slices.Index(columns, v)
	}
	return positions
}

func partition[T any](all []T, test func(T) bool) (yes, no []T) {
	for _, item := range all {
		if test(item) {
			yes = append(yes, item)
		} else {
			no = append(no, item)
		}
	}
	return yes, no
}

func intersect(vars, others []sparql.Var) []sparql.Var {
	both, _ := partition(vars, func(v sparql.Var) bool { return slices.Contains(others, v) })
	return both
}

// mentioned returns the variables of p that a substitution would reach.
func mentioned(p sparql.Pattern) []sparql.Var { return sparql.ExprVars(&sparql.Exists{Pattern: p}) }

func mentions(e sparql.Expr, v sparql.Var) bool { return slices.Contains(sparql.ExprVars(e), v) }

// alwaysBinds reports whether every solution of p is known to bind v.
func alwaysBinds(p sparql.Pattern, v sparql.Var) bool {
	switch p := p.(type) {
	case *sparql.BGP, *sparql.PathPattern:
		return slices.Contains(sparql.InScope(p), v)
	case *sparql.Values:
		column := slices.Index(p.Vars, v)
		for _, row := range p.Rows {
			if column < 0 || row[column].IsZero() {
				return false
			}
		}
		return true
	case *sparql.Join:
		return alwaysBinds(p.Left, v) || alwaysBinds(p.Right, v)
	case *sparql.Union:
		return !slices.ContainsFunc(p.Branches, func(branch sparql.Pattern) bool { return !alwaysBinds(branch, v) })
	case *sparql.Graph:
		return p.Name.Var == v || alwaysBinds(p.Input, v)
	case *sparql.Service:
		return !p.Silent && alwaysBinds(p.Input, v)
	case *sparql.Extend:
		if constant, ok := p.Expr.(*sparql.Constant); ok && p.Var == v {
			return !constant.Term.IsZero()
		} else if copied, ok := p.Expr.(sparql.Var); ok && p.Var == v {
			return alwaysBinds(p.Input, copied)
		}
		return p.Var != v && alwaysBinds(p.Input, v)
	case *sparql.Project:
		return slices.Contains(p.Vars, v) && alwaysBinds(p.Input, v)
	case *sparql.Group:
		return slices.Contains(p.Keys, v) && alwaysBinds(p.Input, v)
	case *sparql.LeftJoin, *sparql.Minus, *sparql.Filter, *sparql.OrderBy, *sparql.Distinct, *sparql.Slice:
		return alwaysBinds(sparql.Children(p)[0], v)
	}
	return false
}

// bindsItself reports whether p always binds those variables of e that might also come from elsewhere.
// If so, e has the same value on a row of p as on that row joined with one that binds the others.
func bindsItself(p sparql.Pattern, others []sparql.Var, e sparql.Expr) bool {
	return !slices.ContainsFunc(intersect(sparql.ExprVars(e), others), func(v sparql.Var) bool { return !alwaysBinds(p, v) })
}

// MayBeEmpty reports whether a path has a match of length zero.
func MayBeEmpty(path sparql.Path) bool {
	switch path := path.(type) {
	case *sparql.Inverse:
		return MayBeEmpty(path.Path)
	case *sparql.Sequence:
		return MayBeEmpty(path.First) && MayBeEmpty(path.Second)
	case *sparql.Alternative:
		return MayBeEmpty(path.Left) || MayBeEmpty(path.Right)
	case *sparql.Repeat:
		return path.Zero || MayBeEmpty(path.Path)
	}
	return false
}

func hasExists(e sparql.Expr) bool {
	if call, ok := e.(*sparql.Call); ok {
		return slices.ContainsFunc(call.Args, hasExists)
	}
	_, ok := e.(*sparql.Exists)
	return ok
}

func isVolatile(e sparql.Expr) bool {
	switch e := e.(type) {
	case *sparql.Call:
		return IsVolatile(e.Name) || slices.ContainsFunc(e.Args, isVolatile)
	case *sparql.Exists:
		return hasVolatile(e.Pattern)
	}
	return false
}

func hasVolatile(p sparql.Pattern) bool {
	return slices.ContainsFunc(sparql.Exprs(p), isVolatile) || slices.ContainsFunc(sparql.Children(p), hasVolatile)
}

// Conjuncts returns conditions that all hold exactly when e does.
func Conjuncts(e sparql.Expr) []sparql.Expr { return appendConjuncts(nil, e) }

func appendConjuncts(all []sparql.Expr, e sparql.Expr) []sparql.Expr {
	call, ok := e.(*sparql.Call)
	if !ok || call.Name != "&&" {
		return append(all, e)
	}
	for _, arg := range call.Args {
		all = appendConjuncts(all, arg)
	}
	return all
}

// conjunction returns a balanced tree of &&, and nil for no conditions.
func conjunction(conditions []sparql.Expr) sparql.Expr {
	switch len(conditions) {
	case 0:
		return nil
	case 1:
		return conditions[0]
	}
	half := len(conditions) / 2
	return &sparql.Call{Name: "&&", Args: []sparql.Expr{conjunction(conditions[:half]), conjunction(conditions[half:])}}
}

// Filtered returns p under all the conditions, of which there may be none.
func Filtered(p sparql.Pattern, conditions []sparql.Expr) sparql.Pattern {
	if len(conditions) == 0 {
		return p
	}
	return &sparql.Filter{Input: p, Cond: conjunction(conditions)}
}
