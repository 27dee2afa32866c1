package catalog

import (
	"slices"

	"github.com/cockroachdb/errors"
)

// Lens is a view that only the engine knows.
type Lens struct {
	Name []string // the parts of a qualified name
	// SQL is its query, with each lens in it replaced by that lens's query.
	SQL string
	// Table, if set, stands for it in plans. Else Inline does: its query, in which only the lenses with a Table are left.
	Table  *Table
	Inline string
}

// Lens returns the lens with exactly this name, or nil.
func (c *Catalog) Lens(name []string) *Lens {
	for _, lens := range c.Lenses {
		if slices.Equal(lens.Name, name) {
			return lens
		}
	}
	return nil
}

// ColumnNames lists the names of the table's columns.
func (t *Table) ColumnNames() []string {
	names := make([]string, len(t.Columns))
	for i := range t.Columns {
		names[i] = t.Columns[i].Name
	}
	return names
}

func asSet(columns []int) []int { return slices.Compact(slices.Sorted(slices.Values(columns))) }

// HasKey reports whether the columns, in any order, are one of the Keys.
func (t *Table) HasKey(columns []int) bool {
	return slices.ContainsFunc(t.Keys, func(key []int) bool { return slices.Equal(asSet(key), asSet(columns)) })
}

// DeclareKey takes the user's word for a unique key, and reports whether it is new.
func (t *Table) DeclareKey(columns []int) bool {
	if t.HasKey(columns) {
		return false
	}
	t.Keys, t.DeclaredKeys = append(t.Keys, asSet(columns)), t.DeclaredKeys+1
	return true
}

// DeclareNotNull takes the user's word that a column has no NULL, and reports whether that is new.
func (t *Table) DeclareNotNull(column int) bool {
	c := &t.Columns[column]
	if c.NotNull {
		return false
	}
	c.NotNull, c.Declared = true, true
	return true
}

// DeclareForeignKey takes the user's word for a foreign key, and reports whether it is new.
// The error says why the optimiser could not use it.
func (t *Table) DeclareForeignKey(key ForeignKey) (bool, error) {
	if len(key.Columns) != len(key.ParentColumns) {
		return false, errors.New("its two lists of columns differ in length")
	}
	if !key.Parent.HasKey(key.ParentColumns) {
		return false, errors.New("the columns that it refers to are not a unique key")
	}
	for i, position := range key.Columns {
		from, to := t.Columns[position].Type, key.Parent.Columns[key.ParentColumns[i]].Type
		if from.Kind != to.Kind || from.Loose || to.Loose || from.Kind == Other && from.Name != to.Name {
			return false, errors.Newf("equal values of %s and %s need not be spelled alike", from.Name, to.Name)
		}
	}
	if slices.ContainsFunc(t.ForeignKeys, func(other ForeignKey) bool {
		return other.Parent == key.Parent && slices.Equal(other.Columns, key.Columns) && slices.Equal(other.ParentColumns, key.ParentColumns)
	}) {
		return false, nil
	}
	t.ForeignKeys, t.DeclaredForeignKeys = append(t.ForeignKeys, key), t.DeclaredForeignKeys+1
	return true, nil
}
