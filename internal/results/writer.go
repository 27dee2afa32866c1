package results

import (
	"bytes"
	"io"
	"strconv"
	"sync"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/rdf"
)

const (
	flushSize  = 64 << 10
	bufferSize = flushSize + 8<<10 // room for the row that crosses flushSize

	// heldBack bytes stay behind at each flush. CSV and TSV have no closing part,
	// so an abandoned document has to end in the middle of a row to look cut.
	heldBack = len("x\r\n")
)

var buffers = sync.Pool{New: func() any { return new([bufferSize]byte) }}

// encoder spells one format. Each method appends to dst.
type encoder interface {
	head(dst []byte, vars []string) ([]byte, error)
	row(dst []byte, cells []Cell) ([]byte, error)
	tail(dst []byte) []byte
}

// Writer streams the rows of a SELECT query. Nothing is written before 64 KiB are ready or Flush or Close is
// called, so until then a server can still send an error instead. The first error is final: every later
// call returns it, and the document is left unfinished. To abandon a document, do not call Close.
type Writer struct {
	w       io.Writer
	encoder encoder
	width   int
	pooled  *[bufferSize]byte
	buf     []byte
	err     error
}

// NewWriter starts a document with a column for each variable, named without its question mark.
func NewWriter(w io.Writer, f Format, vars []string) *Writer {
	writer := &Writer{w: w, width: len(vars), pooled: buffers.Get().(*[bufferSize]byte)}
	switch f {
	case JSON:
		writer.encoder = &jsonEncoder{}
	case XML:
		writer.encoder = &xmlEncoder{}
	case CSV:
		writer.encoder = csvEncoder{}
	case TSV:
		writer.encoder = &tsvEncoder{}
	case Table:
		writer.encoder = &tableEncoder{}
	default:
		writer.err = errors.AssertionFailedf("unknown result format %d", f)
		return writer
	}
	writer.buf, writer.err = writer.encoder.head(writer.pooled[:0], vars)
	return writer
}

// Row adds a row, with a cell for each variable. It neither keeps nor changes them.
func (w *Writer) Row(cells []Cell) error {
	if w.err != nil {
		return w.err
	}
	if len(cells) != w.width {
		w.err = errors.AssertionFailedf("a row of %d cells for %d variables", len(cells), w.width)
		return w.err
	}
	if w.buf, w.err = w.encoder.row(w.buf, cells); w.err == nil && len(w.buf) >= flushSize {
		w.flush(len(w.buf) - heldBack)
	}
	return w.err
}

// Flush sends the rows so far, and leaves the document visibly cut: without its closing part, or the end of its last line.
func (w *Writer) Flush() error {
	if w.err == nil {
		w.flush(len(bytes.TrimRight(w.buf, "\r\n")))
	}
	return w.err
}

func (w *Writer) flush(n int) {
	if n > 0 {
		_, w.err = w.w.Write(w.buf[:n])
		w.buf = append(w.buf[:0], w.buf[n:]...)
	}
}

var errClosed = errors.New("the result writer is closed")

// Close finishes the document and flushes it. It does not close the underlying writer.
func (w *Writer) Close() error {
	if w.err == nil {
		if _, w.err = w.w.Write(w.encoder.tail(w.buf)); w.err == nil {
			buffers.Put(w.pooled)
			w.pooled, w.buf, w.err = nil, nil, errClosed
		}
	}
	if w.pooled == nil {
		return nil
	}
	return w.err
}

// WriteBoolean writes the answer of an ASK query. Formats that have no standard for it get the bare word on a line.
func WriteBoolean(w io.Writer, f Format, value bool) error {
	text := strconv.FormatBool(value)
	switch f {
	case JSON:
		text = `{"head":{},"boolean":` + text + "}"
	case XML:
		text = xmlHead + "</head><boolean>" + text + "</boolean></sparql>"
	}
	if f != Boolean { // its clients compare the whole body
		text += "\n"
	}
	_, err := io.WriteString(w, text)
	return err
}

// column caches the text around a column's values, which seldom changes from one row to the next.
type column struct {
	name string

	kind               rdf.Kind
	datatype, language string
	before, after      []byte
	bare               bool // TSV may write values of this datatype without quotes
}

func newColumns(vars []string) []column {
	columns := make([]column, len(vars))
	for i, name := range vars {
		columns[i].name = name
	}
	return columns
}

func (col *column) fits(c *Cell) bool {
	return col.kind == c.Kind && (c.Kind != rdf.Literal || col.datatype == c.Datatype && col.language == c.Language)
}

// reset empties the cache, to be filled for cells like c.
func (col *column) reset(c *Cell) {
	col.kind, col.datatype, col.language = c.Kind, c.Datatype, c.Language
	col.before, col.after = col.before[:0], col.after[:0]
}

func (col *column) fault(err error) error { return errors.Wrapf(err, "?%s", col.name) }
