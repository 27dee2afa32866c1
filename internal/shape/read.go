package shape

import (
	"bytes"
	"strconv"
	"strings"
	"unsafe"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// Reader spells the terms of one variable from a layout's columns, as PostgreSQL prints them.
// It does not allocate for each row.
type Reader struct {
	layout *Layout
	plain  []bool // for each shape, whether its own text needs no escaping
	buffer []byte
	tags   map[string]rdf.Term
}

// Reader returns a reader for one run of a statement.
func (l *Layout) Reader() *Reader {
	r := &Reader{layout: l, plain: make([]bool, len(l.shapes))}
	for i, s := range l.shapes {
		r.plain[i] = s.IsNative() || s.Kind == rdf.IRI && s.segments != nil
		for _, text := range s.text {
			r.plain[i] = r.plain[i] && iri.IndexIllegal(text) < 0 && !strings.ContainsAny(text, ",&")
		}
	}
	return r
}

// Read sets cell, which is good until the columns change or Read is called again.
func (r *Reader) Read(columns [][]byte, cell *results.Cell) error {
	l, at := r.layout, 0
	if len(l.shapes) == 0 || len(columns) > 0 && columns[0] == nil {
		cell.Kind = rdf.None
		return nil
	}
	if l.numbered {
		for _, digit := range columns[0] {
			at = 10*at + int(digit-'0')
		}
	}
	s, slots := l.shapes[at], l.slots[at]
	cell.Kind, cell.Datatype, cell.Language, cell.Plain = s.Kind, s.Datatype, s.Language, r.plain[at]
	if s.segments != nil || len(slots) == 0 {
		cell.Text = r.fill(s, slots, columns)
		return nil
	}
	value := columns[slots[0]]
	switch s.Kind {
	case rdf.Literal:
		cell.Text = r.literal(s, value)
	case rdf.IRI:
		cell.Text = value
		return checkIRI(value)
	default:
		return r.unpack(value, cell)
	}
	return nil
}

func (r *Reader) fill(s *Shape, slots []int, columns [][]byte) []byte {
	text := append(r.buffer[:0], s.text[0]...)
	for i, slot := range slots {
		if s.encoded && s.Holes[i] != catalog.Int {
			text = plan.AppendEncoded(text, columns[slot])
		} else {
			text = append(text, columns[slot]...)
		}
		text = append(text, s.text[i+1]...)
	}
	r.buffer = text
	return text
}

// borrow views b as a string that must not outlive the call it is passed to.
func borrow(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

func checkIRI(text []byte) error {
	if iri.IsValid(borrow(text)) {
		return nil
	}
	return errors.WithHint(errors.Newf("data error: a mapping gives %q, which is not a valid absolute IRI", string(text)),
		"correct the value, give the mapping a base IRI, or use a template, which encodes its values")
}

func (r *Reader) unpack(packed []byte, cell *results.Cell) error {
	tag, text, _ := bytes.Cut(packed, []byte{' '})
	cell.Text = text
	if string(tag) == IRITag {
		cell.Kind = rdf.IRI
		return checkIRI(text)
	}
	sample, known := r.tags[string(tag)]
	if !known {
		const mostTags = 1024
		if r.tags == nil || len(r.tags) == mostTags {
			r.tags = map[string]rdf.Term{}
		}
		sample = Unpack(string(tag))
		r.tags[string(tag)] = sample
	}
	cell.Kind, cell.Datatype, cell.Language = sample.Kind(), sample.Datatype(), sample.Language()
	return nil
}

// literal does in Go what plan.Canonical does in SQL.
func (r *Reader) literal(s *Shape, value []byte) []byte {
	switch s.Holes[0] {
	case catalog.Numeric:
		if bytes.IndexByte(value, '.') >= 0 {
			end := len(value)
			for value[end-1] == '0' {
				end--
			}
			if value[end-1] == '.' {
				end--
			}
			return value[:end]
		}
	case catalog.Bool:
		r.buffer = strconv.AppendBool(r.buffer[:0], value[0] == 't')
		return r.buffer
	case catalog.Float8:
		number, _ := strconv.ParseFloat(borrow(value), 64)
		if number == 0 {
			number = 0 // SQL does not tell the two zeros apart
		}
		bits := 64
		if s.Datatype == vocab.Float {
			bits = 32
		}
		r.buffer = xsd.AppendDouble(r.buffer[:0], number, bits)
		return r.buffer
	case catalog.Date:
		if value[len(value)-1] == 'C' {
			return r.moment(value)
		}
	case catalog.Timestamp, catalog.TimestampTZ:
		return r.moment(value)
	}
	return value
}

// moment respells a date or a timestamp in UTC. XML Schema counts 1 BC as year 0.
func (r *Reader) moment(value []byte) []byte {
	text := r.buffer[:0]
	if common, bc := bytes.CutSuffix(value, []byte(" BC")); bc {
		end := bytes.IndexByte(common, '-')
		year, _ := strconv.Atoi(borrow(common[:end]))
		if year > 1 {
			text = append(text, '-')
		}
		for limit := 1000; limit > 1 && year-1 < limit; limit /= 10 {
			text = append(text, '0')
		}
		text, value = strconv.AppendInt(text, int64(year-1), 10), common[end:]
	}
	value, zoned := bytes.CutSuffix(value, []byte("+00"))
	text = append(text, value...)
	if space := bytes.IndexByte(text, ' '); space >= 0 {
		text[space] = 'T'
	}
	if zoned {
		text = append(text, 'Z')
	}
	r.buffer = text
	return text
}
