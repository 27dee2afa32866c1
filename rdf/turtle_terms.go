package rdf

import (
	"strings"

	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
)

var (
	numberStart = setOf(digits + "+-.")
	hexBytes    = setOf(digits + "abcdefABCDEF")
)

// prefixLen measures the PN_PREFIX at the cursor, which may be empty.
func (p *Parser) prefixLen() int {
	if r, _ := p.in.peekRune(0); !isNameBase(r) {
		return 0
	}
	return p.in.trimDots(0, p.in.spanName(0))
}

// peekWord returns the name at the cursor, unless it is the prefix of a prefixed name.
func (p *Parser) peekWord() []byte {
	n := p.prefixLen()
	if p.in.peek(n) == ':' {
		return nil
	}
	return p.in.ahead(n)
}

func (p *Parser) verb() (Term, error) {
	if p.next() == 'a' && len(p.peekWord()) == 1 {
		p.in.skip(1)
		return rdfType, nil
	}
	return p.iri("a predicate")
}

// node reads an IRI or a labelled blank node.
func (p *Parser) node(role string) (Term, error) {
	if p.next() == '_' {
		return p.blankLabel()
	}
	return p.iri(role)
}

// term reads an object that nests nothing. It starts with the byte c.
func (p *Parser) term(c int, at source.Pos) (Term, error) {
	in := p.in
	switch {
	case c == '"':
		return p.literal(`"""`, at)
	case c == '\'':
		return p.literal(`'''`, at)
	case c == 't' || c == 'f':
		if word := p.peekWord(); rdftext.BareDatatype(word) == vocab.Boolean {
			return NewLiteral(p.strings.get(in.take(len(word))), vocab.Boolean), nil
		}
	case c != eof && numberStart[c]:
		// Look further ahead until the number ends with room to spare for the start of an exponent.
		for window := 32; ; window *= 2 {
			text := in.ahead(window)
			n, datatype := rdftext.Number(text)
			if n == 0 {
				break
			}
			if n+len(".e+0") <= window {
				return NewLiteral(string(in.take(n)), datatype), nil
			}
		}
	}
	return p.node("an object")
}

func (p *Parser) literal(delimiter string, at source.Pos) (Term, error) {
	if !p.in.accept(delimiter) {
		delimiter = delimiter[:1]
		p.in.skip(1)
	}
	lexical, err := p.quoted(delimiter, at)
	switch {
	case err != nil:
		return Term{}, err
	case p.next() == '@':
		return p.tagged(lexical)
	case p.in.accept("^^"):
		datatype, err := p.iri("a datatype")
		return NewLiteral(lexical, datatype.value), err
	}
	return NewLiteral(lexical, ""), nil
}

func (p *Parser) resolvedIRI() (Term, error) {
	at := p.in.position()
	ref, err := p.iriRef()
	if err != nil {
		return Term{}, err
	}
	return p.resolve(p.base, ref, at)
}

// iri reads <…> or a prefixed name.
func (p *Parser) iri(role string) (Term, error) {
	in := p.in
	if p.next() == '<' {
		return p.resolvedIRI()
	}
	n := p.prefixLen()
	if in.peek(n) != ':' {
		return Term{}, in.expected(role, `write an IRI as <http://...> or prefix:name, and text in "quotes"; `+separatorHint)
	}
	namespace, declared := p.prefixes[string(in.ahead(n))]
	if !declared {
		prefix := excerpt(string(in.ahead(n + 1)))
		return Term{}, in.errorf("declare it before its first use: @prefix "+prefix+" <...> .",
			"the prefix %q is not declared", prefix)
	}
	in.skip(n + 1)
	p.scratch = append(p.scratch[:0], namespace...)
	if err := p.localName(); err != nil {
		return Term{}, err
	}
	return NewIRI(p.strings.get(p.scratch)), nil
}

// localName appends a PN_LOCAL to the scratch buffer.
func (p *Parser) localName() error {
	const escapable = "_~.-!$&'()*+,;=/?#@%"
	in := p.in
	if r, _ := in.peekRune(0); isNameChar(r) && !isLabelStart(r) {
		return nil
	}
	for {
		n := in.spanName(0)
		c := in.peek(n)
		if c != ':' && c != '%' && c != '\\' {
			p.scratch = append(p.scratch, in.take(in.trimDots(0, n))...)
			return nil
		}
		p.scratch = append(p.scratch, in.take(n)...)
		switch c {
		case '%':
			if code := in.ahead(3); len(code) < 3 || !hexBytes[code[1]] || !hexBytes[code[2]] {
				return in.expected("two hex digits after %", "write a percent sign as %25")
			}
		case '\\':
			if !strings.ContainsRune(escapable, rune(in.peek(1))) {
				return in.expected("one of "+escapable+" after the backslash", "write the IRI in full, between < and >")
			}
			in.skip(1)
		}
		p.scratch = append(p.scratch, in.take(1)...)
	}
}
