package results

import (
	"bytes"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/width"

	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

const (
	sampleSize = 64 << 10 // how much text a table sees before it chooses its columns' widths
	maxWidth   = 200      // keeps one huge value from inflating every row
)

// tableEncoder aligns terms, spelled as in Turtle, for a terminal. Nothing is ever shortened:
// a value that does not fit pushes the rest of its own row to the right.
type tableEncoder struct {
	widths  []int
	pending []byte // rows not yet laid out, each cell ended by a tab and each row by a line feed
	term    []byte
	settled bool
	rows    int
}

func (e *tableEncoder) head(dst []byte, vars []string) ([]byte, error) {
	e.widths = make([]int, len(vars))
	for i, name := range vars {
		e.add(i, []byte(name))
	}
	e.pending = append(e.pending, '\n')
	return dst, nil
}

func (e *tableEncoder) row(dst []byte, cells []Cell) ([]byte, error) {
	for i := range cells {
		e.term = appendReadable(e.term[:0], &cells[i])
		e.add(i, e.term)
	}
	e.pending = append(e.pending, '\n')
	e.rows++
	if e.settled || len(e.pending) >= sampleSize {
		dst = e.layOut(dst)
	}
	return dst, nil
}

func (e *tableEncoder) tail(dst []byte) []byte {
	dst = strconv.AppendInt(append(e.layOut(dst), '('), int64(e.rows), 10)
	if e.rows == 1 {
		return append(dst, " row)\n"...)
	}
	return append(dst, " rows)\n"...)
}

func appendReadable(dst []byte, c *Cell) []byte {
	if c.Kind != rdf.Literal {
		return appendNode(dst, c)
	}
	if c.Language == "" && !rdftext.IsSimple(c.Datatype) {
		if rdftext.BareDatatype(c.Text) == c.Datatype {
			return append(dst, c.Text...)
		}
		if local, ok := strings.CutPrefix(c.Datatype, vocab.XSD); ok {
			return append(append(appendQuoted(dst, c), "^^xsd:"...), local...)
		}
	}
	return rdftext.AppendLiteralSuffix(appendQuoted(dst, c), c.Datatype, c.Language)
}

// add queues a cell, with every control character escaped so that data cannot command the terminal.
func (e *tableEncoder) add(column int, text []byte) {
	start := len(e.pending)
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		if text = text[size:]; unicode.IsControl(r) {
			e.pending = rdftext.AppendCodePoint(e.pending, byte(r))
		} else {
			e.pending = utf8.AppendRune(e.pending, r)
		}
	}
	if !e.settled {
		e.widths[column] = max(e.widths[column], min(displayWidth(e.pending[start:]), maxWidth))
	}
	e.pending = append(e.pending, '\t')
}

func (e *tableEncoder) layOut(dst []byte) []byte {
	for line := range bytes.Lines(e.pending) {
		start := len(dst)
		for i, columnWidth := range e.widths {
			var cell []byte
			cell, line, _ = bytes.Cut(line, []byte{'\t'})
			if dst = append(dst, cell...); i < len(e.widths)-1 {
				dst = append(appendRepeated(dst, ' ', columnWidth-displayWidth(cell)), " | "...)
			}
		}
		dst = append(dst[:start+len(bytes.TrimRight(dst[start:], " "))], '\n')
		if !e.settled {
			e.settled = true
			dst = e.appendRule(dst)
		}
	}
	e.pending = e.pending[:0]
	return dst
}

func (e *tableEncoder) appendRule(dst []byte) []byte {
	for i, columnWidth := range e.widths {
		if i > 0 {
			dst = append(dst, "-+-"...)
		}
		dst = appendRepeated(dst, '-', columnWidth)
	}
	return append(dst, '\n')
}

func appendRepeated(dst []byte, c byte, n int) []byte {
	for range n {
		dst = append(dst, c)
	}
	return dst
}

// displayWidth counts terminal cells: two for an East Asian character, none for a combining mark.
func displayWidth(text []byte) (n int) {
	for len(text) > 0 {
		r, size := utf8.DecodeRune(text)
		text = text[size:]
		if r < utf8.RuneSelf {
			n++
		} else if kind := width.LookupRune(r).Kind(); kind == width.EastAsianWide || kind == width.EastAsianFullwidth {
			n += 2
		} else if !unicode.In(r, unicode.Mn, unicode.Me, unicode.Cf) {
			n++
		}
	}
	return n
}
