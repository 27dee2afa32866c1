package ontology

import (
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
)

// id numbers a term of a graph. The built-in terms have the same numbers in every graph.
type id int32

const (
	none id = iota
	rdfType
	rdfFirst
	rdfRest
	rdfNil
	rdfProperty
	rdfsClass
	rdfsResource
	rdfsLiteral
	rdfsDatatype
	subClassOf
	subPropertyOf
	domain
	rangeOf
	thing
	nothing
	owlClass
	imports
	namedIndividual
	objectProperty
	dataProperty
	annotationProperty
	topObjectProperty
	topDataProperty
	bottomObjectProperty
	bottomDataProperty
	equivalentClass
	equivalentProperty
	inverseOf
	disjointWith
	disjointUnionOf
	propertyDisjointWith
	allDisjointClasses
	allDisjointProperties
	members
	distinctMembers
	differentFrom
	symmetric
	asymmetric
	reflexive
	irreflexive
	transitive
	functional
	inverseFunctional
	propertyChain
	hasKey
	sameAs
	negativeAssertion
	swrlRule
	intersectionOf
	unionOf
	complementOf
	oneOf
	onProperty
	someValuesFrom
	allValuesFrom
	hasValue
	hasSelf
	minCardinality
	maxCardinality
	cardinality
	minQualified
	maxQualified
	qualified
	onClass
	onDataRange
	onDatatype
	datatypeComplementOf
	builtinCount
)

const swrl = "http://www.w3.org/2003/11/swrl#"

var builtins = [builtinCount]string{
	rdfType:               vocab.Type,
	rdfFirst:              vocab.First,
	rdfRest:               vocab.Rest,
	rdfNil:                vocab.Nil,
	rdfProperty:           vocab.RDF + "Property",
	rdfsClass:             vocab.RDFS + "Class",
	rdfsResource:          vocab.RDFS + "Resource",
	rdfsLiteral:           vocab.RDFS + "Literal",
	rdfsDatatype:          vocab.RDFS + "Datatype",
	subClassOf:            vocab.SubClassOf,
	subPropertyOf:         vocab.SubPropertyOf,
	domain:                vocab.RDFS + "domain",
	rangeOf:               vocab.RDFS + "range",
	thing:                 vocab.Thing,
	nothing:               vocab.Nothing,
	owlClass:              vocab.OWL + "Class",
	imports:               vocab.OWL + "imports",
	namedIndividual:       vocab.OWL + "NamedIndividual",
	objectProperty:        vocab.OWL + "ObjectProperty",
	dataProperty:          vocab.OWL + "DatatypeProperty",
	annotationProperty:    vocab.OWL + "AnnotationProperty",
	topObjectProperty:     vocab.OWL + "topObjectProperty",
	topDataProperty:       vocab.OWL + "topDataProperty",
	bottomObjectProperty:  vocab.OWL + "bottomObjectProperty",
	bottomDataProperty:    vocab.OWL + "bottomDataProperty",
	equivalentClass:       vocab.OWL + "equivalentClass",
	equivalentProperty:    vocab.OWL + "equivalentProperty",
	inverseOf:             vocab.OWL + "inverseOf",
	disjointWith:          vocab.OWL + "disjointWith",
	disjointUnionOf:       vocab.OWL + "disjointUnionOf",
	propertyDisjointWith:  vocab.OWL + "propertyDisjointWith",
	allDisjointClasses:    vocab.OWL + "AllDisjointClasses",
	allDisjointProperties: vocab.OWL + "AllDisjointProperties",
	members:               vocab.OWL + "members",
	distinctMembers:       vocab.OWL + "distinctMembers",
	differentFrom:         vocab.OWL + "differentFrom",
	symmetric:             vocab.OWL + "SymmetricProperty",
	asymmetric:            vocab.OWL + "AsymmetricProperty",
	reflexive:             vocab.OWL + "ReflexiveProperty",
	irreflexive:           vocab.OWL + "IrreflexiveProperty",
	transitive:            vocab.OWL + "TransitiveProperty",
	functional:            vocab.OWL + "FunctionalProperty",
	inverseFunctional:     vocab.OWL + "InverseFunctionalProperty",
	propertyChain:         vocab.OWL + "propertyChainAxiom",
	hasKey:                vocab.OWL + "hasKey",
	sameAs:                vocab.OWL + "sameAs",
	negativeAssertion:     vocab.OWL + "NegativePropertyAssertion",
	swrlRule:              swrl + "Imp",
	intersectionOf:        vocab.OWL + "intersectionOf",
	unionOf:               vocab.OWL + "unionOf",
	complementOf:          vocab.OWL + "complementOf",
	oneOf:                 vocab.OWL + "oneOf",
	onProperty:            vocab.OWL + "onProperty",
	someValuesFrom:        vocab.OWL + "someValuesFrom",
	allValuesFrom:         vocab.OWL + "allValuesFrom",
	hasValue:              vocab.OWL + "hasValue",
	hasSelf:               vocab.OWL + "hasSelf",
	minCardinality:        vocab.OWL + "minCardinality",
	maxCardinality:        vocab.OWL + "maxCardinality",
	cardinality:           vocab.OWL + "cardinality",
	minQualified:          vocab.OWL + "minQualifiedCardinality",
	maxQualified:          vocab.OWL + "maxQualifiedCardinality",
	qualified:             vocab.OWL + "qualifiedCardinality",
	onClass:               vocab.OWL + "onClass",
	onDataRange:           vocab.OWL + "onDataRange",
	onDatatype:            vocab.OWL + "onDatatype",
	datatypeComplementOf:  vocab.OWL + "datatypeComplementOf",
}

var reservedNamespaces = []struct{ prefix, iri string }{
	{prefix: "rdf:", iri: vocab.RDF},
	{prefix: "rdfs:", iri: vocab.RDFS},
	{prefix: "owl:", iri: vocab.OWL},
	{prefix: "xsd:", iri: vocab.XSD},
	{prefix: "swrl:", iri: swrl},
}

// reservedName returns the prefixed name of an IRI that belongs to the ontology languages themselves.
func reservedName(iri string) (prefix, local string, ok bool) {
	for _, ns := range reservedNamespaces {
		if local, ok := strings.CutPrefix(iri, ns.iri); ok {
			return ns.prefix, local, true
		}
	}
	return "", "", false
}

func isBuiltinDatatype(iri string) bool {
	switch iri {
	case vocab.RDFS + "Literal", vocab.LangString, vocab.RDF + "PlainLiteral", vocab.RDF + "XMLLiteral",
		vocab.RDF + "HTML", vocab.RDF + "JSON", vocab.OWL + "real", vocab.OWL + "rational":
		return true
	}
	return strings.HasPrefix(iri, vocab.XSD)
}
