package differential

import (
	"slices"

	"github.com/qtserve/qtserve/internal/eval/evaltest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// survey looks at what passes through the operators of a query.
type survey struct {
	*memory
	query *sparql.Query
	data  *evaltest.Dataset
	parts []part // inner ones first
}

// part is an operator, and where it stands.
type part struct {
	sparql.Pattern
	inGraph, inExists, inJoin bool
}

func (m *memory) survey(q *sparql.Query) *survey {
	s := &survey{memory: m, query: q, data: m.data.From(q.Dataset)}
	s.add(part{Pattern: q.Pattern})
	return s
}

func (s *survey) add(p part) {
	isGraph, isJoin := is[*sparql.Graph](p.Pattern), is[*sparql.Join](p.Pattern) || is[*sparql.LeftJoin](p.Pattern)
	for _, child := range sparql.Children(p.Pattern) {
		s.add(part{Pattern: child, inGraph: p.inGraph || isGraph, inExists: p.inExists, inJoin: p.inJoin || isJoin})
	}
	for _, e := range p.expressions() {
		if exists, ok := e.(*sparql.Exists); ok {
			s.add(part{Pattern: exists.Pattern, inGraph: p.inGraph, inExists: true})
		}
	}
	s.parts = append(s.parts, p)
}

// expressions lists those of the operator, and all within them.
func (p part) expressions() []sparql.Expr {
	all := slices.Clone(sparql.Exprs(p.Pattern))
	for i := 0; i < len(all); i++ {
		if call, ok := all[i].(*sparql.Call); ok {
			all = append(all, call.Args...)
		}
	}
	return all
}

// placed returns a pattern as it must be evaluated on its own, if it stands where p does.
func (p part) placed(pattern sparql.Pattern) sparql.Pattern {
	if p.inGraph {
		return &sparql.Graph{Name: sparql.Node{Var: "graph"}, Input: pattern}
	}
	return pattern
}

// mostRows bounds what any operator may give.
const mostRows = 400

func (s *survey) isSmall() bool {
	return !slices.ContainsFunc(s.parts, func(p part) bool {
		_, rows, err := s.data.Select(s.t.Context(), &sparql.Slice{Input: p.placed(p.Pattern), Limit: mostRows})
		return err == nil && len(rows) == mostRows // an error comes again with the whole query
	})
}

// values returns what an expression of an operator gives for the rows of its input, with the zero term for an error.
func (s *survey) values(p part, e sparql.Expr) []rdf.Term {
	input := sparql.Children(p.Pattern)[0]
	if optional, ok := p.Pattern.(*sparql.LeftJoin); ok {
		input = &sparql.Join{Left: optional.Left, Right: optional.Right}
	}
	extended := p.placed(&sparql.Extend{Input: input, Var: "value", Expr: e})
	_, rows, _ := s.data.Select(s.t.Context(), &sparql.Distinct{Input: &sparql.Project{Input: extended, Vars: []sparql.Var{"value"}}})
	return mapped(rows, func(row []rdf.Term) rdf.Term { return row[0] })
}

// ranked returns the values of each expression by which the query sorts, or takes a minimum or a maximum.
func (s *survey) ranked() (all [][]rdf.Term) {
	for _, p := range s.parts {
		switch op := p.Pattern.(type) {
		case *sparql.OrderBy:
			for _, key := range op.Keys {
				all = append(all, s.values(p, key.Expr))
			}
		case *sparql.Group:
			for _, a := range op.Aggregates {
				if a.Func == "MIN" || a.Func == "MAX" {
					all = append(all, s.values(p, a.Arg))
				}
			}
		}
	}
	return all
}

func anyPair(terms []rdf.Term, test func(a, b rdf.Term) bool) bool {
	for i, a := range terms {
		if slices.ContainsFunc(terms[:i], func(b rdf.Term) bool { return test(a, b) }) {
			return true
		}
	}
	return false
}

// isSettled reports whether the query has just one right answer. The order of blank nodes is open, as is that of 1 and 1.0.
func (s *survey) isSettled(root sparql.Pattern) bool {
	tie := func(a, b rdf.Term) bool {
		x, isNumber := numberIn(a)
		y, isNumberToo := numberIn(b)
		return isNumber && isNumberToo && x == y || a.Kind() == rdf.Blank && b.Kind() == rdf.Blank
	}
	if slices.ContainsFunc(s.ranked(), func(terms []rdf.Term) bool { return anyPair(terms, tie) }) || orderOf(root) != nil && !sortsAll(root) {
		return false
	}
	onlyCounted := map[sparql.Pattern]bool{}
	for _, p := range slices.Backward(s.parts) {
		switch op := p.Pattern.(type) {
		case *sparql.Group:
			onlyCounted[op.Input] = len(op.Keys) == 0 && !slices.ContainsFunc(op.Aggregates, func(a sparql.Aggregate) bool { return a.Arg != nil || a.Distinct })
			if slices.ContainsFunc(op.Aggregates, func(a sparql.Aggregate) bool {
				v, _ := a.Arg.(sparql.Var)
				return a.Func == "SAMPLE" && !slices.Contains(op.Keys, v)
			}) {
				return false
			}
		case *sparql.Slice:
			if !onlyCounted[op] && !sortsAll(op) {
				return false
			}
		}
	}
	return true
}

// orderOf returns the ORDER BY of a SELECT, or nil.
func orderOf(p sparql.Pattern) *sparql.OrderBy {
	if slice, ok := p.(*sparql.Slice); ok {
		p = slice.Input
	}
	if distinct, ok := p.(*sparql.Distinct); ok {
		p = distinct.Input
	}
	if project, ok := p.(*sparql.Project); ok {
		p = project.Input
	}
	order, _ := p.(*sparql.OrderBy)
	return order
}

func sortsAll(p sparql.Pattern) bool {
	order := orderOf(p)
	return order != nil && !slices.ContainsFunc(sparql.InScope(p), func(v sparql.Var) bool {
		return !slices.ContainsFunc(order.Keys, func(key sparql.OrderKey) bool { return key.Expr == sparql.Expr(v) })
	})
}
