package bootstrap

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/postgres"
)

// relationKind is pg_class.relkind.
type relationKind string

const (
	partitioned relationKind = "p"
	view        relationKind = "v"
	foreign     relationKind = "f"
)

// relation is a row of relationsSQL.
type relation struct {
	Schema, Name                            string
	Kind                                    relationKind
	Visible, Inherited, Readable, Populated bool
	Comments                                map[string]string
	Constraints                             []constraint
}

// constraint is a foreign key, or without a Parent the primary key.
type constraint struct {
	Name, ParentSchema, Parent string
	Columns, ParentColumns     []string
}

func columnNamesSQL(table, numbers string) string {
	return `(SELECT json_agg(attname ORDER BY place) FROM unnest(` + numbers + `) WITH ORDINALITY AS numbers(number, place)
		JOIN pg_attribute ON attrelid = ` + table + ` AND attnum = number)`
}

// relationsSQL gives the keys as declared: the catalog has only those that prove something to the optimiser.
// A partition's rows are its parent's, and an extension's tables are not the user's data.
var relationsSQL = `
SELECT json_build_object('Schema', n.nspname, 'Name', c.relname, 'Kind', c.relkind, 'Visible', pg_table_is_visible(c.oid),
	'Inherited', c.relkind <> 'p' AND EXISTS (SELECT FROM pg_inherits WHERE inhparent = c.oid),
	'Readable', has_table_privilege(c.oid, 'SELECT') AND has_schema_privilege(n.oid, 'USAGE'), 'Populated', c.relispopulated,
	'Comments', (SELECT json_object_agg(coalesce(attname, ''), description) FROM pg_description
		LEFT JOIN pg_attribute ON attrelid = objoid AND attnum = objsubid WHERE objoid = c.oid AND classoid = c.tableoid),
	'Constraints', (SELECT json_agg(json_build_object('Name', k.conname, 'ParentSchema', pn.nspname, 'Parent', p.relname,
			'Columns', ` + columnNamesSQL("k.conrelid", "k.conkey") + `,
			'ParentColumns', ` + columnNamesSQL("k.confrelid", "k.confkey") + `) ORDER BY k.conkey, k.conname)
		FROM pg_constraint k LEFT JOIN pg_class p ON p.oid = k.confrelid LEFT JOIN pg_namespace pn ON pn.oid = p.relnamespace
		WHERE k.conrelid = c.oid AND k.contype IN ('p', 'f') AND k.conparentid = 0))
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition
	AND n.nspname NOT IN ('qtserve', 'information_schema') AND n.nspname !~ '^pg_'
	AND NOT EXISTS (SELECT FROM pg_depend WHERE classid = c.tableoid AND objid = c.oid AND deptype = 'e')
ORDER BY n.nspname, c.relname`

type tableName struct{ schema, name string }

func (m *Mapping) readSchema(ctx context.Context, q postgres.Querier, cat *catalog.Catalog) error {
	known := map[tableName]*catalog.Table{}
	for _, t := range cat.Tables {
		known[tableName{schema: t.Schema, name: t.Name}] = t
	}
	mapped, constraints := map[tableName]*table{}, map[*table][]constraint{}
	err := q.Query(ctx, relationsSQL, func(values [][]byte) error {
		var r relation
		if err := json.Unmarshal(values[0], &r); err != nil {
			return err
		}
		switch name := (tableName{schema: r.Schema, name: r.Name}); {
		case known[name] == nil:
			m.omit("%q.%q is left out: it was made just now", r.Schema, r.Name)
		case !r.Readable:
			m.omit("%q.%q is left out: you may not read it", r.Schema, r.Name)
		case !r.Populated:
			m.omit("%q.%q is left out: the materialized view has not been populated", r.Schema, r.Name)
		default:
			t := &table{Table: known[name], kind: r.Kind, visible: r.Visible, inherited: r.Inherited, comments: r.Comments}
			m.tables, mapped[name], constraints[t] = append(m.tables, t), t, r.Constraints
		}
		return nil
	})
	for _, t := range m.tables {
		for _, c := range constraints[t] {
			m.constrain(t, c, mapped[tableName{schema: c.ParentSchema, name: c.Parent}])
		}
	}
	return err
}

func (m *Mapping) constrain(t *table, c constraint, parent *table) {
	repeats := func(r reference) bool {
		return r.parent == parent && slices.Equal(r.columns, c.Columns) && slices.Equal(r.parentColumns, c.ParentColumns)
	}
	switch {
	case c.Parent == "":
		t.primaryKey = c.Columns
	case parent == nil:
		m.omit("the foreign key %q of %s is left out: %q.%q is not mapped", c.Name, t.sqlName(), c.ParentSchema, c.Parent)
	case !slices.ContainsFunc(t.references, repeats):
		t.references = append(t.references, reference{columns: c.Columns, parent: parent, parentColumns: c.ParentColumns})
	}
}

func (m *Mapping) omit(format string, args ...any) {
	m.Omitted = append(m.Omitted, fmt.Sprintf(format, args...))
}
