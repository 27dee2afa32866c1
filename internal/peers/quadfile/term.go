package quadfile

import (
	"encoding/binary"
	"strings"

	"github.com/qtserve/qtserve/rdf"
)

// Term is an RDF term as bytes: a tag, for a literal its datatype or language, and its value. The zero term is empty.
type Term string

// Quad is a subject, a predicate, an object and a graph.
type Quad [4]Term

// The places in a Quad.
const (
	Subject = iota
	Predicate
	Object
	Graph
)

const (
	iriTag    = '<'
	blankTag  = '_'
	typedTag  = '^'
	taggedTag = '@'
	xsdTag    = '#' // a typed literal, without the namespace of its datatype
	xsd       = "http://www.w3.org/2001/XMLSchema#"
)

// Pack spells a term. Two terms are equal exactly if their spellings are.
func Pack(t rdf.Term) Term {
	switch t.Kind() {
	case rdf.None:
		return ""
	case rdf.IRI:
		return Term(string(iriTag) + t.Value())
	case rdf.Blank:
		return Term(string(blankTag) + t.Value())
	}
	tag, suffix := byte(typedTag), t.Datatype()
	if t.Language() != "" {
		tag, suffix = taggedTag, t.Language()
	} else if name, ok := strings.CutPrefix(suffix, xsd); ok {
		tag, suffix = xsdTag, name
	}
	return Term(string(binary.AppendUvarint([]byte{tag}, uint64(len(suffix)))) + suffix + t.Value())
}

// Unpack returns the term, or false if Pack cannot have spelled it.
func (t Term) Unpack() (rdf.Term, bool) {
	if t == "" {
		return rdf.Term{}, true
	}
	tag, rest := t[0], string(t[1:])
	switch tag {
	case iriTag:
		return rdf.NewIRI(rest), true
	case blankTag:
		return rdf.NewBlank(rest), true
	}
	length, n := binary.Uvarint([]byte(rest[:min(len(rest), binary.MaxVarintLen64)]))
	if n <= 0 || length > uint64(len(rest)-n) {
		return rdf.Term{}, false
	}
	suffix, value := rest[n:n+int(length)], rest[n+int(length):]
	switch tag {
	case typedTag:
		return rdf.NewLiteral(value, suffix), true
	case taggedTag:
		return rdf.NewLangString(value, suffix), true
	case xsdTag:
		return rdf.NewLiteral(value, xsd+suffix), true
	}
	return rdf.Term{}, false
}

// IsResource reports whether t is an IRI or a blank node.
func (t Term) IsResource() bool { return t != "" && (t[0] == iriTag || t[0] == blankTag) }
