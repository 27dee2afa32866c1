package server

import (
	"bytes"
	"compress/gzip"
	"log/slog"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/web"
)

func startWritable(t *testing.T, adjust ...func(*web.Policy)) *fixture {
	f := &fixture{TB: t, database: pgtest.NewDatabase(t)}
	pgtest.Exec(t, f.database, schema)
	log := slog.New(slog.DiscardHandler)
	e, err := engine.Open(t.Context(), engine.Config{
		Files: files(), Mappings: []string{"m.obda"}, Ontologies: []string{"t.ttl"}, Facts: []string{"a.trig"}, Store: true, Database: f.database, Logger: log,
	})
	check(t, err)
	repository := &web.Repository{ID: web.Default, Engine: e, Defaults: engine.Options{Reasoning: translate.Full}, Writable: true}
	policy := web.DefaultPolicy()
	for _, change := range adjust {
		change(&policy)
	}
	f.server = New(web.NewSite(log, repository))
	f.server.site.SetPolicy(policy)
	site := httptest.NewServer(f.server)
	t.Cleanup(func() { site.Close(); check(t, e.Close()) })
	f.url = site.URL
	return f
}

func TestWrites(t *testing.T) {
	const (
		direct, form, turtle = "Content-Type: " + web.UpdateType, "Content-Type: " + web.FormType, "Content-Type: text/turtle"
		prefix, graph        = "PREFIX : <http://e/> ", "/store?graph=http://e/g"
		forbidden            = prefix + "INSERT DATA { :s :forbidden 1 }"
	)
	var zipped bytes.Buffer
	z := gzip.NewWriter(&zipped)
	_, err := z.Write([]byte(prefix + ":s a :item . <#relative> :p 1 ."))
	check(t, err)
	check(t, z.Close())
	f := startWritable(t)
	for _, c := range []struct {
		line, body string
		headers    []string
		want       string
	}{
		{line: "POST /sparql", body: prefix + "INSERT { ?x :seen 1 } WHERE { ?x a :thing }", headers: []string{direct, "Origin: " + f.url}, want: "HTTP 204"},
		{line: "POST /sparql?reasoning=none", body: prefix + "INSERT { ?x :seen 4 } WHERE { ?x a :thing }", headers: []string{direct}, want: "HTTP 204"},
		{line: "POST /sparql?using-graph-uri=http://e/g2", body: "update=" + url.QueryEscape(prefix+"INSERT { :x :seen ?o } WHERE { :s :p ?o }"), headers: []string{form}, want: "HTTP 204"},
		{line: "GET /sparql?" + param("SELECT (SUM(?o) AS ?n) { ?s :seen ?o }"), headers: []string{"Accept: text/csv"}, want: "n\r\n3\r\n"},
		{line: "POST /sparql?using-graph-uri=http://e/g2", body: prefix + "WITH :g INSERT { :s :p 1 } WHERE {}", headers: []string{direct}, want: "HTTP 400"},
		{line: "POST /sparql", body: prefix + "DELETE DATA { :item1 a :item }", headers: []string{direct}, want: "HTTP 409"},
		{line: "POST /sparql", body: "INSERT", headers: []string{direct}, want: "update:1:"},
		{line: "POST /sparql", body: "LOAD <file:///data.ttl>", headers: []string{direct}, want: "only on the command line"},
		{line: "POST /sparql?timeout=100ms", body: prefix + "INSERT { :s :forbidden ?x } WHERE { ?x a :slow }", headers: []string{direct}, want: "HTTP 504"},
		{line: "GET /sparql?update=" + url.QueryEscape(forbidden), want: "HTTP 400"},
		{line: "POST /sparql?" + param("ASK {}"), body: forbidden, headers: []string{direct}, want: "HTTP 400"},
		{line: "POST /rewrite", body: forbidden, headers: []string{direct}, want: "HTTP 400"},
		{line: "POST /sparql", body: "update=" + url.QueryEscape(forbidden), headers: []string{form, "Origin: http://other.example"}, want: "HTTP 403"},
		{line: "POST /sparql", body: forbidden, headers: []string{direct, "Origin: null"}, want: "HTTP 403"},
		{line: "POST /sparql", body: forbidden, headers: []string{direct, "Origin: http://rebound.example", "Sec-Fetch-Site: same-origin"}, want: "HTTP 403"},
		{line: "POST /store?default", body: prefix + ":s :forbidden 1 .", headers: []string{"Content-Type: text/plain", "Sec-Fetch-Site: same-site"}, want: "HTTP 403"},

		{line: "PUT " + graph, body: zipped.String(), headers: []string{turtle, "Content-Encoding: gzip"}, want: "HTTP 201"},
		{line: "PUT " + graph, body: zipped.String()[:zipped.Len()-6], headers: []string{turtle, "Content-Encoding: gzip"}, want: "HTTP 400"},
		{line: "PUT " + graph, body: prefix + ":s :p 1 .\n:s", headers: []string{turtle}, want: "the body:2:"},
		{line: "PUT " + graph, body: prefix + ":other { :s :p 1 }", headers: []string{"Content-Type: application/trig"}, want: "another graph"},
		{line: "PUT " + graph, body: "{}", headers: []string{"Content-Type: text/csv"}, want: "HTTP 415"},
		{line: "GET " + graph, headers: []string{"Accept: application/n-triples"}, want: "<http://e/g#relative>"},
		{line: "PUT " + graph, headers: []string{turtle}, want: "HTTP 204"},
		{line: "GET " + graph, headers: []string{"Accept: application/n-triples"}, want: "Content-Length: 0\r"},
		{line: "PUT /store?graph=http://e/g1", body: prefix + ":s :p 5 .", headers: []string{turtle}, want: "HTTP 409"},
		{line: "DELETE /store?graph=http://e/g1", want: "HTTP 409"},
		{line: "GET /store?graph=g", want: "HTTP 400"},
		{line: "GET /store", want: "HTTP 400"},
		{line: "DELETE /store/a?default", want: "HTTP 400"},
		{line: "PATCH /store/a", want: "Allow: GET, HEAD, POST, PUT, DELETE"},
	} {
		if got := f.exchange(c.line, strings.NewReader(c.body), c.headers...); !strings.Contains(got, c.want) {
			t.Errorf("%s %q: %q is missing from:\n%s", c.line, c.body, c.want, got)
		}
	}
	repository, release, _ := f.server.site.Lease(web.Default)
	defer release()
	repository.Writable = false
	for _, line := range []string{"POST /sparql", "POST " + graph, "PUT " + graph, "DELETE " + graph} {
		expect(t, f.exchange(line, strings.NewReader(forbidden), direct), "HTTP 403", "--writable")
	}
	expect(t, f.exchange("GET "+graph, nil), "HTTP 200")
	expect(t, f.exchange("GET /sparql?"+param("ASK { :s :forbidden ?o }"), nil, "Accept: text/csv"), "false")
}
