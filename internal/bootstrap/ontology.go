package bootstrap

import (
	"io"
	"strings"

	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// WriteOntology declares the mapping's classes and properties. Its axioms entail nothing that the mapping does not give.
func (m *Mapping) WriteOntology(w io.Writer, format rdf.Format) error {
	entities := []entity{{iri: m.base, kind: "Ontology"}}
	for _, t := range m.tables {
		entities = append(entities, entity{iri: m.class(t), kind: "Class", label: t.Name, comment: t.comments[""]})
		entities = append(entities, m.properties(t)...)
	}
	out := rdf.NewWriter(w, format)
	for _, e := range entities {
		for _, q := range e.triples() {
			if err := out.Write(q); err != nil {
				return err
			}
		}
	}
	return out.Close()
}

// entity is a declaration, with the axioms and annotations that are not empty.
type entity struct{ iri, kind, label, comment, domain, values string }

func (m *Mapping) properties(t *table) (properties []entity) {
	places := map[string]int{}
	add := func(e entity) {
		e.domain = m.class(t)
		i, shared := places[e.iri]
		if !shared {
			places[e.iri], properties = len(properties), append(properties, e)
			return
		}
		// Two foreign keys on the same columns share a property, as does one with a column called ref-….
		if properties[i].values != e.values {
			properties[i].values = ""
		}
		if properties[i].kind != e.kind {
			properties[i].kind = ""
		}
	}
	for _, c := range t.Columns {
		add(entity{iri: m.literalProperty(t, c.Name), kind: "DatatypeProperty", label: c.Name, comment: t.comments[c.Name], values: rule.NaturalDatatype(c.Type.Kind)})
	}
	for _, r := range t.references {
		add(entity{iri: m.referenceProperty(t, r), kind: "ObjectProperty", label: strings.Join(r.columns, ", "), values: m.class(r.parent)})
	}
	return properties
}

func (e entity) triples() (triples []rdf.Quad) {
	add := func(predicate string, object rdf.Term) {
		if object.Value() != "" {
			triples = append(triples, rdf.Quad{Subject: rdf.NewIRI(e.iri), Predicate: rdf.NewIRI(predicate), Object: object})
		}
	}
	if e.kind != "" {
		add(vocab.Type, rdf.NewIRI(vocab.OWL+e.kind))
	}
	add(vocab.RDFS+"label", rdf.NewLiteral(e.label, ""))
	add(vocab.RDFS+"comment", rdf.NewLiteral(e.comment, ""))
	add(vocab.RDFS+"domain", rdf.NewIRI(e.domain))
	add(vocab.RDFS+"range", rdf.NewIRI(e.values))
	return triples
}
