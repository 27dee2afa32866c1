package scalar

import (
	"slices"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// cast is the constructor function of a datatype with a value space (§17.5, and XPath's casting table).
func cast(o *operand, datatype string) *operand {
	if s := o.string(); !s.IsNull() {
		o = ofTerm(shape.Literal(datatype, plan.Call(plan.Trim, s)).Else(o.term))
	}
	in := func(group []string) bool { return slices.Contains(group, datatype) }
	if sort := slices.IndexFunc(momentDatatypes[:], in); sort >= 0 {
		return castMoment(o.moment(), sort, datatype)
	}
	if sort := slices.IndexFunc(durationDatatypes[:], in); sort >= 0 {
		return castDuration(o.duration(), sort)
	}
	if datatype == vocab.Boolean {
		return ofBoolean(plan.Coalesce(o.boolean(), o.number().isTrue()))
	}
	n := o.number()
	if bit := zeroOrOne(o.boolean()); !bit.IsNull() {
		n.exact, n.isDecimal = plan.Coalesce(numeric(n.exact), numeric(bit)), plan.Bool(n.isDecimal != plan.False)
	}
	return castNumber(n, datatype)
}

func zeroOrOne(b *plan.Expr) *plan.Expr {
	return plan.Case(b, plan.Int(1), plan.Not(b), plan.Int(0), plan.Null(catalog.Int))
}

func castNumber(n number, datatype string) *operand {
	result := noNumber
	switch datatype {
	case vocab.Float:
		result.single = plan.Coalesce(n.asSingle(), plan.Call(plan.ToSingle, n.double))
	case vocab.Double:
		result.double = n.asDouble()
	case vocab.Decimal:
		result = exactNumber(n.asExact(), plan.True)
	default:
		value := n.asExact()
		if value.Type != catalog.Int && (n.isDecimal != plan.False || !n.float().IsNull()) {
			value = plan.Call(plan.Truncate, value)
		}
		if result.exact = ranged(value, datatype); datatype != vocab.Integer {
			return &operand{term: shape.Literal(datatype, result.exact), asNumber: &result}
		}
	}
	return ofNumber(result)
}

func castMoment(m moment, sort int, datatype string) *operand {
	switch {
	case m.is == only(sort):
	case m.native != nil && m.native.Type == catalog.Timestamp && sort == dateSort:
		native := plan.Call(plan.ToDate, m.native)
		m = m.as(only(sort))
		m.native = native
	default:
		m.clock = plan.If(plan.Or(m.is[dateTimeSort], plan.Eq(m.is[timeSort], plan.Bool(sort == timeSort))), m.clock)
		m = m.as(only(sort))
	}
	if datatype == xsd.DateTimeStamp {
		return ofTerm(shape.Literal(datatype, plan.If(plan.NotNull(m.zone), m.spelling())))
	}
	return ofValues(noNumber, m, noDuration)
}

func castDuration(d duration, sort int) *operand {
	zero := plan.If(plan.NotNull(d.months), whole(0))
	switch d.is = only(sort); sort {
	case dayTimeSort:
		d.months = zero
	case yearMonthSort:
		d.seconds = zero
	}
	return ofValues(noNumber, noMoment, d)
}

// castToString differs from STR in that it spells the value, not the term.
func castToString(o *operand) *operand {
	asSpelled := choose(o.term, catalog.Text, func(f shape.Form) *plan.Expr {
		return plan.If(plan.Not(plan.Or(hasKind(f, rdf.Blank), hasDatatype(f, valuedDatatypes...))), f.Lexical())
	})
	n := o.number()
	return ofString(plan.Coalesce(asSpelled, plan.Call(plan.Canonical, n.exact), plan.Call(plan.Canonical, o.boolean()),
		spellFloat(n.double, 1e-6, plan.ToNumeric, plan.Canonical),
		spellFloat(n.single, float64(float32(1e-6)), plan.SingleToNumeric, plan.CanonicalFloat),
		o.moment().spelling(), o.duration().spelling()))
}

// spellFloat writes a float of moderate size without an exponent.
func spellFloat(value *plan.Expr, least float64, toNumeric, canonical *plan.Op) *plan.Expr {
	size := plan.Call(plan.Abs, value)
	moderate := plan.Or(plan.Eq(size, floatConstant(0)), plan.And(plan.Call(plan.LessEqual, floatConstant(least), size), plan.Call(plan.Less, size, floatConstant(1e6))))
	return plan.Case(plan.Call(plan.IsNegativeZero, value), plan.Text("-0"),
		moderate, plan.Call(plan.Canonical, plan.Call(toNumeric, value)), plan.Call(canonical, value))
}
