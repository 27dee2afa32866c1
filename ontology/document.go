package ontology

import (
	"cmp"
	"slices"

	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/rdf"
)

// document parts the triples into data and the ontology's own.
func (r *reader) document() dllite.Document {
	doc := dllite.Document{Skipped: r.skipped, Imports: r.imports()}
	terms := slices.Clone(r.terms)
	quad := func(t triple) rdf.Quad {
		return rdf.Quad{Subject: terms[t.subject], Predicate: terms[t.predicate], Object: terms[t.object]}
	}
	data, own := r.enumerated, make([]triple, 0, len(r.triples))
	for _, t := range r.triples {
		r.noteIndividuals(t)
	}
	for _, t := range r.triples {
		switch {
		case r.isAssertion(t):
			data = append(data, t)
		case t.predicate != rdfType || t.object != thing:
			own = append(own, t)
		}
	}
	own = slices.Clone(own)
	doc.Assertions = make([]rdf.Quad, 0, len(data))
	asserted, literals := make(map[triple]bool, len(data)), map[rdf.Term]id{}
	for _, t := range data {
		if literal := terms[t.object]; literal.Kind() == rdf.Literal {
			t.object = cmp.Or(literals[literal], t.object)
			literals[literal] = t.object
		}
		r.traits[t.subject] |= isIndividual
		if t.predicate == rdfType {
			r.class(t.object)
		} else {
			r.role(t.predicate)
			r.traits[t.object] |= isIndividual
		}
		if !asserted[t] {
			asserted[t] = true
			doc.Assertions = append(doc.Assertions, quad(t))
		}
	}
	for n, term := range terms {
		if r.is(id(n), isIndividual) && term.Kind() != rdf.Literal {
			doc.Individuals = append(doc.Individuals, term)
		}
	}
	doc.Written = func() []rdf.Quad {
		quads := make([]rdf.Quad, len(own))
		for i, t := range own {
			quads[i] = quad(t)
		}
		return quads
	}
	return doc
}

// noteIndividuals marks the terms that a built-in predicate shows to be individuals.
func (r *reader) noteIndividuals(t triple) {
	switch t.predicate {
	case sameAs, differentFrom:
		for _, n := range []id{t.subject, t.object} {
			if !r.is(n, isClass|isProperty) {
				r.traits[n] |= isIndividual
			}
		}
	case distinctMembers:
		items, _ := r.list(t.object)
		for _, n := range items {
			r.traits[n] |= isIndividual
		}
	}
}

// isAssertion tells data from annotations. An undeclared predicate annotates a class, a property,
// an axiom or the ontology, and is data about anything else.
func (r *reader) isAssertion(t triple) bool {
	switch {
	case r.is(t.subject, isStructure):
		return false
	case t.predicate == rdfType:
		return r.isIRI(t.object) && !r.is(t.object, isReserved)
	case t.predicate < builtinCount || r.is(t.predicate, isAnnotation):
		return false
	case r.is(t.predicate, isReserved) && !r.is(t.predicate, isProperty):
		return false
	case r.is(t.predicate, isObject|isData) || r.is(t.subject, isIndividual):
		return true
	}
	return !r.is(t.subject, isClass|isProperty|isAnnotation|isDatatype|isReserved)
}

func (r *reader) imports() []string {
	var iris []string
	for _, t := range r.triples {
		if t.predicate == imports && r.isIRI(t.object) {
			iris = append(iris, r.value(t.object))
		}
	}
	slices.Sort(iris)
	return slices.Compact(iris)
}
