package server

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"testing"
	"testing/fstest"
	"time"

	"github.com/cockroachdb/errors"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/web"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const schema = `CREATE TABLE item (id int PRIMARY KEY); INSERT INTO item VALUES (1);
CREATE TABLE many AS SELECT generate_series(1, 100000) id; ALTER TABLE many ADD PRIMARY KEY (id);
CREATE TABLE page (id int PRIMARY KEY, url text);
INSERT INTO page SELECT id, CASE WHEN id < 100000 THEN 'http://e/' || id ELSE 'not an IRI' END FROM many;
CREATE VIEW slow AS SELECT 1 id FROM pg_sleep(600);
CREATE VIEW broken AS SELECT 1 / (id - 1) id FROM item;`

func files() fstest.MapFS {
	mapping := "[PrefixDeclaration]\n:\thttp://e/\n\n[MappingDeclaration] @collection [[\n" +
		"mappingId\tpage\ntarget\t:page{id} :url <{url}> .\nsource\tSELECT id, url FROM page\n\n"
	for _, table := range []string{"item", "many", "slow", "broken"} {
		mapping += fmt.Sprintf("mappingId\t%[1]s\ntarget\t:%[1]s{id} a :%[1]s .\nsource\tSELECT id FROM %[1]s\n\n", table)
	}
	return fstest.MapFS{
		"m.obda": {Data: []byte(mapping + "]]\n")},
		"t.ttl":  {Data: []byte("<http://e/item> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <http://e/thing> .")},
		"a.trig": {Data: []byte("PREFIX : <http://e/> :g1 { :s :p 1 } :g2 { :s :p 2 }")},
	}
}

type fixture struct {
	testing.TB
	server   *Server
	url      string
	database string
	log      *logBuffer
	stop     func() error
}

type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(p []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(p)
}

func (b *logBuffer) String() string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.String()
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func start(t testing.TB, grace time.Duration, adjust ...func(*web.Policy)) *fixture {
	t.Helper()
	return startWithPool(t, 0, grace, adjust...)
}

func startWithPool(t testing.TB, connections int, grace time.Duration, adjust ...func(*web.Policy)) *fixture {
	t.Helper()
	f := &fixture{TB: t, database: pgtest.NewDatabase(t), log: &logBuffer{}}
	pgtest.Exec(t, f.database, schema)
	log := slog.New(slog.NewJSONHandler(f.log, nil))
	e, err := engine.Open(t.Context(), engine.Config{
		Files: files(), Mappings: []string{"m.obda"}, Ontologies: []string{"t.ttl"}, Facts: []string{"a.trig"},
		Database: f.database, Connection: postgres.Options{MaxConns: connections}, CacheSize: 10, Logger: log,
	})
	check(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	site := web.NewSite(log, &web.Repository{ID: web.Default, Engine: e, Defaults: engine.Options{Reasoning: translate.Full}})
	policy := web.DefaultPolicy()
	policy.ShutdownGrace = grace
	for _, change := range adjust {
		change(&policy)
	}
	site.SetPolicy(policy)
	f.server, f.url = New(site), "http://"+listener.Addr().String()
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan struct{})
	go func() { err = f.server.Serve(ctx, listener); close(done) }()
	f.stop = func() error { cancel(); <-done; return err }
	t.Cleanup(func() { check(t, errors.Join(f.stop(), e.Close())) })
	return f
}

func param(query string) string { return "query=" + url.QueryEscape("PREFIX : <http://e/>\n"+query) }

// send takes headers as "Name: value".
func (f *fixture) send(ctx context.Context, line string, body io.Reader, headers ...string) (*http.Response, error) {
	method, target, _ := strings.Cut(line, " ")
	request, err := http.NewRequestWithContext(ctx, method, f.url+target, body)
	if err != nil {
		return nil, err
	}
	for _, header := range headers {
		if name, value, ok := strings.Cut(header, ": "); ok {
			request.Header.Add(name, value)
		}
	}
	request.Host = cmp.Or(request.Header.Get("Host"), request.Host)
	return plainClient.Do(request)
}

// plainClient asks for gzip only if a test does.
var plainClient = &http.Client{Transport: &http.Transport{DisableCompression: true}}

// exchange returns the status, the headers and the body as one text.
func (f *fixture) exchange(line string, body io.Reader, headers ...string) string {
	response, err := f.send(f.Context(), line, body, headers...)
	if err != nil {
		return err.Error()
	}
	defer response.Body.Close()
	var text strings.Builder
	fmt.Fprintln(&text, "HTTP", response.StatusCode, response.TransferEncoding)
	_ = response.Header.Write(&text)
	if _, err := io.Copy(&text, response.Body); err != nil {
		return text.String()[:300] + " broken: " + err.Error()
	}
	return text.String()
}

func expect(t testing.TB, got string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(got, part) {
			t.Errorf("%q is missing from:\n%.600s", part, got)
		}
	}
}

func TestRequests(t *testing.T) {
	f := start(t, 0)
	const form, direct, csv = "Content-Type: " + web.FormType, "Content-Type: " + web.QueryType, "Accept: text/csv"
	items, things, values := param("SELECT * { ?x a :item }"), param("ASK { ?x a :thing }"), param("SELECT (SUM(?o) AS ?n) FROM :g1 { :s :p ?o }")
	for name, c := range map[string]struct {
		line, body, header, accept string
		want                       []string
	}{
		"GET":          {line: "GET /sparql?" + items, want: []string{"HTTP 200 []", "Content-Length: ", "Content-Type: application/sparql-results+json", "Vary: Accept", `"http://e/item1"`}},
		"HEAD":         {line: "HEAD /sparql?" + items, accept: csv, want: []string{"HTTP 200", "Content-Length: 19\r"}},
		"form":         {line: "POST /sparql", body: items, header: form + "; charset=ISO-8859-1", accept: csv, want: []string{"x\r\nhttp://e/item1\r\n"}},
		"direct":       {line: "POST /sparql?reasoning=none", body: "ASK { ?x a <http://e/thing> }", header: direct + ";charset=UTF-8", want: []string{`"boolean":false`}},
		"semicolon":    {line: "GET /sparql?query=ASK{?x+a+<http://e/item>;}", want: []string{`"boolean":true`}},
		"reasoning":    {line: "GET /sparql?" + things, want: []string{`"boolean":true`}},
		"no reasoning": {line: "POST /sparql?reasoning=none", body: things, header: form, want: []string{`"boolean":false`}},
		"graph":        {line: "GET /sparql?" + param("DESCRIBE :s FROM :g1"), want: []string{"Content-Type: text/turtle", "<http://e/p>"}},
		"FROM":         {line: "GET /sparql?default-graph-uri=&" + values, accept: csv, want: []string{"n\r\n1\r\n"}},
		"dataset wins": {line: "GET /sparql?default-graph-uri=http://e/g2&" + values, accept: csv, want: []string{"n\r\n2\r\n"}},
		"two graphs":   {line: "GET /sparql?default-graph-uri=http://e/g2&default-graph-uri=http://e/g1&" + values, accept: csv, want: []string{"n\r\n3\r\n"}},
		"named graph": {line: "GET /sparql?named-graph-uri=http://e/g2&" + param("SELECT (SUM(?o) AS ?n) { GRAPH ?g { :s :p ?o } }"), accept: csv,
			want: []string{"n\r\n2\r\n"}},
		"large":   {line: "GET /sparql?timeout=60&" + param("SELECT * { ?x a :many }"), want: []string{"HTTP 200 [chunked]", "many100000"}},
		"rewrite": {line: "GET /rewrite?" + items, want: []string{"HTTP 200", "text/plain", "SELECT"}},
		"explain": {line: "POST /explain", body: items, header: form, want: []string{"HTTP 200", "== SQL =="}},
		"base":    {line: "GET /sparql?" + param("SELECT (<x> AS ?x) {}"), accept: csv, want: []string{f.url + "/x\r\n"}},
		"health":  {line: "GET /healthz", want: []string{"HTTP 200", "ok\n"}},
		"ready":   {line: "GET /readyz", want: []string{"HTTP 200", "ok\n"}},

		"syntax":          {line: "GET /sparql?" + param("SELECT * { <b> }"), want: []string{"HTTP 400", "text/plain", "nosniff", "query:2:16: ", "hint: "}},
		"syntax, rewrite": {line: "GET /rewrite?query=x", want: []string{"HTTP 400", "query:1:1"}},
		"syntax, explain": {line: "GET /explain?query=x", want: []string{"HTTP 400", "query:1:1"}},
		"no query":        {line: "GET /sparql", accept: csv, want: []string{"HTTP 400", "no query", "hint: "}},
		"two queries":     {line: "POST /sparql?" + items, body: "ASK {}", header: direct, want: []string{"HTTP 400", "query 2 times"}},
		"bad escape":      {line: "POST /sparql", body: "query=100%", header: form, want: []string{"HTTP 400", "the form is malformed"}},
		"bad reasoning":   {line: "GET /sparql?reasoning=all&" + items, want: []string{"HTTP 400", `"all"`, "hierarchy"}},
		"bad timeout":     {line: "GET /sparql?timeout=-1&" + items, want: []string{"HTTP 400", "timeout"}},
		"bad partial":     {line: "GET /sparql?partial=some&" + items, want: []string{"HTTP 400", "true or false"}},
		"bad graph":       {line: "GET /sparql?named-graph-uri=g&" + items, want: []string{"HTTP 400", "absolute IRI"}},
		"update":          {line: "POST /sparql", body: "update=CLEAR+ALL", header: form, want: []string{"HTTP 403", "read-only"}},
		"path":            {line: "GET /sparkle", want: []string{"HTTP 404", "/sparql"}},
		"method":          {line: "PUT /sparql?" + items, want: []string{"HTTP 405", "Allow: GET, HEAD, POST"}},
		"method, health":  {line: "POST /healthz", want: []string{"HTTP 405", "Allow: GET, HEAD\r"}},
		"accept":          {line: "GET /sparql?" + items, accept: "Accept: text/turtle", want: []string{"HTTP 406", "text/csv"}},
		"no type":         {line: "POST /sparql", body: items, want: []string{"HTTP 415", web.QueryType}},
		"charset":         {line: "POST /sparql", body: "ASK {}", header: direct + "; charset=UTF-16", want: []string{"HTTP 415", "UTF-8"}},
		"encoding":        {line: "POST /sparql", body: "ASK {}", header: direct, accept: "Content-Encoding: gzip", want: []string{"HTTP 415", "gzip"}},
		"database error":  {line: "GET /sparql?" + param("SELECT * { ?x a :broken }"), want: []string{"HTTP 500", "text/plain", "division by zero"}},
		"timeout":         {line: "GET /sparql?timeout=0.05&" + param("ASK { ?x a :slow }"), want: []string{"HTTP 504", "50ms", "hint: "}},
		"fault in mid-stream": {line: "GET /sparql?" + param("SELECT * { ?x :url ?u }"), accept: csv,
			want: []string{"HTTP 200 [chunked]", "broken: unexpected EOF"}},
	} {
		t.Run(name, func(t *testing.T) {
			expect(t, f.exchange(c.line, strings.NewReader(c.body), c.header, c.accept), c.want...)
		})
	}
}

func TestBodyIsBounded(t *testing.T) {
	f := start(t, 0)
	for size, want := range map[int]int{web.MaxBodySize: http.StatusOK, web.MaxBodySize + 1: http.StatusRequestEntityTooLarge} {
		for _, length := range []int64{int64(size), -1} {
			request := httptest.NewRequest(http.MethodPost, "/sparql", strings.NewReader("ASK {}"+strings.Repeat(" ", size-6)))
			request.Header.Set("Content-Type", web.QueryType)
			request.ContentLength = length
			recorder := httptest.NewRecorder()
			if f.server.ServeHTTP(recorder, request); recorder.Code != want {
				t.Errorf("%d bytes declared as %d: %d %s", size, length, recorder.Code, recorder.Body)
			}
		}
	}
}

func TestNegotiation(t *testing.T) {
	const json, xml = "application/sparql-results+json", "application/sparql-results+xml"
	for accept, want := range map[string][2]string{
		"":                                   {json, "text/turtle"},
		"*/*":                                {json, "text/turtle"},
		"text/*":                             {"text/csv", "text/turtle"},
		"TEXT/CSV ; charset=utf-8":           {"text/csv", ""},
		"*/*, text/csv, application/n-quads": {"text/csv", "application/n-quads"},
		xml + ", " + json:                    {xml, ""},
		xml + ";q=0.5, " + json + "; Q=0.6":  {json, ""},
		json + ";q=0, text/turtle;q=0, */*":  {xml, "application/n-triples"},
		"text/csv;q=0":                       {"", ""},
		"text/csv;q=0.1, text/*;q=0.9":       {"text/tab-separated-values", "text/turtle"},
		"application/json, text/plain;q=.5":  {"application/json", "application/json"},
		"text/html, application/xml;q=0.9, */*;q=0.8": {"application/xml", "application/xml"},
		"nonsense": {"", ""},
	} {
		for i, form := range []sparql.Form{sparql.Select, sparql.Construct} {
			if _, got, err := web.Negotiate([]string{accept}, engine.Formats(form)); got != want[i] || (err == nil) != (got != "") {
				t.Errorf("%q: got %q and %v, want %q", accept, got, err, want[i])
			}
		}
	}
}

// awaitActive waits until so many statements of the server are running in the database.
func (f *fixture) awaitActive(want string) {
	f.Helper()
	db, err := postgres.Open(f.Context(), f.database, postgres.Options{})
	check(f, err)
	defer db.Close()
	const sql = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND state = 'active' " +
		"AND application_name = 'qtserve' AND pid <> pg_backend_pid()"
	for got, deadline := "", time.Now().Add(30*time.Second); got != want; time.Sleep(2 * time.Millisecond) {
		check(f, db.Query(f.Context(), sql, func(values [][]byte) error { got = string(values[0]); return nil }))
		if time.Now().After(deadline) {
			f.Fatalf("%s statements are running, not %s", got, want)
		}
	}
}

func TestHangingUpCancelsTheStatement(t *testing.T) {
	f := start(t, 0)
	for _, query := range []string{"SELECT * { ?x a :slow }", "SELECT (SHA1(STR(?x)) AS ?h) { ?x a :slow }", "SELECT * { ?x a :many . ?y a :many }"} {
		ctx, hangUp := context.WithCancel(t.Context())
		go func() {
			if response, err := f.send(ctx, "POST /sparql", strings.NewReader(param(query)), "Content-Type: "+web.FormType); err == nil {
				<-ctx.Done()
				response.Body.Close()
			}
		}()
		f.awaitActive("1")
		hangUp()
		f.awaitActive("0")
	}
}

func TestTimeoutEndsAnAnswerThatIsNotRead(t *testing.T) {
	f := start(t, 0)
	response, err := f.send(t.Context(), "GET /sparql?timeout=2&"+param("SELECT * { ?x a :many . ?y a :many }"), nil)
	check(t, err)
	defer response.Body.Close()
	f.awaitActive("0")
	if _, err := io.Copy(io.Discard, response.Body); err == nil {
		t.Errorf("the answer, with the status %d, looks complete", response.StatusCode)
	}
}

func TestShutdownLetsRequestsFinish(t *testing.T) {
	f := start(t, time.Minute)
	blocker, err := pgconn.Connect(t.Context(), f.database)
	check(t, err)
	check(t, blocker.Exec(t.Context(), "BEGIN; LOCK item").Close())
	answer := make(chan string)
	go func() { answer <- f.exchange("GET /sparql?"+param("SELECT * { ?x a :item }"), nil) }()
	f.awaitActive("1")
	go func() { _ = f.stop() }() // the cleanup checks the result
	for !strings.Contains(f.exchange("GET /healthz", nil), "connection refused") {
		time.Sleep(time.Millisecond)
	}
	check(t, blocker.Close(t.Context()))
	expect(t, <-answer, "HTTP 200", "item1")
}

func TestShutdownCancelsWhatOutlastsTheGrace(t *testing.T) {
	f := start(t, 0)
	answer := make(chan string)
	go func() {
		answer <- f.exchange("POST /sparql", strings.NewReader(param("SELECT * { ?x a :slow }")), "Content-Type: "+web.FormType)
	}()
	f.awaitActive("1")
	check(t, f.stop())
	expect(t, <-answer, "EOF")
	f.awaitActive("0")
}

func TestDatabaseThatIsDown(t *testing.T) {
	f := start(t, 0)
	address, err := url.Parse(f.database)
	check(t, err)
	name, other := address.Path[1:], pgtest.NewDatabase(t)
	pgtest.Exec(t, other, "ALTER DATABASE "+name+" ALLOW_CONNECTIONS false; "+
		"SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE datname = '"+name+"'")
	expect(t, f.exchange("GET /sparql?query=ASK{}", nil), "HTTP 503", `cannot connect to database "`+name, "hint: ")
	expect(t, f.exchange("GET /readyz", nil), "HTTP 503")
	expect(t, f.exchange("GET /healthz", nil), "HTTP 200")
	pgtest.Exec(t, other, "ALTER DATABASE "+name+" ALLOW_CONNECTIONS true")
	expect(t, f.exchange("GET /readyz", nil), "HTTP 200")
}

func TestPanicIsAnInternalError(t *testing.T) {
	recorder := httptest.NewRecorder()
	New(web.NewSite(slog.New(slog.DiscardHandler), &web.Repository{ID: web.Default})).ServeHTTP(recorder, httptest.NewRequest(http.MethodGet, "/sparql?query=ASK{}", nil))
	expect(t, fmt.Sprint(recorder.Code, " ", recorder.Body), "500 error: internal error", "a bug in qtserve")
}

func BenchmarkRequest(b *testing.B) {
	f := start(b, 0)
	for _, name := range []string{"item identity", "many identity", "many gzip"} {
		table, coding, _ := strings.Cut(name, " ")
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			body := param("SELECT * { ?x a :" + table + " }")
			for b.Loop() {
				response, err := f.send(b.Context(), "POST /sparql", strings.NewReader(body), "Content-Type: "+web.FormType, "Accept: application/sparql-results+json", "Accept-Encoding: "+coding)
				check(b, err)
				size, err := io.Copy(io.Discard, response.Body)
				check(b, errors.Join(err, response.Body.Close()))
				b.SetBytes(size)
			}
		})
	}
}
