package results

import (
	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/rdf"
)

// AppendQuad appends a line of N-Triples or N-Quads: subject, predicate, object and perhaps a graph,
// which is the default graph if unbound. On an error, dst comes back as it was.
func AppendQuad(dst []byte, cells []Cell) (_ []byte, err error) {
	if len(cells) == 4 && cells[3].Kind == rdf.None {
		cells = cells[:3]
	}
	if !isStatement(cells) {
		return dst, errors.AssertionFailedf("these %d cells are not an RDF statement", len(cells))
	}
	line := dst
	for i := range cells {
		if c := &cells[i]; c.Kind != rdf.Literal {
			line = appendNode(line, c)
		} else if line, err = appendSuffix(appendQuoted(line, c), c); err != nil {
			return dst, err
		}
		line = append(line, ' ')
	}
	return append(line, '.', '\n'), nil
}

func isStatement(cells []Cell) bool {
	return (len(cells) == 3 || len(cells) == 4 && cells[3].Kind != rdf.Literal) &&
		(cells[0].Kind == rdf.IRI || cells[0].Kind == rdf.Blank) && cells[1].Kind == rdf.IRI && cells[2].Kind != rdf.None
}

// appendNode appends a cell that is not a literal.
func appendNode(dst []byte, c *Cell) []byte {
	switch {
	case c.Kind == rdf.None:
		return dst
	case c.Kind == rdf.Blank:
		return rdftext.AppendBlankLabel(append(dst, '_', ':'), c.Text)
	case c.Plain:
		return append(append(append(dst, '<'), c.Text...), '>')
	}
	return append(rdftext.AppendIRI(append(dst, '<'), c.Text), '>')
}

func appendQuoted(dst []byte, c *Cell) []byte {
	if c.Plain {
		return append(append(append(dst, '"'), c.Text...), '"')
	}
	return append(rdftext.AppendString(append(dst, '"'), c.Text), '"')
}

func appendSuffix(dst []byte, c *Cell) ([]byte, error) {
	if c.Language != "" {
		if err := rdftext.CheckLanguage(c.Language); err != nil {
			return dst, err
		}
	}
	return rdftext.AppendLiteralSuffix(dst, c.Datatype, c.Language), nil
}
