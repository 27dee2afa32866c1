package bundle

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlsource"
)

// Check reports each thing that the bundle, read from the file with that name, relies on and a database no longer has.
// A lost key matters most: queries would still run, and give wrong answers. What the user declared stays trusted.
func (b *Bundle) Check(ctx context.Context, name string, live *catalog.Catalog, describe catalog.Describer) error {
	c := &checker{name: name, live: live}
	used := b.usedColumns()
	for _, t := range b.Catalog.Tables {
		if t.Query == "" {
			c.table(t, used)
		}
	}
	if len(c.faults) == 0 {
		if err := c.expressions(ctx, b, describe); err != nil {
			return err
		}
	}
	return errors.Join(c.faults...)
}

// CheckThrough is Check for a database that only Trino can see. That has no keys, so the bundle's are trusted.
// Maps tells the types that Trino reads from PostgreSQL as they are.
func (b *Bundle) CheckThrough(name string, live *catalog.Catalog, maps func(catalog.Type) bool) error {
	c := &checker{name: name, live: live}
	used := b.usedColumns()
	for _, saved := range b.Catalog.Tables {
		if saved.Query != "" {
			continue
		}
		now := live.LookupIn(saved.Catalog, saved.Schema, saved.Name)
		if now == nil {
			c.fault("Trino has no table %s.%s; a name with capitals needs case-insensitive-name-matching in its catalog", saved.Schema, saved.Name)
			continue
		}
		for i, column := range saved.Columns {
			if !used[&saved.Columns[i]] || !maps(column.Type) || column.Domain {
				continue
			}
			switch at := slices.Index(now.ColumnNames(), strings.ToLower(column.Name)); {
			case at < 0:
				c.fault("Trino has no column %q in %s.%s", column.Name, saved.Schema, saved.Name)
			case now.Columns[at].Type.Kind != column.Type.Kind || column.Type.Kind == catalog.Numeric && sizeOf(now.Columns[at].Type) != sizeOf(column.Type):
				c.fault("column %q of %s.%s was %s, and is %s", column.Name, saved.Schema, saved.Name, column.Type.Name, now.Columns[at].Type.Name)
			}
		}
	}
	return errors.Join(c.faults...)
}

func sizeOf(t catalog.Type) string {
	_, size, _ := strings.Cut(t.Name, "(")
	return size
}

type checker struct {
	name   string
	live   *catalog.Catalog
	faults []error
}

func (c *checker) fault(format string, args ...any) {
	c.faults = append(c.faults, source.Errorf(source.Pos{File: c.name}, "restore it, or compile the bundle again for this database",
		"the database no longer fits the bundle: %s", fmt.Sprintf(format, args...)))
}

// usedColumns returns the columns that some assertion reads.
func (b *Bundle) usedColumns() map[*catalog.Column]bool {
	used := map[*catalog.Column]bool{}
	for _, a := range b.Assertions {
		exprs := slices.Clone(a.Source.Where)
		for _, m := range termMaps(&a) {
			for _, column := range m.Columns {
				exprs = append(exprs, a.Source.Columns[column].Expr)
			}
		}
		for _, e := range exprs {
			for _, ref := range encodeExpr(e).Refs {
				used[&a.Source.Tables[ref[0]].Columns[ref[1]]] = true
			}
		}
	}
	return used
}

func columnNames(t *catalog.Table, positions []int) []string {
	names := make([]string, len(positions))
	for i, at := range positions {
		names[i] = t.Columns[at].Name
	}
	return names
}

func within(names, others []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(others, name) })
}

// links spells a foreign key so that the order of its columns does not matter.
func links(t *catalog.Table, key catalog.ForeignKey) []string {
	pairs := make([]string, len(key.Columns))
	for i, at := range key.Columns {
		pairs[i] = fmt.Sprintf("%q %q.%q.%q", t.Columns[at].Name, key.Parent.Schema, key.Parent.Name, key.Parent.Columns[key.ParentColumns[i]].Name)
	}
	slices.Sort(pairs)
	return pairs
}

func (c *checker) table(saved *catalog.Table, used map[*catalog.Column]bool) {
	name, now := saved.Schema+"."+saved.Name, c.live.LookupIn(saved.Catalog, saved.Schema, saved.Name)
	if now == nil {
		c.fault("there is no table %s", name)
		return
	}
	constrained := slices.Concat(saved.Keys...)
	for _, key := range saved.Keys[:len(saved.Keys)-saved.DeclaredKeys] {
		names := columnNames(saved, key)
		if !slices.ContainsFunc(now.Keys, func(own []int) bool { return within(columnNames(now, own), names) }) {
			c.fault("%s has lost its unique key (%s)", name, strings.Join(names, ", "))
		}
	}
	for i, key := range saved.ForeignKeys {
		if constrained = append(constrained, key.Columns...); i >= len(saved.ForeignKeys)-saved.DeclaredForeignKeys {
			continue
		}
		if !slices.ContainsFunc(now.ForeignKeys, func(own catalog.ForeignKey) bool { return slices.Equal(links(now, own), links(saved, key)) }) {
			c.fault("%s has lost its foreign key (%s) to %s", name, strings.Join(columnNames(saved, key.Columns), ", "), key.Parent.Name)
		}
	}
	for i, column := range saved.Columns {
		if !used[&saved.Columns[i]] && !slices.Contains(constrained, i) {
			continue
		}
		switch at := slices.IndexFunc(now.Columns, func(own catalog.Column) bool { return own.Name == column.Name }); {
		case at < 0:
			c.fault("%s has no column %q", name, column.Name)
		case now.Columns[at].Type != column.Type:
			c.fault("column %q of %s was %s, and is %s", column.Name, name, typeName(column.Type), typeName(now.Columns[at].Type))
		case column.NotNull && !column.Declared && !now.Columns[at].NotNull:
			c.fault("column %q of %s has lost its NOT NULL", column.Name, name)
		}
	}
}

func typeName(t catalog.Type) string {
	if t.Collation != "" {
		return fmt.Sprintf("%s COLLATE %q", t.Name, t.Collation)
	}
	return t.Name
}

// expressions asks the database about the sources whose types do not follow from those of tables.
func (c *checker) expressions(ctx context.Context, b *Bundle, describe catalog.Describer) error {
	var queries, ids []string
	var columns [][]catalog.Column
	expect := func(id, query string, expected []catalog.Column) {
		if !slices.Contains(queries, query) {
			queries, ids, columns = append(queries, query), append(ids, id), append(columns, expected)
		}
	}
	for _, a := range b.Assertions {
		for _, t := range a.Source.Tables {
			if t.Query != "" {
				expect(a.ID, t.Query, t.Columns)
			}
		}
		computed := *a.Source
		computed.Columns = slices.DeleteFunc(slices.Clone(computed.Columns), func(o sqlsource.Output) bool {
			_, raw := o.Expr.(*sqlsource.Raw)
			return !raw
		})
		var expected []catalog.Column
		for _, o := range computed.Columns {
			expected = append(expected, catalog.Column{Type: o.Type})
		}
		if expected != nil {
			expect(a.ID, computed.SQL(), expected)
		}
	}
	if len(queries) == 0 {
		return nil
	}
	descriptions, err := describe(ctx, queries)
	for i, d := range descriptions {
		// Opaque sources are read by position, so a column in another place would be another column.
		fits := func(saved, now catalog.Column) bool {
			return saved.Type == now.Type && (saved.Name == "" || saved.Name == now.Name)
		}
		if d.Err != nil {
			c.fault("the source of mapping %q fails: %v", ids[i], d.Err)
		} else if len(d.Columns) < len(columns[i]) || !slices.EqualFunc(columns[i], d.Columns[:len(columns[i])], fits) {
			c.fault("the source of mapping %q has other columns or types", ids[i])
		}
	}
	return err
}
