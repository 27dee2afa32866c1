package translate

import (
	"slices"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/scalar"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
)

// sequence is solutions with their order and slice (§15).
type sequence struct {
	blocks []block.Block // exactly one if there is an order
	vars   []sparql.Var
	order  []plan.Order
	slice  *sparql.Slice
}

// query returns the sequence as one query with the given outputs.
func (s sequence) query(outputs func(block.Block) []*plan.Expr) *plan.Select {
	q := plan.SelectAll(block.Union(s.blocks, outputs))
	q.OrderBy = s.order
	if s.slice != nil {
		q.Offset, q.Limit, q.Limited = s.slice.Offset, s.slice.Limit, s.slice.Limit >= 0
	}
	return q
}

// peel returns the input of p if p is a T.
func peel[T sparql.Pattern](p sparql.Pattern) (modifier T, input sparql.Pattern) {
	if modifier, ok := p.(T); ok {
		return modifier, sparql.Children(p)[0]
	}
	return modifier, p
}

// sequence translates a pattern with the solution modifiers at its top. Unless ordered, only a slice needs the order.
func (t *Translator) sequence(p sparql.Pattern, ordered bool, in setting) (s sequence, err error) {
	s.slice, p = peel[*sparql.Slice](p)
	distinct, p := peel[*sparql.Distinct](p)
	project, p := peel[*sparql.Project](p)
	orderBy, p := peel[*sparql.OrderBy](p)
	if project != nil {
		s.vars = project.Vars
	} else {
		s.vars = slices.DeleteFunc(sparql.InScope(p), isExistential)
	}
	if in.graph.IsVar() {
		if s.slice != nil {
			return s, plan.ErrLeftover // each graph has its own slice
		}
		s.vars = addVars(slices.Clip(s.vars), in.graph)
	}
	visible := block.Among(s.vars)
	inner := setting{asSet: in.asSet || distinct != nil, graph: in.graph, outer: in.outer, hints: block.Project(in.hints, visible)}
	if project != nil {
		inner.outer = in.outer.Only(visible)
	}
	if s.slice != nil {
		inner.asSet, inner.hints = distinct != nil || s.slice.Offset == 0 && s.slice.Limit == 1, nil
	}
	if s.blocks, err = t.pattern(p, inner); err != nil {
		return s, err
	}
	dedupe := distinct != nil && (!in.asSet || s.slice != nil)
	if orderBy == nil || !ordered && s.slice == nil || len(s.blocks) == 0 {
		if s.blocks = block.Project(s.blocks, visible); dedupe {
			s.blocks = block.Distinct(s.blocks)
		}
		return s, nil
	}
	if dedupe && !slices.ContainsFunc(orderBy.Keys, func(k sparql.OrderKey) bool {
		return slices.ContainsFunc(sparql.ExprVars(k.Expr), func(v sparql.Var) bool { return !visible(v) })
	}) {
		s.blocks, dedupe = block.Distinct(block.Project(s.blocks, visible)), false
	}
	if err := t.sort(&s, orderBy.Keys, inner); err != nil {
		return s, err
	}
	if dedupe {
		s.keepFirst()
	}
	return s, nil
}

// sort merges the sequence's blocks and gives it an order.
func (t *Translator) sort(s *sequence, keys []sparql.OrderKey, in setting) (err error) {
	vars := make([]sparql.Var, len(keys))
	for i, key := range keys {
		var plain bool
		if vars[i], plain = key.Expr.(sparql.Var); !plain {
			vars[i] = fresh()
			if s.blocks, err = t.extend(s.blocks, vars[i], key.Expr, in); err != nil {
				return err
			}
		}
	}
	merged := block.Merge(block.Project(s.blocks, block.Among(slices.Concat(s.vars, vars))))
	s.blocks = []block.Block{merged}
	terms, descending := make([]shape.Term, len(keys)), make([]bool, len(keys))
	for i, key := range keys {
		terms[i], descending[i] = merged.Vars.Get(vars[i]), key.Descending
	}
	s.order = scalar.OrderBy(terms, descending)
	return nil
}

// keepFirst removes duplicates from a sequence that is sorted by what it does not project: each solution keeps its first place.
func (s *sequence) keepFirst() {
	columns := block.NewColumns(s.blocks, s.vars, true)
	numbered := plan.NewSource(s.blocks[0].Select(append(columns.Put(s.blocks[0]), plan.OverRows(plan.RowNumber, false, s.order))))
	out := numbered.Columns()
	place := len(out) - 1
	out[place] = plan.OverRows(plan.Least, false, nil, out[place])
	first := columns.Read(&plan.Select{From: []plan.Source{numbered}, Out: out, Grouping: plan.ByOutputs})
	s.blocks, s.order = []block.Block{first}, []plan.Order{{Key: first.From[0].Column(place)}}
}

func (t *Translator) subquery(p sparql.Pattern, in setting) ([]block.Block, error) {
	s, err := t.sequence(p, false, in)
	if err != nil || s.slice == nil || len(s.blocks) == 0 {
		return s.blocks, err
	}
	columns := block.NewColumns(s.blocks, s.vars, false)
	return []block.Block{columns.Read(s.query(columns.Put))}, nil
}
