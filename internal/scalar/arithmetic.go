package scalar

import (
	"math"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/xsd"
)

// arithmetic applies Add, Subtract, Multiply or Divide to numbers, or to moments and durations as XPath does.
func arithmetic(op *plan.Op, a, b *operand) *operand {
	n, m, d := a.number().apply(op, b.number()), noMoment, noDuration
	x, y := a.duration(), b.duration()
	switch op {
	case plan.Add:
		m = a.moment().orElse(b.moment()).plus(x.orElse(y))
		d = x.withAmount(x.combined(op, y))
	case plan.Subtract:
		m = a.moment().plus(y.negated())
		d = x.withAmount(x.combined(op, y)).orElse(a.moment().minus(b.moment()))
	case plan.Multiply:
		if d = x.orElse(y); d.possible() {
			d = d.withAmount(exactly(op, d.amount(), plan.Coalesce(numeric(a.number().asExact()), numeric(b.number().asExact()))))
		}
	case plan.Divide:
		if x.possible() {
			infinite := plan.Eq(plan.Call(plan.Abs, b.number().float()), floatConstant(math.Inf(1)))
			d = x.withAmount(plan.Case(plan.And(infinite, plan.NotNull(x.months)), whole(0), exactly(op, x.amount(), b.number().asExact())))
			n.exact = plan.Coalesce(n.exact, x.combined(op, y))
		}
	}
	return ofValues(n, m, d)
}

// apply computes in the first of the types integer, decimal, float and double that holds both numbers.
func (n number) apply(op *plan.Op, m number) number {
	result := exactNumber(exactly(op, n.exact, m.exact), plan.Or(n.isDecimal, m.isDecimal))
	if op == plan.Divide {
		op, result.isDecimal = plan.DivideFloat, plan.True
	}
	// either tests that one of the numbers has a type. Where the other is surely of a lower one, that goes without saying.
	either := func(x, y *plan.Expr, lower ...*plan.Expr) *plan.Expr {
		if !x.IsNull() && lower[0].IsNull() || !y.IsNull() && lower[1].IsNull() {
			return plan.True
		}
		return plan.Or(plan.NotNull(x), plan.NotNull(y))
	}
	if cond := either(n.single, m.single, n.exact, m.exact); cond != plan.False {
		result.single = plan.If(cond, plan.Call(plan.ToSingle, plan.Call(op, n.asSingle(), m.asSingle())))
	}
	if cond := either(n.double, m.double, n.asSingle(), m.asSingle()); cond != plan.False {
		result.double = plan.If(cond, plan.Call(op, n.asDouble(), m.asDouble()))
	}
	return result
}

// exactly applies an operator to exact numbers. An Int may be as small as a smallint, so it works in Numerics.
func exactly(op *plan.Op, args ...*plan.Expr) *plan.Expr {
	operands := make([]*plan.Expr, len(args))
	for i, a := range args {
		if operands[i] = numeric(a); digits(a) > plan.MostDigits {
			operands[i] = plan.Call(plan.Bounded, without(plan.Finite, a))
		}
	}
	return plan.Call(op, operands...)
}

// digits bounds the length of a number before its point.
func digits(e *plan.Expr) int {
	const ofFloat, ofFixedScale, mostPlaces, unknown = 309, 2000, 16383, 131072
	switch {
	case e.Type != catalog.Numeric || e.IsNull():
		return ofFloat
	case e.Declared != nil && e.Declared.Type.FixedScale:
		return ofFixedScale
	}
	switch e.Op {
	case plan.OpConst:
		return len(e.Text)
	case plan.OpColumn, plan.OpRaw, plan.Let:
		return unknown
	case plan.Bounded:
		return plan.MostDigits
	case plan.ParseInteger, plan.ParseIntegerIn, plan.ParseDecimal, plan.ParseMonths, plan.ParseSeconds:
		return 2 * plan.LongestNumeral
	case plan.Multiply:
		return digits(e.Args[0]) + digits(e.Args[1])
	case plan.Divide:
		return digits(e.Args[0]) + mostPlaces
	}
	most := 0
	for _, a := range e.Args {
		most = max(most, digits(a))
	}
	return most + 1
}

// ofSameType makes a function of a number that keeps its type.
func ofSameType(op *plan.Op) func(*operand) *operand {
	return func(o *operand) *operand {
		n := o.number()
		if keepsInts := op != plan.Negate && op != plan.Abs; !keepsInts || n.exact.Type != catalog.Int {
			n.exact = exactly(op, n.exact)
		}
		n.single, n.double = plan.Call(op, n.single), plan.Call(op, n.double)
		return ofNumber(n)
	}
}

// plus adds exact numbers, in advance if both are constant.
func plus(a, b *plan.Expr) *plan.Expr {
	if !a.IsConst() || !b.IsConst() {
		return exactly(plan.Add, a, b)
	}
	x, _ := xsd.ParseDecimal(a.Text)
	y, _ := xsd.ParseDecimal(b.Text)
	return exactConstant(x.Add(y))
}
