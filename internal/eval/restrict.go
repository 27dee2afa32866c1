package eval

import (
	"context"
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// restrictable returns those of vars for which a list of values can be taken down to where p matches triples.
// Every solution of p binds them.
func restrictable(p sparql.Pattern, vars []sparql.Var) []sparql.Var {
	switch p := p.(type) {
	case *sparql.BGP:
		return intersect(vars, sparql.InScope(p))
	case *sparql.PathPattern:
		ends := intersect(vars, sparql.InScope(p))
		return ends[:min(len(ends), 1)]
	case *sparql.Join:
		left, right := restrictable(p.Left, vars), restrictable(p.Right, vars)
		if len(right) > len(left) {
			return right
		}
		return left
	case *sparql.Union:
		for settled := false; !settled; {
			before := len(vars)
			for _, branch := range p.Branches {
				vars = restrictable(branch, vars)
			}
			settled = len(vars) == before || len(vars) == 0
		}
		return vars
	case *sparql.Graph:
		if triples, ok := p.Input.(*sparql.BGP); ok && len(triples.Triples) > 0 {
			return intersect(vars, sparql.InScope(p))
		}
		return restrictable(p.Input, vars)
	case *sparql.Project:
		return restrictable(p.Input, intersect(vars, p.Vars))
	case *sparql.Group:
		return restrictable(p.Input, intersect(vars, p.Keys))
	case *sparql.Service:
		// Some servers let a key reach itself by an empty path, even if their graph does not hold it.
		// A literal is no server, but a name that the Federation has given to a part of its plan.
		if !p.Silent && (p.Endpoint.Term.Kind() == rdf.Literal || !hasEmptyPath(p.Input)) {
			return restrictable(p.Input, vars)
		}
	case *sparql.LeftJoin, *sparql.Minus, *sparql.Filter, *sparql.Extend, *sparql.Distinct, *sparql.OrderBy:
		return restrictable(sparql.Children(p)[0], vars)
	}
	return nil
}

func hasEmptyPath(p sparql.Pattern) bool {
	path, ok := p.(*sparql.PathPattern)
	return ok && MayBeEmpty(path.Path) || slices.ContainsFunc(sparql.Children(p), hasEmptyPath)
}

// restrict returns the solutions of p that agree with a row of keys. The rows must be distinct and without UNDEF,
// and the variables restrictable: joining with them is then a filter, which commutes with what lies above the triples.
func restrict(p sparql.Pattern, keys *sparql.Values) sparql.Pattern {
	children := slices.Clone(sparql.Children(p))
	switch p := p.(type) {
	case *sparql.BGP, *sparql.PathPattern:
		return &sparql.Join{Left: keys, Right: p}
	case *sparql.Graph:
		if _, ok := p.Input.(*sparql.BGP); ok {
			return &sparql.Join{Left: keys, Right: p}
		}
	case *sparql.Join:
		if len(restrictable(p.Left, keys.Vars)) < len(keys.Vars) {
			slices.Reverse(children) // the side that has become small leads
		}
	case *sparql.Union:
		for i, branch := range children {
			children[i] = restrict(branch, keys)
		}
		return &sparql.Union{Branches: children}
	}
	children[0] = restrict(children[0], keys)
	return sparql.WithChildren(p, children)
}

// Restricted returns a pattern with the solutions of Join(keys, p), in which the keys stand next to the triples that
// they select, or nil if they cannot go there.
func Restricted(p sparql.Pattern, keys *sparql.Values) sparql.Pattern {
	if len(keys.Vars) == 0 || len(restrictable(p, keys.Vars)) < len(keys.Vars) {
		return nil
	}
	seen := newRowSet(newRun(context.Background(), Options{}).account(""))
	alike := lookalikes{}
	for _, row := range keys.Rows {
		if _, isNew, _ := seen.add(row); !isNew || alike.add(row) || slices.ContainsFunc(row, rdf.Term.IsZero) {
			return nil
		}
	}
	return restrict(p, keys)
}

// sinkGraph keeps the keys of a bind join next to what they restrict. Were they put into a Graph of their own,
// they would start another bind join, of the same pattern.
func (b *builder) sinkGraph(p *sparql.Graph) sparql.Pattern {
	if join, ok := p.Input.(*sparql.Join); ok && b.federation != nil {
		if keys, ok := join.Left.(*sparql.Values); ok {
			if triples, ok := join.Right.(*sparql.BGP); ok && len(triples.Triples) > 0 {
				return &sparql.Join{Left: keys, Right: &sparql.Graph{Name: p.Name, Input: triples}}
			}
			return nil
		}
	}
	return sinkGraph(p)
}
