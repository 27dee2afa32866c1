package results

import (
	"bytes"
	"encoding/json"
	"io"
	"strings"

	"github.com/qtserve/qtserve/rdf"
)

// quickJSONDecoder scans the rows that are plainly well-formed and wholly in its buffer, several times
// faster than encoding/json. It leaves all else to the general decoder, and so has no errors of its own.
type quickJSONDecoder struct {
	general *jsonDecoder
	in      io.Reader
	buffer  []byte
	pending []byte // read from in, and not yet decoded

	enabled, afterRow bool
	datatypes         []string // the last of each column, so that rows share them
}

func newJSONDecoder(r io.Reader) *quickJSONDecoder {
	d := &quickJSONDecoder{in: r}
	d.general = &jsonDecoder{in: json.NewDecoder(d)}
	return d
}

// Read feeds the general decoder.
func (d *quickJSONDecoder) Read(p []byte) (int, error) {
	if len(d.pending) == 0 {
		if !d.enabled {
			return d.in.Read(p)
		}
		if d.buffer == nil {
			d.buffer = make([]byte, 32<<10)
		}
		n, err := d.in.Read(d.buffer)
		if d.pending = d.buffer[:n]; n == 0 {
			return 0, err
		}
	}
	n := copy(p, d.pending)
	d.pending = d.pending[n:]
	return n, nil
}

func (d *quickJSONDecoder) head(h *header) error {
	streaming := d.general.in // it is replaced if the rows came before the head
	err := d.general.head(h)
	if d.enabled = err == nil && d.general.in == streaming; d.enabled {
		d.datatypes = make([]string, len(h.vars))
		d.takeBack()
	}
	return err
}

// takeBack recovers what the general decoder has read ahead.
func (d *quickJSONDecoder) takeBack() {
	var ahead bytes.Buffer
	_, _ = ahead.ReadFrom(d.general.in.Buffered()) // from memory
	d.pending = append(ahead.Bytes(), d.pending...)
}

func (d *quickJSONDecoder) row(h *header, row []rdf.Term) (bool, error) {
	if !d.enabled {
		return d.general.row(h, row)
	}
	if s := (jsonScanner{rest: d.pending}); (!d.afterRow || s.take(',')) && d.scanRow(&s, h, row) {
		d.pending, d.afterRow = s.rest, true
		return true, nil
	}
	clear(row)
	// Bring a new decoder to the state that one would have here.
	start, tokens := `{"results":{"bindings":[`, 5
	if d.afterRow {
		start, tokens = start+"{}", tokens+2
	}
	d.general.in = json.NewDecoder(io.MultiReader(strings.NewReader(start), d))
	for range tokens {
		if _, err := d.general.in.Token(); err != nil {
			return false, err
		}
	}
	found, err := d.general.row(h, row)
	if found {
		d.afterRow = true
		d.takeBack()
	}
	return found, err
}

func (d *quickJSONDecoder) scanRow(s *jsonScanner, h *header, row []rdf.Term) bool {
	if !s.take('{') {
		return false
	}
	if s.take('}') {
		return true
	}
	for {
		name, ok := s.text()
		column, declared := h.columns[string(name)]
		if !ok || !declared || !row[column].IsZero() || !s.take(':') {
			return false
		}
		if row[column] = s.term(&d.datatypes[column]); row[column].IsZero() {
			return false
		}
		if !s.take(',') {
			return s.take('}')
		}
	}
}

type jsonScanner struct{ rest []byte }

// take skips white space, and then c if that comes next.
func (s *jsonScanner) take(c byte) bool {
	for i, next := range s.rest {
		if next == c {
			s.rest = s.rest[i+1:]
			return true
		}
		if next != ' ' && next != '\n' && next != '\t' && next != '\r' {
			break
		}
	}
	return false
}

// text returns the content of a string.
func (s *jsonScanner) text() ([]byte, bool) {
	before := s.rest
	if !s.take('"') {
		return nil, false
	}
	rest, escaped := s.rest, false
	for i := 0; i < len(rest); i++ {
		switch c := rest[i]; {
		case c > '"' && c != '\\':
		case c == '\\':
			escaped = true
			i++
		case c < ' ':
			return nil, false
		case c == '"':
			if s.rest = rest[i+1:]; !escaped {
				return rest[:i], true
			}
			var unescaped string
			err := json.Unmarshal(before[:len(before)-len(s.rest)], &unescaped)
			return []byte(unescaped), err == nil
		}
	}
	return nil, false
}

// term returns the zero term for anything unusual.
func (s *jsonScanner) term(lastDatatype *string) rdf.Term {
	var kind, value, datatype, language []byte
	for more := s.take('{'); more; more = s.take(',') {
		key, ok := s.text()
		if !ok || !s.take(':') {
			return rdf.Term{}
		}
		content, ok := s.text()
		switch string(key) {
		case "type":
			kind = content
		case "value":
			value = content
		case "datatype":
			datatype = content
		case "xml:lang":
			language = content
		default:
			ok = false
		}
		if !ok {
			return rdf.Term{}
		}
	}
	if value == nil || !s.take('}') {
		return rdf.Term{}
	}
	switch string(kind) {
	case "uri":
		return rdf.NewIRI(string(value))
	case "bnode":
		return rdf.NewBlank(string(value))
	case "literal", "typed-literal":
		if *lastDatatype != string(datatype) {
			*lastDatatype = string(datatype)
		}
		return literal(string(value), *lastDatatype, string(language))
	}
	return rdf.Term{}
}
