package engine

import (
	"cmp"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Origin is a mapping, or a number of facts, that gives a term triples.
type Origin struct {
	ID     string `json:"id,omitempty"`
	File   string `json:"file,omitempty"` // without its folder, which is no business of a client
	Line   int    `json:"line,omitempty"`
	Target string `json:"target,omitempty"`
	SQL    string `json:"sql,omitempty"`
	Facts  int    `json:"facts,omitempty"`
	// Via is the term that the origin names, and How is what that is to the term asked for.
	// Via is empty for a mapping that takes it from a column, and so only may give triples.
	Via string     `json:"via,omitempty"`
	How Entailment `json:"how,omitempty"`
}

// Origins lists what gives triples to a class or a property: first its own, then those that it inherits.
func (e *Engine) Origins(iri string, class bool) []Origin {
	wanted, origins := termName{iri: iri, class: class}, []Origin{}
	stated, named := e.inputs.stated(), map[termName]bool{wanted: true}
	for n := range stated {
		named[n] = true
	}
	for _, a := range e.inputs.assertions {
		if n, fixed := termNameOf(a.Predicate.Constant, a.Object.Constant); fixed {
			named[n] = true
		}
	}
	below := map[termName]Entailment{}
	for _, n := range sortedNames(named) {
		if how, entails := entailed(e.inputs.ontology, n)[wanted]; entails {
			if below[n] = how; stated[n] > 0 {
				origins = append(origins, Origin{Facts: stated[n], Via: n.iri, How: how})
			}
		}
	}
	for _, a := range e.inputs.assertions {
		n, fixed := termNameOf(a.Predicate.Constant, a.Object.Constant)
		if how, entails := below[n]; fixed && entails {
			origins = append(origins, originOf(a, n.iri, how))
		} else if !fixed && mayName(a, wanted) {
			origins = append(origins, originOf(a, "", Itself))
		}
	}
	slices.SortStableFunc(origins, func(a, b Origin) int { return cmp.Compare(min(len(a.How), 1), min(len(b.How), 1)) })
	return origins
}

// mayName judges a template by how it starts and ends.
func mayName(a assertion.Assertion, n termName) bool {
	fits := func(m assertion.TermMap, iri string) bool {
		if !m.Constant.IsZero() {
			return m.Constant == rdf.NewIRI(iri)
		}
		return m.Kind == rdf.IRI && (m.Base != "" || strings.HasPrefix(iri, m.Text[0])) && strings.HasSuffix(iri, m.Text[len(m.Text)-1])
	}
	if n.class {
		return fits(a.Predicate, vocab.Type) && fits(a.Object, n.iri)
	}
	return fits(a.Predicate, n.iri)
}

func originOf(a assertion.Assertion, via string, how Entailment) Origin {
	spell := func(m assertion.TermMap) string {
		if !m.Constant.IsZero() {
			return m.Constant.String()
		}
		text := m.Text[0]
		for i, column := range m.Columns {
			text += "{" + a.Source.Columns[column].Name + "}" + m.Text[i+1]
		}
		switch {
		case m.Kind == rdf.IRI:
			return "<" + text + ">"
		case m.Kind == rdf.Blank:
			return "_:" + text
		case m.Template:
			text = `"` + text + `"`
		}
		if m.Language != "" {
			return text + "@" + m.Language
		} else if m.Datatype != "" {
			return text + "^^" + rdf.NewIRI(m.Datatype).String()
		}
		return text
	}
	predicate := spell(a.Predicate)
	if a.Predicate.Constant == rdf.NewIRI(vocab.Type) {
		predicate = "a"
	}
	target := spell(a.Subject) + " " + predicate + " " + spell(a.Object) + " ."
	if a.Graph != nil {
		target = "GRAPH " + spell(*a.Graph) + " { " + target + " }"
	}
	return Origin{ID: a.ID, File: a.At.File[strings.LastIndexAny(a.At.File, `/\`)+1:], Line: a.At.Line, Target: target, SQL: a.Source.SQL(), Via: via, How: how}
}
