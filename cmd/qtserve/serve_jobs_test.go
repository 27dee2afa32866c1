//go:build unix

package main

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/jobs"
	"github.com/qtserve/qtserve/internal/pgtest"
)

const (
	readings = `CREATE TABLE reading (id int, value int NOT NULL);
INSERT INTO reading SELECT i, i %% 1000 FROM generate_series(1, %d) i; ALTER TABLE reading ADD PRIMARY KEY (id); ANALYZE reading;
CREATE VIEW slow AS SELECT 1 id FROM pg_sleep(600);`
	readingsMapping = "[PrefixDeclaration]\n:\thttp://e/\n\n[MappingDeclaration] @collection [[\n" +
		"mappingId\tr\ntarget\t:reading/{id} :value {value} .\nsource\tSELECT id, value FROM reading\n\n" +
		"mappingId\ts\ntarget\t:slow/{id} a :Slow .\nsource\tSELECT id FROM slow\n]]\n"
	allReadings = "SELECT ?r ?v { ?r <http://e/value> ?v }"
	slowJob     = "SELECT * { ?s a <http://e/Slow> }"
)

func readingsDatabase(t *testing.T, rows int) string {
	database := pgtest.NewDatabase(t)
	pgtest.Exec(t, database, fmt.Sprintf(readings, rows))
	return database
}

// replica is a server that a test may stop or kill.
type replica struct{ *deployment }

// launch does not wait for the server.
func launch(t *testing.T, database string, flags ...string) replica {
	r := replica{newDeployment(t, map[string]string{"m.obda": readingsMapping})}
	log, err := os.Create(r.path("log"))
	check(t, err)
	defer log.Close()
	r.command = exec.Command("qtserve", append([]string{"serve", "--port", "0", "-m", "m.obda", "--db", database}, flags...)...)
	r.command.Dir, r.command.Stderr = r.dir, log
	check(t, r.command.Start())
	t.Cleanup(func() {
		if r.end(syscall.SIGKILL); t.Failed() {
			t.Logf("a server logged:\n%.4000s", r.log())
		}
	})
	return r
}

func (r replica) ready() replica {
	r.await("/sparql (Ctrl-C", r.log)
	r.url = regexp.MustCompile(`Serving SPARQL at (\S+)/sparql`).FindStringSubmatch(r.log())[1]
	return r
}

func (r replica) end(signal syscall.Signal) {
	_ = r.command.Process.Signal(signal) // it may have ended
	_ = r.command.Wait()
}

func jobOf(t *testing.T, answer string) (job jobs.Job) {
	t.Helper()
	if err := json.Unmarshal([]byte(answer[max(strings.Index(answer, "{"), 0):]), &job); err != nil {
		t.Fatalf("not a job: %s", answer)
	}
	return job
}

func (r replica) submit(query string) (path string) {
	r.Helper()
	answer := r.ask("/jobs", "query", query)
	r.expect(answer, " 202 ")
	return "/jobs/" + jobOf(r.T, answer).ID
}

func (r replica) awaitJob(path, part string) {
	r.Helper()
	r.await(part, func() string { return r.ask(path) })
}

// awaitCount waits until there are so many rows in a FROM clause.
func (r replica) awaitCount(database, from string, want int) {
	r.Helper()
	conn, err := pgx.Connect(r.Context(), database)
	check(r.T, err)
	defer conn.Close(r.Context())
	r.await(fmt.Sprintf("(%d)", want), func() (count string) {
		check(r.T, conn.QueryRow(r.Context(), "SELECT '(' || count(*) || ')' FROM "+from).Scan(&count))
		return count
	})
}

func TestReplicasActAsOne(t *testing.T) {
	const (
		isDone   = `"state": "done"`
		sleepers = "pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
		tables   = "pg_class WHERE relkind = 'r' AND relname LIKE 'qtjob%' AND relname <> 'qtjob_list'"
	)
	database := readingsDatabase(t, 3)
	a, b := launch(t, database, "--writable"), launch(t, database, "--writable")
	both := []replica{a.ready(), b.ready()}

	// The first jobs and the first writes come at the same moment, after each has cached the query.
	const everything = "SELECT ?o { <urn:s> ?p ?o } ORDER BY ?o"
	var (
		atOnce  sync.WaitGroup
		answers [2]string
	)
	for i, r := range both {
		r.expect(r.ask("/sparql", "query", everything)+r.objects("/sparql"), "200 o\r\nHTTP/1.1 200 o\r\n")
		atOnce.Go(func() { answers[i] = r.ask("/jobs", "query", allReadings+" ORDER BY ?r") })
	}
	atOnce.Wait()
	for i, r := range both {
		atOnce.Go(func() {
			r.expect(r.ask("/sparql", "update", fmt.Sprintf("INSERT DATA { <urn:s> <urn:p> %d ; <urn:p%[1]d> 1%[1]d }", i)), " 204 ")
		})
	}
	atOnce.Wait()
	const rows = "r,v\r\nhttp://e/reading/1,1\r\nhttp://e/reading/2,2\r\nhttp://e/reading/3,3\r\n"
	for i, r := range both {
		r.expect(r.objects("/sparql"), "o\r\n0\r\n1\r\n")
		r.expect(r.ask("/sparql", "query", everything), "o\r\n0\r\n1\r\n10\r\n11\r\n")
		others := "/jobs/" + jobOf(t, answers[1-i]).ID
		r.awaitJob(others, isDone)
		r.expect(r.ask(others+"/results"), rows)
	}
	stored := b.submit(everything)
	a.awaitJob(stored, isDone)
	a.expect(a.ask(stored+"/results"), "o\r\n0\r\n1\r\n10\r\n11\r\n")

	// A job runs on through a reload, and is cancelled from elsewhere.
	cancelled := a.submit(slowJob)
	a.awaitCount(database, sleepers, 1)
	a.save("m.obda", strings.ReplaceAll(readingsMapping, ":reading/", ":other/"))
	a.reload()
	b.expect(b.ask(cancelled), `"state": "running"`)
	b.expect(b.ask(cancelled+"/cancel", "", ""), "was cancelled")
	b.awaitCount(database, sleepers, 0)
	first := "/jobs/" + jobOf(t, answers[0]).ID
	a.expect(a.ask(first+"/results"), rows)

	crashed, stopped := a.submit(slowJob), b.submit(slowJob)
	b.awaitCount(database, sleepers, 2)
	a.end(syscall.SIGKILL)
	b.awaitJob(crashed, `"state": "failed"`)
	b.expect(b.ask(stopped), `"state": "running"`)
	b.end(syscall.SIGTERM)
	b.awaitCount(database, tables, 3)

	reader := launch(t, database).ready()
	reader.expect(reader.ask(crashed), "the process that ran the job ended")
	reader.expect(reader.ask(stopped), "qtserve was stopped")
	reader.expect(reader.ask(first+"/results"), rows)
	reader.expect(reader.ask("/jobs", "query", "ASK {}"), " 403 ")
	if metadata := execute(t, "qtserve", "extract-db-metadata", "--db", database); strings.Contains(metadata, "qtjob") {
		t.Errorf("jobs are taken for the user's tables:\n%s", metadata)
	}
}

func TestJobsBelongToTheirUsers(t *testing.T) {
	database, files := readingsDatabase(t, 1), newDeployment(t, map[string]string{"m.obda": readingsMapping})
	token := func(name string, more ...string) string {
		return strings.TrimSpace(execute(t, "qtserve", append([]string{"add-user", "--users", files.path("users"), "--token", "--name", name}, more...)...))
	}
	ada, bob, eve := token("ada", "--write"), token("bob", "--write"), token("eve")
	into := []string{"query", "-m", files.path("m.obda"), "--db", database, "-e", allReadings, "--into", "all"}
	if job := jobOf(t, execute(t, "qtserve", append(into, "--owner", "eve", "--job-expiry", "0")...)); job.State != "done" || job.Rows != 1 || job.Expires != nil {
		t.Errorf("the command gives %+v", job)
	}
	for part, args := range map[string][]string{
		`there is a job "all" already`: {"--owner", "eve"}, "does not go with": {"-f", "csv"}, "cannot name a job": {"--into", "a/b"},
		"a database that is kept": {"--db", "embedded"}, "quota of 1 KiB": {"--job-quota", "1KiB"}, `""`: {"--into", ""},
	} {
		output, err := exec.Command("qtserve", slices.Concat(into, args)...).CombinedOutput()
		if files.expect(string(output), part); err == nil {
			t.Errorf("%s succeeds", args)
		}
	}
	if job := jobOf(t, execute(t, "qtserve", append(into, "--owner", "eve", "--replace")...)); job.ID != "all" || job.Expires == nil {
		t.Errorf("--replace gives %+v", job)
	}

	r := launch(t, database, "--writable", "--users", files.path("users"), "--public-read").ready()
	r.token = ada
	path := r.submit(allReadings)
	r.awaitJob(path, `"state": "done"`)
	r.token = bob
	r.expect(r.ask("/jobs"), `"jobs": []`)
	for _, answer := range []string{r.ask(path), r.ask(path + "/results"), r.ask(path+"/cancel", "", ""), r.ask("/jobs/all")} {
		r.expect(answer, " 404 ")
	}
	r.token = eve
	r.expect(r.ask("/jobs", "query", "ASK {}"), " 403 ")
	r.expect(r.ask("/jobs/all/results"), "http://e/reading/1,1")
	anonymous, err := r.client.Get(r.url + "/jobs")
	check(t, err)
	defer anonymous.Body.Close()
	r.expect(anonymous.Status, "401")
}

func TestJobReadsAnotherDatabase(t *testing.T) {
	files := newDeployment(t, map[string]string{"m.obda": readingsMapping})
	job := jobOf(t, execute(t, "qtserve", "query", "--db", readingsDatabase(t, 1), "--named-db", "other="+readingsDatabase(t, 3),
		"-m", files.path("m.obda")+"@other", "-e", allReadings, "--into", "all"))
	if job.Route != "streamed" || job.Rows != 3 {
		t.Errorf("the command gives %+v", job)
	}
}
