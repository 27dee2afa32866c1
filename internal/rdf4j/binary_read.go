package rdf4j

import (
	"bufio"
	"encoding/binary"
	"io"
	"iter"
	"math"
	"slices"
	"strings"
	"unicode/utf16"
	"unicode/utf8"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/update"
	"github.com/qtserve/qtserve/rdf"
)

// mostHeld bounds the bytes of one string, and of all declarations together.
const mostHeld = 256 << 20

// graphReader reads binary RDF. Version 1 has integers of four bytes and UTF-16 text.
// Version 2 has varints, and names its charset. After a fault, each method gives a zero value.
type graphReader struct {
	in         *bufio.Reader
	version    int
	isUTF16    bool
	values     map[int]rdf.Term
	prefixes   map[string]string
	held       int
	statements int
	buf        []byte
	err        error
}

func newGraphReader(r io.Reader) update.Parser {
	return &graphReader{in: bufio.NewReader(r), version: 1, values: map[int]rdf.Term{}, prefixes: map[string]string{}}
}

// Position gives the number of the last statement as its line.
func (g *graphReader) Position() (line, column int) { return g.statements, 0 }

func (g *graphReader) Prefixes() map[string]string { return g.prefixes }

func (g *graphReader) Quads() iter.Seq2[rdf.Quad, error] {
	return func(yield func(rdf.Quad, error) bool) {
		for g.head(); g.err == nil; {
			switch record := g.bytes(1)[0]; record {
			case recordStatement:
				q := rdf.Quad{Subject: g.value(), Predicate: g.value(), Object: g.value(), Graph: g.value()}
				if g.err != nil {
					break
				}
				if g.statements++; !yield(q, nil) {
					return
				}
			case recordValue:
				id, value := g.number(), g.value()
				if old, again := g.values[id]; again {
					g.hold(-weight(old))
				}
				g.hold(weight(value))
				g.values[id] = value
			case recordNamespace:
				prefix, namespace := g.text(), g.text()
				g.hold(overhead + len(prefix) + len(namespace))
				g.prefixes[prefix] = namespace
			case recordComment:
				g.text()
			case endOfData:
				if _, g.err = g.in.ReadByte(); errors.Is(g.err, io.EOF) {
					return
				}
				g.failf("data follows the end")
			default:
				g.failf("there is no record of the type %d", record)
			}
		}
		yield(rdf.Quad{}, errors.Wrapf(g.err, "binary RDF, after %d statements", g.statements))
	}
}

func (g *graphReader) failf(format string, args ...any) {
	if g.err == nil {
		g.err = errors.Newf(format, args...)
	}
}

// overhead is about what an entry of a map takes besides its text.
const overhead = 100

func weight(t rdf.Term) int {
	return overhead + len(t.Value()) + len(t.Datatype()) + len(t.Language())
}

func (g *graphReader) hold(size int) {
	if g.held += size; g.held > mostHeld {
		g.failf("its declarations take more than %d MiB", mostHeld>>20)
	}
}

func (g *graphReader) head() {
	if string(g.bytes(len(graphMagic))) != graphMagic {
		g.failf("it does not start with %s", graphMagic)
	}
	switch g.version = g.number(); g.version {
	case 1:
		g.isUTF16 = true
	case 2:
		charset := g.text()
		if g.isUTF16 = strings.EqualFold(charset, "UTF-16BE"); !g.isUTF16 && !strings.EqualFold(charset, "UTF-8") {
			g.failf("its charset is %.40q, and only UTF-8 and UTF-16BE are read", charset)
		}
	default:
		g.failf("its version is %d, and only 1 and 2 are read", g.version)
	}
}

// bytes takes room only as the data arrives, whatever length was announced. After a fault it gives a few zeros.
func (g *graphReader) bytes(n int) []byte {
	for g.buf = g.buf[:0]; g.err == nil && len(g.buf) < n; {
		have, more := len(g.buf), min(n-len(g.buf), 1<<20)
		g.buf = slices.Grow(g.buf, more)[:have+more]
		if _, g.err = io.ReadFull(g.in, g.buf[have:]); errors.IsAny(g.err, io.EOF, io.ErrUnexpectedEOF) {
			g.err = errors.New("it is cut short")
		}
	}
	if g.err != nil {
		return make([]byte, 4)
	}
	return g.buf
}

func (g *graphReader) number() int {
	var n uint64
	if g.version == 1 {
		n = uint64(binary.BigEndian.Uint32(g.bytes(4)))
	}
	for shift, more := 0, g.version != 1; more && n <= math.MaxInt32; shift += 7 {
		c := g.bytes(1)[0]
		if n, more = n|uint64(c&0x7f)<<shift, c >= 0x80; more && shift >= 28 {
			n = math.MaxUint32
		}
	}
	if n > math.MaxInt32 {
		g.failf("a number is out of range")
		return 0
	}
	return int(n)
}

func (g *graphReader) text() string {
	size := int64(g.number())
	if g.version == 1 {
		size *= 2
	}
	if size > mostHeld {
		g.failf("a string is longer than %d MiB", mostHeld>>20)
	}
	raw := g.bytes(int(size))
	if g.isUTF16 {
		raw = g.fromUTF16(raw)
	} else if !utf8.Valid(raw) {
		g.failf("a string is not UTF-8")
	}
	if g.err != nil {
		return ""
	}
	return string(raw)
}

func (g *graphReader) fromUTF16(raw []byte) []byte {
	text := make([]byte, 0, len(raw)/2)
	for ; len(raw) >= 2; raw = raw[2:] {
		r := rune(binary.BigEndian.Uint16(raw))
		if utf16.IsSurrogate(r) {
			if len(raw) < 4 {
				break
			}
			if r = utf16.DecodeRune(r, rune(binary.BigEndian.Uint16(raw[2:]))); r == utf8.RuneError {
				break
			}
			raw = raw[2:]
		}
		text = utf8.AppendRune(text, r)
	}
	if len(raw) > 0 {
		g.failf("a string is not UTF-16")
	}
	return text
}

func (g *graphReader) value() rdf.Term {
	switch kind := g.bytes(1)[0]; kind {
	case valueNone:
	case valueIRI:
		return rdf.NewIRI(g.text())
	case valueBlank:
		label := g.text()
		if strings.HasPrefix(label, "-") { // which would mark an anonymous node
			label = string(rdftext.AppendBlankLabel(nil, label))
		}
		return rdf.NewBlank(label)
	case valueString:
		return rdf.NewLiteral(g.text(), "")
	case valueTagged:
		lexical, language := g.text(), g.text()
		if g.err == nil {
			g.err = rdftext.CheckLanguage(language)
		}
		return rdf.NewLangString(lexical, language)
	case valueTyped:
		return rdf.NewLiteral(g.text(), g.text())
	case valueReference:
		id := g.number()
		value, declared := g.values[id]
		if !declared {
			g.failf("the value %d is not declared", id)
		}
		return value
	case valueTriple:
		g.failf("RDF-star is not supported")
	default:
		g.failf("there is no value of the type %d", kind)
	}
	return rdf.Term{}
}
