package results

import (
	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// tsvEncoder writes SPARQL 1.1 Query Results TSV. Numbers and booleans go without quotes where that gives the same term.
type tsvEncoder struct{ columns []column }

func (e *tsvEncoder) head(dst []byte, vars []string) ([]byte, error) {
	e.columns = newColumns(vars)
	for i, name := range vars {
		if i > 0 {
			dst = append(dst, '\t')
		}
		dst = rdftext.AppendString(append(dst, '?'), name)
	}
	return append(dst, '\n'), nil
}

func (e *tsvEncoder) row(dst []byte, cells []Cell) ([]byte, error) {
	for i := range cells {
		if i > 0 {
			dst = append(dst, '\t')
		}
		c, col := &cells[i], &e.columns[i]
		if c.Kind != rdf.Literal {
			dst = appendNode(dst, c)
			continue
		}
		if !col.fits(c) {
			if err := col.prepareTSV(c); err != nil {
				return dst, col.fault(err)
			}
		}
		if col.bare && rdftext.BareDatatype(c.Text) == c.Datatype {
			dst = append(dst, c.Text...)
		} else if dst = appendQuoted(dst, c); len(col.after) > 0 {
			dst = append(dst, col.after...)
		}
	}
	return append(dst, '\n'), nil
}

func (*tsvEncoder) tail(dst []byte) []byte { return dst }

func (col *column) prepareTSV(c *Cell) (err error) {
	col.reset(c)
	d := c.Datatype
	col.bare = c.Language == "" && (d == vocab.Integer || d == vocab.Decimal || d == vocab.Double || d == vocab.Boolean)
	col.after, err = appendSuffix(col.after, c)
	return err
}
