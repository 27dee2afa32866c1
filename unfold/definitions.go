package unfold

import (
	"maps"
	"slices"

	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/rule"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

var rdfType = shape.Constant(rdf.NewIRI(vocab.Type))

func isTyping(r *rule.Rule) *plan.Expr { return r.OneOf(rule.Predicate, []string{vocab.Type}) }

// class returns the rules for the members of a class.
func (d *definitions) class(name string) []*rule.Rule {
	if slices.Contains(d.ontology.Universal(), name) {
		return d.individuals()
	}
	rules := slices.Clip(d.classes[name])
	if len(d.open) == 0 {
		return rules
	}
	classes, roles := []string{name}, []dllite.Role(nil)
	for _, c := range d.ontology.SubConcepts(name) {
		if c.Class == "" {
			roles = append(roles, c.Some)
		} else if c.Class != name {
			classes = append(classes, c.Class)
		}
	}
	rules = append(rules, each(d.open, func(r *rule.Rule) *rule.Rule {
		return subjects(r.Filter(isTyping(r), r.OneOf(rule.Object, classes)))
	})...)
	return append(rules, each(d.openRoles(roles), subjects)...)
}

// property returns the rules for the pairs of a property.
func (d *definitions) property(name string) []*rule.Rule {
	rules := slices.Clip(d.properties[name])
	if len(d.open) > 0 {
		rules = append(rules, d.openRoles(d.ontology.SubRoles(name))...)
	}
	if slices.Contains(d.ontology.Reflexive(), name) {
		rules = append(rules, d.loops()...)
	}
	return rules
}

// openRoles returns the pairs that the open rules give for any of the roles.
func (d *definitions) openRoles(roles []dllite.Role) []*rule.Rule {
	var direct, inverse []string
	for _, role := range roles {
		if role.Inverse {
			inverse = append(inverse, role.Property)
		} else {
			direct = append(direct, role.Property)
		}
	}
	return append(
		each(d.open, func(r *rule.Rule) *rule.Rule { return forward(r.Filter(r.OneOf(rule.Predicate, direct))) }),
		each(d.open, func(r *rule.Rule) *rule.Rule { return backward(r.Filter(r.OneOf(rule.Predicate, inverse))) })...)
}

func (d *definitions) loops() []*rule.Rule {
	return each(d.individuals(), func(r *rule.Rule) *rule.Rule { return derive(r, r.Terms[rule.Subject], r.Terms[rule.Subject]) })
}

// allIndividuals returns the rules for owl:Thing.
func (d *definitions) allIndividuals() []*rule.Rule {
	var rules, pairs []*rule.Rule
	for _, name := range slices.Sorted(maps.Keys(d.classes)) {
		rules = append(rules, d.classes[name]...)
	}
	for _, name := range slices.Sorted(maps.Keys(d.properties)) {
		pairs = append(pairs, d.properties[name]...)
	}
	pairs = append(pairs, each(d.open, func(r *rule.Rule) *rule.Rule { return r.Filter(plan.Not(plan.IsTrue(isTyping(r)))) })...)
	var declared []rdf.Quad
	for _, individual := range d.ontology.Individuals() {
		declared = append(declared, rdf.Quad{Subject: individual, Predicate: rdf.NewIRI(vocab.Type), Object: rdf.NewIRI(vocab.Thing)})
	}
	others := slices.Concat(d.open, pairs, each(pairs, backward), rule.FromQuads(declared, d.templates, "the ontology"))
	return new(reducer).reduce(append(rules, each(others, subjects)...))
}

// allQuads returns rules, with all their terms, for the data and all that it entails.
func (d *definitions) allQuads() []*rule.Rule {
	var quads []*rule.Rule
	add := func(rules []*rule.Rule, predicate shape.Term, class string) {
		object := shape.Constant(rdf.NewIRI(class))
		for _, r := range rules {
			quad := *r
			if quad.Terms[rule.Predicate] = predicate; class != "" {
				quad.Terms[rule.Object] = object
			}
			quads = append(quads, &quad)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(d.classes)) {
		add(d.classes[name], rdfType, name)
	}
	for _, name := range d.ontology.Universal() {
		add(d.individuals(), rdfType, name)
	}
	for _, name := range slices.Sorted(maps.Keys(d.properties)) {
		add(d.properties[name], shape.Constant(rdf.NewIRI(name)), "")
	}
	for _, name := range d.ontology.Reflexive() {
		add(d.loops(), shape.Constant(rdf.NewIRI(name)), "")
	}
	return slices.Concat(quads, d.open, d.openConsequences())
}

// openConsequences returns what the quads of the open rules entail, by joining them with the hierarchies.
func (d *definitions) openConsequences() []*rule.Rule {
	if len(d.open) == 0 {
		return nil
	}
	var superclasses, domains, ranges, superproperties, inverses [][]rdf.Term
	pairs := func(rows *[][]rdf.Term, name string, supers ...string) {
		for _, super := range supers {
			*rows = append(*rows, []rdf.Term{rdf.NewIRI(name), rdf.NewIRI(super)})
		}
	}
	for _, class := range d.ontology.Classes() {
		supers := slices.Clone(d.ontology.SuperClasses(dllite.Concept{Class: class}))
		pairs(&superclasses, class, slices.DeleteFunc(supers, func(super string) bool { return super == class })...)
	}
	for _, p := range d.ontology.Properties() {
		pairs(&domains, p, d.ontology.SuperClasses(dllite.Concept{Some: dllite.Role{Property: p}})...)
		pairs(&ranges, p, d.ontology.SuperClasses(dllite.Concept{Some: dllite.Role{Property: p, Inverse: true}})...)
		for _, super := range d.ontology.SuperRoles(dllite.Role{Property: p}) {
			if super.Inverse {
				pairs(&inverses, p, super.Property)
			} else if super.Property != p {
				pairs(&superproperties, p, super.Property)
			}
		}
	}
	typings := each(d.open, func(r *rule.Rule) *rule.Rule { return r.Filter(isTyping(r)) })
	return slices.Concat(
		d.lookUp(typings, rule.Object, superclasses, subjects, rule.Object),
		d.lookUp(d.open, rule.Predicate, domains, subjects, rule.Object),
		d.lookUp(d.open, rule.Predicate, ranges, func(r *rule.Rule) *rule.Rule { return subjects(backward(r)) }, rule.Object),
		d.lookUp(d.open, rule.Predicate, superproperties, forward, rule.Predicate),
		d.lookUp(d.open, rule.Predicate, inverses, backward, rule.Predicate))
}

// lookUp joins each rule's term at key with the first column of rows. It returns what ends makes of the rule,
// with the second column as its predicate, or as its class if that goes to the object.
func (d *definitions) lookUp(rules []*rule.Rule, key rule.Position, rows [][]rdf.Term, ends func(*rule.Rule) *rule.Rule, to rule.Position) []*rule.Rule {
	var result []*rule.Rule
	for _, table := range d.templates.Tabulate(rows, shape.NewCache()) {
		src := plan.NewSource(table.Values)
		columns := table.Terms(src)
		result = append(result, each(rules, func(r *rule.Rule) *rule.Rule {
			entailed := ends(r.Filter(shape.Equal(r.Terms[key], columns[0])))
			if entailed != nil {
				entailed.From = append(slices.Clip(entailed.From), src)
				entailed.Terms[rule.Predicate] = rdfType
				entailed.Terms[to] = columns[1]
			}
			return entailed
		})...)
	}
	return result
}
