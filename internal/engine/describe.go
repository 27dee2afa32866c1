package engine

import (
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
)

// widened returns the query to translate. Under DescribeIncoming, that for a DESCRIBE selects the triples that have
// a described resource as their subject or their object.
func (e *Engine) widened(q *sparql.Query) *sparql.Query {
	if q.Form != sparql.Describe || e.config == nil || !e.config.DescribeIncoming {
		return q
	}
	solutions := &sparql.Project{Input: q.Pattern}
	for _, n := range q.Described {
		if n.IsVar() && !slices.Contains(solutions.Vars, n.Var) {
			solutions.Vars = append(solutions.Vars, n.Var)
		}
	}
	vars, union := []sparql.Var{".subject", ".predicate", ".object"}, &sparql.Union{}
	for _, n := range q.Described {
		for _, end := range []int{0, 2} {
			nodes := []sparql.Node{{Var: vars[0]}, {Var: vars[1]}, {Var: vars[2]}}
			nodes[end] = n
			triples := &sparql.BGP{Triples: []sparql.Triple{{Subject: nodes[0], Predicate: nodes[1], Object: nodes[2]}}}
			about := &sparql.Extend{Input: triples, Var: vars[end], Expr: &sparql.Constant{Term: n.Term}}
			if n.IsVar() {
				bound := &sparql.Filter{Input: solutions, Cond: &sparql.Call{Name: "BOUND", Args: []sparql.Expr{n.Var}}}
				about.Input, about.Expr = &sparql.Join{Left: bound, Right: triples}, n.Var
			}
			union.Branches = append(union.Branches, about)
		}
	}
	return &sparql.Query{Form: sparql.Select, Vars: vars, Pattern: &sparql.Distinct{Input: &sparql.Project{Input: union, Vars: vars}}}
}
