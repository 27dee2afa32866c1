// Package unfold replaces ontology terms with the tables that populate them.
//
// In: mapping assertions and a classified ontology, once; then conjunctive queries and their rewritings.
// Out: joins with the same answers that mention no class or property.
// An atom that no rule matches has no answers; that is not an error.
//
// The package is a stage of the engine. Programs use it through package qt.
package unfold

import (
	"maps"
	"slices"
	"sync"

	"github.com/qtserve/qtserve/internal/assertion"
	"github.com/qtserve/qtserve/internal/block"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/ontology"
	"github.com/qtserve/qtserve/rdf"
)

// tMappings implements block.TMappings.
type tMappings struct {
	ontology  *dllite.Ontology
	templates shape.Templates
	entailed  *definitions
	asserted  func() *definitions
	schema    func() *definitions
	graphs    func() []*rule.Rule
}

// Saturate builds the T-mappings for the assertions, the facts, the ontology's own data and the rules of a store.
func Saturate(o *dllite.Ontology, assertions []assertion.Assertion, facts []rdf.Quad, stored ...*rule.Rule) (block.TMappings, error) {
	empty, err := ontology.Classify(nil)
	if err != nil {
		return nil, err
	}
	m := &tMappings{ontology: o}
	rules, cache := slices.Clone(stored), shape.NewCache()
	for _, a := range assertions {
		for _, r := range rule.FromAssertion(a, cache) {
			rules = append(rules, r)
			for _, t := range r.Terms {
				for _, f := range t.Forms {
					m.templates.Add(f.Shape)
				}
			}
		}
	}
	rules = append(rules, rule.FromQuads(facts, &m.templates, "the facts")...)
	m.entailed = m.define(o, slices.Concat(rules, rule.FromQuads(o.Assertions(), &m.templates, "the ontology")))
	m.asserted = sync.OnceValue(func() *definitions { return m.define(empty, rules) })
	m.schema = sync.OnceValue(func() *definitions {
		return m.define(empty, rule.FromQuads(o.Schema(), &m.templates, "the ontology"))
	})
	m.graphs = sync.OnceValue(func() []*rule.Rule {
		var graphs []*rule.Rule
		for _, r := range rules {
			if r.Named() {
				graphs = append(graphs, derive(r, shape.Term{}, shape.Term{}))
			}
		}
		return new(reducer).reduce(graphs)
	})
	return m, nil
}

// definitions hold the rules of each class, with only a subject and a graph, and of each property, with an object too.
type definitions struct {
	ontology            *dllite.Ontology
	templates           *shape.Templates
	classes, properties map[string][]*rule.Rule
	// open rules take their predicate, or the class after rdf:type, from the data.
	open []*rule.Rule

	individuals func() []*rule.Rule
	quads       func() []*rule.Rule
}

func (m *tMappings) define(o *dllite.Ontology, rules []*rule.Rule) *definitions {
	d := &definitions{ontology: o, templates: &m.templates, classes: map[string][]*rule.Rule{}, properties: map[string][]*rule.Rule{}}
	members, pairs := map[string][]*rule.Rule{}, map[string][]*rule.Rule{}
	for _, r := range rules {
		predicate, fixed := r.Terms[rule.Predicate].AsConstant()
		class, fixedClass := r.Terms[rule.Object].AsConstant()
		switch {
		case len(r.Terms[rule.Subject].Forms) == 0:
		case fixed && predicate.Value() != vocab.Type:
			pairs[predicate.Value()] = append(pairs[predicate.Value()], forward(r))
		case fixed && fixedClass && class.Kind() == rdf.IRI:
			members[class.Value()] = append(members[class.Value()], subjects(r))
		default:
			d.open = append(d.open, r)
		}
	}
	var reducer reducer
	for _, name := range slices.Sorted(maps.Keys(members)) {
		d.addMembers(dllite.Concept{Class: name}, reducer.uncontained(members[name]))
	}
	for _, name := range slices.Sorted(maps.Keys(pairs)) {
		own, role := reducer.uncontained(pairs[name]), dllite.Role{Property: name}
		backwards := each(own, backward)
		for _, super := range o.SuperRoles(role) {
			if super.Inverse {
				d.properties[super.Property] = append(d.properties[super.Property], backwards...)
			} else {
				d.properties[super.Property] = append(d.properties[super.Property], own...)
			}
		}
		for _, end := range [][]*rule.Rule{own, backwards} {
			if concept := (dllite.Concept{Some: role}); len(o.SuperClasses(concept)) > 0 {
				d.addMembers(concept, reducer.uncontained(each(end, subjects)))
			}
			role.Inverse = true
		}
	}
	for _, byName := range []map[string][]*rule.Rule{d.classes, d.properties} {
		for name, rules := range byName {
			byName[name] = reducer.reduce(rules)
		}
	}
	d.individuals, d.quads = sync.OnceValue(d.allIndividuals), sync.OnceValue(d.allQuads)
	return d
}

func (d *definitions) addMembers(c dllite.Concept, rules []*rule.Rule) {
	classes := d.ontology.SuperClasses(c)
	if c.Class == vocab.Thing {
		classes = append(classes, c.Class)
	}
	for _, class := range classes {
		d.classes[class] = append(d.classes[class], rules...)
	}
}

// each returns the rules that f gives, without nil.
func each(rules []*rule.Rule, f func(*rule.Rule) *rule.Rule) []*rule.Rule {
	result := make([]*rule.Rule, 0, len(rules))
	for _, r := range rules {
		if r = f(r); r != nil {
			result = append(result, r)
		}
	}
	return result
}

// derive returns a rule over the rows and the graph of r.
func derive(r *rule.Rule, subject, object shape.Term) *rule.Rule {
	return &rule.Rule{From: r.From, Where: r.Where, Origins: r.Origins, Terms: [4]shape.Term{rule.Subject: subject, rule.Object: object, rule.Graph: r.Terms[rule.Graph]}}
}

// subjects, forward and backward take nil for no rule.

func subjects(r *rule.Rule) *rule.Rule {
	if r == nil {
		return nil
	}
	return derive(r, r.Terms[rule.Subject], shape.Term{})
}

func forward(r *rule.Rule) *rule.Rule {
	if r == nil {
		return nil
	}
	pairs := derive(r, r.Terms[rule.Subject], r.Terms[rule.Object])
	pairs.ByValue = r.ByValue
	return pairs
}

// backward swaps subject and object. A literal is never a subject.
func backward(r *rule.Rule) *rule.Rule {
	if r == nil {
		return nil
	}
	object := r.Terms[rule.Object]
	literal := object.Is(rdf.Literal)
	if literal == plan.True {
		return nil
	}
	return derive(r, object, r.Terms[rule.Subject]).Filter(plan.Not(literal))
}
