package jobs

import (
	"context"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/rdf"
)

// columnSummary is stored as JSON, and so is part of the format.
type columnSummary struct {
	Name     string        `json:"name"`
	Unbound  int64         `json:"unbound"`
	Distinct int64         `json:"distinct"`
	Kinds    []kindSummary `json:"kinds"`
}

// kindSummary covers the IRIs of a column, its blank nodes, or its literals of one datatype or language.
type kindSummary struct {
	Kind     string  `json:"kind"`
	Datatype string  `json:"datatype,omitempty"`
	Language string  `json:"language,omitempty"`
	Count    int64   `json:"count"`
	Distinct int64   `json:"distinct"`
	Min      *string `json:"min,omitempty"`
	Max      *string `json:"max,omitempty"`
}

// A summary stays small whatever the answer.
const (
	mostKinds    = 100
	longestBound = 200 // characters
)

const (
	integerTags = `'^integer', '^long', '^int', '^short', '^byte', '^nonNegativeInteger', '^positiveInteger', '^nonPositiveInteger',
		'^negativeInteger', '^unsignedLong', '^unsignedInt', '^unsignedShort', '^unsignedByte'`
	floatTags  = `'^double', '^float'`
	momentTags = `'^date', '^dateTime', '^dateTimeStamp'`
	valuedTags = integerTags + `, '^decimal', ` + floatTags + `, ` + momentTags

	// instant is the seconds of a well-formed date or dateTime, in UTC if it has no zone. It raises no error, as a cast
	// would for a year beyond PostgreSQL's or a 30 February. The calendar repeats after 400 years.
	instant = `(SELECT ((year - year % 400) / 400 * 146097 + (make_date(2000 + (year % 400)::int, substr(rest, 2, 2)::int, 1) - date '2000-01-01')
			+ substr(rest, 5, 2)::int) * 86400
		+ CASE WHEN substr(rest, 7, 1) = 'T' THEN substr(rest, 8, 2)::int * 3600 + substr(rest, 11, 2)::int * 60
			+ rtrim(CASE WHEN zoned THEN left(substr(rest, 14), -6) ELSE substr(rest, 14) END, 'Z')::numeric ELSE 0 END
		- CASE WHEN zoned THEN (left(right(rest, 6), 1) || '60')::int * (left(right(rest, 5), 2)::int * 60 + right(rest, 2)::int) ELSE 0 END
		FROM (SELECT left(text, strpos(substr(text, 2), '-'))::bigint, substr(text, strpos(substr(text, 2), '-') + 1),
			right(text, 6) LIKE '+__:__' OR right(text, 6) LIKE '-__:__' OFFSET 0) parts(year, rest, zoned))`

	// value orders numbers and moments. It is NULL for those that are ill-typed.
	value = `CASE WHEN octet_length(text) > 1000 THEN NULL
		WHEN tag IN (` + integerTags + `) THEN CASE WHEN text ~ '^[+-]?[0-9]+$' THEN text::numeric END
		WHEN tag = '^decimal' THEN CASE WHEN text ~ '^[+-]?(?:[0-9]+[.]?[0-9]*|[.][0-9]+)$' THEN text::numeric END
		WHEN tag IN (` + floatTags + `) THEN CASE WHEN text IN ('INF', '+INF') THEN 1e2000 WHEN text = '-INF' THEN -1e2000
			WHEN text ~ '^[+-]?(?:[0-9]+[.]?[0-9]*|[.][0-9]+)(?:[eE][+-]?[0-9]{1,3})?$' THEN text::numeric END
		WHEN text ~ '^-?[0-9]{4,12}-(?:0[1-9]|1[0-2])-[0-3][0-9](?:T[0-9]{2}:[0-9]{2}:[0-9]{2}(?:[.][0-9]+)?)?(?:Z|[+-][0-9]{2}:[0-9]{2})?$'
			THEN ` + instant + ` END`

	// likeness is two keys, which put the spellings of numbers and moments into a few groups: those that differ only in
	// their digits, and have one exponent or zone. A group is all well-formed or not at all, and the order of its spellings
	// is that of their values or the reverse. So only its first and its last need a value, which is slow to compute.
	likeness = `CASE WHEN tag IN (` + valuedTags + `) THEN translate(` + spelling + `, '123456789', '000000000') END,
		CASE WHEN tag NOT IN (` + floatTags + `, ` + momentTags + `) THEN NULL
			WHEN tag IN (` + floatTags + `) THEN split_part(upper(` + spelling + `), 'E', 2)
			WHEN octet_length(split_part(term, '-', 1)) = octet_length(tag) + 5
				AND split_part(term, '-', 2) BETWEEN '01' AND '12' AND split_part(term, '-', 3) < '4'
				THEN split_part(term, '+', 2) || split_part(term, '-', 4)
			ELSE term END`
	spelling = `substr(term, strpos(term, ' ') + 1)`

	// isKeySQL tells whether no term of a column comes twice, which different hashes prove at a fraction of the cost of
	// grouping the terms. It looks only if ANALYZE has found hardly any twice in its sample.
	isKeySQL = `SELECT CASE WHEN EXISTS (SELECT FROM pg_stats WHERE schemaname = '` + schema + `' AND schemaname || '.' || tablename = '§table'
			AND attname = '§column' AND n_distinct <= null_frac - 0.999)
		THEN (SELECT count(DISTINCT hashtextextended(§column, 0)) = count(§column) FROM §table) ELSE false END`
	keyTerms     = `1 FROM §table WHERE §column IS NOT NULL`
	groupedTerms = `count(*) FROM §table WHERE §column IS NOT NULL GROUP BY §column`

	// summarySQL takes a table, a column, and how its terms are counted.
	summarySQL = `WITH groups(tag, count, distincts, first, last) AS MATERIALIZED (
		SELECT tag, sum(count), count(*), min(term), max(term)
		FROM (SELECT split_part(§column, ' ', 1), §column, §counted OFFSET 0) terms(tag, term, count)
		GROUP BY tag, ` + likeness + `
	), bounds(tag, text, value) AS MATERIALIZED (
		SELECT tag, text, ` + value + `
		FROM groups, LATERAL (SELECT ` + spelling + ` FROM (VALUES (first), (last)) ends(term) OFFSET 0) spelled(text) WHERE tag IN (` + valuedTags + `)
	), kinds(tag, count, distincts, bound, terms, first, last) AS (
		SELECT ltrim(tag, '` + hexTag + `'), sum(count), sum(distincts), sum(sum(count)) OVER (), sum(sum(distincts)) OVER (),
			min(first) FILTER (WHERE spelled), max(last) FILTER (WHERE spelled)
		FROM groups, LATERAL (SELECT tag NOT IN ('_', ` + valuedTags + `) AND tag NOT LIKE '` + hexTag + `%') ordered(spelled)
		GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT $2
	)
	SELECT tag, count::bigint, distincts::bigint, bound::bigint, terms::bigint,
		left(coalesce(substr(first, strpos(first, ' ') + 1),
			(SELECT text FROM bounds WHERE tag = kinds.tag AND value IS NOT NULL ORDER BY value, text LIMIT 1)), $1),
		left(coalesce(substr(last, strpos(last, ' ') + 1),
			(SELECT text FROM bounds WHERE tag = kinds.tag AND value IS NOT NULL ORDER BY value DESC, text LIMIT 1)), $1)
	FROM kinds ORDER BY 2 DESC, 1`
)

var kindNames = map[rdf.Kind]string{rdf.IRI: "iri", rdf.Blank: "blank", rdf.Literal: "literal"}

// summarise reads an answer's table for each column. The table must have been analysed.
func summarise(ctx context.Context, tx pgx.Tx, table string, vars []string, rows int64) ([]columnSummary, error) {
	columns := make([]columnSummary, len(vars))
	for i, name := range vars {
		c := &columns[i]
		c.Name, c.Kinds = name, []kindSummary{}
		names, isKey, counted := strings.NewReplacer("§table", table, "§column", column(i)), false, groupedTerms
		if err := tx.QueryRow(ctx, names.Replace(isKeySQL)).Scan(&isKey); err != nil {
			return nil, err
		} else if isKey {
			counted = keyTerms
		}
		sql := names.Replace(strings.Replace(summarySQL, "§counted", counted, 1))
		found, _ := tx.Query(ctx, sql, longestBound, mostKinds) // ForEachRow reports the error
		var (
			tag   string
			kind  kindSummary
			bound int64
		)
		_, err := pgx.ForEachRow(found, []any{&tag, &kind.Count, &kind.Distinct, &bound, &c.Distinct, &kind.Min, &kind.Max}, func() error {
			sample := shape.Unpack(tag + " ")
			kind.Kind, kind.Datatype, kind.Language = kindNames[sample.Kind()], sample.Datatype(), sample.Language()
			c.Kinds = append(c.Kinds, kind)
			return nil
		})
		if err != nil {
			return nil, err
		}
		c.Unbound = rows - bound
	}
	return columns, nil
}
