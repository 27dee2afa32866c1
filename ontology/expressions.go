package ontology

import (
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/dllite"
)

// maxDepth bounds the nesting of class expressions.
const maxDepth = 1000

const (
	malformed     = "the class expression is incomplete or malformed"
	onlyFirst     = "only the first successor is kept: OWL 2 QL cannot count"
	upperBound    = "an upper bound on a cardinality is outside OWL 2 QL"
	universal     = "owl:allValuesFrom is outside OWL 2 QL"
	qualifiedLeft = "a qualified existential as a subclass is outside OWL 2 QL"
)

// translation is the concept for a class expression, and why it is only an approximation, if it is.
type translation struct {
	node dllite.Node
	lost string
}

func (r *reader) lose(reason string) {
	if r.lost == "" {
		r.lost = reason
	}
}

// sub returns a concept that holds as much of the class expression as OWL 2 QL can tell, and no more.
func (r *reader) sub(n id) dllite.Node { return r.expression(n, r.subs, (*reader).fillSub) }

// super returns a concept that has all the OWL 2 QL consequences of the class expression, and no others.
func (r *reader) super(n id) dllite.Node { return r.expression(n, r.supers, (*reader).fillSuper) }

// expression translates one side of an inclusion. A fresh concept with no axioms is a sound
// translation on either side, so it stands for whatever is left out.
func (r *reader) expression(n id, done map[id]translation, fill func(*reader, triple) dllite.Node) dllite.Node {
	if r.isIRI(n) && !r.is(n, isDatatype) {
		return r.class(n)
	}
	t, ok := done[n]
	if !ok {
		outer := r.lost
		r.lost = ""
		switch constructor := r.constructor(n); {
		case constructor.predicate == none:
			t.node = r.leaveOut(malformed)
		case r.depth >= maxDepth:
			t.node = r.leaveOut("the class expression is nested more than " + strconv.Itoa(maxDepth) + " deep")
		default:
			done[n] = translation{node: r.b.Fresh(), lost: "the class expression contains itself"}
			r.depth++
			t.node = fill(r, constructor)
			r.depth--
		}
		t.lost, r.lost = r.lost, outer
		done[n] = t
	}
	r.lose(t.lost)
	return t.node
}

func (r *reader) leaveOut(reason string) dllite.Node {
	r.lose(reason)
	return r.b.Fresh()
}

func isConstructor(predicate id) bool {
	return predicate >= intersectionOf && predicate <= qualified && predicate != onProperty
}

// constructor returns the triple that says what sort of expression a blank node is.
func (r *reader) constructor(n id) triple {
	if r.isBlank(n) {
		for t := range r.about(n) {
			if isConstructor(t.predicate) {
				return t
			}
		}
	}
	return triple{}
}

func (r *reader) operands(list id) []id {
	items, ok := r.list(list)
	if !ok {
		r.lose("the RDF list is broken or circular")
	}
	return items
}

// restriction is any property restriction, as bounds on the number of successors in filler.
type restriction struct {
	property, filler id
	role             dllite.RoleID
	least            uint64
	bounded          bool
}

func (r *reader) restriction(t triple) (x restriction, ok bool) {
	x = restriction{property: r.object(t.subject, onProperty), filler: thing, least: 1}
	if x.role, ok = r.role(x.property); !ok {
		return x, false
	}
	switch t.predicate {
	case someValuesFrom, allValuesFrom:
		x.filler = t.object
	case minQualified, maxQualified, qualified, minCardinality, maxCardinality, cardinality:
		// Some editors write a qualifier beside an unqualified cardinality.
		if filler := max(r.object(t.subject, onClass), r.object(t.subject, onDataRange)); filler != none {
			x.filler = filler
		} else if t.predicate >= minQualified {
			r.lose(malformed)
			return x, false
		}
		var err error
		if x.least, err = strconv.ParseUint(strings.TrimPrefix(strings.TrimSpace(r.value(t.object)), "+"), 10, 64); err != nil {
			r.lose("a cardinality must be a non-negative integer")
			return x, false
		}
		x.bounded = t.predicate != minQualified && t.predicate != minCardinality
	}
	return x, true
}

func (r *reader) fillSuper(t triple) dllite.Node {
	switch t.predicate {
	case intersectionOf:
		all := r.b.Fresh()
		for _, operand := range r.operands(t.object) {
			r.b.SubClass(all, r.super(operand))
		}
		return all
	case unionOf:
		if operands := r.operands(t.object); len(operands) == 1 {
			return r.super(operands[0])
		}
		return r.leaveOut("a union as a superclass is outside OWL 2 QL")
	case complementOf:
		outside := r.b.Fresh()
		r.b.Disjoint(outside, r.sub(t.object))
		return outside
	case oneOf:
		return r.leaveOut("owl:oneOf as a superclass is outside OWL 2 QL")
	case allValuesFrom:
		if t.object == thing || t.object == rdfsLiteral {
			return dllite.Top
		}
		return r.leaveOut(universal)
	}
	x, ok := r.restriction(t)
	if !ok {
		return r.b.Fresh()
	}
	switch {
	case t.predicate == hasValue:
		r.lose("only the existence of a value is kept: owl:hasValue is outside OWL 2 QL")
	case t.predicate == hasSelf:
		r.lose("only the existence of a successor is kept: owl:hasSelf is outside OWL 2 QL")
	case x.bounded && x.least == 0:
		without := r.b.Fresh()
		r.b.Disjoint(without, r.someLeft(x))
		return without
	case t.predicate == maxCardinality || t.predicate == maxQualified:
		return r.leaveOut(upperBound)
	case x.least == 0:
		return dllite.Top
	case x.bounded:
		r.lose("only the existence of a successor is kept: " + upperBound)
	case x.least > 1:
		r.lose(onlyFirst)
	}
	if r.isDataRange(x.filler, 0) || r.is(x.property, isData) {
		return r.b.Exists(x.role, dllite.Top)
	}
	return r.b.Exists(x.role, r.super(x.filler))
}

func (r *reader) fillSub(t triple) dllite.Node {
	switch t.predicate {
	case unionOf:
		either := r.b.Fresh()
		for _, operand := range r.operands(t.object) {
			r.b.SubClass(r.sub(operand), either)
		}
		return either
	case intersectionOf:
		var operands []id
		for _, operand := range r.operands(t.object) {
			if operand != thing {
				operands = append(operands, operand)
			}
		}
		if len(operands) == 1 {
			return r.sub(operands[0])
		}
		return r.leaveOut("an intersection as a subclass is outside OWL 2 QL")
	case someValuesFrom, minCardinality, minQualified:
		switch x, ok := r.restriction(t); {
		case !ok:
			return r.b.Fresh()
		case x.least == 0:
			return dllite.Top
		case x.least == 1:
			return r.someLeft(x)
		}
	}
	_, name, _ := reservedName(r.value(t.predicate))
	return r.leaveOut("owl:" + name + " as a subclass is outside OWL 2 QL")
}

// someLeft translates ∃role.filler as a subclass, which DL-Lite can only if every successor is in the filler.
func (r *reader) someLeft(x restriction) dllite.Node {
	if x.filler == thing || x.filler == rdfsLiteral || x.filler == rdfsResource {
		return r.b.Some(x.role)
	}
	for t := range r.about(x.property) {
		if t.predicate == rangeOf && t.object == x.filler {
			return r.b.Some(x.role)
		}
	}
	if r.isDataRange(x.filler, 0) {
		return r.leaveOut("a subclass that depends on the datatype of a value is not supported, unless that is the property's range")
	}
	return r.leaveOut(qualifiedLeft)
}
