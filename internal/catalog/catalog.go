// Package catalog describes a database's tables, types and keys. It is plain data and needs no database.
package catalog

import "context"

// Kind groups the SQL types that map to RDF in the same way.
type Kind uint8

// The kinds of SQL type. A domain has the kind of its base type.
const (
	Other Kind = iota // known only by its printed form: enum, array, json, citext, name, …
	Bool
	Int
	Numeric
	Float4
	Float8
	Text // text and varchar
	Char // char(n), padded with spaces
	Date
	Time
	TimeTZ
	Timestamp
	TimestampTZ
	Interval
	UUID
	Bytea
)

// Type is a column's SQL type.
type Type struct {
	Kind Kind
	// Name is the base type as SQL spells it, with its modifier: "numeric(13,6)".
	Name string
	// Scale is the number of decimals of a Numeric with FixedScale.
	Scale      int
	FixedScale bool
	// Collation names a collation other than the database's default and "C", unquoted.
	// It is "unknown" for a query's column whose collation the database cannot tell.
	Collation string
	// Loose is set where the collation makes different strings equal.
	Loose bool
}

// Column is a column of a table.
type Column struct {
	Name    string
	Type    Type
	NotNull bool
	// Declared is set where NotNull is the user's word, and the database does not enforce it.
	Declared bool
	// Domain is set where a table declares the column by a domain over Type.
	Domain bool
	// Distinct estimates the number of different values; 0 means unknown.
	Distinct float64
}

// Table is a table, a view, or a query whose inside we do not look at.
type Table struct {
	// Catalog is set for a table that Trino has described, and a Query in Trino's SQL. Names in it ignore case.
	Catalog      string
	Schema, Name string
	// Database names the PostgreSQL database that has the table, unless that is the one of --db.
	Database string
	// Query is the SQL of an opaque source, which has no Name. It is safe to put between parentheses.
	Query   string
	Columns []Column
	// Keys are the unique keys, as positions in Columns. A key says nothing of rows with a NULL in it.
	Keys        [][]int
	ForeignKeys []ForeignKey
	// DeclaredKeys and DeclaredForeignKeys count those at the end of each list that the database does not enforce.
	DeclaredKeys, DeclaredForeignKeys int
	// KeyOfText is set for a dictionary, whose first column and last, a text, are both keys. It is SQL that
	// selects the first, up to the condition.
	KeyOfText string
	// Rows estimates the number of rows; a negative number means unknown.
	Rows float64
	// Survey is nil until the database has been asked. It is never part of a bundle.
	Survey *Survey
}

// ForeignKey says that each row without a NULL in Columns has a row in Parent with equal ParentColumns.
type ForeignKey struct {
	Columns       []int
	Parent        *Table
	ParentColumns []int
}

// Catalog is what the engine knows of one database.
type Catalog struct {
	Tables []*Table
	// Lenses come before the tables of the same name.
	Lenses []*Lens
	// SearchPath lists the schemas in which an unqualified name is sought, in order.
	SearchPath []string
	// UnicodeCollation names a collation whose upper() and lower() follow Unicode, if there is one.
	UnicodeCollation string
	// Version is the server's server_version_num.
	Version int
	// SpecialFunctions holds the names with an overload that is volatile, set-returning, aggregate or window.
	SpecialFunctions map[string]bool
	// Foreign, if set, finds the tables of Trino's catalogs. An empty catalog asks for one that Tables may lack.
	Foreign func(catalog, schema, name string) *Table
}

// Lookup returns the table with exactly this name, or nil. An empty schema follows SearchPath.
func (c *Catalog) Lookup(schema, name string) *Table {
	if schema != "" {
		return c.find(schema, name)
	}
	for _, schema := range c.SearchPath {
		if t := c.find(schema, name); t != nil {
			return t
		}
	}
	return nil
}

// LookupIn is Lookup for a name that may have one of Trino's catalogs before it.
func (c *Catalog) LookupIn(catalog, schema, name string) *Table {
	switch {
	case catalog == "":
		return c.Lookup(schema, name)
	case c.Foreign == nil:
		return nil
	}
	return c.Foreign(catalog, schema, name)
}

func (c *Catalog) find(schema, name string) *Table {
	for _, t := range c.Tables {
		if t.Name == name && t.Schema == schema {
			return t
		}
	}
	if c.Foreign != nil {
		return c.Foreign("", schema, name)
	}
	return nil
}

// IsPlainFunction reports whether a call gives one value per row, the same each time within a statement.
// The name is unqualified and already case-folded. A name that no function has, such as coalesce, is plain.
func (c *Catalog) IsPlainFunction(name string) bool { return !c.SpecialFunctions[name] }

// Describer finds the columns of queries without reading their rows. It gives one Description per query,
// and an error only if the database could not be asked.
type Describer func(ctx context.Context, queries []string) ([]Description, error)

// Description is the columns of one query, or why it has none.
type Description struct {
	Columns []Column
	// Catalog is set if Trino has answered; see Table.
	Catalog string
	// Err is the database's complaint about this query, with position and hint.
	Err error
}
