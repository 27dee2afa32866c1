package sqlsource

import "github.com/qtserve/qtserve/internal/catalog"

// Source is a mapping's logical table: the rows of the product of Tables that satisfy Where,
// projected to Columns. SQL that cannot be opened up is one table with its Query set.
type Source struct {
	Tables  []*catalog.Table
	Where   []Expr // conjuncts
	Columns []Output
}

// Output is a column of a source.
type Output struct {
	Name string
	Type catalog.Type
	Expr Expr
}

// Expr is a ColumnRef, *Comparison, *NotNull or *Raw.
type Expr interface{ expr() }

// ColumnRef is a column of one of a source's tables, by positions.
type ColumnRef struct{ Table, Column int }

// Comparison is Left Op Right, or Left Op Constant if Right is nil.
type Comparison struct {
	Op    string // = <> < <= > >=
	Left  ColumnRef
	Right *ColumnRef
	// Constant is the value of a plain string, number or boolean literal, without quotes.
	Constant string
	Quoted   bool
}

// NotNull is Column IS NOT NULL.
type NotNull struct{ Column ColumnRef }

// Raw is any other scalar expression, in the user's own text, cut at its column references:
// Text[0] Refs[0] Text[1] … Text[len(Refs)]. It holds no comment, subquery, aggregate,
// window function, volatile function or set-returning function.
type Raw struct {
	Text []string
	Refs []ColumnRef
}

func (ColumnRef) expr()   {}
func (*Comparison) expr() {}
func (*NotNull) expr()    {}
func (*Raw) expr()        {}
