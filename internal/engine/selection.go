package engine

import (
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Selection picks the quads of the data, as "?s ?p ?o" has them, by their terms. A zero term picks any.
type Selection struct {
	Subject, Predicate, Object rdf.Term
	// Graphs, unless empty, are the graphs to look in. Here the zero Term is the default graph.
	Graphs []rdf.Term
	Gives  Selected
}

// Selected is what a Selection gives of its quads.
type Selected uint8

// Quads and triples are answered as by DESCRIBE, and the others as by SELECT.
const (
	SelectedQuads   Selected = iota
	SelectedTriples          // each once, without its graphs
	SelectedCount            // one row with their number
	SelectedGraphs           // the names of their graphs, as ?contextID
)

func (s *Selection) givesStatements() bool {
	return s.Gives == SelectedQuads || s.Gives == SelectedTriples
}

func (s *Selection) query() *sparql.Query {
	vars := []sparql.Var{"s", "p", "o", "contextID"}
	values := map[sparql.Var]rdf.Term{"s": s.Subject, "p": s.Predicate, "o": s.Object}
	triples := sparql.Substitute(&sparql.BGP{Triples: []sparql.Triple{
		{Subject: sparql.Node{Var: "s"}, Predicate: sparql.Node{Var: "p"}, Object: sparql.Node{Var: "o"}},
	}}, values)
	graph := sparql.Node{Var: vars[3]}
	var named sparql.Pattern = &sparql.Graph{Name: graph, Input: triples}
	if s.Gives == SelectedGraphs {
		// The list of graphs is far shorter than that of their quads.
		named = &sparql.Filter{Input: &sparql.Graph{Name: graph, Input: &sparql.BGP{}}, Cond: &sparql.Exists{Pattern: named}}
	}
	listed := &sparql.Values{Vars: vars[3:]}
	for i, name := range s.Graphs {
		if !name.IsZero() && !slices.Contains(s.Graphs[:i], name) {
			listed.Rows = append(listed.Rows, []rdf.Term{name})
		}
	}
	union := &sparql.Union{}
	if s.Gives != SelectedGraphs && (len(s.Graphs) == 0 || slices.Contains(s.Graphs, rdf.Term{})) {
		union.Branches = append(union.Branches, triples)
	}
	if len(s.Graphs) == 0 {
		union.Branches = append(union.Branches, named)
	} else if len(listed.Rows) > 0 {
		union.Branches = append(union.Branches, &sparql.Join{Left: listed, Right: named})
	}
	var p sparql.Pattern = union
	switch s.Gives {
	case SelectedTriples:
		vars = vars[:3]
	case SelectedGraphs:
		vars = vars[3:]
	case SelectedCount:
		p = &sparql.Group{Input: &sparql.Project{Input: p, Vars: vars}, Aggregates: []sparql.Aggregate{{Var: "count", Func: "COUNT"}}}
		vars = []sparql.Var{"count"}
	}
	p = &sparql.Project{Input: p, Vars: vars}
	if s.Gives == SelectedTriples && len(s.Graphs) != 1 {
		p = &sparql.Distinct{Input: p}
	}
	return &sparql.Query{Form: sparql.Select, Pattern: p, Vars: vars}
}
