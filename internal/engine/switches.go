package engine

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/identity"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// adjusted applies obda:isCanonicalIRIOf, and the switches that change the graph.
func (c *Config) adjusted(in inputs) (_ inputs, err error) {
	if c.Store && c.Rules != "" {
		return in, source.Errorf(source.Pos{File: c.Rules}, "leave out --store, or run each rule with qtserve update", "SPARQL rules are not supported with the store")
	}
	if c.SkipBadIRIs {
		for i := range in.assertions {
			requireValidIRIs(&in.assertions[i])
		}
	}
	isCanonical := func(a assertion.Assertion) bool { return a.Predicate.Constant.Value() == identity.CanonicalOf }
	if i := slices.IndexFunc(in.assertions, isCanonical); i >= 0 && c.PartlyCanonical {
		return in, source.Errorf(in.assertions[i].At, "give every individual a canonical IRI, and remove the key",
			"obda:isCanonicalIRIOf is not supported with ontop.isCanonicalIRIComplete=false")
	}
	if in.assertions, err = identity.Canonical(in.assertions); err != nil {
		return in, err
	}
	if c.SameAs {
		isLink := func(q rdf.Quad) bool { return q.Predicate.Value() == identity.SameAs }
		if c.Store || slices.ContainsFunc(in.facts, isLink) {
			return in, source.Errorf(source.Pos{}, "state owl:sameAs in mappings only, or set the key to false",
				"ontop.sameAs is not supported with the store, or for owl:sameAs in facts")
		}
		if in.assertions, err = identity.Same(in.assertions); err != nil {
			return in, err
		}
	}
	if c.AnnotationsAsData || c.AxiomsAsData {
		for _, q := range in.ontology.Schema() {
			if q.Subject.Kind() == rdf.Blank || q.Object.Kind() == rdf.Blank {
				continue
			}
			if annotation := isAnnotation(q.Predicate.Value()); annotation && c.AnnotationsAsData || !annotation && c.AxiomsAsData {
				in.facts = append(in.facts, q)
			}
		}
	}
	return in, nil
}

var builtInAnnotations = []string{
	vocab.RDFS + "label", vocab.RDFS + "comment", vocab.RDFS + "seeAlso", vocab.RDFS + "isDefinedBy", vocab.OWL + "versionInfo",
	vocab.OWL + "deprecated", vocab.OWL + "priorVersion", vocab.OWL + "backwardCompatibleWith", vocab.OWL + "incompatibleWith",
}

// isAnnotation tells apart the predicates of an ontology's own triples.
func isAnnotation(predicate string) bool {
	return slices.Contains(builtInAnnotations, predicate) ||
		!slices.ContainsFunc([]string{vocab.RDF, vocab.RDFS, vocab.OWL}, func(namespace string) bool { return strings.HasPrefix(predicate, namespace) })
}

// requireValidIRIs keeps the rows in which each column that is a whole IRI has a scheme, or is valid after the base.
func requireValidIRIs(a *assertion.Assertion) {
	for _, m := range []*assertion.TermMap{&a.Subject, &a.Predicate, &a.Object, a.Graph} {
		if m != nil && m.Kind == rdf.IRI && !m.Template {
			pattern := `^[A-Za-z][A-Za-z0-9+.-]*:`
			if m.Base != "" {
				pattern += `|^[^\x01-\x20"<>\\^\x60{-}]*$`
			}
			a.Source = a.Source.Matching(m.Columns[0], pattern)
		}
	}
}
