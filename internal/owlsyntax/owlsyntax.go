// Package owlsyntax reads the syntaxes of OWL 2 that are not RDF: OWL/XML, functional-style and Manchester.
//
// In: a document. Out: the triples that the OWL 2 Mapping to RDF Graphs gives for it, whatever its profile,
// SWRL rules included. An entity whose kind shows from its use gets a declaration, as the triples would not show it.
package owlsyntax

import (
	"bytes"
	"io"
	"strings"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xmltree"
	"github.com/qtserve/qtserve/rdf"
)

// Syntax is one of the three, or None.
type Syntax uint8

// The syntaxes.
const (
	None Syntax = iota
	XML
	Functional
	Manchester
)

// Detect tells the syntax from the first bytes of a document, in any encoding that package source knows.
func Detect(head []byte) Syntax {
	head, _ = io.ReadAll(source.NewReader(bytes.NewReader(head), "")) // a fault only shortens the sample
	s := newScanner(string(head), "", "")
	if s.sees("<") {
		root := xmltree.RootTag(head)
		if _, isRDF := root.Attribute(vocab.RDF, "about"); !isRDF && root.Name.Local == "Ontology" && root.Name.Space == vocab.OWL {
			return XML
		}
		return None
	}
	switch s.word() {
	case "Prefix", "Ontology":
		if s.sees("(") {
			return Functional
		}
	case "Prefix:", "Ontology:":
		return Manchester
	}
	return None
}

// Document is what a file says.
type Document struct {
	// Triples have the blank nodes that the file names under labels that start with "n", and others under numbers.
	Triples  []rdf.Quad
	Prefixes map[string]string
}

// Parse reads UTF-8 text. The name is for messages, and relative IRIs resolve against base.
func Parse(text []byte, syntax Syntax, name, base string) (Document, error) {
	s := newScanner(string(text), name, base)
	var ontology *node
	switch syntax {
	case XML:
		ontology = (&xmlParser{names: &s.names}).document(text, name)
	case Manchester:
		ontology = (&manchesterParser{scanner: s, kinds: map[rdf.Term]string{}}).document()
	default:
		ontology = functionalParser{s}.document()
	}
	if s.err != nil {
		return Document{}, s.err
	}
	t := translator{grammar: newGrammar(), declared: map[rdf.Quad]bool{}, guessesKinds: syntax == Manchester}
	if t.ontology(ontology); t.err != nil {
		return Document{}, t.err
	}
	return Document{Triples: t.triples, Prefixes: s.prefixes}, nil
}

// node is a term, or else a construct under its name in the functional-style syntax. All three syntaxes parse to it.
type node struct {
	at   source.Pos
	term rdf.Term
	name string
	args []*node
}

func construct(at source.Pos, name string, args ...*node) *node {
	return &node{at: at, name: name, args: args}
}

// failure keeps the first fault, after which the work winds down with values that nobody reads.
type failure struct{ err error }

func (f *failure) fail(at source.Pos, hint, format string, args ...any) {
	if f.err == nil {
		f.err = source.Errorf(at, hint, format, args...)
	}
}

// names makes terms of what a document writes.
type names struct {
	failure
	base     string
	prefixes map[string]string
}

var standardPrefixes = map[string]string{"rdf": vocab.RDF, "rdfs": vocab.RDFS, "owl": vocab.OWL, "xsd": vocab.XSD}

func (n *names) fullIRI(at source.Pos, base, text string) *node {
	text = iri.Resolve(base, iri.EncodeIllegal(text)) // editors write IRIs with spaces, as they do in RDF/XML
	if !iri.IsAbsolute(text) {
		n.fail(at, "write the IRI in full", "the IRI <%.60s> is relative, and there is no base to resolve it against", text)
	}
	return &node{at: at, term: rdf.NewIRI(text)}
}

// abbreviated reads prefix:local, or a local name alone under the empty prefix.
func (n *names) abbreviated(at source.Pos, text string) *node {
	prefix, local, found := strings.Cut(text, ":")
	if !found {
		prefix, local = "", text
	}
	namespace, ok := n.prefixes[prefix]
	if !ok {
		namespace, ok = standardPrefixes[prefix]
	}
	if !ok {
		n.fail(at, "declare it at the top of the file, or write the IRI in full", "the prefix %.60q of %.60q is not declared", prefix+":", text)
	}
	return n.fullIRI(at, "", namespace+local)
}

func anonymous(at source.Pos, label string) *node {
	return &node{at: at, term: rdf.NewBlank("n" + strings.TrimPrefix(label, "_:"))}
}

func (n *names) tagged(at source.Pos, lexical, language string) *node {
	if language == "" {
		return &node{at: at, term: rdf.NewLiteral(lexical, "")}
	}
	if err := rdftext.CheckLanguage(language); err != nil {
		n.fail(at, "a tag looks like en or en-GB", "%.60q is not a language tag", language)
	}
	return &node{at: at, term: rdf.NewLangString(lexical, language)}
}
