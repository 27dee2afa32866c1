package trino_test

import (
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/google/go-cmp/cmp"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/trino/trinotest"
	"github.com/qtserve/qtserve/rdf"
)

const prologue = "PREFIX : <http://e/> "

// obda returns a document for pairs of a target and a source.
func obda(mappings ...string) string {
	text := "[PrefixDeclaration]\n: http://e/\nxsd: http://www.w3.org/2001/XMLSchema#\n\n[MappingDeclaration] @collection [[\n"
	for i := 0; i < len(mappings); i += 2 {
		text += fmt.Sprintf("mappingId m%d\ntarget %s\nsource %s\n\n", i, mappings[i], mappings[i+1])
	}
	return text + "]]\n"
}

func mapping(config engine.Config, mappings ...string) engine.Config {
	config.Files, config.Mappings = fstest.MapFS{"m.obda": {Data: []byte(obda(mappings...))}}, []string{"m.obda"}
	config.Logger = slog.New(slog.DiscardHandler)
	return config
}

func open(t *testing.T, config engine.Config, mappings ...string) *engine.Engine {
	t.Helper()
	e, err := engine.Open(t.Context(), mapping(config, mappings...))
	check(t, err)
	t.Cleanup(func() { check(t, e.Close()) })
	return e
}

func request(query string, route engine.Route) engine.Request {
	return engine.Request{Text: prologue + query, Options: engine.Options{Route: route}}
}

// answer returns the rows as lines, sorted unless the query orders them.
func answer(t *testing.T, e *engine.Engine, query string, route engine.Route) (lines []string) {
	t.Helper()
	q, err := e.Prepare(request(query, route))
	check(t, err)
	check(t, q.Rows(t.Context(), func(row []rdf.Term) error { lines = append(lines, fmt.Sprint(row)); return nil }))
	if !strings.Contains(query, "ORDER BY") {
		slices.Sort(lines)
	}
	return lines
}

func section(t *testing.T, e *engine.Engine, query string, route engine.Route, title string) string {
	t.Helper()
	text, err := e.Explain(request(query, route))
	check(t, err)
	_, text, _ = strings.Cut(text, "== "+title+" ==\n")
	text, _, _ = strings.Cut(text, "\n\n== ")
	return text
}

func same(t *testing.T, want, got []string) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" || len(want) == 0 {
		t.Errorf("of %d rows (-PostgreSQL +Trino):\n%s", len(want), diff)
	}
}

const table = `CREATE TABLE "Things" (id int PRIMARY KEY, i bigint, n numeric(13,6), w numeric(22,2), d float8, r real, s text, "C" char(3), b boolean,
	day date, at timestamp, atz timestamptz, clock time, u uuid, bytes bytea, free numeric, j json, list int[], span interval, zoned timetz);
INSERT INTO "Things" VALUES
	(1, 9223372036854775807, 1745, 12345678901234567890.90, 1e15, 1e6, 'a b/é~*%''', 'a', true, '2020-01-02', '2020-01-02 03:04:05.50',
		'2020-01-02 00:30:00+02', '10:00:00', 'A0000000-0000-0000-0000-00000000000B', '\x00ff', 1.50, '{"b": 1,  "a": 2}', '{1,2}', '1 day 2 hours', '10:00+02'),
	(2, -10, -0.5, 0, 0.00001234, 0.1, '', 'abc', false, '0001-01-01', '1969-12-31 23:59:59.000001', '2020-06-01 00:00:00.25Z', '00:00:00.10', NULL, '', -100),
	(3, 0, 0, -1, 'NaN', 'Infinity', E'Z\n😀', ' ', NULL, '9999-12-31', '2000-01-01'),
	(4, 100, 10.25, 10, 123456789012345.6, -123456, '￮'), (5, 7, NULL, NULL, '-0', 1.5e-20, 'ß'), (6, 7, 2.5, NULL, -2.5, 100, 'http://x/a|b'), (7)`

func things(t *testing.T) string {
	database := pgtest.NewDatabase(t)
	// Each row leaves out its last values.
	head, rows, _ := strings.Cut(table, `INSERT INTO "Things" VALUES`)
	insert := `; INSERT INTO "Things" VALUES (`
	pgtest.Exec(t, database, head+`INSERT INTO "Things" VALUES`+strings.NewReplacer("),\n\t(", ")"+insert, "), (", ")"+insert).Replace(rows))
	return database
}

// eachColumn maps columns to literals, and into templates.
func eachColumn(columns ...string) (mappings []string) {
	for _, c := range columns {
		name := strings.Trim(c, `"`)
		mappings = append(mappings, fmt.Sprintf(":t{id} :%s {%s} ; :with <http://e/%[1]s/{%[2]s}> .", name, name), `SELECT id, `+c+` FROM "Things"`)
	}
	return mappings
}

var plainColumns = []string{"i", "n", "w", "d", "r", "s", `"C"`, "b", "day", "at", "atz", "clock", "u", "bytes"}

// testTerms holds the terms of each type to those that PostgreSQL gives, as Go spells them and as SQL does.
func (c *cluster) testTerms(t *testing.T) {
	database := things(t)
	url := c.url + "/" + trinotest.Catalog(t, c.url, database, true)
	mappings := append(eachColumn(plainColumns...),
		":t{id} :late {day}^^xsd:dateTime ; :single {n}^^xsd:float ; :wide {w}^^xsd:double .", `SELECT * FROM "Things" WHERE day > '2000-01-01'`,
		":t{id} :page <{s}> .", `SELECT id, s FROM "Things" WHERE s LIKE 'http%'`,
		":n{i} :count {total} .", `SELECT i, count(*) AS total FROM "Things" GROUP BY i`)
	own := append(eachColumn("free", "j", "list", "span", "zoned"),
		":t{id} :cast {x} ; :exact {r}^^xsd:decimal .", `SELECT id, atz::text AS x, r FROM "Things" WHERE s ~ '^a' OR r = 100`)
	both := open(t, engine.Config{Database: database, Trino: url}, slices.Concat(mappings, own)...)
	direct, alone := open(t, engine.Config{Database: database}, mappings...), open(t, engine.Config{Database: url}, mappings...)
	queries := []string{"SELECT * { ?s ?p ?o }"}
	if c.long {
		queries = append(queries, "SELECT ?s ?p (STR(?o) AS ?text) { ?s ?p ?o }")
	}
	for _, query := range queries {
		same(t, answer(t, direct, query, engine.AutoRoute), answer(t, alone, query, engine.AutoRoute))
		same(t, answer(t, both, query, engine.PostgresRoute), answer(t, both, query, engine.TrinoRoute))
	}
}

// testExpressions holds each operator to PostgreSQL's result, and says which ones Trino computes itself.
func (c *cluster) testExpressions(t *testing.T) {
	database := things(t)
	e := open(t, engine.Config{Database: database, Trino: c.url + "/" + trinotest.Catalog(t, c.url, database, true)}, eachColumn(plainColumns...)...)
	of := func(property string, expressions ...string) string {
		for i, expression := range expressions {
			expressions[i] = fmt.Sprintf("(%s AS ?e%d)", expression, i)
		}
		return "SELECT ?x " + strings.Join(expressions, " ") + " { ?t :" + property + " ?x }"
	}
	inTrino := []string{
		of("i", "?x + 1", "-?x", "?x * 0.5", "?x / 2e0", "?x = 7.5", "xsd:float(?x)", "ABS(?x)"),
		of("n", "?x * ?x", "ROUND(?x)", "ROUND(-?x)", "CEIL(?x)", "FLOOR(?x)", "xsd:integer(?x)", "?x - 0.0000001", "?x < 1", "?x = 1e-30", "?x = 0.00000000000000000000000000000000000000001"),
		of("d", "?x * 1e300", "?x / 0e0", "-?x", "ROUND(?x)", "?x > 1", "?x = ?x", "?x <= ?x + 1", "STR(xsd:float(?x))", "xsd:boolean(?x)"),
		of("s", "STRLEN(?x)", "SUBSTR(?x, 2, 2)", "SUBSTR(?x, 0)", `STRBEFORE(?x, "/")`, `STRAFTER(?x, "")`, `STRENDS(?x, "b")`, `CONTAINS(?x, "%")`,
			"ENCODE_FOR_URI(?x)", "MD5(?x)", "SHA256(?x)", `?x < "a"`, `CONCAT(?x, "'")`),
		of("s", `REGEX(?x, "^[a-h]. ?.*$")`, `REGEX(?x, "z$", "i")`, `REGEX(?x, "^Z..$", "s")`, `REGEX(?x, "[*^]%")`),
		of("at", "YEAR(?x)", "DAY(?x)", "HOURS(?x)", `?x < "2020-01-02T03:04:05.6"^^xsd:dateTime`, `?x > "1999-12-31T23:00:00-05:00"^^xsd:dateTime`),
		of("atz", "HOURS(?x)", "MONTH(?x)", `?x = "2020-01-01T22:30:00Z"^^xsd:dateTime`),
		"SELECT (MAX(?d) AS ?a) (MIN(?d) AS ?b) (SUM(?i) AS ?c) (SUM(?n) AS ?e) (MAX(?s) AS ?f) (COUNT(DISTINCT ?i) AS ?g) { ?t :d ?d; :i ?i; :s ?s; :n ?n }",
		"SELECT ?x { ?t :s ?x } ORDER BY DESC(?x) OFFSET 1 LIMIT 3",
		"SELECT ?x { ?t :d ?x } ORDER BY ?x",
		"SELECT ?x { { ?t :n ?x } UNION { ?t :s ?x } UNION { ?t :i ?x } } ORDER BY ?x",
		"SELECT ?t { ?t :i ?x FILTER NOT EXISTS { { ?u :n ?y } UNION { ?u :i ?y } FILTER(?y > ?x) } }",
	}
	inGo := []string{
		of("w", "?x * ?x"), of("i", "?x / 3"), of("s", "UCASE(?x)"), of("s", "xsd:integer(?x)"), of("s", `REGEX(?x, "(a+)+b")`),
		"SELECT * { VALUES ?x { 1 0.00000000000000000000000000000000000000001 } }",
		"SELECT (AVG(?x) AS ?mean) { ?t :n ?x }", "SELECT ?x { :t5 (:i|^:i)+ ?x }",
		"SELECT * { ?x (:b|^:b|:i/^:i)+ ?y }", "SELECT ?x { ?x (:i/^:i)* :t6 }", "SELECT ?x { ?x ((:i/^:i)+/:b/^:b)+ ?x }",
	}
	for _, query := range slices.Concat(inTrino, inGo) {
		t.Run(query, func(t *testing.T) {
			same(t, answer(t, e, query, engine.PostgresRoute), answer(t, e, query, engine.TrinoRoute))
			if leftover := section(t, e, query, engine.TrinoRoute, "Leftover"); (leftover == "none") != slices.Contains(inTrino, query) {
				t.Errorf("the leftover is %s", leftover)
			}
		})
	}
}
