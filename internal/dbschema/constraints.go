// Package dbschema reads and writes what Ontop's side files say about a database.
//
// In: a constraints file, or database metadata in JSON, and the database's catalog.
// Out: the catalog with the keys that the user declares, which are trusted; or a catalog as metadata.
package dbschema

import (
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlsource"
)

// columnList is some columns of a table, as the user wrote them.
type columnList struct {
	table   []string // exact
	columns []string // SQL identifiers
}

// declaration is a unique key; with a parent, a foreign key; or with notNull, columns without a NULL.
type declaration struct {
	at source.Pos
	columnList
	parent  *columnList
	notNull bool
}

// Constraints adds the keys of a constraints file to the catalog. A line that cannot be used changes
// no answer, so it gives a warning.
func Constraints(file string, text []byte, cat *catalog.Catalog) (warnings []error) {
	var declarations []declaration
	for i, line := range strings.Split(string(source.UnixLines(text)), "\n") {
		if line = strings.TrimSpace(line); line == "" || strings.HasPrefix(line, "#") {
			continue
		}
		d, fields := declaration{at: source.Pos{File: file, Line: i + 1}}, splitUnquoted(line, ':')
		list := func(i int) columnList {
			return columnList{table: sqlsource.SplitName(fields[i]), columns: splitUnquoted(fields[i+1], ',')}
		}
		if len(fields) == 2 || len(fields) == 4 {
			d.columnList = list(0)
		}
		if len(fields) == 4 {
			d.parent = new(list(2))
		}
		if d.table == nil || d.parent != nil && d.parent.table == nil {
			warnings = append(warnings, source.Errorf(d.at, "write TABLE:COLUMNS for a unique key, or TABLE:COLUMNS:PARENT:COLUMNS for a foreign key",
				"the line is not a constraint, and is ignored"))
			continue
		}
		declarations = append(declarations, d)
	}
	_, unusable := declare(declarations, cat)
	return append(warnings, unusable...)
}

// splitUnquoted cuts at the separators outside double quotes, and trims the parts.
func splitUnquoted(text string, separator byte) (parts []string) {
	start, quoted := 0, false
	for i := range len(text) {
		if quoted = quoted != (text[i] == '"'); text[i] == separator && !quoted {
			parts, start = append(parts, strings.TrimSpace(text[start:i])), i+1
		}
	}
	return append(parts, strings.TrimSpace(text[start:]))
}

// declare returns the declarations that were new to the catalog, and why others cannot be used.
func declare(declarations []declaration, cat *catalog.Catalog) (added []declaration, warnings []error) {
	for _, foreign := range []bool{false, true} { // a foreign key needs its parent's key
		for _, d := range declarations {
			if (d.parent != nil) != foreign {
				continue
			}
			if isNew, err := d.apply(cat); err != nil {
				warnings = append(warnings, source.Errorf(d.at, errors.FlattenHints(err), "the %s is not used: %v", d, err))
			} else if isNew {
				added = append(added, d)
			}
		}
	}
	return added, warnings
}

func (d declaration) String() string {
	kind := "unique key"
	if d.notNull {
		kind = "NOT NULL"
	} else if d.parent != nil {
		kind = "foreign key"
	}
	return kind + " " + strings.Join(d.table, ".") + "(" + strings.Join(sqlsource.Identifiers(d.columns), ", ") + ")"
}

func (d declaration) apply(cat *catalog.Catalog) (isNew bool, _ error) {
	table, columns, err := d.find(cat)
	switch {
	case err != nil:
		return false, err
	case d.notNull:
		return table.DeclareNotNull(columns[0]), nil
	case d.parent == nil:
		return table.DeclareKey(columns), nil
	}
	parent, parentColumns, err := d.parent.find(cat)
	if err != nil {
		return false, err
	}
	return table.DeclareForeignKey(catalog.ForeignKey{Columns: columns, Parent: parent, ParentColumns: parentColumns})
}

// schemaAndName drops the database from a name of three parts.
func schemaAndName(parts []string) (schema, name string) {
	parts = slices.Concat([]string{"", ""}, parts)
	return parts[len(parts)-2], parts[len(parts)-1]
}

func (l *columnList) find(cat *catalog.Catalog) (*catalog.Table, []int, error) {
	schema, name := schemaAndName(l.table)
	var table *catalog.Table
	if len(l.table) == 3 {
		table = cat.LookupIn(l.table[0], schema, name)
	}
	if table == nil {
		table = cat.Lookup(schema, name)
	}
	if table == nil {
		var names []string
		for _, t := range cat.Tables {
			names = append(names, t.Name)
		}
		return nil, nil, errors.WithHint(errors.Newf("there is no table %s", sqlsource.Quote(l.table...)), sqlsource.Suggest(name, "tables", names))
	}
	columns := slices.Clone(l.columns)
	if table.Catalog != "" {
		for i := range columns {
			columns[i] = strings.ToLower(columns[i])
		}
	}
	positions, err := sqlsource.Positions(table.ColumnNames(), columns)
	return table, positions, err
}
