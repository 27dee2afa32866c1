package sqlgen

import (
	"fmt"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

// spelling gives the template for a call; see expand.
type spelling func(call *plan.Expr) string

func always(template string) spelling { return func(*plan.Expr) string { return template } }

// byType chooses by the type of the first argument; the entry for Other is the default.
func byType(templates map[catalog.Kind]string) spelling {
	return func(call *plan.Expr) string {
		if template, ok := templates[call.Args[0].Type]; ok {
			return template
		}
		return templates[catalog.Other]
	}
}

// applied returns template with arg, itself a template, for its first argument.
func applied(template, arg string) string { return strings.ReplaceAll(template, "§1", "("+arg+")") }

var postgresFunctions = merged(termFunctions, numberFunctions, timeFunctions, textFunctions, aggregateFunctions)

func merged(tables ...map[*plan.Op]spelling) map[*plan.Op]spelling {
	all := map[*plan.Op]spelling{}
	for _, table := range tables {
		for op, s := range table {
			all[op] = s
		}
	}
	return all
}

// percentEncoded encodes the characters of §1 that match a bracket expression, which are all ASCII.
func percentEncoded(class string) string {
	return `CASE WHEN §1 COLLATE "C" !~ '` + class + `' THEN §1 ELSE (SELECT string_agg(CASE WHEN c COLLATE "C" ~ '` + class +
		`' THEN '%' || upper(lpad(to_hex(ascii(c)), 2, '0')) ELSE c END, '' ORDER BY n) FROM unnest(string_to_array(§1, NULL)) WITH ORDINALITY chars(c, n)) END`
}

const (
	inUTC = "§1 AT TIME ZONE 'UTC'"

	// XML Schema counts 1 BC as year 0, and has no "BC".
	canonicalMoment = `CASE WHEN §1 >= '0001-01-01' OR NOT isfinite(§1) THEN replace(§1::text, ' ', 'T') ELSE ` +
		`to_char(extract(year FROM §1) + 1, 'FM0000') || replace(substr(left(§1::text, -3), 5), ' ', 'T') END`

	// PostgreSQL raises an error where IEEE 754 overflows or underflows.
	numericToDouble = `CASE WHEN abs(§1) < 2.4703282292062328e-324 THEN sign(§1)::float8 * 0 WHEN abs(§1) < 1.797693134862315807e308 OR §1 = 'NaN' THEN §1::float8 ` +
		`ELSE sign(§1)::float8 * 'Infinity' END`
	doubleToSingle = `CASE WHEN abs(§1) <= 7.006492321624085e-46::float8 THEN §1 * 0 WHEN abs(§1) < 3.4028235677973366e38::float8 THEN §1::real::float8 ` +
		`ELSE §1 * 'Infinity' END`
)

// canonicalFloat spells the float §1, given a template for its shortest decimal.
func canonicalFloat(shortest string) string {
	return `CASE §1 WHEN 'NaN' THEN 'NaN' WHEN 'Infinity' THEN 'INF' WHEN '-Infinity' THEN '-INF' WHEN 0 THEN '0.0E0' ELSE ` +
		`(SELECT replace(rtrim(split_part(e, 'e', 1), '0') || 'E', '.E', '.0E') || split_part(e, 'e', 2)::int::text ` +
		`FROM ltrim(to_char(` + shortest + `, '9.99999999999999999EEEE')) e) END`
}

var termFunctions = map[*plan.Op]spelling{
	plan.Fallback: always("§1"),
	plan.OpIsTrue: always("§1 IS TRUE"),
	plan.OpNotNull: func(call *plan.Expr) string {
		if call.Args[0].Type == catalog.Other {
			return "§1 IS DISTINCT FROM NULL" // IS NOT NULL would test each field of a composite value
		}
		return "§1 IS NOT NULL"
	},

	plan.Print: func(call *plan.Expr) string {
		switch call.Args[0].Type {
		case catalog.Other, catalog.Text:
			return `§1::text COLLATE "C"`
		case catalog.Char:
			return `textin(bpcharout(§1)) COLLATE "C"` // a cast would drop the padding
		case catalog.Bytea:
			return "upper(encode(§1, 'hex'))"
		case catalog.Timestamp, catalog.TimestampTZ:
			return "to_json(§1) #>> '{}'"
		case catalog.TimeTZ:
			return `regexp_replace(§1::text, '[+-][0-9][0-9]$', E'\\&:00')`
		}
		return "§1::text"
	},
	plan.Canonical: byType(map[catalog.Kind]string{
		catalog.Other:       "§1::text",
		catalog.Numeric:     "trim_scale(§1)::text",
		catalog.Float8:      canonicalFloat(shortestDouble),
		catalog.Date:        canonicalMoment,
		catalog.Timestamp:   canonicalMoment,
		catalog.TimestampTZ: applied(canonicalMoment, inUTC) + " || CASE WHEN isfinite(§1) THEN 'Z' ELSE '' END",
	}),
	plan.CanonicalFloat: always(asReal(canonicalFloat(shortestSingle))),
	plan.Encode:         always(percentEncoded(`[\x01-,/:-@\[-^\x60{-}\x7f]`)),
	plan.ColumnIRI: always(`CASE WHEN §1 COLLATE "C" ~ '^[A-Za-z][A-Za-z0-9+.-]*:' THEN ` +
		percentEncoded(`[\x01-\x20"<>\\^\x60{-}]`) + " ELSE §2 || §1 END"),
	plan.BeforeSpace: always("split_part(§1, ' ', 1)"),
	plan.AfterSpace:  always("substr(§1, strpos(§1, ' ') + 1)"),
	plan.StartsWith:  always("starts_with(§1, §2)"),

	plan.Finite: func(call *plan.Expr) string {
		switch x := call.Args[0]; {
		case x.Type != catalog.Numeric:
			return "CASE WHEN isfinite(§1) THEN §1 END"
		case x.Declared != nil && x.Declared.Type.FixedScale:
			return "NULLIF(§1, 'NaN')"
		}
		return "CASE WHEN abs(§1) < 'Infinity' THEN §1 END"
	},
	plan.IsFinite: func(call *plan.Expr) string {
		switch x := call.Args[0]; {
		case x.Type != catalog.Numeric:
			return "isfinite(§1)"
		case x.Declared != nil && x.Declared.Type.FixedScale:
			return "§1 <> 'NaN'" // a numeric with a precision cannot be infinite
		}
		return "(§1 > '-Infinity' AND §1 < 'Infinity')"
	},

	plan.ToNumeric: byType(map[catalog.Kind]string{catalog.Other: "§1::numeric", catalog.Float4: shortestSingle, catalog.Float8: shortestDouble}),
	plan.ToInt:     always("§1::bigint"),
	plan.ToDouble: func(call *plan.Expr) string {
		switch x := call.Args[0]; {
		case x.Type == catalog.Float4:
			return "§1::text::float8"
		case x.Type == catalog.Numeric && !fitsDouble(x):
			return numericToDouble
		}
		return "§1::float8"
	},
	plan.ToSingle: always(doubleToSingle),
	plan.ToDate:   byType(map[catalog.Kind]string{catalog.Other: "§1::date", catalog.TimestampTZ: "(" + inUTC + ")::date"}),
	plan.ToTimestamp: byType(map[catalog.Kind]string{
		catalog.Other:       "CASE WHEN §1 < '294277-01-01' OR §1 = 'infinity' THEN §1::timestamp END",
		catalog.TimestampTZ: inUTC,
	}),

	plan.RowNumber: always("row_number() OVER (§o)"),
	plan.Least: byType(map[catalog.Kind]string{
		catalog.Other: "min(§1)",
		catalog.Bool:  "bool_and(§1)",
		catalog.Text:  `min(§1 COLLATE "C")`,
		catalog.UUID:  "min(§1::text)::uuid",
	}),
}

// fitsDouble reports whether the declared precision of a numeric keeps all its values in the range of float8.
func fitsDouble(x *plan.Expr) bool {
	const mostDigits = 300
	var precision, scale int
	if x.Declared == nil {
		return false
	}
	_, err := fmt.Sscanf(x.Declared.Type.Name, "numeric(%d,%d)", &precision, &scale)
	return err == nil && precision-scale <= mostDigits && scale <= mostDigits
}
