package rdf

import "strings"

// Kind tells the three sorts of RDF term apart.
type Kind uint8

// The kinds of term. None is the kind of the zero Term.
const (
	None Kind = iota
	IRI
	Blank
	Literal
)

const (
	xsdString     = "http://www.w3.org/2001/XMLSchema#string"
	rdfLangString = "http://www.w3.org/1999/02/22-rdf-syntax-ns#langString"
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
		datatype = xsdString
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
		return rdfLangString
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
	switch {
	case t.kind == None:
		return ""
	case t.kind == IRI:
		return "<" + t.value + ">"
	case t.kind == Blank:
		return "_:" + t.value
	}
	quoted := `"` + strings.NewReplacer(`\`, `\\`, `"`, `\"`, "\n", `\n`, "\r", `\r`).Replace(t.value) + `"`
	if t.tagged {
		return quoted + "@" + t.suffix
	}
	if t.suffix == xsdString {
		return quoted
	}
	return quoted + "^^<" + t.suffix + ">"
}

// Quad is a triple in a graph. A zero Graph is the default graph.
type Quad struct {
	Subject, Predicate, Object, Graph Term
}
