package plan

import "github.com/qtserve/qtserve/internal/catalog"

// Op is an operator or function. A SQL dialect gives each its spelling.
type Op struct {
	Name string
	// Result is the type of the value; Other means that of the first argument.
	Result catalog.Kind
	// Strict: NULL if any argument is.
	Strict bool
	// Total: not NULL unless an argument is.
	Total bool
	// Injective: different first arguments give different values.
	Injective bool
	// Aggregate: computed over a group of rows.
	Aggregate bool
	// IgnoresDuplicates: an aggregate whose value does not depend on how often each row occurs.
	IgnoresDuplicates bool
}

// Leaves and forms of their own, made by the functions of like name.
var (
	OpColumn = &Op{Name: "column"}
	OpConst  = &Op{Name: "const"}
	// OpParameter is a value, neither NULL nor infinite nor NaN, that is given only when the statement runs.
	OpParameter = &Op{Name: "parameter", Total: true}
	OpNull      = &Op{Name: "null"}
	OpRaw       = &Op{Name: "raw"}
	OpExists    = &Op{Name: "exists"}
	// OpCase has the arguments condition, value, …, default.
	OpCase     = &Op{Name: "case"}
	OpCoalesce = &Op{Name: "coalesce", Total: true}
	OpConcat   = &Op{Name: "concat", Result: catalog.Text, Strict: true, Total: true}
)

// Logic has SQL's three values, which are SPARQL's with NULL for an error.
var (
	OpAnd     = &Op{Name: "and", Result: catalog.Bool, Total: true}
	OpOr      = &Op{Name: "or", Result: catalog.Bool, Total: true}
	OpNot     = &Op{Name: "not", Result: catalog.Bool, Strict: true, Total: true}
	OpIsTrue  = &Op{Name: "isTrue", Result: catalog.Bool}
	OpNotNull = &Op{Name: "notNull", Result: catalog.Bool}
	// Fallback is its argument, and marks the branch that runs when a quicker one cannot.
	Fallback = &Op{Name: "fallback", Result: catalog.Bool}
)

// Comparisons are SQL's, so NaN equals itself and is greatest; but text compares by code point.
var (
	OpEq      = &Op{Name: "=", Result: catalog.Bool, Strict: true, Total: true}
	Less      = &Op{Name: "<", Result: catalog.Bool, Strict: true, Total: true}
	LessEqual = &Op{Name: "<=", Result: catalog.Bool, Strict: true, Total: true}
)

// Functions from which terms are built and taken apart.
var (
	// Print is a value as a template spells it, in a collation that compares bytes.
	Print = &Op{Name: "print", Result: catalog.Text, Strict: true, Total: true, Injective: true}
	// Canonical is the canonical XSD form of a number, boolean, date or timestamp; of a Float8, as xsd:double.
	Canonical = &Op{Name: "canonical", Result: catalog.Text, Strict: true, Total: true, Injective: true}
	// CanonicalFloat is the canonical xsd:float form of a Float8 that ToSingle has rounded.
	CanonicalFloat = &Op{Name: "canonicalFloat", Result: catalog.Text, Strict: true, Total: true, Injective: true}
	// Encode percent-encodes all ASCII but letters, digits and "-._~" (R2RML §7.3).
	Encode = &Op{Name: "encode", Result: catalog.Text, Strict: true, Total: true, Injective: true}
	// ColumnIRI(x, base) is x with its illegal characters encoded if it has a scheme, else base and x.
	ColumnIRI = &Op{Name: "columnIRI", Result: catalog.Text, Strict: true, Total: true}
	// BeforeSpace and AfterSpace split text at its first space.
	BeforeSpace = &Op{Name: "beforeSpace", Result: catalog.Text, Strict: true, Total: true}
	AfterSpace  = &Op{Name: "afterSpace", Result: catalog.Text, Strict: true, Total: true}
	StartsWith  = &Op{Name: "startsWith", Result: catalog.Bool, Strict: true, Total: true}

	// Finite is NULL for the NaN and infinities of a Numeric, date or timestamp, which XSD lacks; else its argument.
	Finite   = &Op{Name: "finite", Strict: true}
	IsFinite = &Op{Name: "isFinite", Result: catalog.Bool, Strict: true, Total: true}

	// ToNumeric is exact for an Int, and a float's shortest decimal.
	ToNumeric = &Op{Name: "toNumeric", Result: catalog.Numeric, Strict: true, Total: true, Injective: true}
	// ToInt takes a whole Numeric in the range of an Int.
	ToInt = &Op{Name: "toInt", Result: catalog.Int, Strict: true, Total: true, Injective: true}
	// ToDouble is the nearest Float8, infinite beyond its range; a Float4 converts by its shortest decimal.
	ToDouble = &Op{Name: "toDouble", Result: catalog.Float8, Strict: true, Total: true}
	// ToSingle rounds a Float8 to the precision and range of xsd:float.
	ToSingle = &Op{Name: "toSingle", Result: catalog.Float8, Strict: true, Total: true}
	// ToDate and ToTimestamp convert between dates and timestamps, in UTC. A date may be too late for a timestamp.
	ToDate      = &Op{Name: "toDate", Result: catalog.Date, Strict: true, Total: true}
	ToTimestamp = &Op{Name: "toTimestamp", Result: catalog.Timestamp, Strict: true}
)

// Functions of many rows. Their sort keys are in Expr.Order.
var (
	RowNumber = &Op{Name: "rowNumber", Result: catalog.Int}
	// Least is the lowest value that is not NULL.
	Least = &Op{Name: "min", Aggregate: true, IgnoresDuplicates: true}
)
