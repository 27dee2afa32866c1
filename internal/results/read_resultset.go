package results

import (
	"bufio"
	"bytes"
	"io"
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/rdf"
)

// ErrOtherLayout marks a result set that is not written as NewResultSetReader expects.
var ErrOtherLayout = errors.New("not a result set in Virtuoso's layout")

// NewResultSetReader reads the rows that Virtuoso gives for application/n-triples: a description of the results in the
// result-set vocabulary, row after row. That is not quite N-Triples, and does not show where it ends.
func NewResultSetReader(r io.Reader) (*Reader, error) {
	return newReader(&resultSetDecoder{in: bufio.NewReaderSize(r, 64<<10)}, "N-Triples", "application/n-triples", "")
}

const resultSetVocabulary = " <http://www.w3.org/2005/sparql-results#"

// resultSetDecoder holds one statement. Its slices last until the next.
type resultSetDecoder struct {
	in                        *bufio.Reader
	subject, property, object []byte
	ended                     bool
	solution, binding         []byte
	datatypes                 []string // the last of each column, so that rows share them
}

func (d *resultSetDecoder) line() ([]byte, error) {
	line, err := d.in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		start := slices.Clone(line)
		line, err = d.in.ReadBytes('\n')
		line = append(start, line...)
	}
	if err != nil && len(line) > 0 && errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return line, err
}

func (d *resultSetDecoder) next() error {
	line, err := d.line()
	if err != nil {
		if d.property, d.ended = nil, errors.Is(err, io.EOF); d.ended {
			return nil
		}
		return err
	}
	space := max(bytes.IndexByte(line, ' '), 0)
	rest, known := bytes.CutPrefix(line[space:], []byte(resultSetVocabulary))
	rest, closed := bytes.CutSuffix(rest, []byte(" .\n"))
	end := bytes.IndexByte(rest, ' ')
	if !known || !closed || end < 0 {
		return ErrOtherLayout
	}
	d.subject, d.property, d.object = line[:space], rest[:end], rest[end+1:]
	return nil
}

// expect reads a statement about the current binding.
func (d *resultSetDecoder) expect(property string) error {
	if err := d.next(); err != nil {
		return err
	} else if d.ended {
		return io.ErrUnexpectedEOF
	} else if string(d.property) != property || !bytes.Equal(d.subject, d.binding) {
		return ErrOtherLayout
	}
	return nil
}

func (d *resultSetDecoder) head(h *header) error {
	if typing, err := d.line(); err != nil {
		return err
	} else if !bytes.HasSuffix(typing, []byte("ResultSet> .\n")) {
		return ErrOtherLayout
	}
	for {
		if err := d.next(); err != nil || string(d.property) != "resultVariable>" {
			d.datatypes = make([]string, len(h.vars))
			return err
		}
		h.vars = append(h.vars, string(bytes.Trim(d.object, `"`)))
	}
}

func (d *resultSetDecoder) row(h *header, row []rdf.Term) (bool, error) {
	if d.ended {
		return false, nil
	} else if string(d.property) != "solution>" {
		return false, ErrOtherLayout
	}
	d.solution = append(d.solution[:0], d.object...)
	for {
		if err := d.next(); err != nil || d.ended || string(d.property) == "solution>" {
			return true, err
		} else if string(d.property) != "binding>" || !bytes.Equal(d.subject, d.solution) {
			return false, ErrOtherLayout
		}
		d.binding = append(d.binding[:0], d.object...)
		if err := d.expect("variable>"); err != nil {
			return false, err
		}
		column, declared := h.columns[string(bytes.Trim(d.object, `"`))]
		if err := d.expect("value>"); err != nil {
			return false, err
		} else if !declared || !row[column].IsZero() {
			return false, ErrOtherLayout
		}
		if row[column] = d.term(&d.datatypes[column]); row[column].IsZero() {
			return false, ErrOtherLayout
		}
	}
}

// term returns the object as Virtuoso's JSON has it, or the zero term.
func (d *resultSetDecoder) term(lastDatatype *string) rdf.Term {
	text, datatype := d.object, ""
	if label, ok := bytes.CutPrefix(text, []byte("_:")); ok {
		return rdf.NewBlank("nodeID://" + string(label))
	}
	if len(text) == 0 || text[0] != '<' && text[0] != '"' {
		return rdf.Term{}
	}
	if end := bytes.LastIndexByte(text, '"') + 1; text[0] == '"' && bytes.HasPrefix(text[end:], []byte("^^")) {
		// The datatypes of stored strings come without brackets, and so without escapes.
		written := bytes.TrimSuffix(bytes.TrimPrefix(text[end+len("^^"):], []byte("<")), []byte(">"))
		if *lastDatatype != string(written) {
			*lastDatatype = string(written)
			if strings.HasPrefix(*lastDatatype, "_:") || strings.ContainsFunc(*lastDatatype, func(r rune) bool { return r <= ' ' || r > '~' || r == '\\' }) {
				return rdf.Term{}
			}
		}
		text, datatype = text[:end], *lastDatatype
	}
	switch t, ok := parseTerm(string(text)); {
	case !ok:
		return rdf.Term{}
	case datatype != "":
		return rdf.NewLiteral(t.Value(), datatype)
	default:
		return t
	}
}
