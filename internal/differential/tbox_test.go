package differential

import (
	"fmt"
	"slices"
	"strings"
)

// basic is a class, or a property in one direction. As a concept, a property stands for the terms that have it.
type basic struct {
	name             string
	isClass, inverse bool
}

// inclusion is sub ⊑ super between roles or between concepts, where a super that is a role means ∃super.filler.
type inclusion struct {
	sub, super basic
	ofRoles    bool
	filler     string
	// reflexive means instead that every individual has the property super to itself.
	reflexive bool
}

// axiom is a statement in Turtle, with its meaning.
type axiom struct {
	turtle     string
	inclusions []inclusion
}

func (b basic) reversed() basic {
	b.inverse = !b.inverse
	return b
}

func (b basic) role() string {
	if b.inverse {
		return "[ owl:inverseOf :" + b.name + " ]"
	}
	return ":" + b.name
}

func (b basic) concept(filler string) string {
	switch {
	case b.isClass:
		return ":" + b.name
	case slices.Contains(dataProperties, b.name):
		filler = "rdfs:Literal"
	case filler == "":
		filler = "owl:Thing"
	default:
		filler = ":" + filler
	}
	return fmt.Sprintf("[ a owl:Restriction ; owl:onProperty %s ; owl:someValuesFrom %s ]", b.role(), filler)
}

func turtle(axioms []axiom) string {
	if len(axioms) == 0 {
		return ""
	}
	return "@prefix : <" + namespace + "> .\n@prefix owl: <http://www.w3.org/2002/07/owl#> .\n@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .\n" +
		strings.Join(mapped(axioms, func(a axiom) string { return a.turtle + " .\n" }), "")
}

func (d dice) class() basic { return basic{name: pick(d, classes...), isClass: true} }

func (d dice) property() basic { return basic{name: pick(d, objectProperties...)} }

func (d dice) role() basic {
	return basic{name: pick(d, objectProperties...), inverse: d.percent(35)}
}

func (d dice) roleOrAttribute() basic {
	if d.percent(15) {
		return basic{name: pick(d, dataProperties...)}
	}
	return d.role()
}

func (d dice) tbox() (axioms []axiom) {
	for range d.between(1, 4) {
		axioms = append(axioms, d.existential())
	}
	for range d.between(1, 6) {
		axioms = append(axioms, d.hierarchy())
	}
	return axioms
}

func (d dice) existential() axiom {
	in := inclusion{sub: d.class(), super: d.roleOrAttribute()}
	if d.percent(35) {
		in.sub = d.roleOrAttribute()
	}
	if slices.Contains(objectProperties, in.super.name) && d.percent(60) {
		in.filler = d.class().name
	}
	return axiom{turtle: in.sub.concept("") + " rdfs:subClassOf " + in.super.concept(in.filler), inclusions: []inclusion{in}}
}

func (d dice) hierarchy() axiom {
	a, b, p, q := d.class(), d.class(), d.property(), d.role()
	state := func(subject basic, rest string, inclusions ...inclusion) axiom {
		return axiom{turtle: subject.role() + " " + rest, inclusions: inclusions}
	}
	below := func(sub, super basic) inclusion { return inclusion{sub: sub, super: super, ofRoles: !super.isClass} }
	if d.percent(3) {
		return state(p, "a owl:ReflexiveProperty", inclusion{super: p, reflexive: true})
	}
	switch d.IntN(15) {
	case 0, 1, 2:
		return state(a, "rdfs:subClassOf :"+b.name, below(a, b))
	case 3:
		return state(a, "owl:equivalentClass :"+b.name, below(a, b), below(b, a))
	case 4, 5:
		p = basic{name: d.roleOrAttribute().name}
		return state(p, "rdfs:domain :"+a.name, below(p, a))
	case 6, 7:
		return state(p, "rdfs:range :"+a.name, below(p.reversed(), a))
	case 8:
		q.inverse = false
		return state(p, "owl:inverseOf "+q.role(), below(p, q.reversed()), below(q, p.reversed()))
	case 9:
		return state(p, "a owl:SymmetricProperty", below(p, p.reversed()))
	case 10:
		p, q = basic{name: dataProperties[0]}, basic{name: dataProperties[1]}
	case 11:
		return axiom{turtle: q.concept("") + " rdfs:subClassOf :" + a.name, inclusions: []inclusion{below(q, a)}}
	}
	return state(p, "rdfs:subPropertyOf "+q.role(), below(p, q))
}
