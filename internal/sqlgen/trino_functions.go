package sqlgen

import (
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

// template returns the spelling of a call (see expand), or "" if Trino cannot compute it exactly.
// The tables are functions, so that a server without Trino builds none of them.
func (t *trino) template(call *plan.Expr) string {
	switch call.Op {
	case plan.OpEq:
		return equality(call)
	case plan.Less, plan.LessEqual:
		return t.inequality(call)
	case plan.OpIsTrue:
		return "COALESCE(§1, false)"
	case plan.OpNotNull:
		return "§1 IS NOT NULL"
	case plan.Fallback:
		return "§1"
	case plan.RowNumber:
		return "row_number() OVER (§o)"
	case plan.Print:
		return t.printed(call.Args[0])
	case plan.Canonical:
		return canonicalInTrino(call.Args[0].Type)
	}
	for _, table := range []func(*plan.Expr) string{t.aggregate, t.number, trinoTime, trinoText} {
		if template := table(call); template != "" {
			return template
		}
	}
	return ""
}

// named evaluates body with a name for a value, which is computed once.
func named(name, value, body string) string {
	return "transform(ARRAY[" + value + "], " + name + " -> " + body + ")[1]"
}

// spelledFloat gives body the shortest digits d of a float, without zeros at either end, and the power of ten p of the first.
// Java prints them as 0.05 or 1.5E10.
func spelledFloat(float, infinity, zero, body string) string {
	power := "COALESCE(CAST(split_part(s, 'E', 2) AS integer), 0) + strpos(s, '.') - 2 - (length(m) - length(ltrim(m, '0')))"
	digits := named("s", "format('%s', abs(f))", named("m", "replace(split_part(s, 'E', 1), '.')",
		named("p", power, named("d", "trim(BOTH '0' FROM m)", body))))
	return named("f", float, "CASE WHEN is_nan(f) THEN 'NaN' WHEN f = 0 THEN "+zero+" WHEN f IS NOT NULL THEN IF(f < 0, '-', '') || "+
		"IF(is_infinite(f), '"+infinity+"', "+digits+") END")
}

func canonicalFloatInTrino(float string) string {
	return spelledFloat(float, "INF", "'0.0E0'", "substr(d, 1, 1) || '.' || rpad(substr(d, 2), greatest(length(d) - 1, 1), '0') || 'E' || CAST(p AS varchar)")
}

// printedFloat is PostgreSQL's text, which has an exponent from a power of ten on.
func printedFloat(scientificFrom int) string {
	return spelledFloat("§1", "Infinity", "IF(1 / f < 0, '-0', '0')",
		"CASE WHEN p < -4 OR p >= "+strconv.Itoa(scientificFrom)+" THEN rtrim(substr(d, 1, 1) || '.' || substr(d, 2), '.') || format('e%+03d', p) "+
			"WHEN p < 0 THEN '0.' || lpad(d, length(d) - p - 1, '0') ELSE rtrim(rpad(d, p + 1, '0') || '.' || substr(d, p + 2), '.') END")
}

// withoutLastZeros takes the text of a number or a time.
func withoutLastZeros(text string) string {
	return "regexp_replace(" + text + `, '(?:[.]0*|([.][0-9]*[1-9])0*)$', '$1')`
}

const (
	trinoUTC  = "CAST(§1 AT TIME ZONE 'UTC' AS timestamp(12))"
	asVarchar = "CAST(§1 AS varchar)"
)

// isoMoment counts 1 BC as year 0, as Trino and XML Schema do.
func isoMoment(kind catalog.Kind) string {
	switch kind {
	case catalog.Date:
		return "ltrim(" + asVarchar + ", '+')"
	case catalog.Timestamp:
		return "replace(ltrim(" + withoutLastZeros(asVarchar) + ", '+'), ' ', 'T')"
	}
	return applied(isoMoment(catalog.Timestamp), trinoUTC)
}

func (t *trino) printed(x *plan.Expr) string {
	withEra := func(moment string) string {
		return named("s", moment, "IF(s >= '0001', s, format('%04d', 1 - CAST(regexp_extract(s, '^-?[0-9]+') AS integer)) || regexp_replace(s, '^-?[0-9]+') || ' BC')")
	}
	switch x.Type {
	case catalog.Text:
		return "§1"
	case catalog.Bool, catalog.Int, catalog.UUID:
		return asVarchar
	case catalog.Numeric:
		if !t.sizeOf(x, t.scope).rescaled {
			return asVarchar
		}
	case catalog.Float4:
		return printedFloat(6)
	case catalog.Float8:
		return printedFloat(15)
	case catalog.Char:
		return "rpad(" + asVarchar + ", length(§1), ' ')"
	case catalog.Bytea:
		return "to_hex(§1)"
	case catalog.Time:
		return withoutLastZeros(asVarchar)
	case catalog.Date, catalog.Timestamp:
		return withEra(isoMoment(x.Type))
	case catalog.TimestampTZ:
		return withEra(isoMoment(x.Type) + " || '+00:00'")
	}
	return ""
}

func canonicalInTrino(kind catalog.Kind) string {
	switch kind {
	case catalog.Bool, catalog.Int:
		return asVarchar
	case catalog.Numeric:
		return withoutLastZeros(asVarchar)
	case catalog.Float8:
		return canonicalFloatInTrino("§1")
	case catalog.Date, catalog.Timestamp:
		return isoMoment(kind)
	case catalog.TimestampTZ:
		return isoMoment(kind) + " || 'Z'"
	}
	return ""
}

func (t *trino) number(call *plan.Expr) string {
	if len(call.Args) == 0 {
		return ""
	}
	x := call.Args[0]
	// Doubles follow IEEE 754 as they are.
	either := func(exact, float string) string {
		if x.Type == catalog.Float8 {
			return float
		}
		return t.exact(call, exact)
	}
	switch call.Op {
	case plan.Finite, plan.Bounded: // Trino's decimals, dates and timestamps are all finite
		return "§1"
	case plan.IsFinite:
		return "CASE WHEN §1 IS NOT NULL THEN true END"
	case plan.Add:
		return either("§1 + §2", "§1 + §2")
	case plan.Subtract:
		return either("§1 - §2", "§1 - §2")
	case plan.Multiply:
		return either("§1 * §2", "§1 * §2")
	case plan.DivideFloat:
		return "§1 / §2"
	case plan.Negate:
		return "- §1"
	case plan.Abs:
		return "abs(§1)"
	case plan.Floor:
		return either("floor(§1)", "floor(§1)")
	case plan.Ceil:
		return either("ceil(§1)", "ceil(§1)")
	case plan.Truncate:
		return either("truncate(§1)", "IF(§1 < 0, ceil(§1), floor(§1))")
	case plan.Round:
		return either("floor(§1 + DECIMAL '.5')", "IF(§1 - floor(§1) >= 0.5e0, ceil(§1), floor(§1))")
	case plan.UnsignedZero:
		return "IF(§1 = 0e0, 0e0, §1)"
	case plan.IsNegativeZero:
		return "(§1 = 0e0 AND 1e0 / §1 < 0e0)"
	case plan.ToInt:
		return "CAST(§1 AS bigint)"
	case plan.ToNumeric:
		return t.exact(call, "§1")
	case plan.ToDouble:
		return t.toDouble(x)
	case plan.ToSingle:
		return "CAST(CAST(§1 AS real) AS double)"
	case plan.NearestSingle:
		return "CAST(CAST(" + asVarchar + " AS real) AS double)"
	case plan.CanonicalFloat:
		return canonicalFloatInTrino("CAST(§1 AS real)")
	case plan.Sortable:
		t.sizeOf(x, t.scope)
		digits := "format('%06d', strpos(s || '.', '.') - 1) || s"
		return named("n", "§1", named("s", withoutLastZeros("CAST(abs(n) AS varchar)"),
			"CASE WHEN n >= 0 THEN 'c' || "+digits+" WHEN n < 0 THEN 'b' || translate("+digits+", '0123456789', '9876543210') || '~' END"))
	}
	return ""
}

func (t *trino) toDouble(x *plan.Expr) string {
	const exactDigits = 15 // Trino divides the digits by a power of ten, which rounds twice unless a double holds them
	if x.Type == catalog.Float4 {
		return "CAST(IF(§1 IS NOT NULL, format('%s', §1)) AS double)"
	}
	if s := t.sizeOf(x, t.scope); x.Type == catalog.Numeric && s.whole+s.scale > exactDigits {
		return "CAST(" + asVarchar + " AS double)"
	}
	return "CAST(§1 AS double)"
}

func trinoTime(call *plan.Expr) string {
	if len(call.Args) == 0 || call.Args[0].Type == catalog.Numeric {
		return ""
	}
	switch kind := call.Args[0].Type; call.Op {
	case plan.ToDate:
		if kind == catalog.TimestampTZ {
			return "CAST(" + trinoUTC + " AS date)"
		}
		return "CAST(§1 AS date)"
	case plan.ToTimestamp:
		if kind == catalog.TimestampTZ {
			return trinoUTC
		}
		return "CASE WHEN year(§1) BETWEEN -290000 AND 294246 THEN CAST(§1 AS timestamp(0)) END"
	case plan.ToClock:
		if kind == catalog.Date {
			return "CAST(date_diff('day', DATE '1970-01-01', §1) * 86400 AS decimal(15, 0))"
		}
		return "CAST(CAST(date_diff('second', TIMESTAMP '1970-01-01 00:00:00', date_trunc('second', §1)) AS decimal(14, 0)) + " +
			"CAST('0' || substr(CAST(CAST(§1 AS timestamp(12)) AS varchar), -13) AS decimal(12, 12)) AS decimal(27, 12))"
	case plan.Year, plan.Month, plan.Day:
		return call.Op.Name + "(§1)"
	case plan.Hour, plan.Minute:
		if kind == catalog.Date {
			return "CASE WHEN §1 IS NOT NULL THEN 0 END"
		}
		return call.Op.Name + "(§1)"
	}
	return ""
}

// encodedInTrino percent-encodes the characters that match a bracket expression.
func encodedInTrino(class string) string {
	return "regexp_replace(§1, '(" + class + ")', m -> regexp_replace(to_hex(to_utf8(m[1])), '..', '%$0'))"
}

func trinoText(call *plan.Expr) string {
	const lower, upper = "'abcdefghijklmnopqrstuvwxyz'", "'ABCDEFGHIJKLMNOPQRSTUVWXYZ'"
	count := "CAST(least(greatest(§2, 0), " + strconv.Itoa(longestText) + ") AS bigint)"
	switch call.Op {
	case plan.Encode:
		return encodedInTrino(`[\x00-,/:-@\[-\^\x60\{-\}\x7f]`)
	case plan.EncodeAll:
		return encodedInTrino(`[^A-Za-z0-9._~-]`)
	case plan.ColumnIRI:
		return `IF(regexp_like(§1, '\A[A-Za-z][A-Za-z0-9+.-]*:'), ` + encodedInTrino(`[\x00-\x20"<>\\\^\x60\{-\}]`) + ", §2 || §1)"
	case plan.BeforeSpace:
		return "substr(§1, 1, strpos(§1 || ' ', ' ') - 1)"
	case plan.AfterSpace:
		return "substr(§1, strpos(§1, ' ') + 1)"
	case plan.StartsWith:
		return "starts_with(§1, §2)"
	case plan.Length:
		return "length(§1)"
	case plan.Head:
		return "substr(§1, 1, " + count + ")"
	case plan.Tail:
		return "substr(§1, " + count + " + 1)"
	case plan.HasPart:
		return "strpos(§1, §2) > 0"
	case plan.EndsWith:
		return "starts_with(reverse(§1), reverse(§2))"
	case plan.Before:
		return "substr(§1, 1, NULLIF(strpos(§1, §2), 0) - 1)"
	case plan.After:
		return "substr(§1, NULLIF(strpos(§1, §2), 0) + length(§2))"
	case plan.ReplaceText:
		if call.Args[1].IsConst() && call.Args[1].Text != "" {
			return "replace(§1, §2, §3)"
		}
	case plan.Trim:
		return `trim(BOTH U&' \0009\000D\000A' FROM §1)`
	case plan.Upper, plan.Lower: // Trino's own functions lack Unicode's special cases, such as ß
		if call.Args[1].Text != "C" {
			return ""
		} else if call.Op == plan.Upper {
			return "translate(§1, " + lower + ", " + upper + ")"
		}
		return "translate(§1, " + upper + ", " + lower + ")"
	case plan.Matches:
		if pattern, ok := javaPattern(call.Args[1].Text); ok {
			return "regexp_like(§1, '" + strings.ReplaceAll(pattern, "'", "''") + "')"
		}
	case plan.MD5, plan.SHA256, plan.SHA512:
		return "lower(to_hex(" + call.Op.Name + "(to_utf8(§1))))"
	}
	return ""
}

func (t *trino) aggregate(call *plan.Expr) string {
	switch call.Op {
	case plan.Count:
		if len(call.Args) == 0 {
			return "count(*)"
		}
		return "count(§d§1)"
	case plan.Least:
		return "min(§1)"
	case plan.Greatest:
		if isFloat(call) { // max would pass over NaN
			return "IF(bool_or(is_nan(§1)), CAST(nan() AS " + trinoTypes[call.Type] + "), max(§1))"
		}
		return "max(§1)"
	case plan.LeastBy, plan.GreatestBy:
		// A NULL key sorts last, and rows of Trino cannot be ordered by one.
		var keys []string
		for i := 2; i <= len(call.Args); i++ {
			marker := "§" + strconv.Itoa(i)
			keys = append(keys, marker+" IS NULL", "COALESCE("+marker+", '')")
		}
		function := map[*plan.Op]string{plan.LeastBy: "min_by", plan.GreatestBy: "max_by"}[call.Op]
		return function + "(§1, ROW(" + strings.Join(append(keys, "COALESCE(§1, '')"), ", ") + ")) FILTER (WHERE §1 IS NOT NULL)"
	case plan.Sum:
		return t.exact(call, "sum(§dCAST(§1 AS "+t.sizeOf(call.Args[0], t.scope).String()+"))")
	case plan.SumBelow:
		return "sum(§dIF(abs(§1) < §2, §1))"
	case plan.SumAbove:
		return "sum(§dIF(abs(§1) >= §2 OR is_nan(§1), §1 / " + strconv.FormatFloat(plan.SumScale, 'e', -1, 64) + "))"
	case plan.JoinTexts:
		return "array_join(array_agg(§d§1) FILTER (WHERE §1 IS NOT NULL), §2)"
	}
	return ""
}
