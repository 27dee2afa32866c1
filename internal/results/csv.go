package results

import (
	"bytes"

	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/rdf"
)

// csvEncoder writes SPARQL 1.1 Query Results CSV, which keeps only the text of a term.
type csvEncoder struct{}

func (csvEncoder) head(dst []byte, vars []string) ([]byte, error) {
	for i, name := range vars {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = appendField(dst, []byte(name))
	}
	return append(dst, '\r', '\n'), nil
}

func (csvEncoder) row(dst []byte, cells []Cell) ([]byte, error) {
	start := len(dst)
	for i := range cells {
		if i > 0 {
			dst = append(dst, ',')
		}
		switch c := &cells[i]; {
		case c.Kind == rdf.None:
		case c.Kind == rdf.Blank:
			dst = rdftext.AppendBlankLabel(append(dst, '_', ':'), c.Text)
		case c.Plain:
			dst = append(dst, c.Text...)
		default:
			dst = appendField(dst, c.Text)
		}
	}
	if len(cells) == 1 && len(dst) == start {
		dst = append(dst, `""`...) // readers skip an empty line, and would lose the row
	}
	return append(dst, '\r', '\n'), nil
}

func (csvEncoder) tail(dst []byte) []byte { return dst }

func appendField(dst, text []byte) []byte {
	if rdftext.QuotableLen(text) == len(text) && bytes.IndexByte(text, ',') < 0 {
		return append(dst, text...)
	}
	dst = append(dst, '"')
	for {
		i := bytes.IndexByte(text, '"')
		if i < 0 {
			return append(append(dst, text...), '"')
		}
		dst = append(append(dst, text[:i+1]...), '"')
		text = text[i+1:]
	}
}
