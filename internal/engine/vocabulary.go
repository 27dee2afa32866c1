package engine

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Vocabulary is the classes and properties that the ontology, the mappings and the facts name.
type Vocabulary struct {
	Prefixes map[string]string `json:"prefixes"`
	Terms    []VocabularyTerm  `json:"terms"`
	// Open is set if the store, a rule, another server or a mapping's columns can give triples of any term.
	Open bool `json:"open"`
}

// VocabularyTerm is a class or a property. Parents, Domain and Range hold only the most specific terms.
type VocabularyTerm struct {
	IRI     string   `json:"iri"`
	Class   bool     `json:"class,omitempty"`
	Label   string   `json:"label,omitempty"`
	Comment string   `json:"comment,omitempty"`
	Parents []string `json:"parents,omitempty"`
	Domain  []string `json:"domain,omitempty"`
	Range   []string `json:"range,omitempty"`
	// Mapped is set if a mapping or a fact names the term, or one that entails it.
	Mapped bool `json:"mapped,omitempty"`
}

// termName is a class or a property. One IRI may be both.
type termName struct {
	iri   string
	class bool
}

func sortedNames(set map[termName]bool) []termName {
	key := func(n termName) string {
		if n.class {
			return "c" + n.iri
		}
		return "p" + n.iri
	}
	return slices.SortedFunc(maps.Keys(set), func(a, b termName) int { return cmp.Compare(key(a), key(b)) })
}

// termNameOf takes the zero Term for one that varies. It is not ok unless the term is fixed.
func termNameOf(predicate, object rdf.Term) (_ termName, ok bool) {
	if predicate.Value() == vocab.Type {
		return termName{iri: object.Value(), class: true}, object.Kind() == rdf.IRI
	}
	return termName{iri: predicate.Value()}, predicate.Kind() == rdf.IRI
}

// Entailment is how the triples of one term give those of another.
type Entailment string

// The kinds of entailment.
const (
	Itself      Entailment = ""
	Subclass    Entailment = "subclass"
	Subproperty Entailment = "subproperty"
	Inverse     Entailment = "inverse"
	Domain      Entailment = "domain"
	Range       Entailment = "range"
)

// entailed returns the terms that a term's triples give triples to, itself included.
func entailed(o *dllite.Ontology, n termName) map[termName]Entailment {
	all := map[termName]Entailment{}
	classes := func(c dllite.Concept, how Entailment) {
		for _, class := range o.SuperClasses(c) {
			all[termName{iri: class, class: true}] = how
		}
	}
	if role := (dllite.Role{Property: n.iri}); n.class {
		classes(dllite.Concept{Class: n.iri}, Subclass)
	} else {
		classes(dllite.Concept{Some: dllite.Role{Property: n.iri, Inverse: true}}, Range)
		classes(dllite.Concept{Some: role}, Domain)
		for _, super := range o.SuperRoles(role) {
			if all[termName{iri: super.Property}] = Subproperty; super.Inverse {
				all[termName{iri: super.Property}] = Inverse
			}
		}
	}
	all[n] = Itself
	return all
}

// stated counts the facts, and the ontology's assertions, of each term.
func (in *inputs) stated() map[termName]int {
	counts := map[termName]int{}
	for _, quads := range [][]rdf.Quad{in.facts, in.ontology.Assertions()} {
		for i := range quads {
			if n, ok := termNameOf(quads[i].Predicate, quads[i].Object); ok {
				counts[n]++
			}
		}
	}
	return counts
}

// populated returns the terms that mappings and facts name, and those that these entail.
func (in *inputs) populated() map[termName]bool {
	direct, all := in.stated(), map[termName]bool{}
	for i := range in.assertions {
		if n, ok := termNameOf(in.assertions[i].Predicate.Constant, in.assertions[i].Object.Constant); ok {
			direct[n]++
		}
	}
	for n := range direct {
		for super := range entailed(in.ontology, n) {
			all[super] = true
		}
	}
	return all
}

// Vocabulary lists the terms, classes first and then by IRI.
func (e *Engine) Vocabulary() Vocabulary {
	o, mapped := e.inputs.ontology, e.inputs.populated()
	all := maps.Clone(mapped)
	for _, class := range o.Classes() {
		all[termName{iri: class, class: true}] = true
	}
	for _, property := range o.Properties() {
		all[termName{iri: property}] = true
	}
	labels, comments := annotations(o.Schema(), vocab.RDFS+"label"), annotations(o.Schema(), vocab.RDFS+"comment")
	superclasses := func(class string) []string { return o.SuperClasses(dllite.Concept{Class: class}) }
	superproperties := func(property string) (supers []string) {
		for _, role := range o.SuperRoles(dllite.Role{Property: property}) {
			if !role.Inverse {
				supers = append(supers, role.Property)
			}
		}
		return supers
	}
	v := Vocabulary{Terms: []VocabularyTerm{}, Open: e.store != nil || e.config.Rules != "" || e.config.Remote.IsSet() || slices.ContainsFunc(e.inputs.assertions, isOpen)}
	for _, n := range sortedNames(all) {
		term := VocabularyTerm{IRI: n.iri, Class: n.class, Label: labels[n.iri].Value(), Comment: comments[n.iri].Value(), Mapped: mapped[n]}
		if n.class {
			term.Parents = parents(n.iri, superclasses)
		} else {
			end := func(inverse bool) []string {
				return mostSpecific(o.SuperClasses(dllite.Concept{Some: dllite.Role{Property: n.iri, Inverse: inverse}}), superclasses)
			}
			term.Parents, term.Domain, term.Range = parents(n.iri, superproperties), end(false), append(end(true), o.DataRange(n.iri)...)
		}
		v.Terms = append(v.Terms, term)
	}
	v.Prefixes = e.config.prefixes(v.Terms)
	return v
}

func isOpen(a assertion.Assertion) bool {
	_, fixed := termNameOf(a.Predicate.Constant, a.Object.Constant)
	return !fixed
}

// annotations picks a value of a property for each subject, in English or without a language if there is one.
func annotations(schema []rdf.Quad, property string) map[string]rdf.Term {
	values := map[string]rdf.Term{}
	foreign := func(t rdf.Term) bool {
		language, _, _ := strings.Cut(t.Language(), "-")
		return language != "" && language != "en"
	}
	for _, q := range schema {
		if q.Predicate.Value() != property || q.Object.Kind() != rdf.Literal {
			continue
		}
		if old, has := values[q.Subject.Value()]; !has || foreign(old) && !foreign(q.Object) {
			values[q.Subject.Value()] = q.Object
		}
	}
	return values
}

// parents leaves out a term's equivalents, so that the hierarchy has no cycle.
func parents(term string, supers func(string) []string) []string {
	above := slices.DeleteFunc(slices.Clone(supers(term)), func(super string) bool { return super == term || slices.Contains(supers(super), term) })
	return mostSpecific(above, supers)
}

// mostSpecific drops the terms that are strictly above another.
func mostSpecific(terms []string, supers func(string) []string) []string {
	above := make(map[string][]string, len(terms))
	for _, term := range terms {
		above[term] = supers(term)
	}
	return slices.DeleteFunc(slices.Clone(terms), func(term string) bool {
		return slices.ContainsFunc(terms, func(other string) bool {
			return slices.Contains(above[other], term) && !slices.Contains(above[term], other)
		})
	})
}
