package sqlsource

import (
	"slices"

	"github.com/qtserve/qtserve/internal/catalog"
)

// Pair is a column of each of two sources, by position in their Columns.
type Pair struct{ Left, Right int }

// Join returns the pairs of rows that are equal on each Pair. Its columns are left's, then right's.
func Join(left, right *Source, on []Pair) *Source {
	joined := &Source{
		Tables:  slices.Concat(left.Tables, right.Tables),
		Where:   slices.Clone(left.Where),
		Columns: slices.Concat(left.Columns, right.Columns),
	}
	for _, conjunct := range right.Where {
		joined.Where = append(joined.Where, shifted(conjunct, len(left.Tables)))
	}
	rightColumns := joined.Columns[len(left.Columns):]
	for i := range rightColumns {
		rightColumns[i].Expr = shifted(rightColumns[i].Expr, len(left.Tables))
	}
	for _, pair := range on {
		joined.Where = append(joined.Where, equality(left.Columns[pair.Left].Expr, rightColumns[pair.Right].Expr))
	}
	return joined
}

func equality(left, right Expr) Expr {
	if l, ok := left.(ColumnRef); ok {
		if r, ok := right.(ColumnRef); ok {
			return &Comparison{Op: "=", Left: l, Right: &r}
		}
	}
	var b rawBuilder
	b.operand(left)
	b.write(" = ")
	b.operand(right)
	return b.finish()
}

// shifted returns e as it reads once that many tables are put before its own.
func shifted(e Expr, tables int) Expr {
	shift := func(c ColumnRef) ColumnRef { return ColumnRef{Table: c.Table + tables, Column: c.Column} }
	switch e := e.(type) {
	case ColumnRef:
		return shift(e)
	case *NotNull:
		return &NotNull{Column: shift(e.Column)}
	case *Comparison:
		c := *e
		c.Left = shift(e.Left)
		if e.Right != nil {
			c.Right = new(shift(*e.Right))
		}
		return &c
	case *Raw:
		raw := &Raw{Text: e.Text}
		for _, ref := range e.Refs {
			raw.Refs = append(raw.Refs, shift(ref))
		}
		return raw
	}
	return e
}

func (s *Source) typeOf(c ColumnRef) catalog.Type { return s.Tables[c.Table].Columns[c.Column].Type }
