package fragments

import (
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// conjunction is quad patterns over rows with a column for each variable.
type conjunction struct {
	goals []goal
	vars  []sparql.Var
}

// goal is a quad pattern that remains to be matched.
type goal struct {
	selector        // its constants
	columns  [4]int // of its variables, and -1 elsewhere
	// known is the narrowest fragment that has been opened for it, or nil.
	known *fragment
}

func (c *conjunction) column(v sparql.Var) int {
	if !slices.Contains(c.vars, v) {
		c.vars = append(c.vars, v)
	}
	return slices.Index(c.vars, v)
}

// add reports whether the pattern is a conjunction.
func (c *conjunction) add(p sparql.Pattern, graph sparql.Node) bool {
	inDefault := graph == sparql.Node{}
	switch p := p.(type) {
	case *sparql.Join:
		return c.add(p.Left, graph) && c.add(p.Right, graph)
	case *sparql.Graph:
		return inDefault && c.add(p.Input, p.Name)
	case *sparql.BGP:
		for _, triple := range p.Triples {
			g := goal{selector: selector{inDefault: inDefault}}
			for at, n := range [...]sparql.Node{triple.Subject, triple.Predicate, triple.Object, graph} {
				if g.terms[at], g.columns[at] = n.Term, -1; n.IsVar() {
					g.columns[at] = c.column(n.Var)
				} else if isBlank(n.Term) {
					return false
				}
			}
			c.goals = append(c.goals, g)
		}
		return inDefault || len(p.Triples) > 0
	}
	return false
}

func isBlank(t rdf.Term) bool { return t.Kind() == rdf.Blank }

// rowsOf returns the rows to start from.
func (c *conjunction) rowsOf(bindings *sparql.Values) (rows [][]rdf.Term) {
	if bindings == nil {
		return [][]rdf.Term{make([]rdf.Term, len(c.vars))}
	}
	var columns []int
	for _, v := range bindings.Vars {
		columns = append(columns, c.column(v))
	}
	for _, given := range bindings.Rows {
		if slices.ContainsFunc(given, isBlank) {
			continue
		}
		row := make([]rdf.Term, len(c.vars))
		for i, column := range columns {
			row[column] = given[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func (c *conjunction) project(row []rdf.Term, vars []sparql.Var) []rdf.Term {
	projected := make([]rdf.Term, len(vars))
	for i, v := range vars {
		if column := slices.Index(c.vars, v); column >= 0 {
			projected[i] = row[column]
		}
	}
	return projected
}

// under substitutes a row into the goal.
func (g *goal) under(row []rdf.Term) selector {
	s := g.selector
	for at, column := range g.columns {
		if column >= 0 {
			s.terms[at] = row[column]
		}
	}
	return s
}

// extend appends to rows what row becomes with each quad that matches.
func (g *goal) extend(rows [][]rdf.Term, row []rdf.Term, quads []rdf.Quad) [][]rdf.Term {
	s := g.under(row)
	for _, q := range quads {
		if !s.matches(q) {
			continue
		}
		extended, terms := slices.Clone(row), Terms(q)
		for at, column := range g.columns {
			if column >= 0 {
				extended[column] = terms[at]
			}
		}
		if g.under(extended).terms == terms { // unless a repeated variable got two values
			rows = append(rows, extended)
		}
	}
	return rows
}
