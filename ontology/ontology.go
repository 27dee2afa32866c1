// Package ontology turns OWL documents into a classified DL-Lite TBox.
//
// In: the triples of any number of OWL or RDFS documents, merged.
// Out: the TBox of their OWL 2 QL part, their assertions about individuals, and a list of the axioms
// that were left out. An axiom outside OWL 2 QL is not an error, and its part inside is kept.
package ontology

import (
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/rdf"
)

// Classify reads and classifies an ontology. It ignores graph names. Blank nodes with the same label
// are the same node, so each document needs labels of its own. No triples give an empty ontology.
func Classify(triples []rdf.Quad) (*dllite.Ontology, error) {
	for _, t := range triples {
		subject := t.Subject.Kind()
		if subject != rdf.IRI && subject != rdf.Blank || t.Predicate.Kind() != rdf.IRI || t.Object.IsZero() {
			return nil, source.Errorf(source.Pos{}, "a subject is an IRI or a blank node, and a predicate is an IRI",
				"the ontology holds %s %s %s, which is not an RDF triple", t.Subject, t.Predicate, t.Object)
		}
	}
	r := newReader(newGraph(triples))
	r.declare()
	r.readAxioms()
	return r.b.Build(r.document()), nil
}
