package rdf

import (
	"strings"

	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/vocab"
)

// Kind tells the three sorts of RDF term apart.
type Kind uint8

// The kinds of term. None is the kind of the zero Term.
const (
	None Kind = iota
	IRI
	Blank
	Literal
)

// Term is an IRI, a blank node or a literal. Two terms are the same RDF term exactly
// when they are ==. The zero Term stands for an unbound value or the default graph.
type Term struct {
	value  string
	suffix string // the language tag if tagged, else the datatype IRI
	kind   Kind
	tagged bool
}

// NewIRI returns the term for an absolute IRI.
func NewIRI(iri string) Term { return Term{kind: IRI, value: iri} }

// NewBlank returns the blank node with the given label, which may be any string.
func NewBlank(label string) Term { return Term{kind: Blank, value: label} }

// NewLiteral returns a typed literal. An empty datatype means xsd:string.
func NewLiteral(lexical, datatype string) Term {
	if datatype == "" {
		datatype = vocab.String
	}
	return Term{kind: Literal, value: lexical, suffix: datatype}
}

// NewLangString returns a language-tagged string. Tags are case-insensitive, so it keeps the lower case.
func NewLangString(lexical, language string) Term {
	return Term{kind: Literal, value: lexical, suffix: strings.ToLower(language), tagged: true}
}

// Kind returns the sort of term.
func (t Term) Kind() Kind { return t.kind }

// IsZero reports whether t is the zero Term.
func (t Term) IsZero() bool { return t.kind == None }

// Value returns the IRI, the blank node's label or the literal's lexical form.
func (t Term) Value() string { return t.value }

// Datatype returns a literal's datatype IRI, and "" for other terms.
func (t Term) Datatype() string {
	if t.tagged {
		return vocab.LangString
	}
	return t.suffix
}

// Language returns a literal's language tag, or "".
func (t Term) Language() string {
	if t.tagged {
		return t.suffix
	}
	return ""
}

// String returns the term as N-Triples spells it, and "" for the zero Term.
func (t Term) String() string {
	var room [128]byte
	return string(t.appendTo(room[:0]))
}

func (t Term) appendTo(dst []byte) []byte {
	switch t.kind {
	case IRI:
		return append(rdftext.AppendIRI(append(dst, '<'), t.value), '>')
	case Blank:
		return rdftext.AppendBlankLabel(append(dst, "_:"...), t.value)
	case Literal:
		dst = append(rdftext.AppendString(append(dst, '"'), t.value), '"')
		return rdftext.AppendLiteralSuffix(dst, t.Datatype(), t.Language())
	}
	return dst
}

// Quad is a triple in a graph. A zero Graph is the default graph.
type Quad struct {
	Subject, Predicate, Object, Graph Term
}
