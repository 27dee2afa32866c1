package scalar

import (
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// number is the facet of well-typed numeric literals. At most one of its values is not NULL.
type number struct {
	exact          *plan.Expr // an Int or a finite Numeric
	isDecimal      *plan.Expr // tells xsd:decimal from the integers, where exact has a value
	single, double *plan.Expr // Float8s, in which -0 and 0 differ
}

var (
	noFloat  = plan.Null(catalog.Float8)
	noExact  = plan.Null(catalog.Numeric)
	noNumber = exactNumber(noExact, plan.False)

	derivedIntegers = inXSD("long", "int", "short", "byte", "nonNegativeInteger", "positiveInteger", "nonPositiveInteger",
		"negativeInteger", "unsignedLong", "unsignedInt", "unsignedShort", "unsignedByte")
	numericDatatypes = append([]string{vocab.Integer, vocab.Decimal, vocab.Float, vocab.Double}, derivedIntegers...)
	exactDatatypes   = [3][]string{{vocab.Decimal}, {vocab.Integer}, derivedIntegers}
)

func inXSD(names ...string) []string {
	for i := range names {
		names[i] = vocab.XSD + names[i]
	}
	return names
}

func exactNumber(value, isDecimal *plan.Expr) number {
	return number{exact: value, isDecimal: isDecimal, single: noFloat, double: noFloat}
}

func ofNumber(n number) *operand { return ofValues(n, noMoment, noDuration) }

func ofInteger(value *plan.Expr) *operand { return ofNumber(exactNumber(value, plan.False)) }

func (o *operand) number() number {
	if o.asNumber == nil {
		o.asNumber = &number{
			exact:     choose(o.term, catalog.Numeric, exactOf),
			isDecimal: sortsOf(o.term, exactDatatypes)[0],
			single:    choose(o.term, catalog.Float8, func(f shape.Form) *plan.Expr { return floatOf(f, vocab.Float, plan.ParseSingle) }),
			double:    choose(o.term, catalog.Float8, func(f shape.Form) *plan.Expr { return floatOf(f, vocab.Double, plan.ParseDouble) }),
		}
	}
	return *o.asNumber
}

func exactOf(f shape.Form) *plan.Expr {
	s := f.Shape
	switch {
	case s.IsPacked():
		return packedExact(f)
	case s.Datatype != vocab.Decimal && !xsd.IsInteger(s.Datatype):
		return nil
	case s.IsConstant():
		if _, ok := xsd.Canonical(s.Constant.Value(), s.Datatype); !ok || isUnfit(f) {
			return nil
		}
		return parsedConstant(s.Constant.Value())
	case s.IsNative():
		return ranged(finite(f.Args[0]), s.Datatype)
	case s.Datatype == vocab.Decimal:
		return plan.Call(plan.ParseDecimal, f.Lexical())
	}
	return ranged(plan.Call(plan.ParseInteger, f.Lexical()), s.Datatype)
}

var derivedRanges = func() *plan.Expr {
	var table []string
	for _, datatype := range derivedIntegers {
		low, high := xsd.IntegerRange(datatype)
		table = append(table, tagOf(datatype), low+","+high)
	}
	return plan.Text(strings.Join(table, " "))
}()

// packedExact tries the common datatypes first, which need no range.
func packedExact(f shape.Form) *plan.Expr {
	return plan.Case(
		hasDatatype(f, vocab.Integer), plan.Call(plan.ParseInteger, spelled(f, vocab.Integer)),
		hasDatatype(f, vocab.Decimal), plan.Call(plan.ParseDecimal, spelled(f, vocab.Decimal)),
		plan.Holds(startsWith(f.Args[0], shape.XSDPrefix)), plan.Call(plan.ParseIntegerIn, f.Lexical(), f.Tag(), derivedRanges), noExact)
}

func floatOf(f shape.Form, datatype string, parse *plan.Op) *plan.Expr {
	switch s := f.Shape; {
	case s.Datatype == datatype && s.IsNative():
		return unsignedZero(f.Args[0])
	case s.Datatype == datatype && s.IsConstant():
		if value, ok := xsd.ParseDouble(s.Constant.Value(), bitsOf(datatype)); ok {
			return floatConstant(value)
		}
		return nil
	}
	if has := hasDatatype(f, datatype); has != plan.False {
		return plan.If(has, plan.Call(parse, spelled(f, datatype)))
	}
	return nil
}

func bitsOf(datatype string) int {
	if datatype == vocab.Float {
		return 32
	}
	return 64
}

func exactConstant(d xsd.Decimal) *plan.Expr {
	if n, ok := d.Int64(); ok {
		return plan.Int(n)
	}
	return plan.Const(catalog.Numeric, d.String())
}

func parsedConstant(numeral string) *plan.Expr {
	d, _ := xsd.ParseDecimal(numeral)
	return exactConstant(d)
}

func floatConstant(v float64) *plan.Expr {
	text := strconv.FormatFloat(v, 'g', -1, 64)
	if math.IsInf(v, 0) {
		text = strings.TrimPrefix(text, "+") + "inity"
	}
	return plan.Const(catalog.Float8, text)
}

var notANumber = floatConstant(math.NaN())

func numeric(e *plan.Expr) *plan.Expr { return plan.Call(plan.ToNumeric, e) }

func whole(n int64) *plan.Expr { return numeric(plan.Int(n)) }

// finite is NULL for the values of SQL that are ill-typed in XML Schema. It returns e itself if it has none.
func finite(e *plan.Expr) *plan.Expr {
	switch e.Op {
	case plan.Add, plan.Subtract, plan.Multiply, plan.Divide, plan.Modulo, plan.Negate, plan.Abs, plan.Floor, plan.Ceil,
		plan.Truncate, plan.Round, plan.Bounded, plan.ParseInteger, plan.ParseIntegerIn, plan.ParseDecimal, plan.Now:
		return e
	}
	if e.Type == catalog.Bool || e.Type == catalog.Float8 {
		return e
	}
	return plan.Call(plan.Finite, e)
}

var columnBits = map[string]int{"smallint": 16, "integer": 32}

// inRange tests the bounds of an integer datatype, but for those that the value's SQL type ensures.
func inRange(value *plan.Expr, datatype string) *plan.Expr {
	low, high := xsd.IntegerRange(datatype)
	ensured := func(bound string, sign int64) bool {
		bits := 64
		if value.Declared != nil && columnBits[value.Declared.Type.Name] > 0 {
			bits = columnBits[value.Declared.Type.Name]
		}
		greatest := int64(math.MaxInt64) >> (64 - bits)
		limit, _ := xsd.ParseDecimal(bound)
		return bound == "" || value.Type == catalog.Int && int64(limit.Cmp(xsd.Int(sign*greatest+min(sign, 0))))*sign >= 0
	}
	test := plan.True
	if !ensured(low, -1) {
		test = compareExact(plan.LessEqual, parsedConstant(low), value)
	}
	if !ensured(high, 1) {
		test = plan.And(test, compareExact(plan.LessEqual, value, parsedConstant(high)))
	}
	return test
}

func ranged(value *plan.Expr, datatype string) *plan.Expr {
	return plan.If(inRange(value, datatype), value)
}

// term returns the canonical literal.
func (n number) term() shape.Term {
	return union(
		shape.Literal(vocab.Integer, n.exact).Only(plan.Not(n.isDecimal)),
		shape.Literal(vocab.Decimal, numeric(n.exact)).Only(n.isDecimal),
		floatTerm(vocab.Float, n.single), floatTerm(vocab.Double, n.double))
}

const negativeZero = "-0.0E0"

// floatTerm gives -0 a form of its own, as a native form spells both zeros alike.
func floatTerm(datatype string, value *plan.Expr) shape.Term {
	if !mayBeNegativeZero(value) {
		return shape.Literal(datatype, signless(value))
	}
	test := plan.Call(plan.IsNegativeZero, value)
	native := shape.Literal(datatype, value).Forms[0]
	native.When = plan.Not(test)
	return shape.OneOf(constantForm(rdf.NewLiteral(negativeZero, datatype), test), native)
}

func mayBeNegativeZero(e *plan.Expr) bool {
	if _, value, ok := e.AsIf(); ok {
		return mayBeNegativeZero(value)
	}
	switch e.Op {
	case plan.OpConst:
		return e.Text == "-0"
	case plan.OpNull, plan.UnsignedZero, plan.Abs:
		return false
	case plan.ToDouble, plan.NearestSingle:
		return e.Args[0].Type != catalog.Int
	case plan.Add:
		return mayBeNegativeZero(e.Args[0]) && mayBeNegativeZero(e.Args[1])
	case plan.Subtract, plan.Floor:
		return mayBeNegativeZero(e.Args[0])
	case plan.Multiply:
		if i := slices.IndexFunc(e.Args, (*plan.Expr).IsConst); i >= 0 {
			factor, _ := strconv.ParseFloat(e.Args[i].Text, 64)
			return factor < 1 || mayBeNegativeZero(e.Args[1-i])
		}
	}
	return true
}

func unsignedZero(e *plan.Expr) *plan.Expr {
	if !mayBeNegativeZero(e) {
		return e
	}
	return plan.Call(plan.UnsignedZero, e)
}

// signless returns a float for a use in which the sign of zero does not matter.
func signless(e *plan.Expr) *plan.Expr { return without(plan.UnsignedZero, e) }

// without drops a call of op around e, or inside its If.
func without(op *plan.Op, e *plan.Expr) *plan.Expr {
	return within(e, func(e *plan.Expr) *plan.Expr {
		if e.Op == op {
			return e.Args[0]
		}
		return e
	})
}

// rounded converts an exact value to a floating-point datatype.
func rounded(exact *plan.Expr, datatype string) *plan.Expr {
	if exact.IsConst() {
		d, _ := xsd.ParseDecimal(exact.Text)
		return floatConstant(d.Float(bitsOf(datatype)))
	}
	if datatype == vocab.Float {
		return plan.Call(plan.NearestSingle, exact)
	}
	return plan.Call(plan.ToDouble, exact)
}

// asSingle promotes to xsd:float, and is NULL for a double.
func (n number) asSingle() *plan.Expr { return plan.Coalesce(n.single, rounded(n.exact, vocab.Float)) }

func (n number) asDouble() *plan.Expr {
	return plan.Coalesce(n.double, n.single, rounded(n.exact, vocab.Double))
}

// asExact takes a float's shortest decimal, and is NULL for NaN and the infinities.
func (n number) asExact() *plan.Expr {
	if n.single.IsNull() && n.double.IsNull() {
		return n.exact
	}
	return plan.Coalesce(numeric(n.exact), finite(plan.Coalesce(numeric(signless(n.double)), plan.Call(plan.SingleToNumeric, signless(n.single)))))
}

// asInteger is NULL for a decimal or a float.
func (n number) asInteger() *plan.Expr { return plan.If(plan.Not(n.isDecimal), n.exact) }

func (n number) float() *plan.Expr { return plan.Coalesce(signless(n.double), signless(n.single)) }

func (n number) isTrue() *plan.Expr {
	float := n.float()
	return plan.Coalesce(negate(compareExact(plan.OpEq, n.exact, plan.Int(0))),
		negate(plan.Or(plan.Eq(float, floatConstant(0)), plan.Eq(float, notANumber))))
}

func (o *operand) isNumber() *plan.Expr {
	n := o.number()
	return o.has(n.exact, n.single, n.double)
}
