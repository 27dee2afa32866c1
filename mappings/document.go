// Package mappings reads the rules that tie a vocabulary to tables.
//
// In: R2RML, Ontop's .obda format or qtserve's YAML, and the catalog of a database.
// Out: assertions, each of which makes one quad from each row of a source. Or the same mappings in another format.
//
// Parse needs no database and keeps names and SQL as they were written. Bind resolves them.
// Each reports all the faults that it finds, joined into one error.
package mappings

import (
	"bytes"
	"io"
	"maps"
	"strings"

	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/rdf"
)

// Document is a mapping file of any format, with its names not yet resolved against a database.
type Document struct {
	prefixes map[string]string
	base     string
	entries  []*entry
}

// Prefixes returns the namespace of each prefix that the document declares. A prefix has no colon.
func (d *Document) Prefixes() map[string]string { return maps.Clone(d.prefixes) }

// entry is a triples map, an entry of an .obda file or a mapping of a YAML file.
type entry struct {
	id    string
	table logicalTable
	// subject is that of all the rules. An entry of an .obda file may have several, and has none here.
	subject *termMap
	rules   []rule
}

// logicalTable has a name or a query, as written.
type logicalTable struct {
	at          source.Pos
	name, query string
	// lines are where the lines of query start in the file, if that is known.
	lines []source.Pos
	// uniqueNames forbids two columns of one name, even if no term uses them.
	uniqueNames bool
}

// rule makes one quad of each row.
type rule struct {
	subject, predicate, object *termMap
	graph                      *termMap // nil for the default graph
	// If parent is set, object takes its columns from the parent's rows that match on joins.
	parent *entry
	joins  []joinCondition
	at     source.Pos
}

type joinCondition struct {
	at            source.Pos
	child, parent string
}

// termMap is an assertion.TermMap with columns named as they were written.
// A constant IRI may still be relative.
type termMap struct {
	at                 source.Pos
	constant           rdf.Term
	kind               rdf.Kind
	text, columns      []string
	template           bool
	datatype, language string
}

// Parse reads a mapping document, whose format it tells from the content. The name is for messages.
func Parse(name string, data []byte) (*Document, error) {
	switch text, err := decode(name, data); {
	case err != nil:
		return nil, err
	case isYAML(name, text):
		return parseYAML(name, text)
	case isOBDA(text):
		return parseOBDA(name, text)
	default:
		return parseR2RML(name, text)
	}
}

func decode(name string, data []byte) (string, error) {
	var text strings.Builder
	text.Grow(len(data))
	_, err := io.Copy(&text, source.NewReader(bytes.NewReader(data), name))
	return text.String(), err
}
