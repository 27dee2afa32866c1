package scalar

import (
	"math"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xsd"
)

// duration is the facet of well-typed durations. Its two Numerics are NULL together.
type duration struct {
	months, seconds *plan.Expr
	is              sorts
}

const (
	generalSort = iota
	dayTimeSort
	yearMonthSort
)

const (
	monthsPattern  = `([0-9]+Y)?([0-9]+M)?`
	secondsPattern = `([0-9]+D)?(T(?=.)([0-9]+H)?([0-9]+M)?([0-9]+([.][0-9]+)?S)?)?`
)

var (
	durationDatatypes = [3][]string{{vocab.Duration}, {xsd.DayTimeDuration}, {xsd.YearMonthDuration}}
	durationPatterns  = [3]string{monthsPattern + secondsPattern, secondsPattern, monthsPattern}
	noDuration        = duration{months: noExact, seconds: noExact, is: noSort}
)

func (d duration) possible() bool { return !d.months.IsNull() }

func dayTime(seconds *plan.Expr) duration {
	return duration{months: plan.If(plan.NotNull(seconds), whole(0)), seconds: seconds, is: only(dayTimeSort)}
}

func (o *operand) duration() duration {
	if o.asDuration == nil {
		d := noDuration
		if is := sortsOf(o.term, durationDatatypes); is != noSort {
			d = duration{
				months:  choose(o.term, catalog.Numeric, func(f shape.Form) *plan.Expr { return durationOf(f).months }),
				seconds: choose(o.term, catalog.Numeric, func(f shape.Form) *plan.Expr { return durationOf(f).seconds }),
				is:      is,
			}
		}
		o.asDuration = &d
	}
	return *o.asDuration
}

// durationOf gives the parts of a form's value, without their sort.
func durationOf(f shape.Form) duration {
	if s := f.Shape; s.IsConstant() {
		d, ok := xsd.ParseDuration(s.Constant.Value(), s.Datatype)
		if !ok || isUnfit(f) || hasDatatype(f, vocab.Duration, xsd.DayTimeDuration, xsd.YearMonthDuration) == plan.False {
			return noDuration
		}
		return duration{months: whole(d.Months), seconds: numeric(exactConstant(d.Seconds))}
	}
	wellFormed := plan.False
	for sort, pattern := range durationPatterns {
		if has := hasDatatype(f, durationDatatypes[sort]...); has != plan.False {
			wellFormed = plan.Or(wellFormed, plan.And(has, matches(f.Lexical(), "^-?P(?=.)"+pattern+"$")))
		}
	}
	if wellFormed == plan.False {
		return noDuration
	}
	if f.Shape.Datatype == xsd.DayTimeDuration {
		return dayTime(plan.If(wellFormed, plan.Call(plan.ParseSeconds, f.Lexical())))
	}
	months := holdable(plan.Call(plan.ParseMonths, plan.If(wellFormed, f.Lexical())))
	return duration{months: months, seconds: plan.Case(isNull(months), noExact, plan.Call(plan.ParseSeconds, f.Lexical()))}
}

// holdable is NULL for more months than package xsd holds.
func holdable(months *plan.Expr) *plan.Expr {
	return plan.If(plan.Call(plan.LessEqual, plan.Call(plan.Abs, months), whole(math.MaxInt64)), months)
}

// spelling is the canonical form.
func (d duration) spelling() *plan.Expr {
	return plan.Call(plan.SpellDuration, d.months, d.seconds, plan.Case(d.is[yearMonthSort], plan.Text("P0M"), plan.Text("PT0S")))
}

// term returns the canonical literal.
func (d duration) term() shape.Term {
	if !d.possible() {
		return shape.Term{}
	}
	return d.is.literal(durationDatatypes, d.spelling())
}

// orElse is d where it has a value, and e elsewhere.
func (d duration) orElse(e duration) duration {
	switch {
	case !d.possible():
		return e
	case !e.possible():
		return d
	}
	return duration{months: plan.Coalesce(d.months, e.months), seconds: plan.Coalesce(d.seconds, e.seconds), is: d.is.orElse(d.months, e.is)}
}

func (d duration) negated() duration {
	return duration{months: plan.Call(plan.Negate, d.months), seconds: plan.Call(plan.Negate, d.seconds), is: d.is}
}

// amount is a dayTimeDuration's seconds or a yearMonthDuration's months, and NULL for a general duration.
func (d duration) amount() *plan.Expr {
	return plan.Case(d.is[dayTimeSort], d.seconds, d.is[yearMonthSort], d.months, noExact)
}

// withAmount returns a duration of d's sort, if that has an amount. Months are rounded.
func (d duration) withAmount(amount *plan.Expr) duration {
	is := sorts{plan.False, d.is[dayTimeSort], d.is[yearMonthSort]}
	months := plan.If(is[yearMonthSort], holdable(exactly(plan.Round, amount)))
	seconds := plan.If(is[dayTimeSort], amount)
	return duration{
		months:  plan.Coalesce(months, plan.If(plan.NotNull(seconds), whole(0))),
		seconds: plan.Coalesce(seconds, plan.If(plan.NotNull(months), whole(0))),
		is:      is.settled(),
	}
}

// sharesUnit tests whether both count only months or only seconds, which order and arithmetic need.
func (d duration) sharesUnit(e duration) *plan.Expr {
	return plan.Or(plan.And(d.is[dayTimeSort], e.is[dayTimeSort]), plan.And(d.is[yearMonthSort], e.is[yearMonthSort]))
}

// combined applies an arithmetic operator to the amounts.
func (d duration) combined(op *plan.Op, e duration) *plan.Expr {
	return plan.If(d.sharesUnit(e), exactly(op, d.amount(), e.amount()))
}

func (d duration) compare(op *plan.Op, e duration) *plan.Expr {
	if op == plan.OpEq {
		return plan.And(plan.Eq(d.months, e.months), plan.Eq(d.seconds, e.seconds))
	}
	return plan.If(d.sharesUnit(e), plan.Call(op, d.amount(), e.amount()))
}
