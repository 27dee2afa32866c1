// Package assertion holds mapping rules whose names have been resolved against a database.
package assertion

import (
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlsource"
	"github.com/qtserve/qtserve/rdf"
)

// Assertion makes one quad from each row of Source that has no NULL in a column it uses.
type Assertion struct {
	ID                         string // the mappingId or the triples map's name
	At                         source.Pos
	Source                     *sqlsource.Source
	Subject, Predicate, Object TermMap
	Graph                      *TermMap // nil for the default graph
}

// TermMap makes a term from a row: a constant, a column's value, or a filled template.
type TermMap struct {
	Constant rdf.Term // if set, no other field is
	Kind     rdf.Kind
	// Text and Columns interleave: Text[0] Columns[0] Text[1] … Text[len(Columns)].
	// Columns are positions in the source's Columns.
	Text    []string
	Columns []int
	// Template is false where the term is one column's value as it stands, which an IRI does not percent-encode.
	Template bool
	// Datatype is empty for a literal with a Language or with the natural datatype of its column.
	Datatype, Language string
	// Base is put before an IRI that is not absolute. It may be empty.
	Base string
}
