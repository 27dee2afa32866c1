package sqlgen

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/xsd"
)

// PostgreSQL raises an error where IEEE 754 overflows, underflows or divides by zero, so each such step is
// tested first. The planner evaluates constant parts even of an arm that no row takes, unless the arm's
// condition is constant too: a step that can fail for one argument alone has a condition on that argument alone.

func powerOfTwo(exponent int) string {
	return "'" + strconv.FormatFloat(math.Ldexp(1, exponent), 'g', -1, 64) + "'::float8"
}

// sum adds or subtracts. A float below 1e290 is too small to push any other past the greatest.
func sum(operator string) spelling {
	plain, half := "§1 "+operator+" §2", "§1 / 2 "+operator+" §2 / 2"
	guarded := "CASE WHEN abs(§1) < 1e290 OR abs(§2) < 1e290 THEN " + plain + " WHEN abs(" + half + ") < " + powerOfTwo(1023) +
		" THEN " + plain + " ELSE (" + half + ") * 'Infinity' END"
	isSmall := func(e *plan.Expr) bool {
		value, err := strconv.ParseFloat(e.Text, 64)
		return e.IsConst() && err == nil && math.Abs(value) < 1e290
	}
	return func(call *plan.Expr) string {
		if call.Type != catalog.Float8 || slices.ContainsFunc(call.Args, isSmall) {
			return plain
		}
		return guarded
	}
}

// significand is the 53 bits of a normal float, as a whole numeric.
func significand(float string) string {
	return "('x001' || substr(encode(float8send(" + float + "), 'hex'), 4))::bit(64)::bigint::numeric"
}

const (
	smaller = "least(abs(§1), abs(§2))"
	larger  = "greatest(abs(§1), abs(§2))"
)

var (
	floatProduct = "CASE WHEN " + smaller + " >= 1 THEN CASE WHEN " + smaller + " * " + powerOfTwo(-512) + " * (" + larger + " * " + powerOfTwo(-512) +
		") < 1 THEN §1 * §2 ELSE §1 * 'Infinity' * §2 END WHEN " + smaller + " > 1e-150 OR " + larger + " >= 1 THEN §1 * §2 WHEN " + larger +
		" < 1e-170 THEN §1 * 0 * §2 WHEN " + exceedsHalfLeast + " THEN §1 * §2 ELSE §1 * 0 * §2 END"

	// exceedsHalfLeast tests a tiny product against 2^-1075, both scaled up. If it rounds to just that, the exact product decides.
	scaledUp         = smaller + " * " + powerOfTwo(1000)
	exceedsHalfLeast = "CASE " + scaledUp + " * " + larger + " WHEN " + powerOfTwo(-75) + " THEN " + significand(scaledUp) + " * " + significand(larger) +
		" > " + strconv.FormatFloat(1<<105, 'f', 0, 64) + " ELSE " + scaledUp + " * " + larger + " > " + powerOfTwo(-75) + " END"

	floatQuotient = "CASE WHEN §2 = 0 THEN §1 * CASE §2::text WHEN '0' THEN 'Infinity'::float8 ELSE '-Infinity' END " +
		"WHEN abs(§2) < 1 THEN CASE WHEN abs(§1) < abs(§2) * " + powerOfTwo(512) + " * " + powerOfTwo(512) + " THEN §1 / §2 ELSE §1 * 'Infinity' * §2 END " +
		"WHEN abs(§1) < " + powerOfTwo(-51) + " THEN CASE WHEN abs(§1) * " + powerOfTwo(537) + " * " + powerOfTwo(538) +
		" > abs(§2) OR abs(§2) >= 'Infinity' THEN §1 / §2 ELSE §1 * 0 * §2 END ELSE §1 / §2 END"

	// div truncates exactly, whereas "/" rounds to a number of places that depends on its operands.
	exactQuotient = fmt.Sprintf("round(div(§1 * 1e%d, NULLIF(§2, 0)) * 1e-%[1]d, %d)", xsd.QuotientPlaces+1, xsd.QuotientPlaces)
)

const numericToSingle = `CASE WHEN abs(§1) < 7.006492321624085355e-46 THEN sign(§1)::float8 * 0 ` +
	`WHEN abs(§1) < 340282356779733661637539395458142568448 THEN §1::real::float8 ELSE sign(§1)::float8 * 'Infinity' END`

// shortestDecimal is the shortest numeric that reads back as the float §1. PostgreSQL's own text misses
// one that lies exactly between two floats, such as 1e23; there are such only from low to high.
func shortestDecimal(floatType, low, high string, digits ...int) string {
	sql := "CASE WHEN abs(§1) NOT BETWEEN " + low + " AND " + high + " THEN §1::text"
	for _, n := range digits {
		rounded := "to_char(§1, '9." + strings.Repeat("9", n-1) + "EEEE')"
		sql += " WHEN " + rounded + "::" + floatType + " = §1 THEN " + rounded
	}
	return sql + " ELSE §1::text END::numeric"
}

var (
	shortestDouble = shortestDecimal("float8", "9e15", "1e41", 15, 16)
	shortestSingle = shortestDecimal("real", "1e7", "1e21", 6, 7, 8)
)

// asReal evaluates a template for the real nearest to the Float8 §1.
func asReal(template string) string {
	return letIn("single", "("+doubleToSingle+")::real AS x", strings.ReplaceAll(template, "§1", "single.x"))
}

const (
	integerPattern = `[+-]?[0-9]+`
	decimalPattern = `[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)`
)

var notTooLong = "octet_length(§1) <= " + strconv.Itoa(plan.LongestNumeral)

func ifMatches(pattern, value string) string {
	return `CASE WHEN §1 COLLATE "C" ~ '^` + pattern + `$' AND ` + notTooLong + " THEN " + value + " END"
}

func parseIntegerIn(call *plan.Expr) string {
	ranges := "CASE §2"
	for pair := range slices.Chunk(strings.Fields(call.Args[2].Text), 2) {
		ranges += " WHEN '" + pair[0] + "' THEN '[" + pair[1] + "]'"
	}
	return ifMatches(integerPattern, "CASE WHEN §1::numeric <@ "+ranges+" ELSE 'empty'::numrange END THEN §1::numeric END")
}

// parseFloat casts directly what is surely in range. The rest goes through a numeric, with an exponent
// cut down to where it still overflows, and a sign of its own, as a numeric has no -0.
func parseFloat(floatType, safeExponent string, safeLength int, fromNumeric string) string {
	limit := strconv.Itoa(plan.LongestNumeral + 1000)
	exponent := "least(greatest(NULLIF(split_part(upper(§1), 'E', 2), '')::numeric, -" + limit + "), " + limit + ")"
	magnitude := "abs((split_part(upper(§1), 'E', 1) || CASE WHEN upper(§1) LIKE '%E%' THEN 'e' || " + exponent + " ELSE '' END)::numeric) AS x"
	return `CASE WHEN §1 COLLATE "C" ~ '^(` + decimalPattern + `([eE][+-]?` + safeExponent + `)?|[+-]?INF|NaN)$' AND octet_length(§1) <= ` +
		strconv.Itoa(safeLength) + " THEN §1::" + floatType + "::float8 ELSE " +
		ifMatches(decimalPattern+`([eE][+-]?[0-9]+)?`, "CASE left(§1, 1) WHEN '-' THEN -1 ELSE 1 END * "+
			letIn("parsed", magnitude, strings.ReplaceAll(fromNumeric, "§1", "parsed.x"))) + " END"
}

// sortable puts the number of whole digits first. A negative number is complemented, and ends in what sorts after any digit.
const (
	sortableDigits = `lpad(length(trunc(abs(§1))::text)::text, 6, '0') || trim_scale(abs(§1))::text`
	sortable       = `CASE WHEN §1 = 'NaN' THEN 'e' WHEN §1 = 'Infinity' THEN 'd' WHEN §1 >= 0 THEN 'c' || ` + sortableDigits +
		` WHEN §1 = '-Infinity' THEN 'a' ELSE 'b' || translate(` + sortableDigits + `, '0123456789', '9876543210') || '~' END`
)

func exactOrFloat(exact, float string) spelling {
	return byType(map[catalog.Kind]string{catalog.Other: exact, catalog.Float8: float})
}

var numberFunctions = map[*plan.Op]spelling{
	plan.Add:         sum("+"),
	plan.Subtract:    sum("-"),
	plan.Multiply:    exactOrFloat("§1 * §2", floatProduct),
	plan.Divide:      always(exactQuotient),
	plan.DivideFloat: always(floatQuotient),
	plan.Modulo:      always("(§1 % §2 + §2) % §2"),

	plan.Negate:   always("- §1"),
	plan.Abs:      always("abs(§1)"),
	plan.Floor:    always("floor(§1)"),
	plan.Ceil:     always("ceil(§1)"),
	plan.Truncate: always("trunc(§1)"),
	plan.Round:    exactOrFloat("floor(§1 + 0.5)", "CASE WHEN §1 - floor(§1) >= 0.5 THEN ceil(§1) ELSE floor(§1) END"),

	plan.Bounded:         always("CASE WHEN abs(§1) < 1e" + strconv.Itoa(plan.MostDigits) + " THEN §1 END"),
	plan.UnsignedZero:    always("§1 + 0"),
	plan.IsNegativeZero:  always("§1::text = '-0'"),
	plan.NearestSingle:   byType(map[catalog.Kind]string{catalog.Other: numericToSingle, catalog.Int: "§1::real::float8"}),
	plan.SingleToNumeric: always(asReal(shortestSingle)),
	plan.Sortable:        always(sortable),

	plan.ParseInteger:   always(ifMatches(integerPattern, "§1::numeric")),
	plan.ParseIntegerIn: parseIntegerIn,
	plan.ParseDecimal:   always(ifMatches(decimalPattern, "§1::numeric")),
	plan.ParseDouble:    always(parseFloat("float8", "[0-9][0-9]?", 200, numericToDouble)),
	plan.ParseSingle:    always(parseFloat("real", "[0-9]", 25, numericToSingle)),
}
