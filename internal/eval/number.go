package eval

import (
	"cmp"
	"math"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// numberType lists the numeric types in the order of promotion.
type numberType uint8

const (
	integerType numberType = iota
	decimalType
	floatType
	doubleType
)

var numberDatatypes = [...]string{vocab.Integer, vocab.Decimal, vocab.Float, vocab.Double}

func (t numberType) isExact() bool { return t <= decimalType }

func (t numberType) bits() int {
	if t == floatType {
		return 32
	}
	return 64
}

// number is the value of a numeric literal. Types derived from xsd:integer count as xsd:integer.
type number struct {
	typ   numberType
	exact xsd.Decimal // of an integer or a decimal
	float float64     // of a float or a double
}

func floating(v float64, typ numberType) number {
	if typ == floatType {
		v = float64(float32(v))
	}
	return number{typ: typ, float: v}
}

func numberOf(t rdf.Term) (number, bool) { return parseNumber(t.Value(), t.Datatype()) }

func parseNumber(lexical, datatype string) (n number, ok bool) {
	switch datatype {
	case "", vocab.String:
	case vocab.Decimal:
		n.typ = decimalType
		n.exact, ok = xsd.ParseDecimal(lexical)
	case vocab.Float:
		n.typ = floatType
		n.float, ok = xsd.ParseDouble(lexical, 32)
	case vocab.Double:
		n.typ = doubleType
		n.float, ok = xsd.ParseDouble(lexical, 64)
	default:
		n.exact, ok = xsd.ParseInteger(lexical, datatype)
	}
	return n, ok
}

func isNumericDatatype(datatype string) bool {
	return datatype == vocab.Decimal || datatype == vocab.Float || datatype == vocab.Double || xsd.IsInteger(datatype)
}

func integer(n int) rdf.Term { return number{exact: xsd.Int(int64(n))}.term() }

func decimal(d xsd.Decimal) rdf.Term { return number{typ: decimalType, exact: d}.term() }

// term returns the canonical literal.
func (n number) term() rdf.Term {
	if n.typ.isExact() {
		return rdf.NewLiteral(n.exact.String(), numberDatatypes[n.typ])
	}
	var buffer [32]byte
	return rdf.NewLiteral(string(xsd.AppendDouble(buffer[:0], n.float, n.typ.bits())), numberDatatypes[n.typ])
}

// asFloat returns n in a floating-point type.
func (n number) asFloat(typ numberType) float64 {
	if n.typ.isExact() {
		return n.exact.Float(typ.bits())
	}
	return floating(n.float, typ).float
}

// asExact reports false for NaN and the infinities.
func (n number) asExact() (xsd.Decimal, bool) {
	if n.typ.isExact() {
		return n.exact, true
	}
	return xsd.FromFloat(n.float, n.typ.bits())
}

func (n number) isTrue() bool {
	return n.exact.Sign() != 0 || n.float != 0 && !math.IsNaN(n.float)
}

func (n number) compare(m number) relation {
	typ := max(n.typ, m.typ)
	if typ.isExact() {
		return relationOf(n.exact.Cmp(m.exact))
	}
	x, y := n.asFloat(typ), m.asFloat(typ)
	if math.IsNaN(x) || math.IsNaN(y) {
		return unordered
	}
	return relationOf(cmp.Compare(x, y))
}

// apply computes n op m, where op is one of + - * /.
func (n number) apply(op byte, m number) (_ number, ok bool) {
	typ := max(n.typ, m.typ)
	if !typ.isExact() {
		x, y := n.asFloat(typ), m.asFloat(typ)
		switch op {
		case '+':
			x += y
		case '-':
			x -= y
		case '*':
			x *= y
		default:
			x /= y
		}
		return floating(x, typ), true
	}
	result := number{typ: typ}
	switch op {
	case '+':
		result.exact, ok = n.exact.Add(m.exact), true
	case '-':
		result.exact, ok = n.exact.Sub(m.exact), true
	case '*':
		result.exact, ok = n.exact.Mul(m.exact)
	default:
		result.typ = decimalType
		result.exact, ok = n.exact.Div(m.exact)
	}
	return result, ok
}

// arithmetic computes a op b on numbers, or on moments and durations.
func arithmetic(op byte, a, b rdf.Term) rdf.Term {
	x, xOK := numberOf(a)
	y, yOK := numberOf(b)
	if !xOK || !yOK {
		return temporalArithmetic(op, a, b)
	}
	if result, ok := x.apply(op, y); ok {
		return result.term()
	}
	return noValue
}

// numeric makes a function of one number that keeps its type.
func numeric(exact func(xsd.Decimal) xsd.Decimal, float func(float64) float64) function {
	return unary(func(t rdf.Term) rdf.Term {
		n, ok := numberOf(t)
		if !ok {
			return noValue
		}
		if n.typ.isExact() {
			n.exact = exact(n.exact)
		} else {
			n.float = float(n.float)
		}
		return n.term()
	})
}

func identity[T any](v T) T { return v }

// roundFloat is fn:round. Adding a half first would be wrong for the number just below a half.
func roundFloat(v float64) float64 {
	rounded := math.Floor(v)
	if v-rounded >= 0.5 {
		rounded++
	}
	return math.Copysign(rounded, v)
}
