package rdf

import (
	"unicode/utf8"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/source"
)

// The tokens that N-Triples, N-Quads, Turtle and TriG share.

var (
	commentBytes  = allBut("\r\n")
	languageBytes = setOf(letters + digits + "-")
	stringBytes   = allBut("\"'\\\r\n")
)

// iriRef reads <…>, unresolved.
func (p *Parser) iriRef() (string, error) {
	in := p.in
	in.skip(1)
	p.scratch = p.scratch[:0]
	for {
		n := in.spanWith(rdftext.IRILen[[]byte])
		c := in.peek(n)
		if c == '>' && len(p.scratch) == 0 {
			return p.strings.get(in.take(n + 1)[:n]), nil
		}
		p.scratch = append(p.scratch, in.take(n)...)
		r, size := rune(c), 1
		switch c {
		case '>':
			in.skip(1)
			return p.strings.get(p.scratch), nil
		case eof, '\r', '\n':
			return "", in.expected(`">"`, "an IRI stands between < and > on one line")
		case '\\':
			if r, size = rdftext.Unescape(in.ahead(rdftext.MaxEscapeLen)); size <= len(`\n`) {
				return "", in.expected(`an escape such as \u00E9`, "in an IRI, write a backslash as %5C")
			}
		}
		if r < utf8.RuneSelf && iri.IsIllegal(byte(r)) {
			return "", in.errorf("write it as "+iri.EncodeIllegal(string(r))+", or look for a missing > before it",
				"an IRI cannot hold the character %q", r)
		}
		in.skip(size)
		p.scratch = utf8.AppendRune(p.scratch, r)
	}
}

// blankLabel reads _:label.
func (p *Parser) blankLabel() (Term, error) {
	in := p.in
	if r, _ := in.peekRune(2); in.peek(1) != ':' || !isLabelStart(r) {
		return Term{}, in.expected("a blank node", "a blank node looks like _:b1")
	}
	in.skip(2)
	return NewBlank(p.strings.get(in.take(in.trimDots(0, in.spanName(0))))), nil
}

// quoted reads a string that ends with the delimiter, which has just opened it at start.
func (p *Parser) quoted(delimiter string, start source.Pos) (string, error) {
	in := p.in
	if delimiter == `"` {
		if n := in.spanWith(rdftext.QuotableLen[[]byte]); in.peek(n) == '"' {
			return string(in.take(n + 1)[:n]), nil
		}
	}
	p.scratch = p.scratch[:0]
	for {
		p.scratch = append(p.scratch, in.take(in.span(0, &stringBytes))...)
		switch c := in.peek(0); {
		case in.accept(delimiter):
			return string(p.scratch), nil
		case c == '\\':
			r, size := rdftext.Unescape(in.ahead(rdftext.MaxEscapeLen))
			if size == 0 {
				return "", in.expected(`an escape such as \n, \" or \u00E9`,
					`write a backslash as \\, and a character beyond U+FFFF as one \U0001F600, not as two surrogates`)
			}
			in.skip(size)
			p.scratch = utf8.AppendRune(p.scratch, r)
		case c == eof:
			return "", source.Errorf(start, "close it with "+delimiter, "the string that starts here never ends")
		case len(delimiter) == 1 && (c == '\r' || c == '\n'):
			return "", source.Errorf(start, `close it, or write a line break as \n; in Turtle, """ quotes several lines`,
				"the string that starts here does not end on its line")
		default:
			p.scratch = append(p.scratch, in.take(1)...)
		}
	}
}

// tagged reads the @language that follows a string.
func (p *Parser) tagged(lexical string) (Term, error) {
	in := p.in
	in.skip(1)
	n := in.span(0, &languageBytes)
	tag := p.strings.get(in.ahead(n))
	if err := rdftext.CheckLanguage(tag); err != nil {
		return Term{}, &source.InputError{At: in.position(), Err: err}
	}
	in.skip(n)
	return NewLangString(lexical, tag), nil
}
