package trino_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/trino/trinotest"
	"github.com/qtserve/qtserve/rdf"
)

func (c *cluster) testRouting(t *testing.T) {
	home, other := pgtest.NewDatabase(t), pgtest.NewDatabase(t)
	pgtest.Exec(t, home, `CREATE TABLE small AS SELECT 1 AS id; CREATE TABLE large AS SELECT generate_series(1, 5000) AS id; ANALYZE`)
	pgtest.Exec(t, other, `CREATE TABLE small AS SELECT generate_series(1, 2) AS id`)
	cluster := c.url + "/" + trinotest.Catalog(t, c.url, home, true)
	mapping := write(t, "m.obda", "[PrefixDeclaration]\n: http://e/\n\n[MappingDeclaration] @collection [[\n"+
		"mappingId a\ntarget :t{id} a :Small, :Either .\nsource SELECT id FROM small\n\n"+
		"mappingId b\ntarget :t{id} a :Large ; :id {id} .\nsource SELECT id FROM large\n\n"+
		"mappingId c\ntarget :t{id} a :Far, :Either .\nsource SELECT id FROM "+trinotest.Catalog(t, c.url, other, true)+".public.small\n]]\n")
	s := c.serve(t, "-m", mapping, "--db", home, "--trino", cluster, "--trino-above", "1000", "--writable")
	count := func(pattern string) string { return "SELECT (COUNT(*) AS ?n) { " + pattern + " }" }
	for _, want := range []struct{ query, route, reason, answer string }{
		{query: count("?t a :Small"), reason: "PostgreSQL: it has all the tables", answer: "n\r\n1\r\n"},
		{query: count("?t a :Small"), route: "trino", reason: "Trino: the request says so", answer: "n\r\n1\r\n"},
		{query: count("?t a :Large"), reason: "Trino: the estimated cost", answer: "n\r\n5000\r\n"},
		{query: count("?t a :Large"), route: "postgres", reason: "PostgreSQL: the request says so", answer: "n\r\n5000\r\n"},
		{query: "SELECT (AVG(?i) AS ?n) { ?t :id ?i }", reason: "but Trino cannot compute all", answer: "n\r\n2500.5\r\n"},
		{query: count("?t a :Far, :Small"), reason: ".public.small is read through Trino", answer: "n\r\n1\r\n"},
		{query: count("?t a :Either"), reason: ".public.small is read through Trino", answer: "n\r\n2\r\n"},
		{query: count("?t a :Far"), route: "postgres", reason: "cannot run on PostgreSQL", answer: "cannot run on PostgreSQL"},
		{query: count("?t a :Far"), route: "spark", reason: "there is no route", answer: "there is no route"},
	} {
		if got := s.ask(t, "/explain", want.query, want.route); !strings.Contains(got, want.reason) {
			t.Errorf("%+v is explained as\n%s", want, got)
		}
		if got := s.ask(t, "/sparql", want.query, want.route); !strings.Contains(got, want.answer) {
			t.Errorf("%+v gives %q", want, got)
		}
	}
	rowsAre(t, "a job", s.job(t, "SELECT * { ?t a :Either }"), "t1 t2")
	// The SQL is made without a cluster, and runs on one.
	schema := write(t, "schema.sql", "CREATE TABLE small (id int)")
	mapping = write(t, "m.obda", "[MappingDeclaration] @collection [[\nmappingId a\ntarget <http://e/t{id}> a <http://e/Small> .\nsource SELECT id FROM small\n]]\n")
	sql := execute(t, c.program, "rewrite", "--dialect=trino", "-m", mapping, "--init", schema, "-e", prologue+"SELECT ?t { ?t a :Small }")
	sql = strings.ReplaceAll(strings.TrimRight(sql, ";\n"), `"public".`, cluster[strings.LastIndex(cluster, "/")+1:]+`."public".`)
	same(t, []string{"http://e/t1"}, trinotest.Run(t, c.url, sql))
}

// endless returns a query of ten billion rows.
func (c *cluster) endless(t *testing.T) *engine.Query {
	database := pgtest.NewDatabase(t)
	pgtest.Exec(t, database, `CREATE TABLE endless (id int PRIMARY KEY); INSERT INTO endless SELECT generate_series(1, 100000)`)
	e := open(t, engine.Config{Database: database, Trino: c.url + "/" + trinotest.Catalog(t, c.url, database, true)}, ":t{id} a :T .", "SELECT id FROM endless")
	q, err := e.Prepare(request("SELECT * { ?a a :T . ?b a :T }", engine.TrinoRoute))
	check(t, err)
	return q
}

func (c *cluster) testCancellation(t *testing.T) {
	q, enough := c.endless(t), errors.New("enough")
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if err := q.Rows(ctx, func([]rdf.Term) error { return enough }); !errors.Is(err, enough) {
		t.Errorf("a reader that stops gets %v", err)
	}
	if err := q.Rows(ctx, func([]rdf.Term) error { cancel(); return nil }); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled reader gets %v", err)
	}
	// Trino itself would drop a query that no one reads only after five minutes.
	const states = `SELECT COALESCE(error_code, state) FROM system.runtime.queries WHERE query LIKE '%"end' || 'less"%' ORDER BY created DESC LIMIT 2`
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(time.Second / 4) {
		if got := strings.Join(trinotest.Run(t, c.url, states), " "); got == "USER_CANCELED USER_CANCELED" {
			return
		} else if time.Now().After(deadline) {
			t.Fatalf("on Trino the queries are %s", got)
		}
	}
}

func (c *cluster) testLostWorker(t *testing.T) {
	q, rows := c.endless(t), 0
	err := q.Rows(t.Context(), func([]rdf.Term) error {
		if rows++; rows == 1 {
			trinotest.WithoutWorker.Store(true)
			execute(t, script, "kill-worker", c.dir)
		}
		return nil
	})
	if t.Logf("after %d rows: %v", rows, err); !postgres.IsUnavailable(err) || !strings.Contains(err.Error(), "has lost a worker") {
		t.Error("that is not the error for a lost worker")
	}
	if !c.long {
		return
	}
	execute(t, script, "start-worker", c.dir)
	trinotest.WithoutWorker.Store(false)
	enough := errors.New("enough")
	if err := q.Rows(t.Context(), func([]rdf.Term) error { return enough }); !errors.Is(err, enough) {
		t.Errorf("with a new worker: %v", err)
	}
}

// testRetry kills the worker after it has read a part of a table, and waits for the rest.
func (c *cluster) testRetry(t *testing.T) {
	const rows = 20_000
	database := pgtest.NewDatabase(t)
	pgtest.Exec(t, database, fmt.Sprintf(`CREATE VIEW halting AS SELECT id FROM generate_series(1, %d) id
		WHERE CASE WHEN id = %[1]d * 3 / 4 THEN pg_advisory_xact_lock_shared(1)::text = '' ELSE true END`, rows))
	gate, err := pgx.Connect(t.Context(), database)
	check(t, err)
	defer gate.Close(t.Context())
	_, err = gate.Exec(t.Context(), "SELECT pg_advisory_lock(1)")
	check(t, err)
	url := c.url + "/" + trinotest.Catalog(t, c.url, database, true) + "?session_properties=retry_policy:QUERY"
	q, err := open(t, engine.Config{Database: url}, ":t{id} a :T .", "SELECT id FROM halting").Prepare(request("SELECT * { ?t a :T }", engine.AutoRoute))
	check(t, err)
	count, seen, ended := 0, map[string]bool{}, make(chan error, 1)
	ctx, cancel := context.WithTimeout(t.Context(), 15*time.Minute)
	defer cancel()
	go func() {
		ended <- q.Rows(ctx, func(row []rdf.Term) error { count, seen[row[0].Value()] = count+1, true; return nil })
	}()
	for waiting := false; !waiting && len(ended) == 0; time.Sleep(time.Second / 10) {
		check(t, gate.QueryRow(t.Context(), "SELECT count(*) > 0 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted").Scan(&waiting))
	}
	execute(t, script, "kill-worker", c.dir)
	execute(t, script, "start-worker", c.dir)
	if len(ended) > 0 {
		t.Fatalf("the query has ended without the rest of its table: %v", <-ended)
	}
	check(t, gate.Close(t.Context()))
	if err := <-ended; err != nil || count != rows || len(seen) != rows {
		t.Errorf("got %d rows, %d of them different, and %v", count, len(seen), err)
	}
}
