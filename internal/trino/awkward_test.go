package trino_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/settings"
	"github.com/qtserve/qtserve/internal/trino/trinotest"
	"github.com/qtserve/qtserve/rdf"
)

func agree(t *testing.T, e *engine.Engine, queries ...string) {
	t.Helper()
	for _, query := range queries {
		t.Run(fmt.Sprintf("%.60s", query), func(t *testing.T) {
			same(t, answer(t, e, query, engine.PostgresRoute), answer(t, e, query, engine.TrinoRoute))
		})
	}
}

// testConstants looks for each term of each type, as a query names it.
func (c *cluster) testConstants(t *testing.T) {
	database := things(t)
	columns := append([]string{"free", "span", "zoned"}, plainColumns...)
	e := open(t, engine.Config{Database: database, Trino: c.url + "/" + trinotest.Catalog(t, c.url, database, true)}, eachColumn(columns...)...)
	for _, column := range columns {
		name := strings.Trim(column, `"`)
		q, err := e.Prepare(request(fmt.Sprintf(`SELECT ?p ?o { ?t ?p ?o FILTER(?p = :%s || ?p = :with && STRSTARTS(STR(?o), "http://e/%[1]s/")) }`, name), engine.PostgresRoute))
		check(t, err)
		var patterns []string
		check(t, q.Rows(t.Context(), func(row []rdf.Term) error {
			patterns = append(patterns, fmt.Sprintf("{ ?t %s %s BIND(%d AS ?n) }", row[0], row[1], len(patterns)))
			return nil
		}))
		agree(t, e, "SELECT * { "+strings.Join(patterns, " UNION ")+" }")
	}
}

// testSources has SQL that depends on the session or the driver that it goes through.
func (c *cluster) testSources(t *testing.T) {
	database := things(t)
	pgtest.Exec(t, database, `INSERT INTO "Things" (id, at, atz) VALUES (8, '2020-03-08 02:30', '2020-06-01 01:00Z')`) // an hour that Java's zone skips
	e := open(t, engine.Config{Database: database, Trino: c.url + "/" + trinotest.Catalog(t, c.url, database, true), LeftoverMemory: 200},
		":t{id} :late {atz} .", `SELECT * FROM "Things" WHERE atz >= '2020-06-01'`, ":t{id} :at {at} ; :next :t{i} .", `SELECT * FROM "Things"`,
		":t{id} :day {x} .", `SELECT id, atz::date AS x FROM "Things"`,
		":t{id} :keyed {x} .", `SELECT id, s || '?' AS x FROM "Things" WHERE j::jsonb ? 'a'`,
		":t{id} a :Zoned .", `SELECT id FROM "Things" WHERE coalesce(atz, now()) >= '2020-06-01'`, ":all a :Known .", `SELECT id FROM "Things" WHERE s ~ 'a'`)
	agree(t, e, "SELECT * { ?t :late ?x }", "SELECT * { ?t :at ?x }", `SELECT * { ?t :at "2020-03-08T02:30:00"^^xsd:dateTime }`,
		"SELECT * { ?t :day ?x }", "SELECT * { ?t :keyed ?x }", "SELECT * { ?t a :Known }")
	failsOnTrino(t, e, "SELECT * { ?t a :Zoned }", "-Duser.timezone=UTC")
	failsOnTrino(t, e, "SELECT * { ?t :next+ ?u }", "the steps of a path take more than 200 bytes")
}

func failsOnTrino(t *testing.T, e *engine.Engine, query, message string) {
	t.Helper()
	q, err := e.Prepare(request(query, engine.TrinoRoute))
	check(t, err)
	contains(t, fmt.Sprint(q.Rows(t.Context(), func([]rdf.Term) error { return nil })), message)
}

// testSchemas has what Trino's connector hides or confuses, and types that Trino would make alike.
func (c *cluster) testSchemas(t *testing.T) {
	database := pgtest.NewDatabase(t)
	pgtest.Exec(t, database, `CREATE DOMAIN amount AS numeric(6,2); CREATE DOMAIN code AS text; CREATE TYPE mood AS ENUM ('sad', 'glad');
		CREATE TABLE typed (id int, a amount, c code, m mood); INSERT INTO typed VALUES (1, 1.5, 'x', 'sad'), (2, 2, 'y', 'glad');
		CREATE TABLE twin AS SELECT 1 id; CREATE TABLE "Twin" AS SELECT 2 id; CREATE TABLE cased AS SELECT 3 id, 4 "ID";
		CREATE TABLE sized (id int, coarse numeric(30,2), fine numeric(20,12), mid numeric(8,4), short char(2), long char(4), word text COLLATE "en-x-icu");
		INSERT INTO sized VALUES (1, 1234567890123456789012345678.5, 0.000000000001, 1.5, 'a', 'a', 'a'), (2, 1.5, 1.5, 2, 'b', 'bb', 'B'), (3, 0, 0, 0, '', '', 'a ')`)
	config := engine.Config{Database: database, Trino: c.url + "/" + trinotest.Catalog(t, c.url, database, true)}
	e := open(t, config,
		":t{id} :amount {a} ; :code :c{c} ; :mood {m} .", "SELECT * FROM typed", ":t{id} a :X .", "SELECT id FROM typed WHERE c = 'x'",
		":t{id} a :Lower .", "SELECT id FROM twin", ":t{id} a :Upper .", `SELECT id FROM "Twin"`, ":t{x} a :Cased .", `SELECT "ID" AS x FROM cased`,
		":t{id} :coarse {coarse} ; :fine {fine} ; :link :n{coarse}, :n{mid} ; :padded {short}, {long} ; :word {word} .", "SELECT * FROM sized")
	agree(t, e, "SELECT * { ?s ?p ?o }", "SELECT * { ?s :amount 1.5 ; :code :cx }", "SELECT DISTINCT ?o { ?s :link|:padded ?o }",
		"SELECT ?o { ?s :coarse|:fine ?o } ORDER BY ?o", "SELECT ?o { ?s :mood|:word ?o } ORDER BY ?o LIMIT 3",
		"SELECT ?o { ?s :word ?o } ORDER BY ?o LIMIT 1", `SELECT ?o { ?s :word ?o FILTER(?o < "a") }`, "SELECT (MIN(?o) AS ?m) { ?s :word ?o }",
		"SELECT * { ?s :word ?a . ?t :word ?b FILTER(?a < ?b) }", "SELECT * { ?s :word ?a . ?t :padded ?a }")

	// Where both sizes of decimals must meet in one statement, Trino is exact or fails.
	e = open(t, config, ":t{id} :size {coarse}, {fine} .", "SELECT * FROM sized",
		":t{id} :coarse {coarse} ; :small {coarse}, {fine} .", "SELECT * FROM sized WHERE id > 1", ":t{id} :fine {fine} .", "SELECT * FROM sized")
	agree(t, e, "SELECT * { ?s :small ?o }", "SELECT * { ?s :coarse ?a . ?t :fine ?a }")
	const sizes = "SELECT * { ?s :size ?o }"
	contains(t, section(t, e, sizes, engine.AutoRoute, "Route"), "but Trino cannot compute all")
	failsOnTrino(t, e, sizes, "Cannot cast DECIMAL(30, 2)")
}

// testWideUnions needs more stages than Trino allows one statement.
func (c *cluster) testWideUnions(t *testing.T) {
	database := pgtest.NewDatabase(t)
	var mappings []string
	for i := range 160 {
		pgtest.Exec(t, database, fmt.Sprintf("CREATE TABLE t%d AS SELECT %[1]d AS id", i))
		mappings = append(mappings, fmt.Sprintf(":t{id} :p%d {id} .", i), fmt.Sprintf("SELECT id FROM t%d", i))
	}
	config := engine.Config{Database: database, Trino: c.url + "/" + trinotest.Catalog(t, c.url, database, true)}
	agree(t, open(t, config, mappings...), "SELECT * { ?s ?p ?o }")

	// Rows of one class must meet to be distinct, so their union cannot be cut.
	for i := range 160 {
		mappings[2*i] = ":t{id} a :T ."
	}
	contains(t, section(t, open(t, config, mappings...), "SELECT * { ?s a :T }", engine.AutoRoute, "Route"), "but Trino cannot compute all")
}

func (c *cluster) testSameAs(t *testing.T) {
	home, other := pgtest.NewDatabase(t), pgtest.NewDatabase(t)
	pgtest.Exec(t, home, `CREATE TABLE near AS SELECT generate_series(1, 2) AS id`)
	pgtest.Exec(t, other, `CREATE TABLE link AS SELECT '1'::text AS id, 1::float8 AS number, 'one'::text AS name`)
	link := "SELECT * FROM " + trinotest.Catalog(t, c.url, other, true) + ".public.link"
	config := engine.Config{Database: home, Trino: c.url + "/" + trinotest.Catalog(t, c.url, home, true), Switches: settings.Switches{SameAs: true}}
	const sameAs = " <http://www.w3.org/2002/07/owl#sameAs> :named/{name} ."
	e := open(t, config, ":t{id} a :T .", "SELECT id FROM near", ":t{id}"+sameAs, link)
	same(t, []string{"[<http://e/named/one>]", "[<http://e/t1>]", "[<http://e/t2>]"}, answer(t, e, "SELECT * { ?t a :T }", engine.AutoRoute))
	_, err := engine.Open(t.Context(), mapping(config, ":t{id} a :T .", "SELECT id FROM near", ":t{number}"+sameAs, link))
	contains(t, fmt.Sprint(err), "Trino cannot tell when")
}
