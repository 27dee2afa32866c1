package eval

import (
	"math"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// caster returns the constructor function of a datatype (§17.5, and XPath's casting table), or nil.
func caster(datatype string) func(rdf.Term) rdf.Term {
	var convert func(t rdf.Term, datatype string) rdf.Term
	switch datatype {
	case vocab.String:
		return castToString
	case vocab.DateTime, xsd.DateTimeStamp, vocab.Date, vocab.Time:
		convert = convertMoment
	case vocab.Duration, xsd.DayTimeDuration, xsd.YearMonthDuration:
		convert = convertDuration
	default:
		if datatype != vocab.Boolean && !isNumericDatatype(datatype) {
			return nil
		}
		convert = convertNumber
	}
	return func(t rdf.Term) rdf.Term {
		if isString(t) {
			return canonical(strings.Trim(t.Value(), " \t\r\n"), datatype)
		}
		return convert(t, datatype)
	}
}

func canonical(lexical, datatype string) rdf.Term {
	if lexical, ok := xsd.Canonical(lexical, datatype); ok {
		return rdf.NewLiteral(lexical, datatype)
	}
	return noValue
}

// castToString differs from STR in that it spells the value, not the term.
func castToString(t rdf.Term) rdf.Term {
	if n, ok := numberOf(t); ok && !n.typ.isExact() {
		size := math.Abs(n.float)
		if size == 0 || floating(1e-6, n.typ).float <= size && size < 1e6 {
			return plain(strconv.FormatFloat(n.float, 'f', -1, n.typ.bits()))
		}
	}
	if isString(t) || caster(t.Datatype()) == nil {
		return str(t)
	}
	return str(canonical(t.Value(), t.Datatype()))
}

func convertNumber(t rdf.Term, datatype string) rdf.Term {
	n, ok := numberOf(t)
	if b, isBoolean := booleanOf(t); isBoolean {
		n, ok = number{exact: xsd.Int(b)}, true
	}
	if !ok {
		return noValue
	}
	switch datatype {
	case vocab.Boolean:
		return boolean(n.isTrue())
	case vocab.Float:
		return floating(n.asFloat(floatType), floatType).term()
	case vocab.Double:
		return floating(n.asFloat(doubleType), doubleType).term()
	}
	exact, ok := n.asExact()
	switch {
	case !ok:
		return noValue
	case datatype == vocab.Decimal:
		return decimal(exact)
	}
	return canonical(exact.Trunc().String(), datatype)
}

func convertMoment(t rdf.Term, datatype string) rdf.Term {
	m, ok := momentOf(t)
	if !ok || m.datatype != vocab.DateTime && (m.datatype == vocab.Time) != (datatype == vocab.Time) {
		return noValue
	}
	return canonical(m.as(datatype).Format(datatype), datatype) // refuses a dateTimeStamp without a zone
}

func convertDuration(t rdf.Term, datatype string) rdf.Term {
	d, ok := durationOf(t)
	if !ok {
		return noValue
	}
	switch d.datatype = datatype; datatype {
	case xsd.DayTimeDuration:
		d.Months = 0
	case xsd.YearMonthDuration:
		d.Seconds = xsd.Int(0)
	}
	return d.term()
}
