package fragments

import (
	"slices"
	"strings"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/rdf"
)

// selector is a quad pattern, in which a zero term matches any.
type selector struct {
	terms     [4]rdf.Term
	inDefault bool // rather than in named graphs
}

func (s selector) matches(q rdf.Quad) bool {
	for at, term := range Terms(q) {
		if !s.terms[at].IsZero() && s.terms[at] != term {
			return false
		}
	}
	return q.Graph.IsZero() == s.inDefault
}

// form tells how to ask a server for a fragment.
type form struct {
	template     string
	base         string
	variables    [4]string // that of the graph is empty for TPF
	defaultGraph rdf.Term
	// ours is set for a qtserve, which takes brTPF and ends each page with its count.
	ours bool
}

// formOf prefers the form of the dataset that the page is part of.
func formOf(p *page) (*form, error) {
	var found *form
	for _, search := range p.controls.with(rdf.Term{}, Hydra+"search", rdf.Term{}) {
		f := &form{
			base: p.url, defaultGraph: p.controls.object(search.Subject, Service+"defaultGraph"),
			ours: p.controls.with(search.Subject, Void+"feature", rdf.NewIRI(BindingsRestricted)) != nil,
		}
		for _, mapping := range p.controls.with(search.Object, Hydra+"mapping", rdf.Term{}) {
			if at := slices.Index(Properties[:], p.controls.object(mapping.Object, Hydra+"property").Value()); at >= 0 {
				f.variables[at] = p.controls.object(mapping.Object, Hydra+"variable").Value()
			}
		}
		f.template = p.controls.object(search.Object, Hydra+"template").Value()
		if _, ok := expand(f.template, nil); !ok || f.template == "" || slices.Contains(f.variables[:Graph], "") {
			continue
		}
		if found == nil || !p.controls.object(search.Subject, Void+"subset").IsZero() {
			found = f
		}
	}
	if found == nil {
		return nil, errors.Mark(errors.New("the page has no form to search by subject, predicate and object"), errNoFragment)
	}
	return found, nil
}

// canMatch is false for a selector that need not be sent.
func (f *form) canMatch(s selector) bool {
	for at, term := range s.terms {
		if term.Kind() == rdf.Literal && at != Object || term.Kind() == rdf.IRI && !iri.IsValid(term.Value()) {
			return false
		}
	}
	return s.inDefault || f.variables[Graph] != ""
}

var variableNames = [4]string{"?s", "?p", "?o", "?g"}

// address is the URL of the quads that match any of the selectors. More than one take brTPF.
func (f *form) address(selectors ...selector) string {
	filled, first := map[string]string{}, selectors[0]
	var varying []int
	for at, term := range first.terms {
		text := TermString(term)
		if at == Graph && first.inDefault {
			text = f.defaultGraph.Value()
		} else if slices.ContainsFunc(selectors, func(s selector) bool { return s.terms[at] != term }) {
			text, varying = variableNames[at], append(varying, at)
		}
		if f.variables[at] != "" {
			filled[f.variables[at]] = text
		}
	}
	address, _ := expand(f.template, filled) // formOf has checked it
	if address = iri.Resolve(f.base, address); varying == nil {
		return address
	}
	var block strings.Builder
	row := func(spell func(at int) string) {
		separator := "("
		for _, at := range varying {
			block.WriteString(separator + spell(at))
			separator = " "
		}
		block.WriteByte(')')
	}
	row(func(at int) string { return variableNames[at] })
	block.WriteString(" {")
	for _, s := range selectors {
		row(func(at int) string {
			if s.terms[at].IsZero() {
				return "UNDEF"
			}
			return s.terms[at].String()
		})
	}
	separator := "?"
	if strings.Contains(address, "?") {
		separator = "&"
	}
	return address + separator + "values=" + escape(block.String()+"}", false)
}

// quads returns a page's data, with the zero Term for the default graph.
func (f *form) quads(p *page) []rdf.Quad {
	quads := slices.Clone(p.data)
	for i := range quads {
		if f.variables[Graph] == "" || quads[i].Graph == f.defaultGraph {
			quads[i].Graph = rdf.Term{}
		}
	}
	return quads
}
