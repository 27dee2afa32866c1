package shape

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/rdf"
)

// Meets reports whether two shapes may give the same term.
func Meets(a, b *Shape) bool {
	if a.id == b.id {
		return true
	}
	if a.IsConstant() || b.among != nil && a.among == nil {
		a, b = b, a
	}
	switch {
	case a.IsConstant():
		return false
	case b.IsConstant() && strings.IndexByte(b.text[0], 0) >= 0:
		return false // PostgreSQL's text cannot hold NUL
	case a.IsPacked() || b.IsPacked():
		return true
	case a.Kind != b.Kind:
		return false
	case a.Kind == rdf.Literal:
		return a.Datatype == b.Datatype && a.Language == b.Language
	case a.among != nil:
		return a.among.meets(b)
	case a.segments == nil || b.segments == nil:
		return true
	case a.skeleton != b.skeleton:
		return false
	}
	for i := range a.segments {
		if !a.segments[i].meets(b.segments[i]) {
			return false
		}
	}
	return true
}

func (e *enumeration) meets(s *Shape) bool {
	switch {
	case s.IsConstant():
		return e.members[s.id]
	case s.among != nil:
		small, large := e.members, s.among.members
		if len(small) > len(large) {
			small, large = large, small
		}
		for id := range small {
			if large[id] {
				return true
			}
		}
		return false
	case s.segments == nil:
		return true
	}
	return slices.ContainsFunc(e.bySkeleton[s.skeleton], func(c *Shape) bool { return Meets(s, c) })
}

// MayEqual reports whether two terms may be bound to the same value.
func MayEqual(a, b Term) bool {
	return slices.ContainsFunc(a.Forms, func(f Form) bool { return b.meets(f.Shape) })
}

func (t Term) meets(s *Shape) bool {
	return slices.ContainsFunc(t.Forms, func(f Form) bool { return Meets(f.Shape, s) })
}

// Equal is true where a and b are bound to the same term. Elsewhere it is false or NULL.
func Equal(a, b Term) *plan.Expr {
	a, b = a.meeting(b), b.meeting(a)
	if len(a.Forms)*len(b.Forms) > 1 && !a.onlyConstants() && !b.onlyConstants() {
		// PostgreSQL can hash one equality, but not a disjunction.
		return plan.Eq(a.Pack(), b.Pack())
	}
	var ways []*plan.Expr
	for _, x := range a.Forms {
		for _, y := range b.Forms {
			if Meets(x.Shape, y.Shape) {
				ways = append(ways, plan.And(x.When, y.When, equalForms(x, y)))
			}
		}
	}
	return plan.Or(ways...)
}

// Compatible is true where a and b are the same term, or either is unbound.
func Compatible(a, b Term) *plan.Expr {
	return plan.Or(plan.Not(a.Bound()), plan.Not(b.Bound()), Equal(a, b))
}

// meeting returns t without the forms that cannot equal other.
func (t Term) meeting(other Term) Term {
	misses := func(f Form) bool { return !other.meets(f.Shape) }
	if !slices.ContainsFunc(t.Forms, misses) {
		return t
	}
	return Term{Forms: slices.DeleteFunc(slices.Clone(t.Forms), misses)}
}

func (t Term) onlyConstants() bool {
	return !slices.ContainsFunc(t.Forms, func(f Form) bool { return !f.Shape.IsConstant() })
}

// equalForms compares forms whose shapes meet.
func equalForms(a, b Form) *plan.Expr {
	if a.Shape.IsConstant() {
		a, b = b, a
	}
	if a.Shape.IsNative() && b.Shape.IsConstant() && !isCanonical(b.Shape.Constant) {
		return plan.False
	}
	common := generalize(a.Shape, b.Shape)
	x, y := a.as(common), b.as(common)
	tests := make([]*plan.Expr, len(x))
	for i := range x {
		tests[i] = plan.Eq(x[i], y[i])
	}
	return plan.And(tests...)
}

// generalize returns a shape that gives all the terms of two shapes that meet.
func generalize(a, b *Shape) *Shape {
	if a.IsConstant() {
		a, b = b, a
	}
	switch {
	case a.id == b.id:
		return a
	case a.IsPacked() || b.IsPacked():
		return anyTerm
	case a.Kind == rdf.Literal:
		if b.IsConstant() && nativeValue(b.Constant, a.Holes[0]) != nil {
			return a
		}
		if !b.IsConstant() && isExact(a.Holes[0]) && isExact(b.Holes[0]) {
			return literalShape(a.Datatype, "", catalog.Numeric)
		}
		return literalShape(a.Datatype, a.Language, catalog.Text)
	case b.IsConstant():
		return a
	case a.segments == nil || b.segments == nil:
		return anyIRI
	}
	p := a.pattern
	p.segments = slices.Clone(p.segments)
	for i, other := range b.segments {
		if own := p.segments[i]; len(own.holes) == 0 {
			p.segments[i] = other
		} else if own.id != other.id && len(other.holes) > 0 {
			p.segments[i] = newSegment(bare, oneText)
		}
	}
	return fromPattern(a.Kind, p)
}

func isExact(kind catalog.Kind) bool { return kind == catalog.Int || kind == catalog.Numeric }

// as returns the values for which a shape from generalize gives the same term as f.
func (f Form) as(general *Shape) []*plan.Expr {
	switch s := f.Shape; {
	case s.id == general.id:
		return f.Args
	case general.IsPacked():
		return []*plan.Expr{f.Pack()}
	case general.IsNative() && s.IsConstant():
		return []*plan.Expr{nativeValue(s.Constant, general.Holes[0])}
	case general.IsNative():
		return []*plan.Expr{plan.Call(plan.ToNumeric, f.Args[0])}
	case general.segments == nil:
		return []*plan.Expr{f.Lexical()}
	}
	var values []*plan.Expr
	args := f.Args
	for i, seg := range f.Shape.segments {
		own := args[:len(seg.holes)]
		args = args[len(own):]
		if target := general.segments[i]; len(own) == 0 {
			own, _ = target.match(seg.text[0])
		} else if target.id != seg.id {
			own = []*plan.Expr{spell(seg.text, own, false)}
		}
		values = append(values, own...)
	}
	return values
}

// Narrower reports whether a says more than b about the value that both are known to have, so that it is the one to keep.
func Narrower(a, b Term) bool { return a.breadth() < b.breadth() }

func (t Term) breadth() (n int) {
	for _, f := range t.Forms {
		switch s := f.Shape; {
		case s.IsConstant():
			n++
		case s.IsNative() || s.IsTemplate():
			n += 2
		case s.IsPacked():
			n += 1000
		default:
			n += 3
		}
	}
	return n
}
