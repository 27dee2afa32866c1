package translate

import (
	"slices"

	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/sqlgen"
	"github.com/qtserve/qtserve/rdf"
)

// PackedSQL returns PostgreSQL's SQL for the same rows in the same order, whose columns c1, c2, … hold the terms of vars
// as shape.Pack gives them. Unchecked lists the places in vars that take IRIs from the data, which may not be valid.
func (st *Statement) PackedSQL(vars []sparql.Var) (sql string, unchecked []int, _ error) {
	s, err := st.translator.whole(st.pattern, st.graph)
	if err != nil {
		return "", nil, err
	}
	columns := block.NewColumns(s.blocks, s.vars, false)
	// The fence has each value computed once, however often its spelling mentions it.
	rows := st.translator.optimized(s.query(columns.Put)).Copy()
	rows.Fenced = true
	solutions := columns.Read(rows)
	out := make([]*plan.Expr, len(vars))
	for i, v := range vars {
		term := solutions.Vars.Get(v)
		if out[i] = term.Pack(); slices.ContainsFunc(term.Forms, takesAnyIRI) {
			unchecked = append(unchecked, i)
		}
	}
	packed, err := sqlgen.Postgres(&plan.Select{From: solutions.From, Out: out}, nil)
	if err != nil {
		return "", nil, err
	}
	return packed.String(), unchecked, nil
}

func takesAnyIRI(f shape.Form) bool {
	s := f.Shape
	return s.IsPacked() || s.Kind == rdf.IRI && !s.IsTemplate() && !s.IsConstant()
}
