package sqlgen

import (
	"strings"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

// What Trino makes of the SQL is tested in package trino, on a real cluster.
func TestTrinoRefusesWhatItWouldGetWrong(t *testing.T) {
	decimal := func(name string) catalog.Column {
		return catalog.Column{Name: "c", Type: catalog.Type{Kind: catalog.Numeric, Name: name, FixedScale: true}}
	}
	table := plan.Table{Table: &catalog.Table{Catalog: "a", Schema: "s", Name: "t", Columns: []catalog.Column{
		decimal("decimal(10,2)"), decimal("decimal(38,0)"), decimal("decimal(10,4)"),
	}}}
	src, middle, inner := plan.NewSource(table), plan.NewSource(table), plan.NewSource(table)
	small, wide, finer := src.Column(0), src.Column(1), src.Column(2)
	of := func(e *plan.Expr) *plan.Select { return &plan.Select{From: []plan.Source{src}, Out: []*plan.Expr{e}} }
	exists := func(from plan.Source, where *plan.Expr) *plan.Expr {
		return plan.Exists(&plan.Select{From: []plan.Source{from}, Where: []*plan.Expr{where}})
	}
	sliced := func(limit int64) *plan.Select {
		return &plan.Select{From: []plan.Source{src}, Offset: 2, Limit: limit, Limited: true}
	}
	for name, c := range map[string]struct {
		query *plan.Select
		want  string // empty for a leftover
	}{
		"a product that fits":   {of(plan.Call(plan.Multiply, small, small)), "AS decimal(21, 4))"},
		"a sum that may not":    {query: of(plan.Call(plan.Add, wide, wide))},
		"a union that may not":  {query: plan.SelectAll(&plan.Union{Branches: []*plan.Select{of(small), of(wide)}})},
		"a quotient":            {query: of(plan.Call(plan.Divide, small, small))},
		"the text of a column":  {of(plan.Call(plan.Print, small)), "AS varchar)"},
		"text of mixed scales":  {query: of(plan.Call(plan.Print, plan.Coalesce(small, finer)))},
		"a constant too fine":   {of(plan.Eq(wide, plan.Const(catalog.Numeric, "0.5"))), "THEN false END"},
		"a slice":               {sliced(3), "OFFSET 2\nLIMIT 3"},
		"a slice too long":      {query: sliced(1 << 31)},
		"a quote":               {of(plan.Text(`it's \`)), `'it''s \'`},
		"a statement too long":  {query: of(plan.Text(strings.Repeat("x", longestStatement)))},
		"looking one level out": {of(exists(middle, plan.Eq(middle.Column(0), small))), "EXISTS"},
		"looking two out":       {query: of(exists(middle, exists(inner, plan.Eq(inner.Column(0), small))))},
	} {
		s, err := Trino(c.query, nil)
		if c.want == "" && !errors.Is(err, plan.ErrLeftover) || c.want != "" && (err != nil || !strings.Contains(s.String(), c.want)) {
			t.Errorf("%s: got %.200v, %v", name, s.Text, err)
		}
	}
	if s, err := TrinoAtRisk(of(plan.Eq(wide, small)), nil); err != nil || !strings.Contains(s.String(), " = ") {
		t.Errorf("at a risk: got %v, %v", s.Text, err)
	}
	var foreign *ForeignError
	if _, err := Postgres(of(small), nil); !errors.As(err, &foreign) {
		t.Errorf("PostgreSQL is given a table of Trino's: %v", err)
	}
}
