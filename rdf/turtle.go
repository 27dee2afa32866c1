package rdf

import "strings"

// The grammar of Turtle, and of TriG, which adds graph blocks to it.

// next skips white space and comments, and returns the byte that follows.
func (p *Parser) next() int {
	for in := p.in; ; {
		in.skip(in.span(0, &spaceBytes))
		if c := in.peek(0); c != '#' {
			return c
		}
		in.skip(in.span(0, &commentBytes))
	}
}

// acceptByte consumes the next token if it is the punctuation c.
func (p *Parser) acceptByte(c int) bool {
	if p.next() != c {
		return false
	}
	p.in.skip(1)
	return true
}

// acceptKeyword consumes the next token if it is the keyword, in any case.
func (p *Parser) acceptKeyword(keyword string) bool {
	if p.next()|0x20 != int(keyword[0]) || !strings.EqualFold(string(p.peekWord()), keyword) {
		return false
	}
	p.in.skip(len(keyword))
	return true
}

func (p *Parser) statements() error {
	for p.next() != eof {
		if err := p.statement(); err != nil {
			return err
		}
	}
	return nil
}

const separatorHint = `"." ends a statement, ";" comes before another predicate and "," before another object`

func (p *Parser) statement() (err error) {
	switch {
	case p.next() == '@':
		err = p.atDirective()
	case p.acceptKeyword("prefix"):
		return p.prefixDeclaration()
	case p.acceptKeyword("base"):
		return p.baseDeclaration()
	case p.acceptKeyword("graph"):
		return p.namedGraph()
	case p.next() == '{':
		return p.graphBlock(Term{})
	default:
		var subject Term
		var form subjectForm
		if subject, form, err = p.subject(); err != nil {
			return err
		}
		if form == singleNode && p.next() == '{' {
			return p.graphBlock(subject)
		}
		err = p.describe(subject, form)
	}
	if err == nil && !p.acceptByte('.') {
		return p.in.expected(`"."`, separatorHint)
	}
	return err
}

func (p *Parser) atDirective() error {
	in := p.in
	switch n := in.span(1, &languageBytes); string(in.ahead(n)) {
	case "@prefix":
		in.skip(n)
		return p.prefixDeclaration()
	case "@base":
		in.skip(n)
		return p.baseDeclaration()
	}
	return in.expected("@prefix or @base", "these two are the only directives, and are in lower case")
}

const prefixHint = "a declaration looks like: @prefix ex: <http://example.org/> ."

func (p *Parser) prefixDeclaration() error {
	p.next()
	n := p.prefixLen()
	if p.in.peek(n) != ':' {
		return p.in.expected("a prefix and its colon", prefixHint)
	}
	prefix := string(p.in.take(n + 1)[:n])
	if p.next() != '<' {
		return p.in.expected("an IRI", prefixHint)
	}
	namespace, err := p.resolvedIRI()
	if err == nil {
		p.prefixes[prefix] = namespace.value
	}
	return err
}

func (p *Parser) baseDeclaration() error {
	if p.next() != '<' {
		return p.in.expected("an IRI", "a declaration looks like: @base <http://example.org/> .")
	}
	base, err := p.resolvedIRI()
	if err == nil {
		p.base = base.value
	}
	return err
}

// namedGraph reads what follows the keyword GRAPH.
func (p *Parser) namedGraph() error {
	const hint = "a named graph looks like: GRAPH <name> { ... }"
	var name Term
	var err error
	if p.acceptByte('[') {
		if name = p.newBlank(); !p.acceptByte(']') {
			return p.in.expected(`"]"`, hint)
		}
	} else if name, err = p.node("a graph's name"); err != nil {
		return err
	}
	if p.next() != '{' {
		return p.in.expected(`"{"`, hint)
	}
	return p.graphBlock(name)
}

func (p *Parser) graphBlock(name Term) error {
	if p.format != TriG {
		return p.in.errorf("a file with graphs is TriG: give it the extension .trig", "Turtle has no graph blocks")
	}
	p.in.skip(1)
	p.graph, p.sawGraph = name, true
	for !p.acceptByte('}') {
		subject, form, err := p.subject()
		if err != nil {
			return err
		}
		if err := p.describe(subject, form); err != nil {
			return err
		}
		if !p.acceptByte('.') && p.next() != '}' {
			return p.in.expected(`"." or "}"`, separatorHint)
		}
	}
	p.graph = Term{}
	return nil
}

// subjectForm decides what may follow a subject.
type subjectForm uint8

const (
	singleNode   subjectForm = iota // may name a graph
	propertyList                    // is a statement by itself
	collection
)

func (p *Parser) subject() (Term, subjectForm, error) {
	switch {
	case p.acceptByte('['):
		node := p.newBlank()
		if p.acceptByte(']') {
			return node, singleNode, nil
		}
		return node, propertyList, p.bracketed(node)
	case p.acceptByte('('):
		head := p.nextCell()
		return head, collection, p.items(head)
	}
	node, err := p.node("a subject")
	return node, singleNode, err
}

func (p *Parser) describe(subject Term, form subjectForm) error {
	if form == propertyList && p.atListEnd() {
		return nil
	}
	return p.predicateObjectList(subject)
}

func (p *Parser) atListEnd() bool {
	c := p.next()
	return c == '.' || c == ']' || c == '}' || c == eof
}

func (p *Parser) predicateObjectList(subject Term) error {
	for {
		predicate, err := p.verb()
		if err != nil {
			return err
		}
		for more := true; more; more = p.acceptByte(',') {
			if err := p.object(subject, predicate); err != nil {
				return err
			}
		}
		separated := false
		for p.acceptByte(';') {
			separated = true
		}
		if !separated || p.atListEnd() {
			return nil
		}
	}
}

// object reads one object and emits its triple, ahead of the triples nested in it.
func (p *Parser) object(subject, predicate Term) error {
	c := p.next()
	at := p.in.position()
	if c != '[' && c != '(' {
		object, err := p.term(c, at)
		if err != nil {
			return err
		}
		return p.emit(subject, predicate, object, at)
	}
	if err := p.descend(); err != nil {
		return err
	}
	defer func() { p.depth-- }()
	p.in.skip(1)
	if c == '(' {
		head := p.nextCell()
		if err := p.emit(subject, predicate, head, at); err != nil {
			return err
		}
		return p.items(head)
	}
	node := p.newBlank()
	if err := p.emit(subject, predicate, node, at); err != nil || p.acceptByte(']') {
		return err
	}
	return p.bracketed(node)
}

// bracketed reads the properties of node and the closing bracket.
func (p *Parser) bracketed(node Term) error {
	err := p.predicateObjectList(node)
	if err == nil && !p.acceptByte(']') {
		return p.in.expected(`"]"`, `between brackets, ";" comes before another predicate and "," before another object`)
	}
	return err
}

// nextCell returns a node for the next item of a collection, or consumes its end and returns rdf:nil.
func (p *Parser) nextCell() Term {
	if p.acceptByte(')') {
		return rdfNil
	}
	return p.newBlank()
}

func (p *Parser) items(cell Term) error {
	for cell != rdfNil {
		if err := p.object(cell, rdfFirst); err != nil {
			return err
		}
		p.next()
		at := p.in.position()
		rest := p.nextCell()
		if err := p.emit(cell, rdfRest, rest, at); err != nil {
			return err
		}
		cell = rest
	}
	return nil
}
