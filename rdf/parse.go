package rdf

import (
	"io"
	"iter"
	"maps"
	"strconv"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
)

// Parse streams the quads of a document, in the order written. An error ends the sequence: it is
// either one of r, or a fault that prints as name:line:column and carries a hint.
//
// Relative IRIs resolve against base. If it is empty, the document must declare its own to use any.
//
// Blank nodes keep their written labels, and anonymous ones get labels that no document can write.
// Labels mean nothing outside the document: rename them before merging two.
func Parse(r io.Reader, format Format, name, base string) iter.Seq2[Quad, error] {
	return NewParser(r, format, name, base).Quads()
}

// Parser is [Parse] for callers that need positions or the document's declarations.
type Parser struct {
	in       *scanner
	format   Format
	base     string
	prefixes map[string]string
	strings  interner
	scratch  []byte

	yield    func(Quad, error) bool
	at       source.Pos // of the last quad
	graph    Term
	sawGraph bool
	blanks   int
	depth    int
}

// NewParser prepares to read a document. The arguments are those of [Parse].
func NewParser(r io.Reader, format Format, name, base string) *Parser {
	return &Parser{
		in:       newScanner(source.NewReader(r, name), name),
		format:   format,
		base:     iri.EncodeIllegal(base),
		prefixes: map[string]string{},
	}
}

// Position returns the place of the quad last yielded: where its object starts,
// in RDF/XML the element that states it, in JSON-LD the outermost object. Both count from 1, columns in characters.
func (p *Parser) Position() (line, column int) { return p.at.Line, p.at.Col }

// Prefixes returns the namespaces declared so far, by prefix without its colon.
// For RDF/XML they are those of the root element.
func (p *Parser) Prefixes() map[string]string { return maps.Clone(p.prefixes) }

// Base returns the base IRI in force. For RDF/XML it is that of the root element.
func (p *Parser) Base() string { return p.base }

// errStopped unwinds the parser when the caller leaves its loop.
var errStopped = errors.New("stopped")

// Quads returns the document's quads as [Parse] does. They can be read once.
func (p *Parser) Quads() iter.Seq2[Quad, error] {
	return func(yield func(Quad, error) bool) {
		if p.yield != nil {
			yield(Quad{}, errors.New("the document has been read already"))
			return
		}
		p.yield = yield
		err := p.document()
		if errors.Is(err, errStopped) {
			return
		}
		if p.in.err != nil {
			err = p.in.err // to the grammar it looked like the end of the file
		}
		if err != nil {
			yield(Quad{}, err)
		}
	}
}

func (p *Parser) document() error {
	switch p.format {
	case Turtle, TriG:
		return p.statements()
	case NTriples, NQuads:
		return p.lines()
	case RDFXML:
		return newRDFXMLParser(p).document()
	case JSONLD:
		return (&jsonldParser{Parser: p}).document()
	case RDFJSON:
		return p.rdfjson()
	}
	return errors.Newf("cannot read %v", p.format)
}

func (p *Parser) emit(subject, predicate, object Term, at source.Pos) error {
	if p.in.err != nil {
		return p.in.err // the last token may be cut short
	}
	p.at = at
	if !p.yield(Quad{Subject: subject, Predicate: predicate, Object: object, Graph: p.graph}, nil) {
		return errStopped
	}
	return nil
}

// newBlank starts its labels with a hyphen, which no syntax allows there.
func (p *Parser) newBlank() Term {
	p.blanks--
	return NewBlank(strconv.Itoa(p.blanks))
}

func (p *Parser) resolve(base, ref string, at source.Pos) (Term, error) {
	if iri.IsAbsolute(ref) {
		return NewIRI(ref), nil
	}
	if !iri.IsAbsolute(base) {
		return Term{}, source.Errorf(at, "write the IRI in full, or declare a base with @base or xml:base",
			"the IRI <%s> is relative, and there is no base to resolve it against", excerpt(ref))
	}
	return NewIRI(iri.Resolve(base, ref)), nil
}

// maxDepth bounds the stack. It leaves room for lists that RDF/XML spells as nested elements.
const maxDepth = 20_000

// descend enters a nested construct; the caller lowers depth on leaving it.
func (p *Parser) descend() error {
	if p.depth++; p.depth > maxDepth {
		return p.in.errorf("give the inner nodes labels and describe them at the top level",
			"nested more than %d levels deep", maxDepth)
	}
	return nil
}

var (
	rdfType  = NewIRI(vocab.Type)
	rdfFirst = NewIRI(vocab.First)
	rdfRest  = NewIRI(vocab.Rest)
	rdfNil   = NewIRI(vocab.Nil)
)
