package results

import (
	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/rdf"
)

// jsonEncoder writes SPARQL 1.1 Query Results JSON, a row to a line.
type jsonEncoder struct {
	columns []column
	started bool
}

func (e *jsonEncoder) head(dst []byte, vars []string) ([]byte, error) {
	e.columns = newColumns(vars)
	dst = append(dst, `{"head":{"vars":[`...)
	for i, name := range vars {
		if i > 0 {
			dst = append(dst, ',')
		}
		dst = appendJSONString(dst, name)
	}
	return append(dst, `]},"results":{"bindings":[`...), nil
}

func (e *jsonEncoder) row(dst []byte, cells []Cell) ([]byte, error) {
	if e.started {
		dst = append(dst, ',')
	}
	e.started = true
	dst = append(dst, '\n', '{')
	for i := range cells {
		c, col := &cells[i], &e.columns[i]
		if c.Kind == rdf.None {
			continue
		}
		if !col.fits(c) {
			col.prepareJSON(c)
		}
		dst = append(dst, col.before...)
		switch {
		case c.Kind == rdf.Blank:
			dst = rdftext.AppendBlankLabel(dst, c.Text)
		case c.Plain:
			dst = append(dst, c.Text...)
		default:
			dst = rdftext.AppendString(dst, c.Text)
		}
		dst = append(dst, '"', '}', ',')
	}
	if last := &dst[len(dst)-1]; *last == ',' {
		*last = '}'
		return dst, nil
	}
	return append(dst, '}'), nil
}

func (*jsonEncoder) tail(dst []byte) []byte { return append(dst, "\n]}}\n"...) }

// prepareJSON puts the value last, so that all that varies by column comes before it.
func (col *column) prepareJSON(c *Cell) {
	col.reset(c)
	b := append(appendJSONString(col.before, col.name), `:{"type":`...)
	switch {
	case c.Kind == rdf.IRI:
		b = append(b, `"uri"`...)
	case c.Kind == rdf.Blank:
		b = append(b, `"bnode"`...)
	case c.Language != "":
		b = appendJSONString(append(b, `"literal","xml:lang":`...), c.Language)
	case rdftext.IsSimple(c.Datatype):
		b = append(b, `"literal"`...)
	default:
		b = appendJSONString(append(b, `"literal","datatype":`...), c.Datatype)
	}
	col.before = append(b, `,"value":"`...)
}

func appendJSONString(dst []byte, s string) []byte {
	return append(rdftext.AppendString(append(dst, '"'), s), '"')
}
