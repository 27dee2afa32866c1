package scalar

import (
	"slices"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// ordered applies Less or LessEqual (§17.3).
func ordered(op *plan.Op, a, b *operand) *plan.Expr {
	return plan.Coalesce(plan.Call(op, a.string(), b.string()), compareValues(op, a, b))
}

// compareValues applies OpEq, Less or LessEqual to well-typed literals of one family other than the strings.
func compareValues(op *plan.Op, a, b *operand) *plan.Expr {
	if all(a.term, isOnlyTerm) || all(b.term, isOnlyTerm) {
		return plan.Null(catalog.Bool)
	}
	return plan.Coalesce(a.number().compare(op, b.number()), plan.Call(op, a.boolean(), b.boolean()),
		a.moment().compare(op, b.moment()), a.duration().compare(op, b.duration()))
}

// isOnlyTerm reports whether a form surely has no value but its spelling.
func isOnlyTerm(f shape.Form) bool { return !f.Shape.IsPacked() && !hasValueSpace(f.Shape.Datatype) }

func (n number) compare(op *plan.Op, m number) *plan.Expr {
	ways := []*plan.Expr{compareExact(op, n.exact, m.exact)}
	if !n.single.IsNull() || !m.single.IsNull() {
		ways = append(ways, compareFloats(op, n.asSingle(), m.asSingle()))
	}
	if !n.double.IsNull() || !m.double.IsNull() {
		ways = append(ways, compareFloats(op, n.asDouble(), m.asDouble()))
	}
	return plan.Coalesce(ways...)
}

func compareExact(op *plan.Op, a, b *plan.Expr) *plan.Expr {
	if a.Type != b.Type {
		a, b = numeric(a), numeric(b)
	}
	return compareFinite(op, a, b)
}

// compareFinite keeps an equality with a constant bare, so that several make an IN list.
func compareFinite(op *plan.Op, a, b *plan.Expr) *plan.Expr {
	if op == plan.OpEq && a.IsConst() {
		a, b = b, a
	}
	if op == plan.OpEq && a.Op == plan.Finite && b.IsConst() {
		return plan.Or(plan.Eq(a.Args[0], b), plan.If(plan.Call(plan.IsFinite, a.Args[0]), plan.False))
	}
	return plan.Call(op, a, b)
}

// compareFloats corrects SQL, in which NaN equals itself and is greatest. So SQL errs only if the right side is NaN.
func compareFloats(op *plan.Op, a, b *plan.Expr) *plan.Expr {
	if op == plan.OpEq && a.IsConst() {
		a, b = b, a
	}
	return lifted(signless(a), signless(b), func(a, b *plan.Expr) *plan.Expr {
		test := plan.Call(op, a, b)
		if test.IsNull() || b.IsConst() && !plan.Same(b, notANumber) || b.Op == plan.ToDouble && b.Args[0].Type == catalog.Int {
			return test
		}
		return plan.If(plan.NotNull(a), plan.And(test, plan.Not(plan.Eq(b, notANumber))))
	})
}

// equal is "=". What no value decides is equal if it is the same term. Different terms are unequal if one is
// no typed literal, or both are well-typed and of known types (§17.3.1); otherwise it is an error.
func equal(a, b *operand) *plan.Expr {
	x, y := a.term.Assured(), b.term.Assured()
	same := sameBound(withoutWellTyped(x), withoutWellTyped(y))
	byValue := plan.Null(catalog.Bool)
	different := plan.Or(where(x, isUntyped), where(y, isUntyped), plan.And(where(x, isString), where(y, isString)))
	switch {
	case different == plan.True:
	case same != plan.False && spellAlike(x, y):
		// One equality of the columns serves, and PostgreSQL can join on it.
		different = plan.And(plan.NotNull(a.family()), plan.NotNull(b.family()))
	default:
		byValue = compareValues(plan.OpEq, a, b)
		different = plan.Or(different, negate(lifted(a.family(), b.family(), plan.Eq)))
	}
	return plan.Coalesce(byValue, plan.If(bothBound(a, b), plan.Or(same, plan.If(different, plan.False))))
}

func bothBound(a, b *operand) *plan.Expr { return plan.And(a.term.Bound(), b.term.Bound()) }

// sameBound is true or false where both terms are bound.
func sameBound(a, b shape.Term) *plan.Expr {
	if a.Certain && b.Certain && len(a.Forms) == 1 && len(b.Forms) == 1 {
		return shape.Equal(a, b)
	}
	return plan.IsTrue(shape.Equal(a, b))
}

func sameTerm(a, b *operand) *plan.Expr {
	return plan.If(bothBound(a, b), sameBound(a.term.Assured(), b.term.Assured()))
}

func withoutWellTyped(t shape.Term) shape.Term {
	if !slices.ContainsFunc(t.Forms, isWellTyped) {
		return t
	}
	return shape.Term{Forms: slices.DeleteFunc(slices.Clone(t.Forms), isWellTyped)}
}

// spellAlike reports whether equal values of two terms are the same term.
func spellAlike(a, b shape.Term) bool {
	return len(a.Forms) == 1 && len(b.Forms) == 1 && a.Forms[0].Shape.IsNative() && a.Forms[0].Shape.ID() == b.Forms[0].Shape.ID()
}

// isUntyped tests for an IRI, a blank node or a string with a language.
func isUntyped(f shape.Form) *plan.Expr {
	if !f.Shape.IsPacked() {
		return plan.Bool(f.Shape.Kind != rdf.Literal || f.Shape.Language != "")
	}
	return plan.Or(f.HasTag(shape.IRITag), f.HasTag(shape.BlankTag), hasLanguage(f))
}

func isString(f shape.Form) *plan.Expr { return hasDatatype(f, vocab.String) }

// family numbers the sets of well-typed literals that have an equality among them. It is NULL for any other term.
func (o *operand) family() *plan.Expr {
	m := o.moment()
	var arms []*plan.Expr
	for i, test := range []*plan.Expr{
		where(o.term, isString), o.isNumber(), o.has(o.boolean()), o.has(o.duration().months),
		plan.And(m.is[dateTimeSort], m.present()), plan.And(m.is[dateSort], m.present()), plan.And(m.is[timeSort], m.present()),
	} {
		arms = append(arms, test, plan.Int(int64(i)))
	}
	return plan.Case(append(arms, plan.Null(catalog.Int))...)
}

// membership is IN: the || of an = for each member.
func membership(sought *operand, members []*operand) *plan.Expr {
	if len(members) == 0 {
		return plan.False
	}
	bound := *sought
	bound.term = sought.term.Assured()
	tests := make([]*plan.Expr, len(members))
	for i, member := range members {
		tests[i] = equal(&bound, member)
	}
	return plan.If(sought.term.Bound(), plan.Or(tests...))
}
