package sqlsource

import (
	"slices"

	"github.com/qtserve/qtserve/internal/catalog"
)

// EqualIfSpelledAlike reports whether SQL's = holds of values of two types just when they print alike.
func EqualIfSpelledAlike(a, b catalog.Type) bool {
	return a.Kind == b.Kind && a.Scale == b.Scale && a.Collation == b.Collation && equalMeansSame(a) && equalMeansSame(b)
}

// asText returns an output's printed form, which compares by its bytes, with more SQL after it.
func asText(e Expr, more string) *Raw {
	var b rawBuilder
	b.operand(e)
	b.write(`::text COLLATE "C"` + more)
	return b.finish()
}

// AddText adds a column with the printed form of another, and returns its position.
func (s *Source) AddText(column int) int {
	text := Output{Name: s.Columns[column].Name, Type: catalog.Type{Kind: catalog.Text, Name: "text"}, Expr: asText(s.Columns[column].Expr, "")}
	s.Columns = append(slices.Clip(s.Columns), text)
	return len(s.Columns) - 1
}

// Matching returns the source's rows in which a column's printed form matches a regular expression of PostgreSQL.
func (s *Source) Matching(column int, pattern string) *Source {
	narrowed, constant := *s, Comparison{Constant: pattern, Quoted: true}
	narrowed.Where = append(slices.Clip(s.Where), asText(s.Columns[column].Expr, " ~ "+constant.constantSQL()))
	return &narrowed
}
