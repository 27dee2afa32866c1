package eval

import (
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

var (
	// noValue is both an unbound variable and an expression error: no operator tells them apart.
	noValue   rdf.Term
	trueTerm  = rdf.NewLiteral("true", vocab.Boolean)
	falseTerm = rdf.NewLiteral("false", vocab.Boolean)
)

func boolean(b bool) rdf.Term {
	if b {
		return trueTerm
	}
	return falseTerm
}

// booleanOf returns 0 for false and 1 for true.
func booleanOf(t rdf.Term) (int64, bool) {
	if t.Datatype() != vocab.Boolean {
		return 0, false
	}
	b, ok := xsd.ParseBoolean(t.Value())
	if b {
		return 1, ok
	}
	return 0, ok
}

// effectiveBoolean is §17.2.2. An ill-typed number or boolean is false, not an error.
func effectiveBoolean(t rdf.Term) (value, ok bool) {
	switch datatype := t.Datatype(); {
	case datatype == vocab.Boolean:
		value, _ = xsd.ParseBoolean(t.Value())
		return value, true
	case isText(t):
		return t.Value() != "", true
	case isNumericDatatype(datatype):
		n, valid := numberOf(t)
		return valid && n.isTrue(), true
	}
	return false, false
}

// relation is how two terms compare. A set of relations is their bitwise or.
type relation uint8

const (
	less relation = 1 << iota
	equal
	greater
	unordered // NaN: unequal, and neither less nor greater
	same      // equal, in a type without an order
	different // unequal, and without an order between them
	level     // equal for <= and >=, but equality itself is an error
	unknown   // even equality is an error
)

func relationOf(sign int) relation {
	switch {
	case sign < 0:
		return less
	case sign > 0:
		return greater
	}
	return equal
}

// relate follows §17.3. Beyond it, well-typed literals of different known types are different (§17.3.1).
func relate(a, b rdf.Term) relation {
	if a.IsZero() || b.IsZero() {
		return unknown
	}
	if isString(a) && isString(b) {
		return relationOf(strings.Compare(a.Value(), b.Value()))
	}
	hasDatatypes := a.Kind() == rdf.Literal && b.Kind() == rdf.Literal && a.Language() == "" && b.Language() == ""
	if hasDatatypes {
		if r := relateValues(a, b); r != 0 {
			return r
		}
	}
	switch {
	case a == b:
		return same
	case !hasDatatypes || hasKnownValue(a) && hasKnownValue(b):
		return different
	}
	return unknown
}

// relateValues returns 0 unless both literals are well-typed and of one family of types.
func relateValues(a, b rdf.Term) relation {
	if x, ok := numberOf(a); ok {
		if y, ok := numberOf(b); ok {
			return x.compare(y)
		}
	} else if x, ok := momentOf(a); ok {
		if y, ok := momentOf(b); ok {
			return x.compare(y)
		}
	} else if x, ok := booleanOf(a); ok {
		if y, ok := booleanOf(b); ok {
			return relationOf(int(x - y))
		}
	} else if x, ok := durationOf(a); ok {
		if y, ok := durationOf(b); ok {
			return x.compare(y)
		}
	}
	return 0
}

func hasKnownValue(t rdf.Term) bool { return isString(t) || relateValues(t, t) != 0 }

// comparison makes an operator that is true for some relations, false for others, and else an error.
func comparison(trueFor, falseFor relation) function {
	return binary(func(a, b rdf.Term) rdf.Term {
		r := relate(a, b)
		if r&(trueFor|falseFor) == 0 {
			return noValue
		}
		return boolean(r&trueFor != 0)
	})
}

const (
	anyEqual   = equal | same
	anyUnequal = less | greater | unordered | different
)

func ordering(trueFor relation) function {
	return comparison(trueFor, (less|equal|level|greater|unordered)&^trueFor)
}
