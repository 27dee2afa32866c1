package xsd

import (
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
)

type bounds struct {
	min, max  string
	low, high Decimal
}

func between(min, max string) *bounds {
	b := &bounds{min: min, max: max}
	b.low, _ = ParseDecimal(min)
	b.high, _ = ParseDecimal(max)
	return b
}

var integerTypes = map[string]*bounds{
	vocab.Integer:                    between("", ""),
	vocab.XSD + "nonPositiveInteger": between("", "0"),
	vocab.XSD + "negativeInteger":    between("", "-1"),
	vocab.XSD + "nonNegativeInteger": between("0", ""),
	vocab.XSD + "positiveInteger":    between("1", ""),
	vocab.XSD + "long":               between("-9223372036854775808", "9223372036854775807"),
	vocab.XSD + "int":                between("-2147483648", "2147483647"),
	vocab.XSD + "short":              between("-32768", "32767"),
	vocab.XSD + "byte":               between("-128", "127"),
	vocab.XSD + "unsignedLong":       between("0", "18446744073709551615"),
	vocab.XSD + "unsignedInt":        between("0", "4294967295"),
	vocab.XSD + "unsignedShort":      between("0", "65535"),
	vocab.XSD + "unsignedByte":       between("0", "255"),
}

// IsInteger reports whether the datatype is xsd:integer or derived from it.
func IsInteger(datatype string) bool { return integerTypes[datatype] != nil }

// IntegerRange returns the inclusive bounds of an integer datatype; "" means unbounded.
func IntegerRange(datatype string) (min, max string) {
	if b := integerTypes[datatype]; b != nil {
		return b.min, b.max
	}
	return "", ""
}

// ParseInteger reads a literal of an integer datatype, which must lie in the datatype's range.
func ParseInteger(lexical, datatype string) (Decimal, bool) {
	b := integerTypes[datatype]
	if b == nil || strings.Contains(lexical, ".") {
		return Decimal{}, false
	}
	d, ok := ParseDecimal(lexical)
	return d, ok && (b.min == "" || d.Cmp(b.low) >= 0) && (b.max == "" || d.Cmp(b.high) <= 0)
}
