package remote_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/remote/remotetest"
	"github.com/qtserve/qtserve/internal/w3c"
)

func TestVirtuososResultSetsHaveTheTermsOfItsJSON(t *testing.T) {
	data := turtle(t, oddTerms+`:d :value 918.0, 1.50, "8"^^xsd:int, 1.23456789e3, "2.5"^^xsd:float, "INF"^^xsd:double, "chat"@fr-CA, "é"^^:own, "", [],
		"2020-01-02T03:04:05.678+02:00"^^xsd:dateTime, "P1D"^^xsd:duration, "abc"^^xsd:integer, <http://example.org/é/😀>, "a\"^^<b> ."^^:own,
		"http://x/y"^^xsd:anyURI, "\u0001\t\r", "`+strings.Repeat("long é ", 20_000)+`" . :e :other "x"^^<http://example.org/é> .`)
	target, err := url.Parse(remotetest.Virtuoso(t, data, 1000))
	if err != nil {
		t.Fatal(err)
	}
	through := func(modify func(http.Header)) *remote.Endpoint {
		proxy := httputil.NewSingleHostReverseProxy(&url.URL{Scheme: target.Scheme, Host: target.Host})
		proxy.ModifyResponse = func(r *http.Response) error { modify(r.Header); return nil }
		return endpointAt(t, serve(t, proxy.ServeHTTP)+target.RequestURI(), remote.Options{})
	}
	var resultSets atomic.Int32
	anonymous := through(func(h http.Header) { h.Del("Server") })
	known := through(func(h http.Header) {
		if strings.Contains(h.Get("Content-Type"), "n-triples") {
			resultSets.Add(1)
		}
	})
	queries := []string{
		`SELECT ?s ?v ?n { ?s :value ?v OPTIONAL { ?s :next ?n } }`,
		`SELECT (STR(?v) AS ?text) (DATATYPE(?v) AS ?type) { :a :value ?v }`,
		`SELECT ?s (COUNT(*) AS ?n) { ?s :value ?v } GROUP BY ?s`,
		`SELECT ?v { :e :other ?v }`,
	}
	for _, text := range queries {
		q := subquery(t, text)
		q.Large = true
		want, wantErr := collect(t.Context(), anonymous, q)
		got, err := collect(t.Context(), known, q)
		if diff := w3c.DiffRows(want, got); wantErr != nil || err != nil || diff != "" || len(got) == 0 {
			t.Errorf("%s: %v, %v\n%.1500s", text, wantErr, err, diff)
		}
	}
	if got := int(resultSets.Load()); got != len(queries) {
		t.Errorf("%d of %d answers came as result sets", got, len(queries))
	}
}

func TestADoubtfulResultSetIsAskedForAgainAsJSON(t *testing.T) {
	const head = "_:s rdf:type <res:ResultSet> .\n_:s <http://www.w3.org/2005/sparql-results#resultVariable> \"s\" .\n"
	data := things(t, 5)
	for name, send := range map[string]func(http.ResponseWriter){
		"another layout": func(w http.ResponseWriter) { _, _ = io.WriteString(w, head+"_:s <urn:solution> _:r .\n") },
		"no length":      func(w http.ResponseWriter) { _, _ = io.WriteString(w, head); _ = http.NewResponseController(w).Flush() },
		"cut": func(w http.ResponseWriter) {
			w.Header().Set("Content-Length", fmt.Sprint(len(head)+100))
			_, _ = io.WriteString(w, head)
		},
	} {
		var asked atomic.Bool
		mock := remotetest.NewEndpoint(t, data)
		mock.Set(remotetest.Behaviour{Intercept: func(w http.ResponseWriter, r *http.Request) bool {
			if w.Header().Set("Server", "Virtuoso/9"); !strings.Contains(r.Header.Get("Accept"), "n-triples") {
				return false
			}
			asked.Store(true)
			w.Header().Set("Content-Type", "application/n-triples")
			send(w)
			return true
		}})
		q := subquery(t, `SELECT ?s { ?s a :Thing }`)
		q.Large = true
		if checkAnswer(t, endpointAt(t, mock.URL, remote.Options{}), data, q); !asked.Load() {
			t.Errorf("%s: no result set was asked for", name)
		}
	}
}
