package sqlsource

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
)

// EqualIfSpelledAlike reports whether SQL's = holds of values of two types just when they print alike.
func EqualIfSpelledAlike(a, b catalog.Type) bool {
	return a.Kind == b.Kind && a.Scale == b.Scale && a.Collation == b.Collation && equalMeansSame(a) && equalMeansSame(b)
}

// asText returns a column's printed form, which compares by its bytes, with more SQL around it.
func (s *Source) asText(onTrino bool, before string, column int, after string) *Raw {
	open, end := "", `::text COLLATE "C"`
	if onTrino {
		open, end = "CAST(", " AS varchar)"
	}
	var b rawBuilder
	b.write(before + open)
	b.operand(s.Columns[column].Expr)
	b.write(end + after)
	return b.finish()
}

// CastsAsPrinted reports whether Trino's cast of a type to text gives what a template holds.
func CastsAsPrinted(t catalog.Type) bool {
	return slices.Contains([]catalog.Kind{catalog.Bool, catalog.Int, catalog.Numeric, catalog.Text, catalog.Date, catalog.UUID}, t.Kind)
}

// AddText adds a column with the printed form of another, in Trino's SQL or in PostgreSQL's, and returns its position.
func (s *Source) AddText(column int, onTrino bool) int {
	text := Output{Name: s.Columns[column].Name, Type: catalog.Type{Kind: catalog.Text, Name: "text"}, Expr: s.asText(onTrino, "", column, "")}
	s.Columns = append(slices.Clip(s.Columns), text)
	return len(s.Columns) - 1
}

// Matching returns the source's rows in which a column's printed form matches a regular expression.
// It must mean the same to PostgreSQL and to Java, but for a last "$".
func (s *Source) Matching(column int, pattern string) *Source {
	narrowed, constant := *s, Comparison{Constant: pattern, Quoted: true}
	test := s.asText(false, "", column, " ~ "+constant.constantSQL())
	if s.OnTrino() {
		if start, anchored := strings.CutSuffix(pattern, "$"); anchored {
			constant.Constant = start + `\z`
		}
		test = s.asText(true, "regexp_like(", column, ", "+constant.constantSQL()+")")
	}
	narrowed.Where = append(slices.Clip(s.Where), test)
	return &narrowed
}
