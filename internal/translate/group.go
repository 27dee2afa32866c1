package translate

import (
	"reflect"
	"slices"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/scalar"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
)

func (t *Translator) group(p *sparql.Group, in setting) ([]block.Block, error) {
	keys := p.Keys
	if in.graph.IsVar() {
		if len(keys) == 0 {
			return nil, plan.ErrLeftover // each graph has its group, also one without solutions
		}
		keys = append(slices.Clip(keys), in.graph.Var)
	}
	counts := func(a sparql.Aggregate) bool {
		return !a.Distinct && a.Func != "MIN" && a.Func != "MAX" && a.Func != "SAMPLE"
	}
	inner := setting{asSet: !slices.ContainsFunc(p.Aggregates, counts), graph: in.graph, outer: in.outer.Only(block.Among(keys))}
	blocks, err := t.pattern(p.Input, inner)
	if err != nil {
		return nil, err
	}
	aggregates, args := slices.Clone(p.Aggregates), make([]sparql.Var, len(p.Aggregates))
	for i, a := range aggregates {
		if v, plain := a.Arg.(sparql.Var); plain {
			args[i] = v
		} else if a.Arg != nil {
			args[i] = fresh()
			if blocks, err = t.extend(blocks, args[i], a.Arg, inner); err != nil {
				return nil, err
			}
		}
	}
	if blocks, err = deduplicated(blocks, keys, aggregates, args); err != nil {
		return nil, err
	}
	// Solutions of different shapes are in different groups, and are quicker grouped apart.
	parts := [][]block.Block{blocks}
	if len(keys) > 0 {
		parts = block.Overlapping(blocks, keys)
	}
	var groups []block.Block
	for _, part := range parts {
		b, err := t.aggregate(block.Merge(block.Project(part, block.Among(slices.Concat(keys, args)))), keys, aggregates, args)
		if err != nil {
			return nil, err
		}
		groups = append(groups, b)
	}
	return in.correlate(groups, block.Vars(groups)...), nil
}

// deduplicated removes duplicates beforehand, and clears Distinct, if all the aggregates are DISTINCT over one argument.
func deduplicated(blocks []block.Block, keys []sparql.Var, aggregates []sparql.Aggregate, args []sparql.Var) ([]block.Block, error) {
	if len(aggregates) == 0 {
		return blocks, nil
	}
	first := aggregates[0]
	if slices.ContainsFunc(aggregates, func(a sparql.Aggregate) bool { return !a.Distinct || !reflect.DeepEqual(a.Arg, first.Arg) }) {
		if slices.ContainsFunc(aggregates, func(a sparql.Aggregate) bool { return a.Distinct && a.Arg == nil }) {
			return nil, plan.ErrLeftover
		}
		return blocks, nil
	}
	for i := range aggregates {
		aggregates[i].Distinct = false
	}
	return block.Distinct(block.Project(blocks, func(v sparql.Var) bool {
		return slices.Contains(keys, v) || slices.Contains(args, v) || first.Arg == nil && !v.Hidden()
	})), nil
}

func (t *Translator) aggregate(input block.Block, keys []sparql.Var, aggregates []sparql.Aggregate, args []sparql.Var) (block.Block, error) {
	columns := block.NewColumns([]block.Block{input}, keys, true)
	out := columns.Put(input)
	scope := t.scope(input.Vars, setting{})
	scope.Keyed = len(keys) > 0
	results, widths := make([]func([]*plan.Expr) shape.Term, len(aggregates)), make([]int, len(aggregates))
	for i, a := range aggregates {
		own, result, err := scalar.Aggregate(a, input.Vars.Get(args[i]), scope)
		if err != nil {
			return block.Block{}, err
		}
		out, results[i], widths[i] = append(out, own...), result, len(own)
	}
	grouped := input.Select(out)
	if grouped.Grouping = plan.ByOutputs; len(keys) == 0 {
		grouped.Grouping = plan.OneGroup
	}
	src := plan.NewSource(grouped)
	vars, rest := columns.Take(src.Columns())
	for i, a := range aggregates {
		vars, rest = vars.With(a.Var, results[i](rest[:widths[i]])), rest[widths[i]:]
	}
	return block.Block{From: []plan.Source{src}, Vars: vars}, nil
}
