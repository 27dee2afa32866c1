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
func (s *Source) asText(before string, column int, after string) *Raw {
	open, end := "", `::text COLLATE "C"`
	if s.OnTrino() {
		open, end = "CAST(", " AS varchar)"
	}
	var b rawBuilder
	b.write(before + open)
	b.operand(s.Columns[column].Expr)
	b.write(end + after)
	return b.finish()
}

// AddText adds a column with the printed form of another, and returns its position.
func (s *Source) AddText(column int) int {
	text := Output{Name: s.Columns[column].Name, Type: catalog.Type{Kind: catalog.Text, Name: "text"}, Expr: s.asText("", column, "")}
	s.Columns = append(slices.Clip(s.Columns), text)
	return len(s.Columns) - 1
}

// Matching returns the source's rows in which a column's printed form matches a regular expression.
// It must mean the same to PostgreSQL and to Java, but for a last "$".
func (s *Source) Matching(column int, pattern string) *Source {
	narrowed, constant := *s, Comparison{Constant: pattern, Quoted: true}
	test := s.asText("", column, " ~ "+constant.constantSQL())
	if s.OnTrino() {
		if start, anchored := strings.CutSuffix(pattern, "$"); anchored {
			constant.Constant = start + `\z`
		}
		test = s.asText("regexp_like(", column, ", "+constant.constantSQL()+")")
	}
	narrowed.Where = append(slices.Clip(s.Where), test)
	return &narrowed
}
