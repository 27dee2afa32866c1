package live

import (
	"slices"

	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// cause is a pattern of the stated triples that can make a triple pattern match. A zero Term matches all.
type cause struct {
	subject, predicate, object rdf.Term
	// ofSubject says that the stated triple has the subject of the one that it entails.
	ofSubject bool
	// anywhere says that the stated triple need not be in the active graph.
	anywhere bool
}

// anything is the cause of what holds of every individual.
var anything = []cause{{anywhere: true}}

func inGraphs(causes []cause, graphs []code) (all []key) {
	for _, c := range causes {
		in := graphs
		if c.anywhere {
			in = everywhere
		}
		for _, graph := range in {
			all = append(all, key{subject: codeOf(c.subject), predicate: codeOf(c.predicate), object: codeOf(c.object), graph: graph})
		}
	}
	return all
}

// reports tells whether all triples that match a cause are among the quads that changes speak of.
func (q *Query) reports(c cause) bool {
	switch {
	case q.Unreported == nil || c.predicate.IsZero():
		return false
	case c.predicate.Value() == vocab.Type:
		return c.object.Kind() == rdf.IRI && !q.Unreported(c.object.Value(), true)
	}
	return !q.Unreported(c.predicate.Value(), false)
}

// needsQuad tells whether a pattern can match only in a graph for which something is stated.
func (q *Query) needsQuad(t sparql.Triple) bool {
	return !slices.ContainsFunc(q.causesOf(t), func(c cause) bool { return c.anywhere })
}

// causesOf widens a triple pattern by the ontology.
func (q *Query) causesOf(t sparql.Triple) []cause {
	o, s, p, object := q.Ontology, t.Subject.Term, t.Predicate.Term, t.Object.Term
	stated := cause{subject: s, predicate: p, object: object, ofSubject: true}
	switch {
	case p.Value() == vocab.Type && object.Value() == vocab.Thing:
		return anything
	case o == nil:
		return []cause{stated}
	case p.IsZero() || p.Value() == vocab.Type && object.IsZero():
		return q.causesOfOpen(stated)
	case p.Value() == vocab.Type:
		class, known := o.ClassID(object.Value())
		if !known {
			return []cause{stated}
		}
		return slices.Concat([]cause{stated}, q.members(o.Below(class), s, true), q.anonymous(class, s))
	}
	role, known := o.PropertyID(p.Value())
	if !known {
		return []cause{stated}
	}
	if o.IsReflexive(role) {
		return anything
	}
	var causes []cause
	for _, sub := range o.SubRoles(p.Value()) {
		if name := rdf.NewIRI(sub.Property); sub.Inverse {
			causes = append(causes, cause{subject: object, predicate: name, object: s})
		} else {
			causes = append(causes, cause{subject: s, predicate: name, object: object, ofSubject: true})
		}
	}
	if q.Existential && object.IsZero() && o.HasGenerators() {
		causes = append(causes, q.members(o.Below(o.Some(role)), s, true)...)
	}
	return append(causes, q.anonymous(o.Some(role), s)...)
}

// causesOfOpen takes a pattern with a variable for its property or class.
func (q *Query) causesOfOpen(stated cause) []cause {
	o := q.Ontology
	_, isClass := o.ClassID(stated.object.Value())
	switch {
	case len(o.Universal())+len(o.Reflexive()) > 0 || q.Existential && o.Ancestors(o.Generators(o.Below(o.Thing()))).Has(o.Thing()):
		return anything
	case !stated.subject.IsZero():
		return []cause{{subject: stated.subject}, {object: stated.subject}}
	case stated.object.IsZero() || isClass:
		return []cause{{}}
	}
	return []cause{{subject: stated.object}, {object: stated.object}}
}

// members gives the causes for an individual to be in one of the concepts.
func (q *Query) members(concepts dllite.Set, individual rdf.Term, ofSubject bool) (causes []cause) {
	o := q.Ontology
	if concepts.Has(o.Thing()) {
		return anything
	}
	for id := range concepts.All() {
		if !o.IsBasic(id) {
			continue
		}
		switch c := o.Concept(id); {
		case c.Class != "":
			causes = append(causes, cause{subject: individual, predicate: rdf.NewIRI(vocab.Type), object: rdf.NewIRI(c.Class), ofSubject: ofSubject})
		case c.Some.Inverse:
			causes = append(causes, cause{predicate: rdf.NewIRI(c.Some.Property), object: individual})
		default:
			causes = append(causes, cause{subject: individual, predicate: rdf.NewIRI(c.Some.Property), ofSubject: ofSubject})
		}
	}
	return causes
}

// anonymous gives the causes for a concept to have a member without a name, if the subject is a variable that could match one.
func (q *Query) anonymous(concept dllite.ConceptID, subject rdf.Term) []cause {
	if !q.Existential || !subject.IsZero() {
		return nil
	}
	o := q.Ontology
	return q.members(o.Ancestors(o.Generators(o.Below(concept))), rdf.Term{}, false)
}
