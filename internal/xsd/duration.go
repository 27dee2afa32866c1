package xsd

import (
	"math"
	"strings"

	"github.com/qtserve/qtserve/internal/vocab"
)

// Duration is the value of an xsd:duration. Its parts never differ in sign.
type Duration struct {
	Months  int64
	Seconds Decimal
}

// NewDuration returns a duration of whole months and of seconds. It reports false if the months are too many to hold.
func NewDuration(months, seconds Decimal) (Duration, bool) {
	n, ok := months.Int64()
	return Duration{Months: n, Seconds: seconds}, ok && n != math.MinInt64
}

// unit is a designator in a duration's lexical form, with its size in months or in seconds.
type unit struct {
	letter byte
	size   int64
}

var (
	monthUnits = []unit{{'Y', 12}, {'M', 1}}
	dayUnits   = []unit{{'D', secondsPerDay}}
	timeUnits  = []unit{{'H', 3600}, {'M', 60}, {'S', 1}}
)

// ParseDuration reads a duration, dayTimeDuration or yearMonthDuration.
func ParseDuration(lexical, datatype string) (Duration, bool) {
	unsigned, negative := strings.CutPrefix(lexical, "-")
	rest, ok := strings.CutPrefix(unsigned, "P")
	if !ok || rest == "" || strings.HasSuffix(rest, "T") {
		return Duration{}, false
	}
	var months, seconds Decimal
	if datatype == vocab.Duration || datatype == YearMonthDuration {
		months, rest = cutUnits(rest, monthUnits)
	}
	if datatype == vocab.Duration || datatype == DayTimeDuration {
		seconds, rest = cutUnits(rest, dayUnits)
		if timePart, found := strings.CutPrefix(rest, "T"); found {
			var more Decimal
			more, rest = cutUnits(timePart, timeUnits)
			seconds = seconds.Add(more)
		}
	}
	if negative {
		months, seconds = months.Neg(), seconds.Neg()
	}
	d, ok := NewDuration(months, seconds)
	return d, ok && rest == ""
}

// cutUnits adds up the amounts that s starts with. Only seconds may have a fraction.
func cutUnits(s string, units []unit) (total Decimal, rest string) {
	for _, u := range units {
		whole, fraction, after, _ := cutNumeral(s)
		numeral := s[:len(s)-len(after)]
		if whole == "" || after == "" || after[0] != u.letter || numeral != whole && (u.letter != 'S' || fraction == "") {
			continue
		}
		amount, _ := ParseDecimal(numeral)
		amount, ok := amount.Mul(Int(u.size))
		if !ok {
			break
		}
		total, s = total.Add(amount), after[1:]
	}
	return total, s
}

// Neg returns the duration with the opposite sign.
func (d Duration) Neg() Duration { return Duration{Months: -d.Months, Seconds: d.Seconds.Neg()} }

// Format returns the canonical form in a datatype that ParseDuration reads.
func (d Duration) Format(datatype string) string {
	if d.Months == 0 && d.Seconds.Sign() == 0 {
		if datatype == YearMonthDuration {
			return "P0M"
		}
		return "PT0S"
	}
	b := []byte("P")
	if d.Months < 0 || d.Seconds.Sign() < 0 {
		b, d = []byte("-P"), d.Neg()
	}
	b, _ = appendUnits(b, Int(d.Months), monthUnits)
	b, rest := appendUnits(b, d.Seconds, dayUnits)
	if rest.Sign() != 0 {
		b, _ = appendUnits(append(b, 'T'), rest, timeUnits)
	}
	return string(b)
}

func appendUnits(b []byte, total Decimal, units []unit) (_ []byte, rest Decimal) {
	for _, u := range units {
		amount := total
		if u.size > 1 {
			amount, total = total.floorDiv(u.size)
		}
		if amount.Sign() != 0 {
			b = append(append(b, amount.String()...), u.letter)
		}
	}
	return b, total
}
