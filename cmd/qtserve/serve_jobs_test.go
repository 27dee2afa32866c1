//go:build unix

package main

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/qtserve/qtserve/internal/jobs"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/testenv"
)

var jobRows = flag.Int("job-rows", 30_000, "how many rows the jobs of TestLargeJob have")

const (
	readings = `CREATE TABLE reading (id int PRIMARY KEY, value int NOT NULL);
INSERT INTO reading SELECT i, i %% 1000 FROM generate_series(1, %d) i; ANALYZE reading;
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
		"a database that is kept": {"--db", "embedded"}, "quota of 1 KiB": {"--job-quota", "1KiB"},
	} {
		output, err := exec.Command("qtserve", slices.Concat(into, args)...).CombinedOutput()
		if files.expect(string(output), part); err == nil {
			t.Errorf("%s succeeds", args)
		}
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

// TestLargeJob runs a job by each route and reads all its pages. It prints the times, and bounds only the memory.
func TestLargeJob(t *testing.T) {
	const pageSize, mostMemory = 10_000, 150e6
	r := launch(t, readingsDatabase(t, *jobRows), "--writable", "--gzip=false").ready()
	get := func(address string) (lines int, links string, took time.Duration) {
		request, err := http.NewRequest(http.MethodGet, address, nil)
		check(t, err)
		request.Header.Set("Accept", "text/csv")
		start := time.Now()
		response, err := r.client.Do(request)
		check(t, err)
		defer response.Body.Close()
		body, err := io.ReadAll(response.Body)
		check(t, err)
		return strings.Count(string(body), "\n") - 1, response.Header.Get("Link"), time.Since(start)
	}
	next := regexp.MustCompile(`<([^>]*)>; rel="next"`)
	for _, c := range []struct{ route, query string }{
		{"database", allReadings},
		{"streamed", strings.Replace(allReadings, "}", `FILTER(SHA1(STR(?v)) != "") }`, 1)},
	} {
		path := r.submit(c.query)
		job := jobOf(t, r.ask(path))
		for ; job.State == "running"; job = jobOf(t, r.ask(path)) {
			time.Sleep(100 * time.Millisecond)
		}
		if job.Route != c.route || job.Rows != int64(*jobRows) {
			t.Fatalf("want %d rows by the route %s, got %+v", *jobRows, c.route, job)
		}
		first, rows := r.url+path+"/results", 0
		for link := []string{"", first}; link != nil; {
			lines, links, _ := get(link[1])
			rows, link = rows+lines, next.FindStringSubmatch(links)
		}
		if rows != *jobRows {
			t.Errorf("the pages have %d rows", rows)
		}
		var times [2][21]time.Duration
		for round := range times[0] {
			for i, address := range [...]string{first, fmt.Sprint(first, "?offset=", max(rows-pageSize, 0))} {
				_, _, times[i][round] = get(address)
			}
		}
		median := func(i int) float64 {
			return slices.Sorted(slices.Values(times[i][:]))[len(times[i])/2].Seconds() * 1000
		}
		t.Logf("%s: %d rows, %d MB, in %.1f s; first page %.1f ms, last page %.1f ms, last/first %.2f", c.route, rows, job.Bytes/1e6,
			job.Finished.Sub(job.Created).Seconds(), median(0), median(1), median(1)/median(0))
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", r.command.Process.Pid))
	if os.IsNotExist(err) {
		testenv.Missing(t, "only Linux tells a process's peak memory")
	}
	check(t, err)
	peak, err := strconv.ParseFloat(regexp.MustCompile(`VmHWM:\s*(\d+)`).FindStringSubmatch(string(status))[1], 64)
	check(t, err)
	if t.Logf("the server's peak memory: %.0f MB", peak*1024/1e6); peak*1024 > mostMemory {
		t.Errorf("that is more than %.0f MB", mostMemory/1e6)
	}
}
