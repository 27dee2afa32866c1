package sqlgen

import (
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
)

// longestText bounds the characters of a text: PostgreSQL holds no value of a gigabyte.
const longestText = 1 << 30

// counted puts the count §2 in a template's #, as an int that is not negative.
func counted(template string, plus int64) spelling {
	return func(call *plan.Expr) string {
		if n, err := strconv.ParseInt(call.Args[1].Text, 10, 64); err == nil && call.Args[1].IsConst() {
			return strings.Replace(template, "#", strconv.FormatInt(min(max(n, 0), longestText)+plus, 10), 1)
		}
		limit := strconv.Itoa(longestText)
		count := "CASE WHEN §2 < 0 THEN 0 WHEN §2 > " + limit + " THEN " + limit + " ELSE §2 END::int + " + strconv.FormatInt(plus, 10)
		return strings.Replace(template, "#", count, 1)
	}
}

// changeCase gives its result the collation "C", which does not clash with that of any other text.
func changeCase(function string) spelling {
	return func(call *plan.Expr) string {
		return function + "(§1 COLLATE " + quoteName(call.Args[1].Text) + `) COLLATE "C"`
	}
}

func digest(function string) spelling {
	return always("encode(" + function + "(convert_to(§1, 'UTF8')), 'hex')")
}

const (
	encodeAll = `CASE WHEN §1 COLLATE "C" !~ '[^A-Za-z0-9._~-]' THEN §1 ELSE (SELECT string_agg(CASE WHEN c COLLATE "C" !~ '[^A-Za-z0-9._~-]' THEN c ELSE ` +
		`regexp_replace(upper(encode(convert_to(c, 'UTF8'), 'hex')), '..', E'%\\&', 'g') END, '' ORDER BY n) ` +
		`FROM unnest(string_to_array(§1, NULL)) WITH ORDINALITY chars(c, n)) END`

	removeDotSegments = `CASE WHEN strpos(§1, '/.') > 0 THEN (WITH RECURSIVE steps(done, rest) AS (` +
		`SELECT '' COLLATE "C", string_to_array(substr(§1, 2) COLLATE "C", '/') UNION ALL ` +
		`SELECT CASE rest[1] WHEN '.' THEN done WHEN '..' THEN regexp_replace(done, '/[^/]*$', '') ELSE done || '/' || rest[1] END || ` +
		`CASE WHEN rest = '{.}' OR rest = '{..}' THEN '/' ELSE '' END, rest[2:] FROM steps WHERE rest <> '{}') ` +
		`SELECT done FROM steps WHERE rest = '{}') ELSE §1 END`
)

var textFunctions = map[*plan.Op]spelling{
	plan.Length: always("length(§1)"),
	plan.Head:   counted("left(§1, #)", 0),
	plan.Tail:   counted("substr(§1, #)", 1),

	plan.HasPart:     always("strpos(§1, §2) > 0"),
	plan.EndsWith:    always("right(§1, length(§2)) = §2"),
	plan.Before:      always("left(§1, NULLIF(strpos(§1, §2), 0) - 1)"),
	plan.After:       always("substr(§1, NULLIF(strpos(§1, §2), 0) + length(§2))"),
	plan.ReplaceText: always("replace(§1, §2, §3)"),
	plan.Trim:        always(`btrim(§1, E' \t\r\n')`),
	plan.Upper:       changeCase("upper"),
	plan.Lower:       changeCase("lower"),

	plan.Matches:        always(`§1 COLLATE "C" ~ §2`),
	plan.FirstMatch:     always(`substring(§1 COLLATE "C" FROM §2)`),
	plan.ReplaceMatches: always(`regexp_replace(§1 COLLATE "C", §2, §3, 'g')`),

	plan.EncodeAll:         always(encodeAll),
	plan.RemoveDotSegments: always(removeDotSegments),

	plan.MD5:    always("md5(convert_to(§1, 'UTF8'))"),
	plan.SHA256: digest("sha256"),
	plan.SHA384: digest("sha384"),
	plan.SHA512: digest("sha512"),
}

// extremeBy compares arrays, which needs no sort and holds one row of each group.
func extremeBy(function string) spelling {
	return func(call *plan.Expr) string {
		var elements string
		for i := 2; i <= len(call.Args); i++ {
			elements += "§" + strconv.Itoa(i) + ` COLLATE "C", `
		}
		return "(" + function + "(ARRAY[" + elements + `§1 COLLATE "C"]) FILTER (WHERE §1 IS NOT NULL))[` + strconv.Itoa(len(call.Args)) + "]"
	}
}

var aggregateFunctions = map[*plan.Op]spelling{
	plan.Count: func(call *plan.Expr) string {
		switch {
		case len(call.Args) == 0:
			return "count(*)"
		case call.Distinct && call.Args[0].Type == catalog.Text:
			return `count(DISTINCT §1 COLLATE "C")` // which sorts fastest
		}
		return "count(§d§1)"
	},
	plan.Greatest: byType(map[catalog.Kind]string{
		catalog.Other: "max(§1)",
		catalog.Bool:  "bool_or(§1)",
		catalog.Text:  `max(§1 COLLATE "C")`,
	}),
	plan.LeastBy:         extremeBy("min"),
	plan.GreatestBy:      extremeBy("max"),
	plan.Sum:             byType(map[catalog.Kind]string{catalog.Other: "sum(§d§1)", catalog.Int: "sum(§d§1)::numeric"}),
	plan.SumBelow:        always("sum(§d§1) FILTER (WHERE abs(§1) < §2)"),
	plan.SumSinglesBelow: always("sum(§dCASE WHEN abs(§1) < §2 THEN §1::real END)::float8"),
	plan.SumAbove:        always("sum(§dCASE WHEN abs(§1) >= §2 THEN §1 / " + strconv.FormatFloat(plan.SumScale, 'f', 0, 64) + " END)"),
	plan.JoinTexts:       always("string_agg(§d§1, §2)"),
}
