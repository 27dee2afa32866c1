package results

import (
	"bytes"

	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/rdf"
)

const (
	xmlNamespace = "http://www.w3.org/2005/sparql-results#"
	xmlHead      = `<?xml version="1.0" encoding="UTF-8"?>` + "\n" + `<sparql xmlns="` + xmlNamespace + `"><head>`
)

// xmlEncoder writes SPARQL Query Results XML, a row to a line.
type xmlEncoder struct{ columns []column }

func (e *xmlEncoder) head(dst []byte, vars []string) (_ []byte, err error) {
	e.columns = newColumns(vars)
	dst = append(dst, xmlHead...)
	for _, name := range vars {
		if dst, err = appendTag(dst, `<variable name="`, name); err != nil {
			return dst, err
		}
		dst = append(dst[:len(dst)-1], "/>"...)
	}
	return append(dst, "</head><results>\n"...), nil
}

func (e *xmlEncoder) row(dst []byte, cells []Cell) (_ []byte, err error) {
	dst = append(dst, "<result>"...)
	for i := range cells {
		c, col := &cells[i], &e.columns[i]
		if c.Kind == rdf.None {
			continue
		}
		if !col.fits(c) {
			if err := col.prepareXML(c); err != nil {
				return dst, col.fault(err)
			}
		}
		dst = append(dst, col.before...)
		switch {
		case c.Kind == rdf.Blank:
			dst = rdftext.AppendBlankLabel(dst, c.Text)
		case c.Plain && bytes.IndexByte(c.Text, rdftext.NonCharacterLead) < 0:
			dst = append(dst, c.Text...)
		default:
			if dst, err = rdftext.AppendXML(dst, c.Text); err != nil {
				return dst, col.fault(err)
			}
		}
		dst = append(dst, col.after...)
	}
	return append(dst, "</result>\n"...), nil
}

func (*xmlEncoder) tail(dst []byte) []byte { return append(dst, "</results></sparql>\n"...) }

func (col *column) prepareXML(c *Cell) error {
	col.reset(c)
	b, err := appendTag(col.before, `<binding name="`, col.name)
	closing := "</literal></binding>"
	switch {
	case err != nil:
	case c.Kind == rdf.IRI:
		b, closing = append(b, "<uri>"...), "</uri></binding>"
	case c.Kind == rdf.Blank:
		b, closing = append(b, "<bnode>"...), "</bnode></binding>"
	case c.Language != "":
		b, err = appendTag(b, `<literal xml:lang="`, c.Language)
	case rdftext.IsSimple(c.Datatype):
		b = append(b, "<literal>"...)
	default:
		b, err = appendTag(b, `<literal datatype="`, c.Datatype)
	}
	col.before, col.after = b, append(col.after, closing...)
	return err
}

// appendTag completes a start tag whose opening ends in an attribute's quote.
func appendTag(dst []byte, opening, value string) ([]byte, error) {
	dst, err := rdftext.AppendXML(append(dst, opening...), value)
	return append(dst, `">`...), err
}
