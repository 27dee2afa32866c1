package plan

import (
	"strconv"

	"github.com/qtserve/qtserve/internal/catalog"
)

// total returns an operator that is NULL exactly where an argument is.
func total(name string, result catalog.Kind) *Op {
	return &Op{Name: name, Result: result, Strict: true, Total: true}
}

// partial returns an operator that is NULL where an argument is, and for some values too.
func partial(name string, result catalog.Kind) *Op {
	return &Op{Name: name, Result: result, Strict: true}
}

// Limits that keep exact numbers inside what the database can hold.
const (
	// LongestNumeral is the length of text above which the Parse functions give NULL.
	LongestNumeral = 5000
	// MostDigits is how many digits an operand of exact arithmetic may have before the point.
	MostDigits = 30000
)

// Arithmetic takes finite Numerics of up to MostDigits and is exact, or takes Float8s and follows IEEE 754.
var (
	Add      = total("add", catalog.Other)
	Subtract = total("subtract", catalog.Other)
	Multiply = total("multiply", catalog.Other)
	// Divide rounds a quotient of Numerics half away from zero to xsd.QuotientPlaces, and is NULL for a divisor of 0.
	Divide      = partial("divide", catalog.Numeric)
	DivideFloat = total("divideFloat", catalog.Float8)
	// Modulo(x, n) lies in [0, n), for a Numeric and a positive constant.
	Modulo = total("modulo", catalog.Numeric)

	Negate   = total("negate", catalog.Other)
	Abs      = total("abs", catalog.Other)
	Floor    = total("floor", catalog.Other)
	Ceil     = total("ceil", catalog.Other)
	Truncate = total("truncate", catalog.Other)
	// Round takes a tie towards positive infinity.
	Round = total("round", catalog.Other)

	// Bounded is a Numeric that is finite and has at most MostDigits, and else NULL.
	Bounded = partial("bounded", catalog.Numeric)
	// UnsignedZero turns the Float8 -0 into 0.
	UnsignedZero   = total("unsignedZero", catalog.Float8)
	IsNegativeZero = total("isNegativeZero", catalog.Bool)
	// NearestSingle rounds an Int or a Numeric to an xsd:float, in one step.
	NearestSingle = total("nearestSingle", catalog.Float8)
	// SingleToNumeric is the shortest decimal that reads back as the same xsd:float.
	SingleToNumeric = total("singleToNumeric", catalog.Numeric)
	// Sortable is a text that sorts as its Numeric does, with the infinities at the ends and NaN last.
	Sortable = total("sortable", catalog.Text)
)

// These read a lexical form of XML Schema, and are NULL for any other text.
var (
	ParseInteger = partial("parseInteger", catalog.Numeric)
	// ParseIntegerIn(x, key, table) also needs the value to lie in the key's inclusive range.
	// The table is a constant like "byte -128,127 natural 0,".
	ParseIntegerIn = partial("parseIntegerIn", catalog.Numeric)
	ParseDecimal   = partial("parseDecimal", catalog.Numeric)
	ParseDouble    = partial("parseDouble", catalog.Float8)
	ParseSingle    = partial("parseSingle", catalog.Float8)
	// ParseClock reads a date or a dateTime as a clock, ignoring its zone.
	ParseClock = partial("parseClock", catalog.Numeric)
	// ParseZone is the seconds east of UTC of a well-formed date, time or dateTime, and NULL without a zone.
	ParseZone = partial("parseZone", catalog.Numeric)
	// ParseMonths and ParseSeconds are the parts of a well-formed duration. For other text they mean nothing.
	ParseMonths  = partial("parseMonths", catalog.Numeric)
	ParseSeconds = partial("parseSeconds", catalog.Numeric)
)

// Functions of time. A clock is a finite Numeric: the seconds from 1970 to a local date and time, in any year.
var (
	// Now is a TimestampTZ that is the same throughout a statement.
	Now = total("now", catalog.TimestampTZ)
	// ToClock takes a Date or a Timestamp, and is NULL for the infinities. So are the fields below.
	ToClock = partial("toClock", catalog.Numeric)
	// Year, Month, Day, Hour and Minute take a Date, a Timestamp or a clock. The year before 1 is 0.
	Year   = partial("year", catalog.Int)
	Month  = partial("month", catalog.Int)
	Day    = partial("day", catalog.Int)
	Hour   = partial("hour", catalog.Int)
	Minute = partial("minute", catalog.Int)
	// AddMonths(clock, months) keeps the day, or takes the last of a shorter month.
	AddMonths = total("addMonths", catalog.Numeric)

	// SpellDate and SpellTime are the canonical forms of the parts of a clock.
	SpellDate = total("spellDate", catalog.Text)
	SpellTime = total("spellTime", catalog.Text)
	// SpellZone is "Z", or like "-05:00", for seconds east of UTC.
	SpellZone = total("spellZone", catalog.Text)
	// SpellDuration(months, seconds, zero) is the canonical form of a duration; zero is that of an empty one.
	SpellDuration = total("spellDuration", catalog.Text)
)

// Functions of text count code points, and compare them exactly.
var (
	Length = total("length", catalog.Int)
	// Head(x, n) is the first n characters and Tail(x, n) the rest. An Int or a whole Numeric n may lie outside the text.
	Head = total("head", catalog.Text)
	Tail = total("tail", catalog.Text)

	HasPart  = total("hasPart", catalog.Bool)
	EndsWith = total("endsWith", catalog.Bool)
	// Before(x, part) and After(x, part) cut at the first occurrence, and are NULL without one.
	Before = partial("before", catalog.Text)
	After  = partial("after", catalog.Text)
	// ReplaceText(x, old, new) replaces every occurrence.
	ReplaceText = total("replaceText", catalog.Text)
	// Trim removes spaces, tabs and line ends from both ends.
	Trim = total("trim", catalog.Text)

	// Upper(x, collation) and Lower(x, collation) map case as the collation with that constant name does; "C" maps ASCII only.
	Upper = total("upper", catalog.Text)
	Lower = total("lower", catalog.Text)

	// Matches(x, pattern), FirstMatch(x, pattern) and ReplaceMatches(x, pattern, replacement) take constants in the syntax
	// of xpathre's Postgres and PostgresReplace. FirstMatch is NULL without a match, and its pattern has no group.
	Matches        = total("matches", catalog.Bool)
	FirstMatch     = partial("firstMatch", catalog.Text)
	ReplaceMatches = total("replaceMatches", catalog.Text)

	// EncodeAll percent-encodes the UTF-8 of all but ASCII letters, digits and "-._~".
	EncodeAll = total("encodeAll", catalog.Text)
	// RemoveDotSegments is RFC 3986 §5.2.4 for a path that is empty or starts with "/".
	RemoveDotSegments = total("removeDotSegments", catalog.Text)

	// The digests are of UTF-8, in lower-case hexadecimal.
	MD5    = total("md5", catalog.Text)
	SHA256 = total("sha256", catalog.Text)
	SHA384 = total("sha384", catalog.Text)
	SHA512 = total("sha512", catalog.Text)
)

// SumScale is the factor by which SumAbove shrinks its result, so that it cannot overflow.
const SumScale = 1 << 64

// Aggregates skip the rows whose first argument is NULL. All but Count are NULL if that leaves none.
var (
	// Count without an argument counts all rows.
	Count    = &Op{Name: "count", Result: catalog.Int, Aggregate: true}
	Greatest = &Op{Name: "max", Aggregate: true, IgnoresDuplicates: true}
	// LeastBy(x, keys…) and GreatestBy are the x of the row with the lowest or highest keys. All are texts.
	LeastBy    = &Op{Name: "minBy", Aggregate: true, IgnoresDuplicates: true}
	GreatestBy = &Op{Name: "maxBy", Aggregate: true, IgnoresDuplicates: true}
	// Sum adds Ints or Numerics. It is not finite if one of them is not.
	Sum = &Op{Name: "sum", Result: catalog.Numeric, Aggregate: true}
	// SumBelow(x, limit) adds the Float8s of lesser magnitude than limit; SumSinglesBelow rounds each step to an xsd:float.
	SumBelow        = &Op{Name: "sumBelow", Aggregate: true}
	SumSinglesBelow = &Op{Name: "sumSinglesBelow", Aggregate: true}
	// SumAbove(x, limit) adds the others, NaN included, each divided by SumScale.
	SumAbove = &Op{Name: "sumAbove", Aggregate: true}
	// JoinTexts(x, separator) concatenates.
	JoinTexts = &Op{Name: "joinTexts", Aggregate: true}
)

var (
	// Let(body, name, value, …) is body, in which each name stands for its value, which is computed once.
	Let = &Op{Name: "let"}
	// OpName is a leaf that an enclosing Let defines.
	OpName = &Op{Name: "name"}
)

// NameFor returns a name by which a Let can refer to value.
func NameFor(value *Expr) *Expr {
	return (&Expr{Op: OpName, Type: value.Type, Extra: &Extra{Raw: []string{strconv.FormatUint(uint64(value.hash), 36)}}}).sealed()
}
