package trino_test

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"os/exec"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/trino/trinotest"
)

// site is a server's URL.
type site string

// send gets a path, or posts a form to it, and returns the answer whatever its status.
func (s site) send(t *testing.T, method, path string, form url.Values) string {
	t.Helper()
	address, body := string(s)+path, form.Encode()
	if method == http.MethodGet {
		address, body = address+"?"+body, ""
	}
	request, err := http.NewRequestWithContext(t.Context(), method, address, strings.NewReader(body))
	check(t, err)
	request.Header.Set("Accept", "text/csv, text/turtle;q=0.8, text/plain;q=0.5, */*;q=0.1")
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := http.DefaultClient.Do(request)
	check(t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	check(t, err)
	return string(answer)
}

func (s site) ask(t *testing.T, path, query, route string) string {
	t.Helper()
	return s.send(t, http.MethodGet, path, url.Values{"query": {prologue + query}, "route": {route}})
}

// job returns the first page of a job's answer.
func (s site) job(t *testing.T, query string) string {
	t.Helper()
	var job struct{ ID, State string }
	for text := s.send(t, http.MethodPost, "/jobs", url.Values{"query": {prologue + query}}); ; text = s.send(t, http.MethodGet, "/jobs/"+job.ID, nil) {
		if err := json.Unmarshal([]byte(text), &job); err != nil || job.State != "running" && job.State != "done" {
			t.Fatalf("the job is %s", text)
		} else if job.State == "done" {
			return s.send(t, http.MethodGet, "/jobs/"+job.ID+"/results", nil)
		}
		time.Sleep(time.Second / 10)
	}
}

// rowsAre takes CSV, and its rows in order with spaces between them and without the namespace.
func rowsAre(t *testing.T, what, csv, want string) {
	t.Helper()
	_, rows, _ := strings.Cut(strings.ReplaceAll(csv, "http://e/", ""), "\r\n")
	if got := strings.Join(slices.Sorted(slices.Values(strings.Fields(rows))), " "); got != want || !strings.HasSuffix(csv, "\r\n") {
		t.Errorf("%s: got %q, want %s", what, csv, want)
	}
}

func contains(t *testing.T, text, part string) {
	t.Helper()
	if !strings.Contains(text, part) {
		t.Errorf("%q is not in\n%.2000s", part, text)
	}
}

// nearAndFar maps a database with SQL that only PostgreSQL understands, and another that only Trino reaches.
func (c *cluster) nearAndFar(t *testing.T) (flags []string) {
	home, other := pgtest.NewDatabase(t), pgtest.NewDatabase(t)
	pgtest.Exec(t, home, `CREATE TABLE near AS SELECT generate_series(1, 3) AS id`)
	pgtest.Exec(t, other, `CREATE TABLE far AS SELECT generate_series(2, 4) AS id`)
	mapping := write(t, "m.obda", obda(":t{id} a :Near ; :label {x} .", "SELECT id, id::text || 'x' AS x FROM near WHERE id::text ~ '[12]'",
		":t{id} a :Far .", "SELECT id FROM "+trinotest.Catalog(t, c.url, other, true)+".public.far"))
	return []string{"-m", mapping, "--db", home, "--trino", c.url + "/" + trinotest.Catalog(t, c.url, home, true)}
}

func (c *cluster) testWritable(t *testing.T) {
	const prefixes = "@prefix : <http://e/> . @prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> . "
	s := c.serve(t, append(c.nearAndFar(t), "--writable", "-t", write(t, "o.ttl", prefixes+":Distant rdfs:subClassOf :Far ."))...)
	update := func(text string) string {
		return s.send(t, http.MethodPost, "/sparql", url.Values{"update": {prologue + text}})
	}
	const far, notes = "SELECT * { ?t a :Far }", "SELECT ?t ?n { ?t a :Far ; :note ?n }"
	expect := func(query, want string) { t.Helper(); rowsAre(t, query, s.ask(t, "/sparql", query, ""), want) }
	expect(far, "t2 t3 t4")
	expect(notes, "")

	contains(t, "|"+update(`INSERT DATA { :t3 :note "a", 5 . :t9 :note "b" . GRAPH :g { :t4 :note "c" } } ; CREATE GRAPH :empty`)+"|", "||")
	expect(notes, "t3,5 t3,a")
	if text := s.ask(t, "/explain", far, ""); strings.Contains(text, "semindex") {
		t.Errorf("Trino reads the store for a class that it lacks:\n%s", text)
	}
	contains(t, "|"+update(`INSERT DATA { :t9 a :Distant . :t2 a :Far }`)+"|", "||")
	rowsAre(t, "a job", s.job(t, notes), "t3,5 t3,a t9,b")
	expect(far, "t2 t3 t4 t9")
	expect("SELECT ?t { ?t a :Far ; :note ?n FILTER(?n > 4) }", "t3")
	expect("SELECT ?g ?t { ?t a :Far GRAPH ?g { ?t ?p ?o } }", "g,t4")
	expect("SELECT ?g { :t4 a :Far GRAPH ?g {} }", "empty g")
	expect("SELECT ?p ?o { ?t a :Far, :Near ; ?p ?o FILTER(isLiteral(?o)) }", "label,2x")

	// RDF4J's default graph is the union of all.
	rowsAre(t, "RDF4J", s.ask(t, "/repositories/default", notes, ""), "t3,5 t3,a t4,c t9,b")
	rowsAre(t, "RDF4J", s.ask(t, "/repositories/default", "SELECT ?l { ?t a :Far ; :label ?l }", ""), "2x")
	contains(t, s.send(t, http.MethodGet, "/fragments", url.Values{"subject": {"http://e/t2"}}), `"2x"`)

	contains(t, update(`DELETE DATA { :t3 a :Far }`), "a mapping or a file of facts gives it")
	contains(t, update(`INSERT { ?t a :Copy } WHERE { ?t a :Far }`), "reads only PostgreSQL")
	contains(t, "|"+update(`DELETE DATA { :t9 a :Far, :Distant } ; INSERT { ?t a :Distant } WHERE { ?t a :Near }`)+"|", "||")
	expect(far, "t1 t2 t3 t4")

	out, _ := exec.Command(c.program, "serve", "--port=0", "--writable", "--db", c.url+"/system").CombinedOutput()
	contains(t, string(out), "the store and jobs need a PostgreSQL database")
}

func (c *cluster) testValidation(t *testing.T) {
	ontology := write(t, "o.ttl", "<http://e/Near> <http://www.w3.org/2002/07/owl#disjointWith> <http://e/Far> .")
	out, err := exec.Command(c.program, append([]string{"validate", "--data", "-t", ontology}, c.nearAndFar(t)...)...).CombinedOutput()
	if clashing := slices.Compact(regexp.MustCompile(`http://e/t\d`).FindAllString(string(out), -1)); err == nil || !slices.Equal(clashing, []string{"http://e/t2"}) {
		t.Errorf("%v: %s", err, out)
	}
}

func (c *cluster) testFragmentEstimate(t *testing.T) {
	database := pgtest.NewDatabase(t)
	pgtest.Exec(t, database, `CREATE TABLE many AS SELECT id, id % 2 AS kind FROM generate_series(1, 60000) id; ANALYZE`)
	catalog := c.url + "/" + trinotest.Catalog(t, c.url, database, true)
	for _, target := range []string{":t{id} a :T .", ":t{id} a :T{kind} ."} {
		page := c.serve(t, "--db", catalog, "-m", write(t, "m.obda", obda(target, "SELECT * FROM many"))).send(t, http.MethodGet, "/fragments", nil)
		count := 0
		if match := regexp.MustCompile(`totalItems>?\s+"?(\d+)`).FindStringSubmatch(page); match != nil {
			count, _ = strconv.Atoi(match[1])
		}
		if count < 50_000 || count > 70_000 {
			t.Errorf("60,000 triples of %s are estimated at %d: %.500s", target, count, page)
		}
	}
}
