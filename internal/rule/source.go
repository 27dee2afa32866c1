package rule

import (
	"cmp"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/sqlsource"
)

// source is a logical table as plan expressions.
type source struct {
	*sqlsource.Source
	from  []plan.Source
	where []*plan.Expr
}

var truth = catalog.Type{Kind: catalog.Bool, Name: "boolean"}

func newSource(s *sqlsource.Source) *source {
	src := &source{Source: s}
	for _, t := range s.Tables {
		src.from = append(src.from, plan.NewSource(plan.Table{Table: t}))
	}
	// PostgreSQL tests cheap conditions first, and sources rely on it: x::int > 5 AND kind = 'number'.
	// Once the conditions have moved into a CASE, only their order does that.
	conds := slices.Clone(s.Where)
	slices.SortStableFunc(conds, func(a, b sqlsource.Expr) int { return cmp.Compare(risk(a), risk(b)) })
	for _, cond := range conds {
		src.where = append(src.where, src.expr(cond, truth))
	}
	return src
}

// risk estimates a condition's cost as PostgreSQL does, by its calls and casts, which are also what can fail.
func risk(cond sqlsource.Expr) int {
	raw, ok := cond.(*sqlsource.Raw)
	if !ok {
		return 0
	}
	text := strings.Join(raw.Text, "")
	return 1 + strings.Count(text, "::") + strings.Count(text, "(") + strings.Count(text, "/")
}

// output returns one of the source's columns.
func (s *source) output(i int) *plan.Expr {
	e := s.expr(s.Columns[i].Expr, s.Columns[i].Type)
	if e.Op == plan.OpRaw {
		// In SELECT x::int FROM t WHERE x ~ '^[0-9]+$' the cast must not run before the test.
		return plan.Guarded(e, plan.And(s.where...))
	}
	return e
}

func (s *source) column(ref sqlsource.ColumnRef) *plan.Expr {
	return s.from[ref.Table].Column(ref.Column)
}

func (s *source) expr(e sqlsource.Expr, t catalog.Type) *plan.Expr {
	switch e := e.(type) {
	case sqlsource.ColumnRef:
		return s.column(e)
	case *sqlsource.NotNull:
		if column := s.column(e.Column); column.Type != catalog.Other {
			return plan.NotNull(column)
		}
		// For a composite value SQL's test looks at each field.
		return plan.Raw(truth, []string{"", " IS NOT NULL"}, []*plan.Expr{s.column(e.Column)})
	case *sqlsource.Comparison:
		return s.comparison(e)
	}
	raw := e.(*sqlsource.Raw)
	args := make([]*plan.Expr, len(raw.Refs))
	for i, ref := range raw.Refs {
		args[i] = s.column(ref)
	}
	return plan.Raw(t, raw.Text, args)
}

// comparison uses the plan's own operators, about which the optimiser can reason, where they mean the same.
func (s *source) comparison(c *sqlsource.Comparison) *plan.Expr {
	left := s.column(c.Left)
	var right *plan.Expr
	if c.Right != nil {
		right = s.column(*c.Right)
	} else if c.Quoted || left.Type != catalog.Text {
		right, _ = plan.ParsePrinted(left.Type, c.Constant)
	}
	if right != nil && plan.Interchangeable(left, right) {
		switch c.Op {
		case "=":
			return plan.Eq(left, right)
		case "<>":
			return plan.Not(plan.Eq(left, right))
		}
	}
	if c.Right != nil {
		return plan.Raw(truth, []string{"", " " + c.Op + " ", ""}, []*plan.Expr{left, right})
	}
	constant := c.Constant
	if c.Quoted {
		constant = "E'" + strings.NewReplacer(`'`, `''`, `\`, `\\`).Replace(constant) + "'"
	}
	return plan.Raw(truth, []string{"", " " + c.Op + " " + constant}, []*plan.Expr{left})
}
