package bundle

import "github.com/qtserve/qtserve/internal/catalog"

// These types are format version 1, in encoding/gob: no field may change its name or meaning. Numbers are positions in the
// file's lists. Terms count from 1, so that 0 is no term.

type file struct {
	Terms      []string // as shape.Pack spells them
	Ontology   []int    // four terms for each quad
	Facts      []int
	Types      []sqlType
	Tables     []table
	Sources    []query
	Assertions []mapping
	// UnicodeCollation is that of the catalog.
	UnicodeCollation string
}

type sqlType struct {
	Kind       string
	Name       string
	Scale      int
	FixedScale bool
	Collation  string
	Loose      bool
}

var kindNames = map[catalog.Kind]string{
	catalog.Other: "other", catalog.Bool: "bool", catalog.Int: "int", catalog.Numeric: "numeric", catalog.Float4: "float4",
	catalog.Float8: "float8", catalog.Text: "text", catalog.Char: "char", catalog.Date: "date", catalog.Time: "time",
	catalog.TimeTZ: "timetz", catalog.Timestamp: "timestamp", catalog.TimestampTZ: "timestamptz", catalog.Interval: "interval",
	catalog.UUID: "uuid", catalog.Bytea: "bytea",
}

type table struct {
	Catalog     string
	Schema      string
	Name        string
	Query       string
	Columns     []column
	Keys        [][]int
	ForeignKeys []foreignKey
	// DeclaredKeys and DeclaredForeignKeys count those at the end of each list that rest on the user's word.
	DeclaredKeys, DeclaredForeignKeys int
	// Rows is rounded to a power of two, so that fresh statistics seldom change the file.
	Rows float64
}

type column struct {
	Name     string
	Type     int
	NotNull  bool
	Declared bool
	Domain   bool
	Distinct float64 // rounded as a table's Rows
}

type foreignKey struct {
	Columns       []int
	Parent        int
	ParentColumns []int
}

type query struct {
	Tables  []int
	Where   []expr
	Columns []output
}

type output struct {
	Expr expr
	Name string
	Type int
}

// expr is a column if Op is empty; else Op is "raw", "notNull" or a comparison.
type expr struct {
	Op       string
	Refs     [][2]int // table of the source, and column
	Text     []string
	Constant string
	Quoted   bool
}

type mapping struct {
	ID     string
	File   string
	Line   int
	Source int
	// Terms are subject, predicate, object and, unless it is the default, graph.
	Terms []termMap
}

type termMap struct {
	Constant int
	Kind     string // "iri", "blank" or "literal"
	Text     []string
	Columns  []int
	Template bool
	Datatype string
	Language string
	Base     string
}
