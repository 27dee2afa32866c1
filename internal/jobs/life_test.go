package jobs

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
)

const slowQuery = "SELECT * { ?s a :Slow }"

func TestMappingsCannotWrite(t *testing.T) {
	f := serve(t, newDatabase(t), DefaultLimits(), "Writer", "Counter", "Locker")
	for _, class := range []string{"Writer", "Counter", "Locker"} {
		f.ended(f.submit("SELECT * { ?s a :"+class+" }"), "read-only transaction")
		f.ended(f.submit("SELECT * { ?s a :"+class+" "+leftover+" }"), "read-only transaction")
	}
	if got := f.value("SELECT (SELECT count(*) FROM audit) = 0 AND NOT is_called FROM counter"); got != "t" {
		t.Error("a mapping has written")
	}
	f.awaitValue(countAnswers, "0")
}

func TestTurnsCancelAndDelete(t *testing.T) {
	database := newDatabase(t)
	f, other := serve(t, database, Limits{Running: 2}, "Slow"), serve(t, database, Limits{Running: 1})
	f.expect(f.get("/jobs", ""), http.StatusOK, `"jobs": []`)
	direct, copying := f.submit(slowQuery), f.submit("SELECT * { ?s a :Slow "+leftover+" }")
	f.awaitValue(countSleepers, "2")
	waiting := f.submit("ASK {}", "name", "third")
	// The pool has one connection, and the jobs leave it to queries.
	f.expect(f.do(http.MethodPost, "/sparql", "", form("ASK { ?s a :Item }")), http.StatusOK, "true")
	if job := other.job(waiting); waiting != "/jobs/third" || job.State != running || job.Started != nil {
		t.Errorf("%s does not wait: %+v", waiting, job)
	}
	f.expect(f.get(direct+"/results", ""), http.StatusConflict, "still running")
	f.expect(f.do(http.MethodPost, "/jobs", "", form("ASK {}", "name", "third")), http.StatusConflict, "already")

	other.expect(other.do(http.MethodPost, direct+"/cancel", "", nil), http.StatusOK, "was cancelled")
	other.ended(waiting, "")
	other.expect(other.do(http.MethodDelete, copying, "", nil), http.StatusNoContent, "")
	f.awaitValue(countSleepers, "0")
	f.expect(f.get(copying, ""), http.StatusNotFound, "no job")
	f.expect(f.get(direct+"/results", ""), http.StatusConflict, "was cancelled")
	f.expect(f.do(http.MethodPost, waiting+"/cancel", "", nil), http.StatusOK, `"state": "done"`)
	if list := other.get("/jobs", "").body; strings.Count(list, `"state"`) != 2 || strings.Index(list, waiting) > strings.Index(list, direct) {
		t.Errorf("the list is %s", list)
	}
	f.awaitValue(countAnswers, "1")
	f.expect(f.do(http.MethodDelete, waiting, "", nil), http.StatusNoContent, "")
	f.awaitValue(countAnswers, "0")
	f.awaitValue("SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND application_name = 'qtserve'", "2")

	f.ended(f.submit(slowQuery, "timeout", "0.2", "name", "again"), "did not finish in 200ms")
	f.ended(f.submit("ASK {}", "name", "again"), "")
}

func TestWaitingJobsAreBounded(t *testing.T) {
	f := serve(t, newDatabase(t), Limits{Running: 1}, "Slow")
	for range 1 + mostWaiting {
		f.submit(slowQuery)
	}
	f.expect(f.do(http.MethodPost, "/jobs", "", form("ASK {}")), http.StatusServiceUnavailable, "busy")
	f.service.Close()
	f.awaitValue("SELECT count(*) FROM "+jobsTable+" WHERE error IS NULL OR error NOT LIKE '%was stopped%'", "0")
}

func TestBadRequests(t *testing.T) {
	f := serve(t, newDatabase(t), DefaultLimits())
	f.expect(f.do(http.MethodPost, "/jobs", "", nil), http.StatusBadRequest, "no query")
	f.expect(f.do(http.MethodPost, "/jobs", "", form("SELECT {")), http.StatusBadRequest, "query:1:")
	f.expect(f.do(http.MethodPost, "/jobs", "", form("ASK {}", "name", "../x")), http.StatusBadRequest, "cannot name a job")
	f.expect(f.do(http.MethodPost, "/jobs", "", form("ASK {}", "update", "CLEAR ALL")), http.StatusBadRequest, "no updates")
	f.expect(f.do(http.MethodDelete, "/jobs", "", nil), http.StatusMethodNotAllowed, "GET, HEAD, POST")
	f.expect(f.get("/jobs/a/cancel", ""), http.StatusMethodNotAllowed, "use POST")
	for _, path := range []string{"/jobs/a", "/jobs/%00", "/jobs/a/results", "/jobs/a/b"} {
		f.expect(f.get(path, ""), http.StatusNotFound, "")
	}
	f.ended(f.submit("SELECT * { SERVICE <http://127.0.0.1:1/sparql> { ?s ?p ?o } }"), "allow")
}

func TestQuota(t *testing.T) {
	f := serve(t, newDatabase(t), Limits{Running: 2, Quota: 700 << 10}, "Many")
	const endless = "?s a :Many . ?t a :Many . ?u a :Many "
	f.ended(f.submit("SELECT * { "+endless+"}"), "quota of 700 KiB")
	f.ended(f.submit("SELECT * { "+endless+leftover+" }"), "quota of 700 KiB")
	f.awaitValue(countAnswers, "0")
	first := f.submit("SELECT * { ?s a :Many }")
	f.ended(first, "")
	f.ended(f.submit("SELECT * { ?s a :Many }"), "quota")
	full := serve(t, f.database, Limits{Running: 1, Quota: 1})
	full.expect(full.do(http.MethodPost, "/jobs", "", form("ASK {}")), http.StatusInsufficientStorage, "quota")
	f.expect(f.do(http.MethodDelete, first, "", nil), http.StatusNoContent, "")
	f.ended(f.submit("SELECT * { ?s a :Many }"), "")
}

func TestExpiry(t *testing.T) {
	database := newDatabase(t)
	forever, brief := serve(t, database, Limits{Running: 1}), serve(t, database, Limits{Running: 1, Expiry: 100 * time.Millisecond})
	kept := forever.submit("ASK {}")
	forever.ended(kept, "")
	path := brief.submit("ASK {}")
	brief.await("the job expires", func() bool { return brief.get(path, "").status == http.StatusNotFound })
	brief.awaitValue("SELECT count(*) FROM "+jobsTable, "1")
	brief.awaitValue(countAnswers, "1")
	brief.expect(brief.get(kept+"/results", ""), http.StatusOK, "true")
}

func TestLostConnections(t *testing.T) {
	f := serve(t, newDatabase(t), DefaultLimits(), "Slow")
	for sessions, cause := range map[string]string{
		"pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()":                                                     "lost the connection",
		"pg_locks JOIN pg_stat_activity USING (pid) WHERE locktype = 'advisory' AND mode = 'ExclusiveLock' AND datname = current_database()": crashed,
	} {
		path := f.submit(slowQuery)
		f.awaitValue(countSleepers, "1")
		pgtest.Exec(t, f.database, "SELECT pg_terminate_backend(pid) FROM "+sessions)
		f.ended(path, cause)
		f.awaitValue(countSleepers, "0")
		f.awaitValue(countAnswers, "0")
	}
	f.ended(f.submit("ASK {}"), "")
}

// reading holds a job's table, as a page or someone's SQL does, until the function that it returns is called.
func (f *fixture) reading(table string) (stop func()) {
	conn, err := pgx.Connect(f.Context(), f.database)
	check(f.T, err)
	_, err = conn.Exec(f.Context(), "BEGIN; TABLE "+table)
	check(f.T, err)
	return func() { check(f.T, conn.Close(f.Context())) }
}

func TestDeletingWaitsForNoReader(t *testing.T) {
	f := serve(t, newDatabase(t), DefaultLimits())
	path := f.submit("ASK {}", "name", "a")
	stop := f.reading(f.ended(path, "").Table)
	f.expect(f.do(http.MethodDelete, path, "", nil), http.StatusNoContent, "")
	f.expect(f.get(path, ""), http.StatusNotFound, "no job")
	f.expect(f.get("/jobs", ""), http.StatusOK, `"jobs": []`)
	f.ended(f.submit("ASK {}", "name", "a"), "")
	f.awaitValue(countAnswers, "2")
	stop()
	f.await("the table is dropped", func() bool { check(t, sweep(t.Context(), f.db)); return f.value(countAnswers) == "1" })
}

func TestTablesThatStayHinderNoJob(t *testing.T) {
	f := serve(t, newDatabase(t), Limits{Running: 1, Quota: 700 << 10}, "Many")
	const many = "SELECT * { ?s a :Many }"
	path := f.submit(many, "name", "a")
	pgtest.Exec(t, f.database, "CREATE VIEW kept AS TABLE "+f.ended(path, "").Table)
	f.expect(f.do(http.MethodDelete, path, "", nil), http.StatusConflict, "depends on the table")
	pgtest.Exec(t, f.database, "UPDATE "+jobsTable+" SET expires = now(), bytes = 1e9")
	table := f.ended(f.submit(many, "name", "a"), "").Table

	// This one cannot be dropped as a table.
	pgtest.Exec(t, f.database, "DROP TABLE "+table+"; CREATE VIEW "+table+" AS SELECT; UPDATE "+jobsTable+" SET expires = now()")
	f.ended(f.submit(many, "name", "a"), "")
}

func TestReplacing(t *testing.T) {
	f := serve(t, newDatabase(t), DefaultLimits(), "Writer")
	replace := func(query string) error {
		_, err := f.service.runner.Run(t.Context(), f.engine, Order{Request: engine.Request{Text: form(query).Get("query")}, Name: "a", Replace: true})
		return err
	}
	check(t, replace("SELECT ?x { VALUES ?x { 1 2 } } ORDER BY ?x"))
	second := nextLink.FindStringSubmatch(f.get("/jobs/a/results?limit=1", tsv).header.Get("Link"))[1]
	if err := replace("SELECT * { ?s a :Writer }"); err == nil {
		t.Error("a job that writes is done")
	}
	f.expect(f.get(second, tsv), http.StatusOK, "?x\n2\n")

	check(t, replace("SELECT ?x { VALUES ?x { 3 } }"))
	f.expect(f.get("/jobs/a/results", tsv), http.StatusOK, "?x\n3\n")
	f.expect(f.get(second, tsv), http.StatusGone, "has been replaced")
	f.awaitValue(countAnswers, "1")
}
