package engine

import (
	"cmp"
	"context"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/near"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

// Reason is an obstacle, with the mapped terms that the user may have meant instead.
type Reason struct {
	translate.Obstacle
	Near []string
}

// mostNear is how many names a reason suggests.
const mostNear = 3

// WhyEmpty proves that a query has no answer, or returns nothing. Where the store or a mapping's columns can name
// classes and properties, it asks the database about those that nothing else names.
func (e *Engine) WhyEmpty(ctx context.Context, r Request) ([]Reason, error) {
	return e.reasons(r, func(t *translate.Translator, p sparql.Pattern, populated map[termName]bool) []translate.Obstacle {
		absent := map[termName]bool{}
		return t.Obstacles(p, func(place translate.Place) bool {
			n := termName{iri: place.Term, class: place.Class}
			if _, asked := absent[n]; !asked {
				absent[n] = !populated[n] && e.lacks(ctx, n, r.Options)
			}
			return absent[n]
		})
	})
}

// Unmatchable lists a query's classes and properties that can have no triple, whether or not its answers need them.
// It does not touch the database.
func (e *Engine) Unmatchable(r Request) ([]Reason, error) {
	return e.reasons(r, func(t *translate.Translator, p sparql.Pattern, _ map[termName]bool) []translate.Obstacle {
		return t.Unmatchable(p)
	})
}

func (e *Engine) reasons(r Request, find func(*translate.Translator, sparql.Pattern, map[termName]bool) []translate.Obstacle) (reasons []Reason, err error) {
	defer fault.Recover(&err)
	parsed, err := r.Parse()
	if err != nil || e.config.Remote.IsSet() { // another server may have any triple
		return nil, err
	}
	mappings, err := e.mappingsFor(e.numbering())
	if err != nil {
		return nil, err
	}
	t := translate.New(mappings, e.catalog, translate.Options{Reasoning: r.Reasoning, Dataset: cmp.Or(r.Dataset, parsed.Dataset)})
	populated := e.inputs.populated()
	for _, o := range find(t, t.Prepare(parsed), populated) {
		if slices.ContainsFunc(reasons, func(earlier Reason) bool { return reflect.DeepEqual(earlier.Obstacle, o) }) {
			continue
		}
		reason := Reason{Obstacle: o}
		if o.Cause == translate.Unmapped || o.Cause == translate.Absent {
			reason.Near = nearTerms(termName{iri: o.Places[0].Term, class: o.Places[0].Class}, populated)
		}
		reasons = append(reasons, reason)
	}
	return reasons, nil
}

// lacks reports whether no graph has a triple of a term, even about an anonymous individual. A failure proves nothing.
func (e *Engine) lacks(ctx context.Context, n termName, options Options) bool {
	form := "ASK { { [] %[1]s [] } UNION { GRAPH ?g { [] %[1]s [] } } }"
	if n.class {
		form = "ASK { { [] a %[1]s } UNION { GRAPH ?g { [] a %[1]s } } }"
	}
	options.Reasoning = translate.Full
	q, err := e.Prepare(Request{Text: fmt.Sprintf(form, rdf.NewIRI(n.iri)), Options: options})
	if err != nil {
		return false
	}
	found, err := q.Ask(ctx)
	return err == nil && !found
}

// nearTerms compares local names, so that it also finds the right name in another namespace.
func nearTerms(unknown termName, populated map[termName]bool) (iris []string) {
	byLocal := map[string][]string{}
	var locals []string
	for _, n := range sortedNames(populated) {
		if _, local := splitIRI(n.iri); n.class == unknown.class && n != unknown {
			if byLocal[local] = append(byLocal[local], n.iri); len(byLocal[local]) == 1 {
				locals = append(locals, local)
			}
		}
	}
	_, word := splitIRI(unknown.iri)
	for _, local := range near.Names(word, locals) {
		iris = append(iris, byLocal[local]...)
	}
	return iris[:min(len(iris), mostNear)]
}

func splitIRI(iri string) (namespace, local string) {
	at := strings.LastIndexAny(iri, "#/:") + 1
	return iri[:at], iri[at:]
}
