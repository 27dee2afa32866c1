package rdf

import (
	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/source"
)

const lineHint = "each line holds one statement, with IRIs written in full; a file with prefixes or abbreviations is Turtle or TriG"

var blankBytes = setOf(" \t")

// nextOnLine skips blanks and a comment, and returns the byte that follows.
func (p *Parser) nextOnLine() int {
	in := p.in
	in.skip(in.span(0, &blankBytes))
	if in.peek(0) == '#' {
		in.skip(in.span(0, &commentBytes))
	}
	return in.peek(0)
}

// lines reads N-Triples or N-Quads.
func (p *Parser) lines() error {
	for {
		switch p.nextOnLine() {
		case eof:
			return nil
		case '\r', '\n':
			p.in.skip(1)
		default:
			if err := p.line(); err != nil {
				return err
			}
		}
	}
}

func (p *Parser) line() error {
	in := p.in
	subject, err := p.lineNode("a subject")
	if err != nil {
		return err
	}
	predicate, err := p.absoluteIRI("a predicate")
	if err != nil {
		return err
	}
	c := p.nextOnLine()
	at := in.position()
	var object Term
	if c == '"' {
		object, err = p.lineLiteral(at)
	} else {
		object, err = p.lineNode("an object")
	}
	if err != nil {
		return err
	}
	p.graph = Term{}
	if c := p.nextOnLine(); c == '<' || c == '_' {
		if p.format != NQuads {
			return in.expected(`"."`, "a file whose lines name a graph is N-Quads: give it the extension .nq")
		}
		if p.graph, err = p.lineNode("a graph"); err != nil {
			return err
		}
	}
	if p.nextOnLine() != '.' {
		return in.expected(`"."`, lineHint)
	}
	in.skip(1)
	if c := p.nextOnLine(); c != '\n' && c != '\r' && c != eof {
		return in.expected("the end of the line", lineHint)
	}
	return p.emit(subject, predicate, object, at)
}

func (p *Parser) lineNode(role string) (Term, error) {
	if p.nextOnLine() == '_' {
		return p.blankLabel()
	}
	return p.absoluteIRI(role)
}

func (p *Parser) absoluteIRI(role string) (Term, error) {
	if p.nextOnLine() != '<' {
		return Term{}, p.in.expected(role, lineHint)
	}
	ref, err := p.iriRef()
	if err == nil && !iri.IsAbsolute(ref) {
		err = p.in.errorf(lineHint, "the IRI <%s> is relative", excerpt(ref))
	}
	return NewIRI(ref), err
}

func (p *Parser) lineLiteral(at source.Pos) (Term, error) {
	p.in.skip(1)
	lexical, err := p.quoted(`"`, at)
	switch {
	case err != nil:
		return Term{}, err
	case p.nextOnLine() == '@':
		return p.tagged(lexical)
	case p.in.accept("^^"):
		datatype, err := p.absoluteIRI("a datatype")
		return NewLiteral(lexical, datatype.value), err
	}
	return NewLiteral(lexical, ""), nil
}
