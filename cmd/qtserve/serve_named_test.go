//go:build unix

package main

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/pgtest"
)

// serveShards maps one file over --db and a named database, whose tables have the same keys with other values.
func serveShards(t *testing.T, namedOptions string, flags ...string) (r replica, named string) {
	own, named := readingsDatabase(t, 2), readingsDatabase(t, 3)
	pgtest.Exec(t, named, "UPDATE reading SET value = 20 WHERE id = 2; CREATE TABLE site AS SELECT 1 id, 'Oslo' city")
	r = replica{newDeployment(t, map[string]string{
		"m.obda": readingsMapping, "qt.yaml": "mapping: [m.obda, m.obda@far, sites.obda@far]\nnamed-db: far=" + named + namedOptions + "\n",
		"sites.obda": "[MappingDeclaration] @collection [[\nmappingId\ts\ntarget\t<http://e/reading/{id}> <http://e/city> {city} .\nsource\tSELECT * FROM site\n]]\n",
	})}
	r.start(append(flags, "--config", "qt.yaml", "--db", own)...)
	return r, named
}

const (
	sortedReadings = allReadings + " ORDER BY ?r ?v"
	shardRows      = "r,v\r\nhttp://e/reading/1,1\r\nhttp://e/reading/2,2\r\nhttp://e/reading/2,20\r\nhttp://e/reading/3,3\r\n"
	cities         = "SELECT ?c { ?r <http://e/city> ?c }"
)

func (r replica) begin() (path string) {
	response, err := r.client.Post(r.url+"/repositories/default/transactions", "", nil)
	check(r.T, err)
	defer response.Body.Close()
	if response.StatusCode != http.StatusCreated {
		r.Fatalf("a transaction does not begin: %s", response.Status)
	}
	return strings.TrimPrefix(response.Header.Get("Location"), r.url)
}

func TestNamedDatabasesByEveryRoute(t *testing.T) {
	r, named := serveShards(t, "")
	r.expect(r.ask("/sparql", "query", sortedReadings), shardRows)
	r.expect(r.ask("/repositories/default", "query", sortedReadings), shardRows)
	r.expect(r.ask("/rewrite", "query", cities), "-- Database: far")
	r.expect(r.ask("/explain", "query", sortedReadings), ", in --db")
	fragment, err := http.NewRequest(http.MethodGet, r.url+"/fragments?predicate="+url.QueryEscape("http://e/value"), nil)
	check(t, err)
	fragment.Header.Set("Accept", "application/n-triples")
	if page, _ := bodyOf(t, r.client, fragment); strings.Count(page, "> <http://e/value> ") != 4 {
		t.Errorf("want 4 readings in:\n%s", page)
	}

	// A transaction keeps its snapshots and its mappings.
	tx := r.begin()
	pgtest.Exec(t, named, "UPDATE site SET city = 'Bergen'; DELETE FROM reading WHERE id = 3")
	moved := readingsDatabase(t, 0)
	pgtest.Exec(t, moved, "CREATE TABLE site AS SELECT 1 id, 'Moss' city")
	r.expect(r.ask("/sparql", "query", cities), "Bergen")
	r.save("qt.yaml", "mapping: [m.obda, sites.obda@near]\nnamed-db: near="+moved+"\n")
	r.reload()
	r.expect(r.ask("/sparql", "query", cities), "Moss")
	r.expect(r.ask(tx+"?action=QUERY", "query", cities), "Oslo")
	r.expect(r.ask(tx+"?action=QUERY", "query", sortedReadings), shardRows)
	r.expect(r.ask(tx+"?action=COMMIT", "", ""), " 200 ")
	r.awaitCount(named, "pg_stat_activity WHERE datname = current_database() AND application_name = 'qtserve'", 0)

	// A database that is lost fails what needs it, by its name.
	pgtest.Exec(t, named, "DROP DATABASE "+databaseName(t, moved)+" WITH (FORCE)")
	r.expect(r.ask("/sparql", "query", "SELECT * { ?s ?p ?o FILTER(?p != <urn:x>) ?s <http://e/city> ?c }"), "503 error: database near")
	r.expect(r.ask("/readyz"), " 503 ")
	r.expect(r.ask("/sparql", "query", sortedReadings), "reading/2,2")
	if r.reload() {
		t.Error("a reload does without a database")
	}
}

func TestNamedDatabasesWithTheStoreAndJobs(t *testing.T) {
	r, named := serveShards(t, "&pool_max_conns=2", "--writable")
	const copyCities = "INSERT { <urn:s> <urn:p> ?c } WHERE { ?r <http://e/city> ?c ; <http://e/value> 1 }"
	tx := r.begin()
	pgtest.Exec(t, named, "UPDATE site SET city = 'Bergen'")
	r.expect(r.ask(tx+"?action=UPDATE", "update", copyCities), " 20")
	r.expect(r.ask(tx+"?action=COMMIT", "", ""), " 200 ")
	r.expect(r.objects("/sparql"), "o\r\nOslo\r\n")
	r.expect(r.ask("/sparql", "update", copyCities), " 204 ")
	r.expect(r.objects("/sparql"), "o\r\nBergen\r\nOslo\r\n")
	r.expect(r.ask("/sparql", "update", `DELETE DATA { <http://e/reading/1> <http://e/city> "Bergen" }`), "mapping")

	path := r.submit(sortedReadings)
	r.awaitJob(path, `"state": "done"`)
	r.expect(r.ask(path+"/results"), shardRows)

	// As many jobs as the named database's pool has connections leave that to queries.
	const sleepers = "pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'"
	r.save("sites.obda", strings.Replace(readFile(t, r.path("sites.obda")), "]]",
		"\nmappingId\tf\ntarget\t<urn:far> a <urn:Far> .\nsource\tSELECT * FROM slow\n]]", 1))
	r.reload()
	slow := []string{r.submit("SELECT * { ?s a <urn:Far> }"), r.submit("SELECT * { ?s a <urn:Far> }")}
	r.awaitCount(named, sleepers, 2)
	r.expect(r.ask("/sparql?timeout=30", "query", cities), "Bergen")
	r.expect(r.ask(slow[0]+"/cancel", "", ""), "was cancelled")
	r.awaitCount(named, sleepers, 1)
	pgtest.Exec(t, named, "SELECT pg_terminate_backend(pid) FROM "+sleepers)
	r.awaitJob(slow[1], "database far")
}

func TestJobsWithoutTheStore(t *testing.T) {
	r, _ := serveShards(t, "", "--writable", "--store=false")
	path := r.submit(sortedReadings)
	r.awaitJob(path, `"state": "done"`)
	r.expect(r.ask(path+"/results"), shardRows)
	r.expect(r.ask("/sparql", "update", "INSERT DATA { <urn:s> <urn:p> 1 }"), "403 error: this endpoint has no store")
	if plan := r.ask("/explain", "query", cities); !strings.Contains(plan, "far") || strings.Contains(plan, "in --db") {
		t.Errorf("want the named database alone in:\n%s", plan)
	}
}

func bodyOf(t *testing.T, client *http.Client, request *http.Request) (string, http.Header) {
	response, err := client.Do(request)
	check(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(t, err)
	return string(body), response.Header
}
