package ontology

import (
	"github.com/qtserve/qtserve/internal/dllite"
)

func (r *reader) readAxioms() {
	reported := map[dllite.Skipped]bool{}
	for _, t := range r.triples {
		if t.predicate >= builtinCount {
			continue
		}
		r.lost = ""
		r.classAxiom(t)
		r.propertyAxiom(t)
		if t.predicate == rdfType {
			r.typeAxiom(t)
		}
		if r.lost == "" {
			continue
		}
		if s := (dllite.Skipped{Axiom: r.describe(t), Reason: r.lost}); !reported[s] {
			reported[s] = true
			r.skipped = append(r.skipped, s)
		}
	}
}

func (r *reader) classAxiom(t triple) {
	switch t.predicate {
	case subClassOf:
		r.include(t.subject, t.object)
	case equivalentClass:
		r.include(t.subject, t.object)
		r.include(t.object, t.subject)
	case disjointWith:
		r.separate([]id{t.subject, t.object})
	case disjointUnionOf:
		parts := r.operands(t.object)
		for _, part := range parts {
			r.include(part, t.subject)
		}
		r.separate(parts)
		r.lose("that the parts cover the class is outside OWL 2 QL")
	case hasKey:
		r.lose("keys are outside OWL 2 QL")
	case sameAs:
		r.lose("owl:sameAs is outside OWL 2 QL")
	default:
		// OWL 1 lets a named class carry its own definition.
		if isConstructor(t.predicate) && r.isIRI(t.subject) && !r.is(t.subject, isDatatype) {
			class := r.class(t.subject)
			r.b.SubClass(class, r.fillSuper(t))
			r.b.SubClass(r.fillSub(t), class)
			r.enumerate(t, t.subject)
		}
	}
}

func (r *reader) include(sub, super id) {
	if r.isDataRange(sub, 0) && r.isDataRange(super, 0) {
		return // defines a datatype
	}
	if t := r.constructor(super); sub == thing && t.predicate == allValuesFrom {
		r.rangeAxiom(r.object(super, onProperty), t.object)
		return
	}
	r.b.SubClass(r.sub(sub), r.super(super))
	r.enumerate(r.constructor(sub), super)
}

// enumerate keeps {a, b} ⊑ class as assertions.
func (r *reader) enumerate(constructor triple, class id) {
	if constructor.predicate != oneOf || !r.isIRI(class) || r.is(class, isReserved) {
		return
	}
	for _, member := range r.operands(constructor.object) {
		if !r.isLiteral(member) {
			r.enumerated = append(r.enumerated, triple{subject: member, predicate: rdfType, object: class})
		}
	}
}

func (r *reader) separate(classes []id) {
	nodes := make([]dllite.Node, len(classes))
	for i, class := range classes {
		nodes[i] = r.sub(class)
		for _, earlier := range nodes[:i] {
			r.b.Disjoint(earlier, nodes[i])
		}
	}
}

func (r *reader) propertyAxiom(t triple) {
	if r.is(t.subject, isAnnotation) {
		return
	}
	switch t.predicate {
	case subPropertyOf:
		r.subProperty(t.subject, t.object, false)
	case equivalentProperty:
		r.subProperty(t.subject, t.object, false)
		r.subProperty(t.object, t.subject, false)
	case inverseOf:
		// A blank subject is the expression for an inverse, not an axiom.
		if r.isIRI(t.subject) {
			r.subProperty(t.subject, t.object, true)
			r.subProperty(t.object, t.subject, true)
		}
	case domain:
		if role, ok := r.role(t.subject); ok {
			r.b.SubClass(r.b.Some(role), r.super(t.object))
		}
	case rangeOf:
		r.rangeAxiom(t.subject, t.object)
	case propertyDisjointWith:
		r.separateRoles([]id{t.subject, t.object})
	case propertyChain:
		r.lose("property chains are outside OWL 2 QL")
	}
}

func (r *reader) subProperty(sub, super id, inverse bool) {
	if sub == bottomObjectProperty || sub == bottomDataProperty {
		return
	}
	from, ok := r.role(sub)
	switch {
	case !ok || super == topObjectProperty || super == topDataProperty:
	case super == bottomObjectProperty || super == bottomDataProperty:
		r.b.Disjoint(r.b.Some(from), r.b.Some(from))
	case r.is(sub, isData) && (inverse || r.is(super, isObject)) || r.is(super, isData) && (inverse || r.is(sub, isObject)):
		r.lose("a data property cannot have an inverse, nor be related to an object property")
	default:
		if to, ok := r.role(super); ok && inverse {
			r.b.SubRole(from, to.Inverse())
		} else if ok {
			r.b.SubRole(from, to)
		}
	}
}

func (r *reader) rangeAxiom(property, values id) {
	role, ok := r.role(property)
	switch literals := r.isDataRange(values, 0); {
	case !ok || values == rdfsLiteral || values == rdfsResource || values == thing:
	case literals && r.is(property, isObject):
		r.lose("the range of an object property cannot be a datatype")
	case literals || r.is(property, isData):
		r.dataRange(role, values)
	default:
		r.b.SubClass(r.b.Some(role.Inverse()), r.super(values))
	}
}

func (r *reader) dataRange(role dllite.RoleID, values id) {
	datatypes := []id{values}
	if t := r.constructor(values); t.predicate == intersectionOf {
		datatypes = r.operands(t.object)
	}
	for _, datatype := range datatypes {
		if !r.isIRI(datatype) {
			r.lose("facets, unions and enumerations of literals are outside OWL 2 QL")
			datatype = r.object(datatype, onDatatype)
		}
		if r.isIRI(datatype) && datatype != rdfsLiteral {
			r.b.DataRange(role, r.value(datatype))
		}
	}
}

func (r *reader) separateRoles(properties []id) {
	var roles []dllite.RoleID
	for _, p := range properties {
		if role, ok := r.role(p); ok {
			for _, earlier := range roles {
				r.b.Constrain(dllite.DisjointRoles, earlier, role)
			}
			roles = append(roles, role)
		}
	}
}

func (r *reader) typeAxiom(t triple) {
	switch t.object {
	case owlClass, rdfsClass:
		if r.isIRI(t.subject) && !r.is(t.subject, isDatatype|isReserved) {
			r.class(t.subject)
		}
	case objectProperty, dataProperty, rdfProperty:
		if r.isIRI(t.subject) && !r.is(t.subject, isAnnotation|isReserved) {
			r.role(t.subject)
		}
	case symmetric:
		r.subProperty(t.subject, t.subject, true)
	case reflexive, irreflexive, asymmetric, functional, inverseFunctional, transitive:
		r.characteristic(t)
	case allDisjointClasses:
		r.separate(r.operands(r.object(t.subject, members)))
	case allDisjointProperties:
		r.separateRoles(r.operands(r.object(t.subject, members)))
	case negativeAssertion:
		r.lose("negative assertions are outside OWL 2 QL")
	case swrlRule:
		r.lose("SWRL rules are outside OWL 2 QL")
	default:
		if !r.isIRI(t.object) {
			r.assertExpression(t)
		}
	}
}

func (r *reader) characteristic(t triple) {
	const checkedOnly = "functionality is outside OWL 2 QL: it is checked in the data, but infers nothing"
	role, ok := r.role(t.subject)
	if !ok {
		return
	}
	switch t.object {
	case reflexive:
		if r.is(t.subject, isData) {
			r.lose("a data property cannot be reflexive")
			return
		}
		r.b.Reflexive(role)
	case irreflexive:
		r.b.Constrain(dllite.Irreflexive, role)
	case asymmetric:
		r.b.Constrain(dllite.Asymmetric, role)
	case functional:
		r.b.Constrain(dllite.Functional, role)
		r.lose(checkedOnly)
	case inverseFunctional:
		r.b.Constrain(dllite.InverseFunctional, role)
		r.lose(checkedOnly)
	case transitive:
		r.lose("transitivity is outside OWL 2 QL")
	}
}

// assertExpression keeps the named conjuncts of an assertion whose class is an expression.
func (r *reader) assertExpression(t triple) {
	const unnamed = "OWL 2 QL can assert only membership of a named class"
	c := r.constructor(t.object)
	if c.predicate != intersectionOf {
		r.lose(unnamed)
		return
	}
	for _, class := range r.operands(c.object) {
		if !r.isIRI(class) {
			r.lose(unnamed)
		} else if !r.is(class, isReserved) {
			r.enumerated = append(r.enumerated, triple{subject: t.subject, predicate: rdfType, object: class})
		}
	}
}
