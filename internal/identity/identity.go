// Package identity applies what mappings say about IRIs that name one individual.
//
// In: assertions, of which some link two IRI templates by obda:isCanonicalIRIOf or owl:sameAs.
// Out: assertions in which a linked template is replaced by its partner, through a join with the link's source.
package identity

import (
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sqlsource"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

const (
	// CanonicalOf is the predicate from an individual's canonical IRI to another of its IRIs.
	CanonicalOf = "https://w3id.org/obda/vocabulary#isCanonicalIRIOf"
	// SameAs is owl:sameAs.
	SameAs = vocab.OWL + "sameAs"
)

// split sets apart the assertions with a predicate, which must be between two templates.
func split(assertions []assertion.Assertion, predicate, name string) (links, others []assertion.Assertion, _ error) {
	isLink := func(a assertion.Assertion) bool { return a.Predicate.Constant.Value() == predicate }
	if !slices.ContainsFunc(assertions, isLink) {
		return nil, assertions, nil
	}
	var faults []error
	for _, a := range assertions {
		switch {
		case !isLink(a):
			others = append(others, a)
		case isTemplate(&a.Subject) && isTemplate(&a.Object) && a.Graph == nil:
			links = append(links, a)
		default:
			faults = append(faults, source.Errorf(a.At, "write both IRIs as templates, such as :well/{id}",
				"mapping %q: %s is supported only between two IRI templates, in the default graph", a.ID, name))
		}
	}
	return links, others, errors.Join(faults...)
}

func isTemplate(m *assertion.TermMap) bool {
	return m.Kind == rdf.IRI && m.Template && len(m.Columns) > 0
}

// Canonical replaces each template that has a canonical one. An IRI of it that has no canonical IRI loses its triples.
func Canonical(assertions []assertion.Assertion) ([]assertion.Assertion, error) {
	links, others, err := split(assertions, CanonicalOf, "obda:isCanonicalIRIOf")
	if len(links) == 0 {
		return others, err
	}
	others, fault := renamed(others, links, false)
	return others, errors.Join(err, fault)
}

// Same gives an individual's triples to each IRI that one owl:sameAs triple links it with, in either direction.
func Same(assertions []assertion.Assertion) ([]assertion.Assertion, error) {
	links, others, err := split(assertions, SameAs, "with ontop.sameAs, owl:sameAs")
	if len(links) == 0 {
		return others, err
	}
	for _, link := range links {
		link.Subject, link.Object = link.Object, link.Subject
		links = append(links, link)
	}
	others, fault := renamed(others, links, true)
	return append(others, links...), errors.Join(err, fault)
}

// renamed puts each link's subject in the place of its object, in subjects and in objects that are not classes.
func renamed(assertions, links []assertion.Assertion, keep bool) (_ []assertion.Assertion, err error) {
	for _, end := range []func(*assertion.Assertion) *assertion.TermMap{
		func(a *assertion.Assertion) *assertion.TermMap { return &a.Subject },
		func(a *assertion.Assertion) *assertion.TermMap { return &a.Object },
	} {
		var result []assertion.Assertion
		for _, a := range assertions {
			m, known := end(&a), len(result)
			isClass := m == &a.Object && a.Predicate.Constant.Value() == vocab.Type
			for _, link := range links {
				if !isClass && isTemplate(m) && m.Base == link.Object.Base && slices.Equal(m.Text, link.Object.Text) {
					joined := a
					if joined.Source, *end(&joined), err = throughLink(a.Source, m, &link); err != nil {
						return nil, err
					}
					result = append(result, joined)
				}
			}
			if keep || len(result) == known {
				result = append(result, a)
			}
		}
		assertions = result
	}
	return assertions, nil
}

// throughLink joins a source with the link's rows whose object is m, and returns the link's subject over the join.
func throughLink(s *sqlsource.Source, m *assertion.TermMap, link *assertion.Assertion) (*sqlsource.Source, assertion.TermMap, error) {
	left, right := *s, *link.Source
	on := make([]sqlsource.Pair, len(m.Columns))
	for i := range on {
		on[i] = sqlsource.Pair{Left: m.Columns[i], Right: link.Object.Columns[i]}
		a, b, onTrino := left.Columns[on[i].Left], right.Columns[on[i].Right], left.OnTrino() || right.OnTrino()
		switch {
		case sqlsource.EqualIfSpelledAlike(a.Type, b.Type):
		case onTrino && a.Type.Name != b.Type.Name && (!sqlsource.CastsAsPrinted(a.Type) || !sqlsource.CastsAsPrinted(b.Type)):
			return nil, *m, source.Errorf(link.At, "cast both to one type in their sources",
				"mapping %q: Trino cannot tell when its column %q (%s) gives the same IRI as the column %q (%s)", link.ID, b.Name, b.Type.Name, a.Name, a.Type.Name)
		default:
			on[i] = sqlsource.Pair{Left: left.AddText(on[i].Left, onTrino), Right: right.AddText(on[i].Right, onTrino)}
		}
	}
	partner := link.Subject
	partner.Columns = slices.Clone(partner.Columns)
	for i := range partner.Columns {
		partner.Columns[i] += len(left.Columns)
	}
	return sqlsource.Join(&left, &right, on), partner, nil
}
