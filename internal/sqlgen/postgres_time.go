package sqlgen

import (
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

// XML Schema has more years than PostgreSQL. The calendar repeats every 400 years, which are 4800 months or
// 146097 days, so a clock is split into whole cycles and a timestamp near 1970.
const (
	cycleSeconds = "12622780800"
	inCycle      = "('epoch'::timestamp + floor(§1) % " + cycleSeconds + " * interval '1 second')"
	clockYear    = "(extract(year FROM " + inCycle + ") + 400 * div(floor(§1), " + cycleSeconds + "))"

	addMonths = "§1 + extract(epoch FROM " + inCycle + " + §2 % 4800 * interval '1 month' - " + inCycle + ") + div(§2, 4800) * " + cycleSeconds

	zonePattern   = `(Z|[+-]((0[0-9]|1[0-3]):[0-5][0-9]|14:00))`
	momentPattern = `-?([0-9]{4}|[1-9][0-9]{4,8})-(0[1-9]|1[0-2])-[0-3][0-9]` +
		`(T(([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]+)?|24:00:00([.]0+)?))?` + zonePattern + `?`

	// The dashes of a well-formed date separate its fields, and its zone's sign ends the time.
	momentFields = `CASE left(§1, 1) WHEN '-' THEN -1 ELSE 1 END * split_part(ltrim(§1, '-'), '-', 1)::int AS y, ` +
		`split_part(ltrim(§1, '-'), '-', 2)::int AS m, left(split_part(ltrim(§1, '-'), '-', 3), 2)::int AS d, ` +
		`split_part(translate(split_part(§1, 'T', 2), 'Z+', '--'), '-', 1) AS t`
	dateInCycle = `make_date(2400 + f.y % 400, f.m, 1) + (f.d - 1)`
	fieldsClock = `CASE WHEN extract(day FROM ` + dateInCycle + `) = f.d THEN (` + dateInCycle + ` - '1970-01-01'::date + (f.y / 400 - 6) * 146097::bigint) * 86400 + ` +
		`CASE f.t WHEN '' THEN 0 ELSE left(f.t, 2)::int * 3600 + substr(f.t, 4, 2)::int * 60 + substr(f.t, 7)::numeric END END`

	parseZone = `CASE WHEN right(§1, 1) = 'Z' THEN 0 WHEN right(§1, 6) COLLATE "C" ~ '^[+-][0-9][0-9]:[0-9][0-9]$' THEN ` +
		`(left(right(§1, 6), 1) || '60')::numeric * (left(right(§1, 5), 2)::int * 60 + right(§1, 2)::int) END`
	spellZone = `CASE WHEN §1 = 0 THEN 'Z' ELSE to_char(div(abs(§1), 3600) * 100 * sign(§1) + div(§1, 60) % 60, 'S00":"00') END`
)

// durationPart adds up the amounts before the given designators, each times its size.
func durationPart(amounts ...[2]string) string {
	terms := make([]string, len(amounts))
	for i, a := range amounts {
		terms[i] = `COALESCE(substring(§1 COLLATE "C" FROM '` + a[0] + `')::numeric, 0) * ` + a[1]
	}
	return "CASE WHEN " + notTooLong + " THEN CASE left(§1, 1) WHEN '-' THEN -1 ELSE 1 END * (" + strings.Join(terms, " + ") + ") END"
}

func spellDuration() string {
	unit := func(amount, designator string) string {
		return "COALESCE(NULLIF(" + amount + ", 0) || '" + designator + "', '')"
	}
	return "CASE WHEN §1 = 0 AND §2 = 0 THEN §3 WHEN §1 + §2 IS NOT NULL THEN CASE WHEN §1 < 0 OR §2 < 0 THEN '-P' ELSE 'P' END || rtrim(" +
		strings.Join([]string{
			unit("div(abs(§1), 12)", "Y"), unit("trunc(abs(§1)) % 12", "M"), unit("div(abs(§2), 86400)", "D"), "'T'",
			unit("div(abs(§2), 3600) % 24", "H"), unit("div(abs(§2), 60) % 60", "M"), unit("trim_scale(abs(§2) % 60)", "S"),
		}, " || ") + ", 'T') END"
}

func field(name string) spelling {
	return byType(map[catalog.Kind]string{
		catalog.Other:   "extract(" + name + " FROM §1)::int", // NULL for the infinities
		catalog.Numeric: "extract(" + name + " FROM " + inCycle + ")::int",
	})
}

var timeFunctions = map[*plan.Op]spelling{
	plan.Now:     always("now()"),
	plan.ToClock: always("CASE WHEN isfinite(§1) THEN extract(epoch FROM §1) END"),
	plan.Year: byType(map[catalog.Kind]string{
		catalog.Other:   "CASE WHEN isfinite(§1) THEN extract(year FROM §1)::int + (§1 < '0001-01-01')::int END",
		catalog.Numeric: "CASE WHEN abs(§1) < 1e20 THEN " + clockYear + "::bigint END",
	}),
	plan.Month:     field("month"),
	plan.Day:       field("day"),
	plan.Hour:      field("hour"),
	plan.Minute:    field("minute"),
	plan.AddMonths: always(addMonths),

	plan.ParseClock:   always(ifMatches(momentPattern, letIn("f", momentFields, fieldsClock))),
	plan.ParseZone:    always(parseZone),
	plan.ParseMonths:  always(durationPart([2]string{"([0-9]+)Y", "12"}, [2]string{"^[^T]*[PY]([0-9]+)M", "1"})),
	plan.ParseSeconds: always(durationPart([2]string{"([0-9]+)D", "86400"}, [2]string{"([0-9]+)H", "3600"}, [2]string{"[TH]([0-9]+)M", "60"}, [2]string{"([0-9]+[.]?[0-9]*)S", "1"})),

	plan.SpellDate:     always("to_char(" + clockYear + ", 'FM9999990000') || to_char(" + inCycle + ", '-MM-DD')"),
	plan.SpellTime:     always("to_char(" + inCycle + ", 'HH24:MI:SS') || ltrim(trim_scale(§1 - floor(§1))::text, '0')"),
	plan.SpellZone:     always(spellZone),
	plan.SpellDuration: always(spellDuration()),
}
