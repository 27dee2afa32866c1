package results

import (
	"bufio"
	"io"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/rdf"
)

// tsvDecoder tells a cut document by a last line with no end. One cut exactly between rows cannot be told.
type tsvDecoder struct{ in *bufio.Reader }

func newTSVDecoder(r io.Reader) *tsvDecoder { return &tsvDecoder{in: bufio.NewReader(r)} }

func (d *tsvDecoder) line() (string, error) {
	line, err := d.in.ReadString('\n')
	if line != "" && errors.Is(err, io.EOF) {
		err = io.ErrUnexpectedEOF
	}
	return strings.TrimSuffix(strings.TrimSuffix(line, "\n"), "\r"), err
}

func (d *tsvDecoder) head(h *header) error {
	line, err := d.line()
	if line == "true" || line == "false" {
		h.boolean = new(line == "true")
		return nil
	}
	if err != nil || line == "" {
		return err
	}
	for field := range strings.SplitSeq(line, "\t") {
		if len(field) < 2 || field[0] != '?' && field[0] != '$' {
			return errors.Newf("the heading %.60q is not a variable", field)
		}
		h.vars = append(h.vars, field[1:])
	}
	return nil
}

func (d *tsvDecoder) row(_ *header, row []rdf.Term) (bool, error) {
	line, err := d.line()
	switch fields := strings.Count(line, "\t") + 1; {
	case errors.Is(err, io.EOF):
		return false, nil
	case err != nil:
		return false, err
	case fields != len(row) && (line != "" || len(row) > 0):
		return false, errors.Newf("a row has %d fields for %d variables", fields, len(row))
	}
	for i := range row {
		var field string
		var ok bool
		field, line, _ = strings.Cut(line, "\t")
		if row[i], ok = parseTerm(field); !ok {
			return false, errors.Newf("%.60q is not an RDF term", field)
		}
	}
	return true, nil
}

func parseTerm(field string) (_ rdf.Term, ok bool) {
	if field == "" {
		return rdf.Term{}, true
	}
	switch field[0] {
	case '<':
		value, rest, ok := unquote(field, '>')
		return rdf.NewIRI(value), ok && rest == ""
	case '_':
		label, ok := strings.CutPrefix(field, "_:")
		return rdf.NewBlank(label), ok && label != ""
	case '"', '\'':
		return parseLiteral(field)
	}
	datatype := rdftext.BareDatatype(field)
	return rdf.NewLiteral(field, datatype), datatype != ""
}

func parseLiteral(field string) (_ rdf.Term, ok bool) {
	lexical, rest, ok := unquote(field, field[0])
	if tag, tagged := strings.CutPrefix(rest, "@"); tagged {
		return rdf.NewLangString(lexical, tag), rdftext.CheckLanguage(tag) == nil
	}
	datatype := ""
	if strings.HasPrefix(rest, "^^<") {
		datatype, rest, ok = unquote(rest[len("^^"):], '>')
	}
	return rdf.NewLiteral(lexical, datatype), ok && rest == ""
}

// unquote decodes s from after its first byte up to the closing one.
func unquote(s string, closing byte) (value, rest string, ok bool) {
	var decoded strings.Builder
	start := 1
	for i := start; i < len(s); i++ {
		switch s[i] {
		case closing:
			return decoded.String() + s[start:i], s[i+1:], true
		case '\\':
			r, size := rdftext.Unescape([]byte(s[i:min(len(s), i+rdftext.MaxEscapeLen)]))
			if size == 0 {
				return "", "", false
			}
			decoded.WriteString(s[start:i])
			decoded.WriteRune(r)
			start = i + size
			i = start - 1
		}
	}
	return "", "", false
}
