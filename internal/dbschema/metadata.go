package dbschema

import (
	"cmp"
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/settings"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlsource"
)

// Metadata is a file of Ontop's extract-db-metadata. Its names are SQL identifiers, with their quotes.
type Metadata struct {
	Relations []relation     `json:"relations"`
	Product   map[string]any `json:"metadata"`

	file string
}

type relation struct {
	Name         []string          `json:"name"`
	OtherNames   [][]string        `json:"otherNames,omitempty"`
	Columns      []column          `json:"columns"`
	Keys         []uniqueKey       `json:"uniqueConstraints,omitempty"`
	ForeignKeys  []foreignKey      `json:"foreignKeys,omitempty"`
	Dependencies []json.RawMessage `json:"otherFunctionalDependencies,omitempty"`
}

type column struct {
	Name     string `json:"name"`
	Nullable *bool  `json:"isNullable"`
	Datatype string `json:"datatype"`
}

type uniqueKey struct {
	Name         string   `json:"name"`
	Determinants []string `json:"determinants"`
	Primary      bool     `json:"isPrimaryKey"`
}

type foreignKey struct {
	Name string `json:"name"`
	From end    `json:"from"`
	To   end    `json:"to"`
}

type end struct {
	Relation []string `json:"relation"`
	Columns  []string `json:"columns"`
}

// ParseMetadata reads the file with that name and text.
func ParseMetadata(file string, text []byte) (*Metadata, error) {
	m := &Metadata{file: file}
	if err := settings.DecodeJSON(file, text, m); err != nil {
		return nil, err
	}
	const hint = "write it with qtserve extract-db-metadata"
	if product, _ := m.Product["dbmsProductName"].(string); product != "" && !strings.EqualFold(product, "PostgreSQL") {
		return nil, source.Errorf(source.Pos{File: file}, hint, "the metadata is of %s, and only PostgreSQL is supported", product)
	}
	if m.Relations == nil || slices.ContainsFunc(m.Relations, func(r relation) bool { return len(r.Name) == 0 }) {
		return nil, source.Errorf(source.Pos{File: file}, hint, `expected a list "relations", each with a "name"`)
	}
	return m, nil
}

// fullName returns the exact parts of the relation's longest name.
func (r *relation) fullName() []string {
	return sqlsource.Identifiers(slices.MaxFunc(append([][]string{r.Name}, r.OtherNames...), func(a, b []string) int { return len(a) - len(b) }))
}

// Declare adds the keys and NOT NULLs of the metadata to the catalog. It returns those that the catalog lacked.
func (m *Metadata) Declare(cat *catalog.Catalog) (added []string, warnings []error) {
	var declarations []declaration
	at := source.Pos{File: m.file}
	for _, r := range m.Relations {
		name := r.fullName()
		if cat.Lookup(schemaAndName(name)) == nil {
			warnings = append(warnings, source.Errorf(at, "extract the metadata again", "the database has no table %s", sqlsource.Quote(name...)))
			continue
		}
		for _, c := range r.Columns {
			if c.Nullable != nil && !*c.Nullable {
				declarations = append(declarations, declaration{at: at, columnList: columnList{table: name, columns: []string{c.Name}}, notNull: true})
			}
		}
		for _, key := range r.Keys {
			declarations = append(declarations, declaration{at: at, columnList: columnList{table: name, columns: key.Determinants}})
		}
		for _, key := range r.ForeignKeys {
			parent := &columnList{table: sqlsource.Identifiers(key.To.Relation), columns: key.To.Columns}
			declarations = append(declarations, declaration{at: at, columnList: columnList{table: name, columns: key.From.Columns}, parent: parent})
		}
		if len(r.Dependencies) > 0 {
			warnings = append(warnings, source.Errorf(at, "", "the otherFunctionalDependencies of %s are not used", sqlsource.Quote(name...)))
		}
	}
	declared, unusable := declare(declarations, cat)
	for _, d := range declared {
		added = append(added, d.String())
	}
	return added, append(warnings, unusable...)
}

// Schema returns SQL that makes the relations as empty tables without constraints, and the schemas of those
// that need none in their names. A type that is not built in becomes one that is known only by its printed form.
func (m *Metadata) Schema(builtIn map[string]bool) (sql string, searchPath []string) {
	var script strings.Builder
	for _, r := range m.Relations {
		schema, name := schemaAndName(r.fullName())
		schema = cmp.Or(schema, "public")
		isShort := func(name []string) bool { return len(name) == 1 }
		if (isShort(r.Name) || slices.ContainsFunc(r.OtherNames, isShort)) && !slices.Contains(searchPath, schema) {
			searchPath = append(searchPath, schema)
		}
		var columns []string
		for _, c := range r.Columns {
			name, _ := sqlsource.Identifier(c.Name)
			columns = append(columns, sqlsource.Quote(name)+" "+sqlType(c.Datatype, builtIn))
		}
		fmt.Fprintf(&script, "CREATE SCHEMA IF NOT EXISTS %s; CREATE TABLE %s (%s);\n",
			sqlsource.Quote(schema), sqlsource.Quote(schema, name), strings.Join(columns, ", "))
	}
	return script.String(), searchPath
}

// shortNames gives PostgreSQL's own names, which the JDBC driver reports, for those of standard SQL.
var shortNames = map[string]string{
	"boolean": "bool", "smallint": "int2", "integer": "int4", "int": "int4", "bigint": "int8", "smallserial": "int2", "serial": "int4", "bigserial": "int8",
	"real": "float4", "double precision": "float8", "decimal": "numeric", "character varying": "varchar", "character": "bpchar", "bit varying": "varbit",
	"time without time zone": "time", "time with time zone": "timetz",
	"timestamp without time zone": "timestamp", "timestamp with time zone": "timestamptz",
}

var modifierPattern = regexp.MustCompile(`\(\d{1,7}(, ?-?\d{1,4})?\)`)

// splitType returns a type's short name, which for an array starts with _, and the modifier that matters.
func splitType(text string) (name, modifier string) {
	name, _, _ = strings.Cut(modifierPattern.ReplaceAllString(text, ""), "(")
	name, isArray := strings.CutSuffix(name, "[]")
	if name = cmp.Or(shortNames[strings.ToLower(name)], name); isArray {
		return "_" + name, ""
	}
	if name == "numeric" || name == "varchar" || name == "bpchar" {
		modifier = modifierPattern.FindString(text)
	}
	return name, modifier
}

func sqlType(datatype string, builtIn map[string]bool) string {
	name, modifier := splitType(strings.ToLower(datatype))
	switch {
	case builtIn[name]:
		return sqlsource.Quote("pg_catalog", name) + modifier
	case strings.HasPrefix(name, "_"):
		return "pg_catalog._name"
	}
	return "pg_catalog.name"
}

// Extract returns the metadata of a catalog as JSON. A table's first key without a nullable column is called primary.
func Extract(cat *catalog.Catalog) ([]byte, error) {
	m := Metadata{Relations: []relation{}, Product: map[string]any{
		"dbmsProductName": "PostgreSQL", "dbmsVersion": fmt.Sprintf("%d.%d", cat.Version/10000, cat.Version%10000),
		"driverName": "qtserve", "quotationString": `"`, "idFactoryType": "POSTGRESQL",
	}}
	for _, t := range cat.Tables {
		m.Relations = append(m.Relations, relationOf(t, cat))
	}
	text, err := json.MarshalIndent(m, "", "  ")
	return append(text, '\n'), err
}

func relationOf(t *catalog.Table, cat *catalog.Catalog) relation {
	r := relation{Name: endOf(t, nil, cat).Relation, Columns: []column{}}
	if len(r.Name) == 1 {
		r.OtherNames = [][]string{{sqlsource.Quote(t.Schema), r.Name[0]}}
	}
	for _, c := range t.Columns {
		name, modifier := splitType(c.Type.Name)
		r.Columns = append(r.Columns, column{Name: sqlsource.Quote(c.Name), Nullable: new(!c.NotNull), Datatype: name + modifier})
	}
	primary := slices.IndexFunc(t.Keys, func(key []int) bool {
		return !slices.ContainsFunc(key, func(i int) bool { return !t.Columns[i].NotNull })
	})
	for i, key := range t.Keys {
		r.Keys = append(r.Keys, uniqueKey{Name: fmt.Sprintf("%s_key%d", t.Name, i+1), Determinants: endOf(t, key, cat).Columns, Primary: i == primary})
	}
	for i, key := range t.ForeignKeys {
		r.ForeignKeys = append(r.ForeignKeys, foreignKey{
			Name: fmt.Sprintf("%s_fkey%d", t.Name, i+1), From: endOf(t, key.Columns, cat), To: endOf(key.Parent, key.ParentColumns, cat),
		})
	}
	return r
}

func endOf(t *catalog.Table, columns []int, cat *catalog.Catalog) end {
	e := end{Relation: []string{sqlsource.Quote(t.Schema), sqlsource.Quote(t.Name)}}
	if cat.Lookup("", t.Name) == t {
		e.Relation = e.Relation[1:]
	}
	for _, i := range columns {
		e.Columns = append(e.Columns, sqlsource.Quote(t.Columns[i].Name))
	}
	return e
}
