// Package plan is the immutable relational tree between unfolding and SQL.
//
// A plan knows columns and SQL values only: RDF terms are built from its outputs by package shape.
// No expression of a plan raises an error at run time; what has no value is NULL. The exception
// is Raw, the user's own SQL.
package plan

import (
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
)

// ErrLeftover says that SQL cannot compute something exactly, so that it must be evaluated outside the database.
var ErrLeftover = errors.New("SQL cannot compute this exactly")

// ID names one use of a relation. Columns refer to their source by it, also from correlated subqueries.
type ID uint64

var lastID atomic.Uint64

// NewID returns an ID that no other source has, so that plans can be combined without renaming.
func NewID() ID { return ID(lastID.Add(1)) }

// Relation is a bag of rows: Table, *Select, *Union, *Values, *Closure or *Frontier.
type Relation interface{ relation() }

// Table is a table, a view or an opaque query of the database.
type Table struct{ *catalog.Table }

// Grouping tells how a Select aggregates its rows.
type Grouping uint8

// The ways to group.
const (
	Ungrouped Grouping = iota
	OneGroup           // exactly one row, even from no input
	ByOutputs          // a row for each value of the outputs that are not aggregates
)

// Select is one SQL SELECT. Without From it reads one row.
type Select struct {
	From     []Source
	Where    []*Expr // conjuncts; NULL counts as false
	Out      []*Expr // an aggregate or a window function is always a whole output
	Grouping Grouping
	Distinct bool
	OrderBy  []Order // never together with Distinct or Grouping
	Offset   int64
	Limit    int64
	Limited  bool
	// Fenced keeps the database from merging the query with its reader. Only the last step of the optimiser sets it.
	Fenced bool
}

// Source is a relation in a FROM clause. The required sources are joined first,
// then the optional ones are left-joined in their order, then Where applies.
type Source struct {
	ID       ID
	Rel      Relation
	Optional bool
	On       []*Expr // only if Optional
	// Lateral lets Rel refer to the sources before it. Only the last step of the optimiser sets it.
	Lateral bool
}

// Order is a sort key. NULL sorts lowest, and text by code point.
type Order struct {
	Key        *Expr
	Descending bool
}

// Union has the rows of all its branches, duplicates included.
type Union struct{ Branches []*Select }

// Values is a table of constants.
type Values struct {
	Types []catalog.Kind
	Rows  [][]*Expr
}

// Closure is the least set of rows that holds Seed and all that Step derives. Step reads the set through one Frontier.
type Closure struct{ Seed, Step *Select }

// Frontier stands for the rows of the nearest enclosing Closure.
type Frontier struct{ Types []catalog.Kind }

func (Table) relation()     {}
func (*Select) relation()   {}
func (*Union) relation()    {}
func (*Values) relation()   {}
func (*Closure) relation()  {}
func (*Frontier) relation() {}

// NewSource returns a required use of rel.
func NewSource(rel Relation) Source { return Source{ID: NewID(), Rel: rel} }

// Column returns a reference to the source's i-th column.
func (s Source) Column(i int) *Expr {
	if t, ok := s.Rel.(Table); ok {
		c := &t.Columns[i]
		return newColumn(s.ID, i, c.Type.Kind, c)
	}
	return newColumn(s.ID, i, columnType(s.Rel, i), nil)
}

// Columns returns references to all the source's columns.
func (s Source) Columns() []*Expr {
	columns := make([]*Expr, Width(s.Rel))
	for i := range columns {
		columns[i] = s.Column(i)
	}
	return columns
}

// Table returns the database table that the source reads, or nil.
func (s Source) Table() *catalog.Table {
	t, _ := s.Rel.(Table)
	return t.Table
}

// Width returns the number of columns of rel.
func Width(rel Relation) int {
	switch r := rel.(type) {
	case Table:
		return len(r.Columns)
	case *Values:
		return len(r.Types)
	case *Frontier:
		return len(r.Types)
	}
	return len(Selects(rel)[0].Out)
}

func columnType(rel Relation, i int) catalog.Kind {
	switch r := rel.(type) {
	case *Values:
		return r.Types[i]
	case *Frontier:
		return r.Types[i]
	}
	return Selects(rel)[0].Out[i].Type
}

// Selects returns the queries that rel is made of.
func Selects(rel Relation) []*Select {
	switch r := rel.(type) {
	case *Select:
		return []*Select{r}
	case *Union:
		return r.Branches
	case *Closure:
		return []*Select{r.Seed, r.Step}
	}
	return nil
}

// Branches returns the queries whose rows add up to rel, or nil if it is no Select or Union.
func Branches(rel Relation) []*Select {
	if _, recursive := rel.(*Closure); recursive {
		return nil
	}
	return Selects(rel)
}

// UnionOf returns the relation with the rows of all the branches, of which there is at least one.
func UnionOf(branches []*Select) Relation {
	if len(branches) == 1 {
		return branches[0]
	}
	return &Union{Branches: branches}
}

// SelectAll returns a query with the rows of rel.
func SelectAll(rel Relation) *Select {
	if s, ok := rel.(*Select); ok {
		return s
	}
	src := NewSource(rel)
	return &Select{From: []Source{src}, Out: src.Columns()}
}

// Empty returns a query without rows whose columns have the types of out.
func Empty(out []*Expr) *Select {
	nulls := make([]*Expr, len(out))
	for i, e := range out {
		nulls[i] = Null(e.Type)
	}
	return &Select{Where: []*Expr{False}, Out: nulls}
}

// IsEmpty reports whether s plainly has no rows.
func (s *Select) IsEmpty() bool {
	return s.Grouping != OneGroup && len(s.Where) == 1 && s.Where[0] == False
}

// Copy returns a shallow copy, whose fields may be replaced.
func (s *Select) Copy() *Select {
	c := *s
	return &c
}

// Counts reports whether the result depends on how often each input row occurs, or on their order.
func (s *Select) Counts() bool {
	return s.Grouping != Ungrouped || s.Sliced() || s.numbersRows()
}

// Sliced reports whether s has an OFFSET or a LIMIT.
func (s *Select) Sliced() bool { return s.Limited || s.Offset > 0 }

func (s *Select) numbersRows() bool {
	for _, e := range s.Out {
		if e.Op == RowNumber {
			return true
		}
	}
	return false
}

// Plain reports whether s only joins, filters and projects.
func (s *Select) Plain() bool { return !s.Distinct && len(s.OrderBy) == 0 && !s.Counts() }

// IsScan reports whether s only filters and projects one table.
func (s *Select) IsScan() bool {
	return s.Plain() && len(s.From) == 1 && s.From[0].Table() != nil && !s.From[0].Optional &&
		!slices.ContainsFunc(s.Where, func(c *Expr) bool { return c.Has(OpExists) })
}

// Find returns the position in From of the source with that ID, or -1.
func (s *Select) Find(id ID) int {
	for i := range s.From {
		if s.From[i].ID == id {
			return i
		}
	}
	return -1
}
