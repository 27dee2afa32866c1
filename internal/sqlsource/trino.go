package sqlsource

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
)

// OnTrino reports whether the source reads a table that Trino has described, so that its own SQL is Trino's.
func (s *Source) OnTrino() bool {
	return slices.ContainsFunc(s.Tables, func(t *catalog.Table) bool { return t.Catalog != "" })
}

// readsAlike reports whether a query is without Trino's lambdas and named fields, whose names are not columns.
func readsAlike(tokens []token) bool {
	return !slices.ContainsFunc(tokens, func(t token) bool { return t.is("->") || t.is("row") })
}

var trinoLiterals = map[catalog.Kind]string{
	catalog.Bool: "BOOLEAN", catalog.Int: "BIGINT", catalog.Numeric: "DECIMAL", catalog.Float4: "REAL", catalog.Float8: "DOUBLE",
	catalog.Date: "DATE", catalog.Time: "TIME", catalog.Timestamp: "TIMESTAMP", catalog.TimestampTZ: "TIMESTAMP", catalog.UUID: "UUID",
}

// Constant returns the SQL for the constant of one of the source's comparisons.
// PostgreSQL gives a quoted one the type of its column, and Trino is told to.
func (s *Source) Constant(c *Comparison) string {
	if kind, typed := trinoLiterals[s.typeOf(c.Left).Kind]; typed && c.Quoted && s.OnTrino() {
		return kind + " " + c.constantSQL()
	}
	return c.constantSQL()
}

// LongNames returns the first three parts of each name in a query that has as many, such as catalog.schema.table.
func LongNames(sql string) (names [][3]string) {
	var l lexer
	tokens, _ := l.scan(sql) // SQL with a fault has no names
	for i := 0; i+4 < len(tokens); i++ {
		if t := tokens[i : i+5]; t[0].isLabel() && t[1].is(".") && t[2].isLabel() && t[3].is(".") && t[4].isLabel() {
			names = append(names, [3]string{t[0].value, t[2].value, t[4].value})
			i += 4
		}
	}
	return names
}

// ForJDBC doubles the question marks in PostgreSQL's operators, which Java's driver would take for parameters.
func ForJDBC(sql string) string {
	var l lexer
	var doubled strings.Builder
	tokens, _ := l.scan(sql) // SQL with a fault stays as it is
	done := 0
	for _, t := range tokens {
		if text := sql[t.start:t.end]; strings.Contains(text, "?") && !strings.ContainsAny(text, `'"$`) {
			doubled.WriteString(sql[done:t.start] + strings.ReplaceAll(text, "?", "??"))
			done = t.end
		}
	}
	return doubled.String() + sql[done:]
}
