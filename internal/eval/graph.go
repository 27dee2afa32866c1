package eval

import (
	"slices"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

func (b *builder) namedGraph(p *sparql.Graph) (*operator, error) {
	if p.Name.IsVar() {
		if sunk := b.sinkGraph(p); sunk != nil {
			return b.build(sunk)
		}
	}
	listing := &sparql.Graph{Name: p.Name, Input: &sparql.BGP{}}
	leaf, err := b.offer(listing)
	if err != nil {
		return nil, err
	} else if leaf == nil {
		return nil, errDeclined(listing)
	}
	names, err := b.accept(leaf)
	if err != nil {
		return nil, err
	}
	if p.Name.IsVar() {
		return b.eachGraph(p, names.arranged([]sparql.Var{p.Name.Var})), nil
	}
	input, err := b.in(p.Name.Term).plan(p.Input)
	if err != nil {
		return nil, err
	}
	// A graph that is not in the dataset has no solutions, even for a pattern that matches no triple.
	return b.joinOperators(p, input, names, nil, false)
}

// eachGraph is the definition in §18.6: the input is computed in each named graph, where the
// variable is not yet bound, and then joined with the graph's name.
func (p planner) eachGraph(graph *sparql.Graph, names *operator) *operator {
	vars := sparql.InScope(graph)
	column := slices.Index(vars, graph.Name.Var)
	rows := func(r *run, yield yieldFunc) error {
		held := r.account("GRAPH")
		defer held.release()
		graphs, err := held.collect(names)
		if err != nil {
			return err
		}
		out := make([]rdf.Term, len(vars))
		return r.replay(graphs, func(name []rdf.Term) error {
			input, err := p.in(name[0]).plan(graph.Input)
			if err != nil {
				return err
			}
			columns := columnsOf(vars, input.vars)
			return input.rows(r, func(row []rdf.Term) error {
				if bound := pick(out, row, columns)[column]; !bound.IsZero() && bound != name[0] {
					return nil
				}
				out[column] = name[0]
				return yield(out)
			})
		})
	}
	return &operator{
		shows: []sparql.Pattern{graph}, note: " (planned for each named graph)", deferred: graph.Input,
		vars: vars, inputs: []*operator{names}, rows: rows,
	}
}
