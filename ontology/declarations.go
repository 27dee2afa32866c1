package ontology

import (
	"github.com/qtserve/qtserve/internal/dllite"
)

// trait is a set of things known of a term. One term may be both a class and an individual.
type trait uint16

const (
	isClass trait = 1 << iota
	isProperty
	isObject
	isData
	isAnnotation
	isDatatype
	isIndividual
	isReserved  // belongs to RDF, RDFS, OWL, XSD or SWRL
	isStructure // an ontology's header, an axiom or a part of one
)

// reader translates a graph to DL-Lite.
type reader struct {
	*graph
	b      *dllite.Builder
	traits []trait
	// Each class expression is translated once for each side of an inclusion.
	subs, supers map[id]translation
	classes      []dllite.Node // by id; Top until the class is known
	depth        int
	// lost is why a part of the current axiom is left out.
	lost    string
	skipped []dllite.Skipped
	// enumerated holds the class assertions that axioms imply.
	enumerated []triple
}

func newReader(g *graph) *reader {
	r := &reader{
		graph:   g,
		b:       dllite.NewBuilder(),
		traits:  make([]trait, len(g.terms)),
		classes: make([]dllite.Node, len(g.terms)),
		subs:    map[id]translation{},
		supers:  map[id]translation{},
	}
	for n, term := range g.terms {
		if _, _, ok := reservedName(term.Value()); ok && g.isIRI(id(n)) {
			r.traits[n] = isReserved
			if isBuiltinDatatype(term.Value()) {
				r.traits[n] |= isDatatype
			}
		}
	}
	return r
}

func (r *reader) is(n id, t trait) bool { return r.traits[n]&t != 0 }

// declare finds what each term is, from its declaration or else from its use.
func (r *reader) declare() {
	for _, t := range r.triples {
		if t.predicate == rdfType {
			r.traits[t.subject] |= r.declared(t)
		}
	}
	for n := range r.traits {
		// A property that is also declared as an annotation keeps its logic.
		if r.is(id(n), isObject|isData) {
			r.traits[n] &^= isAnnotation
		}
	}
	subProperties := map[id][]id{}
	for _, t := range r.triples {
		switch t.predicate {
		case rangeOf:
			if r.isDataRange(t.object, 0) {
				r.infer(t.subject, isData)
			}
		case someValuesFrom, onDataRange, hasValue:
			if r.isDataRange(t.object, 0) {
				r.infer(r.object(t.subject, onProperty), isData)
			}
		case inverseOf:
			r.infer(t.subject, isObject)
			r.infer(t.object, isObject)
		case equivalentProperty:
			subProperties[t.subject] = append(subProperties[t.subject], t.object)
			fallthrough
		case subPropertyOf:
			subProperties[t.object] = append(subProperties[t.object], t.subject)
		}
	}
	for _, kind := range []trait{isData, isObject} {
		r.inherit(kind, subProperties)
	}
}

func (r *reader) declared(t triple) trait {
	switch t.object {
	case owlClass, rdfsClass:
		return isClass
	case rdfsDatatype:
		return isDatatype
	case objectProperty, symmetric, asymmetric, reflexive, irreflexive, transitive:
		return isProperty | isObject
	case dataProperty:
		return isProperty | isData
	case rdfProperty, functional, inverseFunctional:
		return isProperty
	case annotationProperty:
		return isAnnotation
	case namedIndividual, thing:
		return isIndividual
	case rdfsResource:
		return 0
	}
	if r.is(t.object, isReserved) {
		return isStructure
	}
	return isIndividual
}

// infer gives a kind to a property that has none, and reports whether it did.
func (r *reader) infer(property id, kind trait) bool {
	if property == none || r.is(property, isObject|isData|isAnnotation) {
		return false
	}
	r.traits[property] |= kind
	return true
}

func (r *reader) inherit(kind trait, subProperties map[id][]id) {
	var pending []id
	for p := range subProperties {
		if r.is(p, kind) {
			pending = append(pending, p)
		}
	}
	for len(pending) > 0 {
		p := pending[0]
		pending = pending[1:]
		for _, sub := range subProperties[p] {
			if r.infer(sub, kind) {
				pending = append(pending, sub)
			}
		}
	}
}

// isDataRange tells a set of literals from a class. The first operand decides for a compound one.
func (r *reader) isDataRange(n id, depth int) bool {
	if r.is(n, isDatatype) || r.isLiteral(n) {
		return true
	}
	if !r.isBlank(n) || depth > maxDepth {
		return false
	}
	for t := range r.about(n) {
		switch t.predicate {
		case onDatatype, datatypeComplementOf:
			return true
		case oneOf, unionOf, intersectionOf:
			return r.isDataRange(r.object(t.object, rdfFirst), depth+1)
		}
	}
	return false
}

// class returns the concept of an IRI.
func (r *reader) class(n id) dllite.Node {
	if r.classes[n] != dllite.Top || n == thing || n == rdfsResource {
		return r.classes[n]
	}
	r.traits[n] |= isClass
	if n == nothing {
		r.classes[n] = r.b.Fresh()
		r.b.Disjoint(r.classes[n], r.classes[n])
	} else {
		r.classes[n] = r.b.Class(r.value(n))
	}
	return r.classes[n]
}

// role returns the role of a property or of an inverse, if it is one that DL-Lite can have.
func (r *reader) role(n id) (dllite.RoleID, bool) {
	inverse := false
	for depth := 0; r.isBlank(n) && depth < maxDepth; depth++ {
		n, inverse = r.object(n, inverseOf), !inverse
	}
	switch {
	case !r.isIRI(n):
		r.lose("a property must be an IRI or the inverse of one")
	case n >= topObjectProperty && n <= bottomDataProperty:
		r.lose("the top and bottom properties are not supported here")
	case r.is(n, isAnnotation):
		r.lose("an annotation property has no logical meaning")
	case n < builtinCount:
		r.lose("the vocabulary of RDFS and OWL cannot be redefined")
	case inverse && r.is(n, isData):
		r.lose("a data property has no inverse")
	default:
		r.traits[n] |= isProperty
		role := r.b.Property(r.value(n), r.kind(n))
		if inverse {
			role = role.Inverse()
		}
		return role, true
	}
	return 0, false
}

func (r *reader) kind(property id) dllite.PropertyKind {
	switch {
	case r.is(property, isData):
		return dllite.DataProperty
	case r.is(property, isObject):
		return dllite.ObjectProperty
	}
	return dllite.Undeclared
}
