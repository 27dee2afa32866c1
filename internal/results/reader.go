package results

import (
	"io"
	"iter"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/rdf"
)

// header is what a document says before its rows.
type header struct {
	vars    []string
	boolean *bool
	columns map[string]int
}

// bind stores the value of a variable in a row.
func (h *header) bind(row []rdf.Term, name string, value rdf.Term) error {
	i, declared := h.columns[name]
	switch {
	case !declared:
		return errors.Newf("a row binds ?%s, which the head does not list", name)
	case !row[i].IsZero():
		return errors.Newf("a row binds ?%s twice", name)
	}
	row[i] = value
	return nil
}

// decoder reads one format. To either method, io.EOF means that the document was cut.
type decoder interface {
	// head reads up to the first row, or the whole answer of an ASK query.
	head(h *header) error
	// row fills a row, or else reads the rest of the document.
	row(h *header, row []rdf.Term) (found bool, err error)
}

// Reader streams the rows of a document in JSON, XML or TSV.
type Reader struct {
	header
	decoder                 decoder
	format, mediaType, name string
	rows                    int
	done                    bool
	err                     error
}

// NewReader reads a document's head. The name is for error messages.
func NewReader(r io.Reader, f Format, name string) (*Reader, error) {
	var d decoder
	switch r = source.NewReader(r, name); f {
	case JSON:
		d = newJSONDecoder(r)
	case XML:
		d = newXMLDecoder(r)
	case TSV:
		d = newTSVDecoder(r)
	default:
		return nil, errors.Newf("results in the format %v cannot be read back as terms", f)
	}
	return newReader(d, f.String(), f.MediaType(), name)
}

func newReader(d decoder, format, mediaType, name string) (*Reader, error) {
	reader := &Reader{decoder: d, format: format, mediaType: mediaType, name: name}
	if err := d.head(&reader.header); err != nil {
		return nil, reader.fault(err)
	}
	reader.done = reader.boolean != nil
	reader.columns = make(map[string]int, len(reader.vars))
	for i, v := range reader.vars {
		reader.columns[v] = i
	}
	return reader, nil
}

// Vars returns the variables, without their question marks.
func (r *Reader) Vars() []string { return r.vars }

// Boolean returns the answer of an ASK query, and whether the document is one.
func (r *Reader) Boolean() (value, ok bool) { return r.boolean != nil && *r.boolean, r.boolean != nil }

// Rows yields the remaining rows, each a new slice in the order of Vars, with zero terms where unbound.
// A document that is malformed or cut short ends with an error; for a cut one it is an io.ErrUnexpectedEOF.
func (r *Reader) Rows() iter.Seq2[[]rdf.Term, error] {
	return func(yield func([]rdf.Term, error) bool) {
		for !r.done {
			row := make([]rdf.Term, len(r.vars))
			found, err := r.decoder.row(&r.header, row)
			if err != nil {
				r.err = r.fault(err)
			}
			if r.done = err != nil || !found; r.done {
				break
			}
			if r.rows++; !yield(row, nil) {
				return
			}
		}
		if r.err != nil {
			yield(nil, r.err)
		}
	}
}

func (r *Reader) fault(err error) error {
	hint := "check that the source sends SPARQL results as " + r.mediaType
	if errors.IsAny(err, io.EOF, io.ErrUnexpectedEOF) {
		err, hint = io.ErrUnexpectedEOF, "the results were cut short: the source may have failed or timed out"
	}
	return source.Errorf(source.Pos{File: r.name}, hint, "reading %v results, after %d rows: %w", r.format, r.rows, err)
}

var errNoAnswer = errors.New("the document has neither results nor a boolean")
