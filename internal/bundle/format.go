package bundle

import "github.com/qtserve/qtserve/internal/catalog"

// These types are format version 1: no field may change its name or meaning. Numbers are positions in the
// file's lists. Terms count from 1, so that 0 is no term.

type file struct {
	Terms      []string  `json:"terms"`    // as shape.Pack spells them
	Ontology   []int     `json:"ontology"` // four terms for each quad
	Facts      []int     `json:"facts"`
	Types      []sqlType `json:"types"`
	Tables     []table   `json:"tables"`
	Sources    []query   `json:"sources"`
	Assertions []mapping `json:"assertions"`
	// UnicodeCollation is that of the catalog.
	UnicodeCollation string `json:"unicodeCollation,omitzero"`
}

type sqlType struct {
	Kind      string `json:"kind"`
	Name      string `json:"name"`
	Scale     *int   `json:"scale,omitzero"`
	Collation string `json:"collation,omitzero"`
	Loose     bool   `json:"loose,omitzero"`
}

var kindNames = map[catalog.Kind]string{
	catalog.Other: "other", catalog.Bool: "bool", catalog.Int: "int", catalog.Numeric: "numeric", catalog.Float4: "float4",
	catalog.Float8: "float8", catalog.Text: "text", catalog.Char: "char", catalog.Date: "date", catalog.Time: "time",
	catalog.TimeTZ: "timetz", catalog.Timestamp: "timestamp", catalog.TimestampTZ: "timestamptz", catalog.Interval: "interval",
	catalog.UUID: "uuid", catalog.Bytea: "bytea",
}

type table struct {
	Schema      string       `json:"schema,omitzero"`
	Name        string       `json:"name,omitzero"`
	Query       string       `json:"query,omitzero"`
	Columns     []column     `json:"columns"`
	Keys        [][]int      `json:"keys,omitempty"`
	ForeignKeys []foreignKey `json:"foreignKeys,omitempty"`
	// Rows is rounded to a power of two, so that fresh statistics seldom change the file.
	Rows float64 `json:"rows"`
}

type column struct {
	Name     string  `json:"name"`
	Type     int     `json:"type"`
	NotNull  bool    `json:"notNull,omitzero"`
	Distinct float64 `json:"distinct,omitzero"` // rounded as a table's Rows
}

type foreignKey struct {
	Columns       []int `json:"columns"`
	Parent        int   `json:"parent"`
	ParentColumns []int `json:"parentColumns"`
}

type query struct {
	Tables  []int    `json:"tables"`
	Where   []expr   `json:"where,omitempty"`
	Columns []output `json:"columns"`
}

type output struct {
	expr
	Name string `json:"name"`
	Type int    `json:"type"`
}

// expr is a column if Op is empty; else Op is "raw", "notNull" or a comparison.
type expr struct {
	Op       string   `json:"op,omitzero"`
	Refs     [][2]int `json:"refs,omitempty"` // table of the source, and column
	Text     []string `json:"text,omitempty"`
	Constant string   `json:"constant,omitzero"`
	Quoted   bool     `json:"quoted,omitzero"`
}

type mapping struct {
	ID     string `json:"id"`
	File   string `json:"file"`
	Line   int    `json:"line"`
	Source int    `json:"source"`
	// Terms are subject, predicate, object and, unless it is the default, graph.
	Terms []termMap `json:"terms"`
}

type termMap struct {
	Constant int      `json:"constant,omitzero"`
	Kind     string   `json:"kind,omitzero"` // "iri", "blank" or "literal"
	Text     []string `json:"text,omitempty"`
	Columns  []int    `json:"columns,omitempty"`
	Template bool     `json:"template,omitzero"`
	Datatype string   `json:"datatype,omitzero"`
	Language string   `json:"language,omitzero"`
	Base     string   `json:"base,omitzero"`
}
