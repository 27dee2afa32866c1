package rdf4j

import (
	"encoding/binary"
	"io"
	"strings"
	"unicode/utf16"

	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// endOfData closes a document of either format. One that lacks it was cut short.
const endOfData = 127

// chunks writes whole records, about 64 KiB at a time.
type chunks struct {
	w   io.Writer
	buf []byte
}

func (c *chunks) flushIfFull() error {
	if len(c.buf) < 64<<10 {
		return nil
	}
	return c.flush()
}

func (c *chunks) flush() error {
	_, err := c.w.Write(c.buf)
	c.buf = c.buf[:0]
	return err
}

// Close finishes the document.
func (c *chunks) Close() error {
	c.buf = append(c.buf, endOfData)
	return c.flush()
}

func appendInt(dst []byte, n int) []byte { return binary.BigEndian.AppendUint32(dst, uint32(n)) }

// The records of a binary table.
const (
	cellUnbound    = 0
	tableNamespace = 2
	cellShortIRI   = 3
	cellIRI        = 4
	cellBlank      = 5
	cellString     = 6
	cellTagged     = 7
	cellTyped      = 8
	tableEmptyRow  = 9
	tableError     = 126

	evaluationError = 2
	xsdNamespace    = 0 // the number that the head gives it
)

// tableWriter writes version 4 of RDF4J's binary table.
type tableWriter struct {
	chunks
	label []byte
}

func appendUTF8[T rdftext.Text](dst []byte, text T) []byte {
	return append(appendInt(dst, len(text)), text...)
}

func newTableWriter(w io.Writer, vars []string) *tableWriter {
	head := appendInt(appendInt([]byte("BRTR"), 4), len(vars))
	for _, name := range vars {
		head = appendUTF8(head, name)
	}
	head = appendUTF8(appendInt(append(head, tableNamespace), xsdNamespace), vocab.XSD)
	return &tableWriter{chunks: chunks{w: w, buf: head}}
}

// Row adds a row.
func (t *tableWriter) Row(cells []results.Cell) error {
	if len(cells) == 0 {
		t.buf = append(t.buf, tableEmptyRow)
	}
	for i := range cells {
		t.buf = t.appendCell(t.buf, &cells[i])
	}
	return t.flushIfFull()
}

func (t *tableWriter) appendCell(dst []byte, c *results.Cell) []byte {
	switch {
	case c.Kind == rdf.None:
		return append(dst, cellUnbound)
	case c.Kind == rdf.IRI:
		return appendUTF8(append(dst, cellIRI), c.Text)
	case c.Kind == rdf.Blank:
		// A node has one label in all formats.
		t.label = rdftext.AppendBlankLabel(t.label[:0], c.Text)
		return appendUTF8(append(dst, cellBlank), t.label)
	case c.Language != "":
		return appendUTF8(appendUTF8(append(dst, cellTagged), c.Text), c.Language)
	case rdftext.IsSimple(c.Datatype):
		return appendUTF8(append(dst, cellString), c.Text)
	}
	dst = appendUTF8(append(dst, cellTyped), c.Text)
	if name, ok := strings.CutPrefix(c.Datatype, vocab.XSD); ok {
		return appendUTF8(appendInt(append(dst, cellShortIRI), xsdNamespace), name)
	}
	return appendUTF8(append(dst, cellIRI), c.Datatype)
}

// fail ends the table with an error, which the client throws after the rows before it.
func (t *tableWriter) fail(message string) error {
	t.buf = appendUTF8(append(t.buf, tableError, evaluationError), message)
	return t.flush()
}

// The records of binary RDF, and the values in them.
const (
	recordNamespace = 0
	recordStatement = 1
	recordComment   = 2
	recordValue     = 3

	valueNone      = 0
	valueIRI       = 1
	valueBlank     = 2
	valueString    = 3
	valueTagged    = 4
	valueTyped     = 5
	valueReference = 6
	valueTriple    = 7

	graphMagic = "BRDF"
)

// graphWriter writes version 1 of binary RDF, which all clients read.
type graphWriter struct {
	chunks
	// last has the term that is declared under the number of each position, as statements repeat those of the one before.
	last [4]rdf.Term
}

func newGraphWriter(w io.Writer) *graphWriter {
	return &graphWriter{chunks: chunks{w: w, buf: appendInt([]byte(graphMagic), 1)}}
}

func (g *graphWriter) Write(q rdf.Quad) error {
	terms := [...]rdf.Term{q.Subject, q.Predicate, q.Object, q.Graph}
	for i, t := range terms {
		if !t.IsZero() && t != g.last[i] {
			g.last[i], g.buf = t, appendValue(appendInt(append(g.buf, recordValue), i), t)
		}
	}
	g.buf = append(g.buf, recordStatement)
	for i, t := range terms {
		if t.IsZero() {
			g.buf = append(g.buf, valueNone)
		} else {
			g.buf = appendInt(append(g.buf, valueReference), i)
		}
	}
	return g.flushIfFull()
}

func appendValue(dst []byte, t rdf.Term) []byte {
	switch {
	case t.Kind() == rdf.IRI:
		return appendUTF16(append(dst, valueIRI), t.Value())
	case t.Kind() == rdf.Blank:
		return appendUTF16(append(dst, valueBlank), string(rdftext.AppendBlankLabel(nil, t.Value())))
	case t.Language() != "":
		return appendUTF16(appendUTF16(append(dst, valueTagged), t.Value()), t.Language())
	case rdftext.IsSimple(t.Datatype()):
		return appendUTF16(append(dst, valueString), t.Value())
	}
	return appendUTF16(appendUTF16(append(dst, valueTyped), t.Value()), t.Datatype())
}

func appendUTF16(dst []byte, text string) []byte {
	dst = appendInt(dst, 0)
	start := len(dst)
	var units [2]uint16
	for _, r := range text {
		for _, unit := range utf16.AppendRune(units[:0], r) {
			dst = binary.BigEndian.AppendUint16(dst, unit)
		}
	}
	binary.BigEndian.PutUint32(dst[start-4:], uint32(len(dst)-start)/2)
	return dst
}
