package eval

import (
	"cmp"
	"math"
	"time"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
	"github.com/qtserve/qtserve/rdf"
)

// moment is the value of a dateTime, date or time. A dateTimeStamp counts as a dateTime.
type moment struct {
	xsd.Moment
	datatype string
}

func momentOf(t rdf.Term) (moment, bool) {
	datatype := t.Datatype()
	m, ok := xsd.ParseMoment(t.Value(), datatype)
	if datatype == xsd.DateTimeStamp {
		datatype = vocab.DateTime
	}
	return moment{Moment: m, datatype: datatype}, ok
}

func (m moment) term() rdf.Term { return rdf.NewLiteral(m.Format(m.datatype), m.datatype) }

// as keeps the part of m that a datatype has.
func (m moment) as(datatype string) moment {
	switch m.datatype = datatype; datatype {
	case vocab.Date:
		m.Moment = m.Date()
	case vocab.Time:
		m.Moment = m.Time()
	}
	return m
}

// compare reads a missing zone as UTC. But the W3C's open-world cases require that a date without
// a zone is neither = nor != to the same date in UTC.
func (m moment) compare(n moment) relation {
	if m.datatype != n.datatype {
		return different
	}
	order := m.Cmp(n.Moment)
	if order == 0 && m.datatype == vocab.Date && (m.Zone() == "") != (n.Zone() == "") {
		return level
	}
	return relationOf(order)
}

func (m moment) plus(d duration) rdf.Term {
	if m.datatype == vocab.Time && d.datatype != xsd.DayTimeDuration {
		return noValue
	}
	var ok bool
	if m.Moment, ok = m.Add(d.Duration); !ok {
		return noValue
	}
	return m.as(m.datatype).term()
}

// momentPart makes an accessor for the datatypes of moments other than lacking.
func momentPart(lacking string, part func(xsd.Moment) rdf.Term) function {
	return unary(func(t rdf.Term) rdf.Term {
		if m, ok := momentOf(t); ok && m.datatype != lacking {
			return part(m.Moment)
		}
		return noValue
	})
}

func clockPart[N ~int](lacking string, part func(time.Time) N) function {
	return momentPart(lacking, func(m xsd.Moment) rdf.Term { return integer(int(part(m.Clock()))) })
}

func timezone(m xsd.Moment) rdf.Term {
	if offset, zoned := m.Offset(); zoned {
		return duration{Duration: offset, datatype: xsd.DayTimeDuration}.term()
	}
	return noValue
}

type duration struct {
	xsd.Duration
	datatype string
}

func durationOf(t rdf.Term) (duration, bool) {
	d, ok := xsd.ParseDuration(t.Value(), t.Datatype())
	return duration{Duration: d, datatype: t.Datatype()}, ok
}

func (d duration) term() rdf.Term { return rdf.NewLiteral(d.Format(d.datatype), d.datatype) }

// sharesUnit reports whether both count only months or only seconds, which order and arithmetic need.
func (d duration) sharesUnit(e duration) bool {
	return d.datatype == e.datatype && d.datatype != vocab.Duration
}

// amount returns a yearMonthDuration's months or a dayTimeDuration's seconds.
func (d duration) amount() xsd.Decimal { return d.Seconds.Add(xsd.Int(d.Months)) }

// withAmount returns a duration of d's datatype. Months are rounded.
func (d duration) withAmount(amount xsd.Decimal) rdf.Term {
	var months, seconds xsd.Decimal
	if d.datatype == xsd.YearMonthDuration {
		months = amount.Round()
	} else {
		seconds = amount
	}
	var ok bool
	if d.Duration, ok = xsd.NewDuration(months, seconds); !ok {
		return noValue
	}
	return d.term()
}

func (d duration) compare(e duration) relation {
	order := cmp.Or(cmp.Compare(d.Months, e.Months), d.Seconds.Cmp(e.Seconds))
	switch {
	case d.sharesUnit(e):
		return relationOf(order)
	case order == 0:
		return same
	}
	return different
}

// temporalArithmetic is XPath's operator table for moments and durations.
func temporalArithmetic(op byte, a, b rdf.Term) rdf.Term {
	if m, ok := momentOf(a); ok {
		return m.apply(op, b)
	}
	if d, ok := durationOf(a); ok {
		return d.apply(op, b)
	}
	if d, ok := durationOf(b); ok && op == '*' {
		return d.apply(op, a)
	}
	return noValue
}

func (m moment) apply(op byte, operand rdf.Term) rdf.Term {
	if n, ok := momentOf(operand); ok && op == '-' && m.datatype == n.datatype {
		return duration{datatype: xsd.DayTimeDuration}.withAmount(m.Instant().Sub(n.Instant()))
	}
	d, ok := durationOf(operand)
	if !ok || op != '+' && op != '-' {
		return noValue
	}
	if op == '-' {
		d.Duration = d.Neg()
	}
	return m.plus(d)
}

func (d duration) apply(op byte, operand rdf.Term) rdf.Term {
	if m, ok := momentOf(operand); ok && op == '+' {
		return m.plus(d)
	}
	var other xsd.Decimal
	e, isDuration := durationOf(operand)
	if n, ok := numberOf(operand); ok && (op == '*' || op == '/') && d.datatype != vocab.Duration {
		if op == '/' && math.IsInf(n.float, 0) {
			return d.withAmount(xsd.Int(0))
		}
		if other, ok = n.asExact(); !ok {
			return noValue
		}
	} else if isDuration && op != '*' && d.sharesUnit(e) {
		other = e.amount()
	} else {
		return noValue
	}
	result, ok := number{exact: d.amount()}.apply(op, number{exact: other})
	switch {
	case !ok:
		return noValue
	case isDuration && op == '/':
		return result.term()
	}
	return d.withAmount(result.exact)
}
