package dllite

import (
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// tripleSet keeps triples in the order of their first addition.
type tripleSet struct {
	list []rdf.Quad
	seen map[[3]rdf.Term]struct{}
}

func (t *tripleSet) add(q rdf.Quad) {
	key := [3]rdf.Term{q.Subject, q.Predicate, q.Object}
	if _, ok := t.seen[key]; !ok {
		t.seen[key] = struct{}{}
		t.list = append(t.list, q)
	}
}

func (t *tripleSet) relate(subject, predicate, object string) {
	t.add(rdf.Quad{Subject: rdf.NewIRI(subject), Predicate: rdf.NewIRI(predicate), Object: rdf.NewIRI(object)})
}

func (o *Ontology) closeSchema() []rdf.Quad {
	t := &tripleSet{seen: map[[3]rdf.Term]struct{}{}}
	belowThing := map[string]bool{}
	if o.doc.Written != nil {
		for _, q := range o.doc.Written() {
			t.add(q)
			if q.Predicate.Value() == vocab.SubClassOf && q.Object == rdf.NewIRI(vocab.Thing) {
				belowThing[q.Subject.Value()] = true
			}
		}
	}
	o.closeClasses(t, belowThing)
	o.closeProperties(t)
	return t.list
}

// closeClasses puts owl:Thing above only the classes that are written below it, and their subclasses.
func (o *Ontology) closeClasses(t *tripleSet, belowThing map[string]bool) {
	classes := o.Classes()
	for _, class := range classes {
		id := o.classIDs[class]
		t.relate(vocab.Nothing, vocab.SubClassOf, class)
		if o.unsatisfiable().Has(id) {
			t.relate(class, vocab.SubClassOf, vocab.Nothing)
		}
		for _, super := range o.SuperClasses(Concept{Class: class}) {
			t.relate(class, vocab.SubClassOf, super)
			if belowThing[super] {
				t.relate(class, vocab.SubClassOf, vocab.Thing)
				t.relate(vocab.Nothing, vocab.SubClassOf, vocab.Thing)
			}
			if super != class && o.Subsumes(id, o.classIDs[super]) {
				t.relate(class, vocab.OWL+"equivalentClass", super)
			}
		}
	}
}

func (o *Ontology) closeProperties(t *tripleSet) {
	for _, name := range o.Properties() {
		r := o.roleIDs[name]
		for s := range o.superRoles(r) {
			super, equivalent := o.Role(s).Property, o.SubsumesRole(r, s)
			switch {
			case !s.IsInverse():
				t.relate(name, vocab.SubPropertyOf, super)
				if equivalent && s != r {
					t.relate(name, vocab.OWL+"equivalentProperty", super)
				}
			case equivalent:
				t.relate(name, vocab.OWL+"inverseOf", super)
			}
		}
		for _, class := range o.SuperClasses(o.Concept(o.some[r])) {
			t.relate(name, vocab.RDFS+"domain", class)
		}
		for _, class := range append(o.SuperClasses(o.Concept(o.some[r.Inverse()])), o.DataRange(name)...) {
			t.relate(name, vocab.RDFS+"range", class)
		}
	}
}
