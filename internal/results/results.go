// Package results writes and reads the answers of SELECT and ASK queries.
//
// In: rows of cells, which may point into a database driver's buffers. Out: a document in SPARQL's JSON, XML,
// CSV or TSV format, or a table for terminals, in constant memory and with no allocation per row.
// In: a JSON, XML or TSV document. Out: its rows of terms.
package results

import (
	"strings"

	"github.com/qtserve/qtserve/rdf"
)

// Cell is a term whose text is borrowed. The zero Cell is unbound.
type Cell struct {
	Kind     rdf.Kind
	Text     []byte // the IRI, the label or the lexical form, in UTF-8
	Datatype string // "" or xsd:string for a simple literal; ignored when Language is set
	Language string

	// Plain promises that Text needs no escaping in any format: it has no control character, quote,
	// backslash, comma, <, > or &, and an IRI has no illegal character. False is always safe.
	Plain bool
}

// Term returns a copy of the cell as a term.
func (c Cell) Term() rdf.Term {
	switch c.Kind {
	case rdf.None:
		return rdf.Term{}
	case rdf.IRI:
		return rdf.NewIRI(string(c.Text))
	case rdf.Blank:
		return rdf.NewBlank(string(c.Text))
	}
	return literal(string(c.Text), c.Datatype, c.Language)
}

func literal(text, datatype, language string) rdf.Term {
	if language != "" {
		return rdf.NewLangString(text, language)
	}
	return rdf.NewLiteral(text, datatype)
}

// Set makes the cell hold t. It overwrites Text in place, so the cell must own it.
func (c *Cell) Set(t rdf.Term) {
	*c = Cell{Kind: t.Kind(), Text: append(c.Text[:0], t.Value()...), Datatype: t.Datatype(), Language: t.Language()}
}

// Format is a syntax for results.
type Format uint8

// The formats. Table is for people, and has no standard. Boolean is a bare true or false, for ASK only.
const (
	JSON Format = iota
	XML
	CSV
	TSV
	Table
	Boolean
)

var formats = [...]struct{ name, mediaType string }{
	JSON:    {"json", "application/sparql-results+json"},
	XML:     {"xml", "application/sparql-results+xml"},
	CSV:     {"csv", "text/csv"},
	TSV:     {"tsv", "text/tab-separated-values"},
	Table:   {"table", "text/plain"},
	Boolean: {"boolean", "text/boolean"},
}

// ParseFormat finds a format by its name or its media type, in any case.
func ParseFormat(name string) (Format, bool) {
	for f, format := range formats {
		if strings.EqualFold(name, format.name) || strings.EqualFold(name, format.mediaType) {
			return Format(f), true
		}
	}
	return 0, false
}

// String returns the format's name.
func (f Format) String() string { return formats[f].name }

// MediaType returns the format's media type, with no parameters. The output is always UTF-8.
func (f Format) MediaType() string { return formats[f].mediaType }
