package sparql

import (
	"maps"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Options is what a request inherits from its surroundings.
type Options struct {
	// File names the text in errors.
	File string
	// Base resolves relative IRIs. Without one they stay as they are in a query, and are an error in an update.
	Base string
	// Prefixes may be used undeclared, as may rdf:, rdfs:, owl: and xsd:. The keys have no colon.
	Prefixes map[string]string
}

// Both limits bound the depth of the algebra, so that whoever walks it may recurse.
const (
	maxNesting = 250
	// maxChained counts the operators that deepen the tree without any bracket, as in 1+1+1.
	maxChained = 50_000
)

type parser struct {
	lexer
	base         string
	prefixes     map[string]string
	absoluteOnly bool

	nesting, chained int
	invented         int // numbers hidden variables and unlabelled blank nodes
	blocks           int

	// bound lists, in the order of the text and with repeats, the variables in scope in the open groups.
	bound []Var
	// labels has the blank node labels of the patterns so far; dataLabels those of INSERT DATA.
	labels     map[string]labelUse
	dataLabels map[string]int
	// aggregates collects those of the query level being read. It is nil where none may stand.
	aggregates *[]Aggregate
	// used, unless nil, collects the variables that expressions use outside aggregates and EXISTS.
	used *[]token
}

func newParser(text string, opt Options) *parser {
	text = strings.TrimPrefix(text, "\ufeff")
	p := &parser{lexer: lexer{file: opt.File, input: text}, base: opt.Base, prefixes: map[string]string{}}
	maps.Copy(p.prefixes, opt.Prefixes)
	if !utf8.ValidString(text) {
		p.fail(firstInvalidByte(text), "save the text as UTF-8", "invalid UTF-8")
		return p
	}
	if hasBareEscape(text) {
		p.input, p.decoded = decodeCodePoints(text), true
	}
	p.next()
	return p
}

func firstInvalidByte(s string) int {
	for i, r := range s {
		if r == utf8.RuneError && !strings.HasPrefix(s[i:], string(utf8.RuneError)) {
			return i
		}
	}
	return len(s)
}

func (p *parser) is(symbol string) bool { return p.tok.kind == tokenSymbol && p.tok.text == symbol }

// symbol returns the current keyword or punctuation, or "".
func (p *parser) symbol() string {
	if p.tok.kind == tokenSymbol {
		return p.tok.text
	}
	return ""
}

func (p *parser) accept(symbol string) bool {
	if !p.is(symbol) {
		return false
	}
	p.next()
	return true
}

func (p *parser) expect(symbol, hint string) {
	if !p.accept(symbol) {
		p.expected(quoteSymbol(symbol), hint)
	}
}

// open reads an opening bracket and returns its offset, for close.
func (p *parser) open(bracket, hint string) int {
	start := p.tok.start
	p.expect(bracket, hint)
	if p.nesting++; p.nesting > maxNesting {
		p.fail(start, "flatten the request", "brackets nest more than %d deep", maxNesting)
	}
	return start
}

func (p *parser) close(bracket string, opened int) {
	p.nesting--
	if p.err == nil && !p.accept(bracket) {
		at := p.position(opened)
		p.expected(quoteSymbol(bracket), "the "+p.input[opened:opened+1]+" at line "+strconv.Itoa(at.Line)+
			", column "+strconv.Itoa(at.Col)+" is still open")
	}
}

func (p *parser) chain() {
	if p.chained++; p.chained > maxChained {
		p.fail(p.tok.start, "split it, or list alternatives with VALUES or IN", "the request has more than %d operators", maxChained)
	}
}

func (p *parser) serial() int {
	p.invented++
	return p.invented
}

func (p *parser) hiddenVar(role string) Var { return Var("." + role + strconv.Itoa(p.serial())) }

func (p *parser) prologue() {
	for {
		switch {
		case p.accept("BASE"):
			p.base = p.iriRef("write it like BASE <http://example.org/>")
		case p.accept("PREFIX"):
			const hint = "write it like PREFIX ex: <http://example.org/>"
			prefix, local, _ := strings.Cut(p.tok.text, ":")
			if p.tok.kind != tokenPrefixed || local != "" {
				p.expected("a prefix and its colon", hint)
			}
			p.next()
			p.prefixes[prefix] = p.iriRef(hint)
		default:
			return
		}
	}
}

func (p *parser) iriRef(hint string) string {
	if p.tok.kind != tokenIRI {
		p.expected("an IRI in angle brackets", hint)
	}
	resolved := iri.Resolve(p.base, p.tok.text)
	if p.absoluteOnly && p.err == nil && !iri.IsAbsolute(resolved) {
		p.fail(p.tok.start, "write it in full, or declare a BASE", "the IRI <%s> is relative and there is no base", resolved)
	}
	p.next()
	return resolved
}

func (p *parser) atIRI() bool { return p.tok.kind == tokenIRI || p.tok.kind == tokenPrefixed }

func (p *parser) iri() rdf.Term {
	if p.tok.kind == tokenIRI {
		return rdf.NewIRI(p.iriRef(""))
	}
	if p.tok.kind != tokenPrefixed {
		p.expected("an IRI", "write it like <http://example.org/name> or ex:name")
		return rdf.Term{}
	}
	prefix, local, _ := strings.Cut(p.tok.text, ":")
	namespace, ok := p.prefixes[prefix]
	if !ok {
		if namespace, ok = builtinPrefixes[prefix]; !ok {
			p.unknownPrefix(prefix, local)
		}
	}
	p.next()
	return rdf.NewIRI(namespace + strings.ReplaceAll(local, `\`, ""))
}

func (p *parser) variable() Var {
	if p.tok.kind != tokenVar {
		p.expected("a variable", "variables start with ? or $")
	}
	v := Var(p.tok.text)
	p.next()
	return v
}

// constant reads an IRI or a literal, if one is next.
func (p *parser) constant() (term rdf.Term, ok bool) {
	switch text := p.tok.text; p.tok.kind {
	case tokenIRI, tokenPrefixed:
		return p.iri(), true
	case tokenString:
		if p.next(); p.accept("^^") {
			return rdf.NewLiteral(text, p.iri().Value()), true
		}
		if p.tok.kind != tokenLanguage {
			return rdf.NewLiteral(text, vocab.String), true
		}
		term = rdf.NewLangString(text, p.tok.text)
	case tokenInteger:
		term = rdf.NewLiteral(text, vocab.Integer)
	case tokenDecimal:
		term = rdf.NewLiteral(text, vocab.Decimal)
	case tokenDouble:
		term = rdf.NewLiteral(text, vocab.Double)
	default:
		if !p.is("TRUE") && !p.is("FALSE") {
			return rdf.Term{}, false
		}
		term = rdf.NewLiteral(strings.ToLower(text), vocab.Boolean)
	}
	p.next()
	return term, true
}

func (p *parser) varOrIRI() Node {
	if p.tok.kind == tokenVar {
		return Node{Var: p.variable()}
	}
	if !p.atIRI() {
		p.expected("a variable or an IRI", "write it like ?name, ex:name or <http://example.org/name>")
	}
	return Node{Term: p.iri()}
}
