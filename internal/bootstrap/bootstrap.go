// Package bootstrap makes a first mapping and ontology for a database.
//
// In: a live schema and a base IRI. Out: the W3C Direct Mapping of that schema, in R2RML or .obda,
// and an OWL 2 QL ontology of the classes and properties that it uses.
package bootstrap

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/source"
)

// Mapping is the Direct Mapping of one database.
type Mapping struct {
	base   string
	tables []*table
	// Omitted says, a sentence each, what the mapping leaves out and why.
	Omitted []string
}

type table struct {
	*catalog.Table
	kind       relationKind
	visible    bool // its name needs no schema
	inherited  bool // it has children by inheritance, which are tables of their own
	primaryKey []string
	references []reference
	comments   map[string]string // by column, and "" for the table
}

// reference is a foreign key.
type reference struct {
	columns, parentColumns []string
	parent                 *table
}

// CheckBase fails unless names of tables can follow base.
func CheckBase(base string) error {
	if iri.IsValid(base) && !strings.Contains(base, "#") {
		return nil
	}
	return source.Errorf(source.Pos{}, "give one such as http://example.org/base/", "the base IRI %q must be an absolute IRI without a #", base)
}

// Read maps all tables and views that the user may read. A base that does not end in / or : gets a /.
func Read(ctx context.Context, db *postgres.DB, cat *catalog.Catalog, base string) (*Mapping, error) {
	if err := CheckBase(base); err != nil {
		return nil, err
	}
	if !strings.HasSuffix(base, "/") && !strings.HasSuffix(base, ":") {
		base += "/"
	}
	m := &Mapping{base: base}
	if err := db.Snapshot(ctx, func(q postgres.Querier) error { return m.readSchema(ctx, q, cat) }); err != nil {
		return nil, err
	}
	if len(m.tables) == 0 {
		return nil, source.Errorf(source.Pos{}, "check the database's name, and the user's privileges", "the database has no table that you may read")
	}
	return m, nil
}

// Tables returns how many tables and views are mapped.
func (m *Mapping) Tables() int { return len(m.tables) }

func encoded(name string) string { return string(plan.AppendEncoded(nil, name)) }

func each(names []string, f func(string) string) []string {
	results := make([]string, len(names))
	for i, name := range names {
		results[i] = f(name)
	}
	return results
}

// path is the table's IRI after the base. The standard knows no schemas: ours keep equal names apart.
func (t *table) path() string {
	if t.visible {
		return encoded(t.Name)
	}
	return encoded(t.Schema) + "/" + encoded(t.Name)
}

func (m *Mapping) class(t *table) string { return m.base + t.path() }

func (m *Mapping) literalProperty(t *table, column string) string {
	return m.class(t) + "#" + encoded(column)
}

func (m *Mapping) referenceProperty(t *table, r reference) string {
	return m.class(t) + "#ref-" + strings.Join(each(r.columns, encoded), ";")
}

// rowNode returns the template of a row's IRI, or of its blank node's label.
func (m *Mapping) rowNode(t *table, placeholder func(column string) string) (template string, blank bool) {
	if t.primaryKey == nil {
		// A label in an .obda file cannot hold a ~.
		return strings.ReplaceAll(t.path(), "~", "%7E") + "=" + strings.Join(each(t.identity(), placeholder), "/"), true
	}
	pairs := each(t.primaryKey, func(column string) string { return encoded(column) + "=" + placeholder(column) })
	return m.class(t) + "/" + strings.Join(pairs, ";"), false
}

// identity returns the columns that tell the rows of the table's source apart.
func (t *table) identity() []string {
	if key := t.key(); key != nil {
		return key
	}
	return []string{t.unusedName("row")}
}

// key returns the primary key, or else a unique key whose values spell a different label for each row, or nil.
func (t *table) key() []string {
	if t.primaryKey != nil {
		return t.primaryKey
	}
	for _, key := range t.Keys {
		var names []string
		for _, i := range key {
			// A label is not percent-encoded, so only one value may hold the separator.
			c := t.Columns[i]
			if c.NotNull && (c.Type.Kind == catalog.Int || c.Type.Kind == catalog.UUID || c.Type.Kind == catalog.Text && len(key) == 1) {
				names = append(names, c.Name)
			}
		}
		if len(names) == len(key) {
			return names
		}
	}
	return nil
}

func (t *table) columnNames() (names []string) {
	for _, c := range t.Columns {
		names = append(names, c.Name)
	}
	return names
}

func (t *table) unusedName(name string) string {
	for slices.Contains(t.columnNames(), name) {
		name += "_"
	}
	return name
}

func (t *table) sqlName() string { return identifier(t.Schema) + "." + identifier(t.Name) }

// query returns the SQL for the table's rows with their identity, and whether that is just the table.
func (t *table) query() (sql string, plain bool) {
	from := t.sqlName()
	if t.inherited {
		from = "ONLY " + from
	}
	if t.key() != nil {
		return "SELECT * FROM " + from, !t.inherited
	}
	// A statement sees each row at one place. Rows of a view have none, but those that sort alike are interchangeable.
	place := "t.ctid::text"
	switch t.kind {
	case partitioned:
		place = "t.tableoid::text || t.ctid::text"
	case view, foreign:
		place = `row_number() OVER (ORDER BY ROW(t.*)::text COLLATE "C")`
	}
	return fmt.Sprintf("SELECT t.*, %s AS %s FROM %s t", place, identifier(t.identity()[0]), from), false
}

func identifier(name string) string { return `"` + strings.ReplaceAll(name, `"`, `""`) + `"` }
