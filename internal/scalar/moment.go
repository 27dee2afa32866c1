package scalar

import (
	"time"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
)

// moment is the facet of well-typed dateTimes, dates and times.
type moment struct {
	clock *plan.Expr // see plan.ToClock; a date's is its midnight, and a time's is on 1970-01-01
	zone  *plan.Expr // seconds east of UTC, or NULL
	is    sorts
	// native is the same value as a Date, a Timestamp or a TimestampTZ, which may be infinite; or nil.
	native *plan.Expr
}

const (
	dateTimeSort = iota
	dateSort
	timeSort
)

const (
	secondsPerDay = 24 * 60 * 60
	maxYear       = 999_999_999
)

var (
	momentDatatypes = [3][]string{{vocab.DateTime, xsd.DateTimeStamp}, {vocab.Date}, {vocab.Time}}
	noMoment        = moment{clock: noExact, zone: noExact, is: noSort}
)

func (m moment) possible() bool { return !m.clock.IsNull() }

func (m moment) present() *plan.Expr {
	if m.native != nil {
		return plan.NotNull(finite(m.native))
	}
	return plan.NotNull(m.clock)
}

func (o *operand) moment() moment {
	if o.asMoment == nil {
		m := noMoment
		if clock := choose(o.term, catalog.Numeric, clockOf); !clock.IsNull() {
			m = moment{clock: clock, zone: choose(o.term.Assured(), catalog.Numeric, zoneOf), is: sortsOf(o.term, momentDatatypes)}
			if f := o.term.Forms[0]; len(o.term.Forms) == 1 && f.Shape.IsNative() {
				m.native = plan.If(f.When, f.Args[0])
			}
		}
		o.asMoment = &m
	}
	return *o.asMoment
}

func isMoment(f shape.Form) bool {
	return plan.Or(hasDatatype(f, momentDatatypes[dateTimeSort]...), hasDatatype(f, vocab.Date, vocab.Time)) != plan.False
}

// inUTC turns a TimestampTZ into a Timestamp.
func inUTC(native *plan.Expr) *plan.Expr {
	if native.Type == catalog.TimestampTZ {
		return plan.Call(plan.ToTimestamp, native)
	}
	return native
}

func clockOf(f shape.Form) *plan.Expr {
	switch s := f.Shape; {
	case !isMoment(f):
		return nil
	case s.IsConstant():
		m, ok := xsd.ParseMoment(s.Constant.Value(), s.Datatype)
		if !ok || isUnfit(f) {
			return nil
		}
		offset, _ := m.Offset()
		return numeric(exactConstant(m.Instant().Add(offset.Seconds)))
	case s.IsNative():
		return plan.Call(plan.ToClock, inUTC(f.Args[0]))
	}
	lexical, isTime := f.Lexical(), hasDatatype(f, vocab.Time)
	hasTime := plan.Call(plan.HasPart, lexical, plan.Text("T"))
	fits := plan.Or(plan.And(hasDatatype(f, vocab.DateTime), hasTime), plan.And(hasDatatype(f, vocab.Date), plan.Not(hasTime)),
		plan.And(hasDatatype(f, xsd.DateTimeStamp), hasTime, plan.NotNull(zoneOf(f))))
	clock := plan.Call(plan.ParseClock, plan.Case(isTime, plan.Concat(plan.Text("1970-01-01T"), lexical), plan.If(fits, lexical)))
	return plan.Case(isTime, timeOfDay(clock), clock)
}

func zoneOf(f shape.Form) *plan.Expr {
	switch s := f.Shape; {
	case !isMoment(f):
		return nil
	case s.IsConstant():
		m, _ := xsd.ParseMoment(s.Constant.Value(), s.Datatype)
		offset, zoned := m.Offset()
		return plan.If(plan.Bool(zoned), numeric(exactConstant(offset.Seconds)))
	case s.IsNative():
		return plan.If(plan.Bool(s.Holes[0] == catalog.TimestampTZ), whole(0))
	}
	return plan.Call(plan.ParseZone, f.Lexical())
}

func timeOfDay(clock *plan.Expr) *plan.Expr {
	return plan.Call(plan.Modulo, clock, whole(secondsPerDay))
}

// instant reads a missing zone as UTC.
func (m moment) instant() *plan.Expr {
	zone := plan.Coalesce(m.zone, whole(0))
	if plan.Same(zone, whole(0)) {
		return m.clock
	}
	return plan.Call(plan.Subtract, m.clock, zone)
}

func (m moment) spellZone() *plan.Expr {
	if plan.Same(m.zone, whole(0)) {
		return plan.Text("Z")
	}
	return plan.Coalesce(plan.Call(plan.SpellZone, m.zone), plan.Text(""))
}

// spelling is the canonical form.
func (m moment) spelling() *plan.Expr {
	if m.native != nil {
		return plan.Call(plan.Canonical, finite(m.native))
	}
	date, clock := plan.Call(plan.SpellDate, m.clock), plan.Call(plan.SpellTime, m.clock)
	return plan.Concat(plan.Case(m.is[dateSort], date, m.is[timeSort], clock, plan.Concat(date, plan.Text("T"), clock)), m.spellZone())
}

// term returns the canonical literal.
func (m moment) term() shape.Term {
	if !m.possible() {
		return shape.Term{}
	}
	if m.native != nil {
		return m.is.literal(momentDatatypes, finite(m.native))
	}
	return m.is.literal(momentDatatypes, m.spelling())
}

// literal gives a value the first datatype of its sort.
func (s sorts) literal(datatypes [3][]string, value *plan.Expr) shape.Term {
	var terms [3]shape.Term
	for i, group := range datatypes {
		if s[i] != plan.False {
			terms[i] = shape.Literal(group[0], value).Only(s[i])
		}
	}
	return union(terms[:]...)
}

// orElse is m where it has a value, and n elsewhere.
func (m moment) orElse(n moment) moment {
	switch {
	case !m.possible():
		return n
	case !n.possible():
		return m
	}
	return moment{clock: plan.Coalesce(m.clock, n.clock), zone: plan.Case(plan.NotNull(m.clock), m.zone, n.zone), is: m.is.orElse(m.clock, n.is)}
}

func (m moment) sameSort(n moment) *plan.Expr {
	return plan.Or(plan.And(m.is[0], n.is[0]), plan.And(m.is[1], n.is[1]), plan.And(m.is[2], n.is[2]))
}

// compare reads a missing zone as UTC, but a date without a zone is neither = nor != to the same date in UTC.
func (m moment) compare(op *plan.Op, n moment) *plan.Expr {
	alike := m.sameSort(n)
	if alike == plan.False {
		return plan.Null(catalog.Bool)
	}
	if a, b := m.nativeLike(n), n.nativeLike(m); a != nil && b != nil {
		return lifted(a, b, func(a, b *plan.Expr) *plan.Expr { return compareFinite(op, finite(a), finite(b)) })
	}
	test := plan.Call(op, m.instant(), n.instant())
	if op == plan.OpEq {
		undecided := plan.And(m.is[dateSort], plan.Not(plan.Eq(plan.NotNull(m.zone), plan.NotNull(n.zone))), test)
		test = plan.If(plan.Not(undecided), test)
	}
	return plan.If(alike, test)
}

// nativeLike returns m in a SQL type in which it compares with other, a moment of the same sort; or nil.
func (m moment) nativeLike(other moment) *plan.Expr {
	switch {
	case m.native != nil && other.native != nil && m.native.Type != other.native.Type:
		return inUTC(m.native)
	case m.native != nil:
		return m.native
	case other.native == nil || !m.clock.IsConst() || !m.zone.IsNull() && (!m.zone.IsConst() || other.native.Type == catalog.Date):
		return nil
	case m.is != other.is:
		return nil
	}
	instant, _ := xsd.ParseDecimal(m.clock.Text)
	zone, _ := xsd.ParseDecimal(plan.Coalesce(m.zone, whole(0)).Text)
	scaled, _ := instant.Sub(zone).Mul(xsd.Int(1e6))
	microseconds, ok := scaled.Int64()
	at := time.UnixMicro(microseconds).UTC()
	if !ok || at.Year() < 1 || at.Year() > 9999 {
		return nil
	}
	return plan.Const(other.native.Type, at.Format(nativeLayouts[other.native.Type]))
}

var nativeLayouts = map[catalog.Kind]string{
	catalog.Date: time.DateOnly, catalog.Timestamp: time.DateTime + ".999999", catalog.TimestampTZ: time.DateTime + ".999999-07",
}

// as keeps the part of m that the sorts have.
func (m moment) as(is sorts) moment {
	day := plan.Call(plan.Subtract, m.clock, timeOfDay(m.clock))
	return moment{clock: plan.Case(is[dateSort], day, is[timeSort], timeOfDay(m.clock), m.clock), zone: m.zone, is: is}
}

// plus moves first by the months and then by the seconds. It is NULL beyond the years that package xsd has.
func (m moment) plus(d duration) moment {
	if !m.possible() || !d.possible() {
		return noMoment
	}
	clock := m.clock
	if d.is[dayTimeSort] != plan.True {
		months := plan.If(plan.Call(plan.LessEqual, plan.Call(plan.Abs, d.months), whole(24*maxYear)), d.months)
		clock = plan.Call(plan.AddMonths, clock, months)
	}
	clock = exactly(plan.Add, clock, d.seconds)
	startOf := func(year int) *plan.Expr { return whole(time.Date(year, 1, 1, 0, 0, 0, 0, time.UTC).Unix()) }
	m.clock = plan.If(plan.And(plan.Or(plan.Not(m.is[timeSort]), d.is[dayTimeSort]),
		plan.Call(plan.LessEqual, startOf(-maxYear), clock), plan.Call(plan.Less, clock, startOf(maxYear+1))), clock)
	return m.as(m.is)
}

func (m moment) minus(n moment) duration {
	return dayTime(plan.If(m.sameSort(n), plan.Call(plan.Subtract, m.instant(), n.instant())))
}

// clockField makes an accessor for the moments of all sorts but one.
func clockField(op *plan.Op, lacking int) func(*operand) *operand {
	return func(o *operand) *operand {
		m := o.moment()
		value := m.clock
		if m.native != nil {
			value = inUTC(m.native)
		}
		return ofInteger(plan.If(plan.Not(m.is[lacking]), plan.Call(op, value)))
	}
}

func seconds(o *operand) *operand {
	m := o.moment()
	return ofNumber(exactNumber(plan.If(plan.Not(m.is[dateSort]), plan.Call(plan.Modulo, m.clock, whole(60))), plan.True))
}

func timezone(o *operand) *operand {
	m := o.moment()
	return ofValues(noNumber, noMoment, dayTime(plan.If(m.present(), m.zone)))
}

func tz(o *operand) *operand {
	m := o.moment()
	return ofString(plan.If(m.present(), m.spellZone()))
}
