// Package xsd gives the datatypes of XML Schema 1.1 their values.
//
// In: a literal's lexical form and datatype IRI.
// Out: its exact value, the arithmetic that XPath defines on it, and its canonical form.
// As in RDF, white space around a lexical form makes it ill-typed.
package xsd

import "github.com/qtserve/qtserve/internal/vocab"

// Derived datatypes whose values are moments or durations.
const (
	DateTimeStamp     = vocab.XSD + "dateTimeStamp"
	DayTimeDuration   = vocab.XSD + "dayTimeDuration"
	YearMonthDuration = vocab.XSD + "yearMonthDuration"
)

// Canonical returns the canonical spelling of a number, boolean, date, time, dateTime or duration.
// It reports false for an ill-typed literal and for any other datatype.
func Canonical(lexical, datatype string) (string, bool) {
	switch datatype {
	case vocab.Boolean:
		if b, ok := ParseBoolean(lexical); ok {
			if b {
				return "true", true
			}
			return "false", true
		}
	case vocab.Decimal:
		if d, ok := ParseDecimal(lexical); ok {
			return d.String(), true
		}
	case vocab.Float, vocab.Double:
		bits := 64
		if datatype == vocab.Float {
			bits = 32
		}
		if v, ok := ParseDouble(lexical, bits); ok {
			return string(AppendDouble(nil, v, bits)), true
		}
	case vocab.Date, vocab.Time, vocab.DateTime, DateTimeStamp:
		if m, ok := ParseMoment(lexical, datatype); ok {
			return m.Format(datatype), true
		}
	case vocab.Duration, DayTimeDuration, YearMonthDuration:
		if d, ok := ParseDuration(lexical, datatype); ok {
			return d.Format(datatype), true
		}
	default:
		if d, ok := ParseInteger(lexical, datatype); ok {
			return d.String(), true
		}
	}
	return "", false
}

// ParseBoolean reads an xsd:boolean.
func ParseBoolean(lexical string) (value, ok bool) {
	value = lexical == "true" || lexical == "1"
	return value, value || lexical == "false" || lexical == "0"
}

// cutDigits splits s after its leading ASCII digits.
func cutDigits(s string) (digits, rest string) {
	i := 0
	for i < len(s) && '0' <= s[i] && s[i] <= '9' {
		i++
	}
	return s[:i], s[i:]
}

func cutSign(s string) (negative bool, rest string) {
	if s != "" && (s[0] == '-' || s[0] == '+') {
		return s[0] == '-', s[1:]
	}
	return false, s
}

// cutNumeral splits off the unsigned decimal numeral that s starts with.
func cutNumeral(s string) (whole, fraction, rest string, ok bool) {
	whole, rest = cutDigits(s)
	if rest != "" && rest[0] == '.' {
		fraction, rest = cutDigits(rest[1:])
	}
	return whole, fraction, rest, whole != "" || fraction != ""
}
