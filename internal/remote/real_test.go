package remote_test

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/remote/remotetest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

const oddTerms = `
	:a :value "plain", "chat"@fr, "q\"uote \\u0022 \\ \n é 😀", 42, :b ; :flag true ; :next :b .
	:b :value "text` + remotetest.ExplicitlyTyped + `", "2020-01-02"^^xsd:date ; :flag false ; :next :c .
	:c a [] ; :value "x"^^:own .`

func TestRealEndpoints(t *testing.T) {
	data := slices.Concat(things(t, 120), turtle(t, oddTerms+strings.Repeat(`[] :label "a", "b" . `, 20)))
	for name, start := range map[string]func(*testing.T) string{
		"Virtuoso": func(t *testing.T) string { return remotetest.Virtuoso(t, data, 25) },
		"Oxigraph": func(t *testing.T) string { return remotetest.Oxigraph(t, data) },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			address := start(t)
			e := endpointAt(t, address, remote.Options{})
			for _, text := range slices.Concat(pagedQueries, []string{
				`SELECT ?s ?v { ?s :value ?v }`,
				`SELECT ?s { ?s :value ?v FILTER(?v = "text(typed)" || sameTerm("plain", ?v)) }`,
				`SELECT ?s { ?s :value ?v FILTER(?v IN ("text(typed)", "plain")) }`,
				`SELECT ?v { :b :value ?v FILTER(DATATYPE(?v) = xsd:string && ?v != "text(typed)") }`,
				`SELECT ?s { ?s :flag [] FILTER EXISTS { ?s :value "text(typed)" } }`,
				`SELECT ?s ?f { ?s :value "plain" OPTIONAL { ?s :value "plain"; :flag ?f } }`,
				`SELECT ?s { ?s :flag [] FILTER NOT EXISTS { ?s :value "plain" } }`,
				`SELECT ?s ?v { VALUES ?v { "not matched" } ?s :flag [] }`,
				`SELECT ?s ?f { ?s :flag ?f }`,
				`SELECT ?s ?l { ?s :label ?l }`,
				`SELECT ?s (?s = :a AS ?same) (EXISTS { ?s :next :c } AS ?last) { ?s :next ?o }`,
				`SELECT ?c (COUNT(*) AS ?n) { ?s :colour ?c } GROUP BY ?c HAVING (COUNT(*) > 4)`,
				`SELECT ?o { :a :next+ ?o }`,
				`SELECT ?s { { ?s :next ?o } UNION { ?s :colour :c1 } FILTER NOT EXISTS { ?s :flag false } }`,
				`SELECT ?s { ?s :next ?o MINUS { ?s :next :c } }`,
				`SELECT (COUNT(*) AS ?n) { SELECT ?s { ?s a :Thing } OFFSET 100 }`,
				`SELECT * { :a :next :b }`,
				`SELECT * { :a :next :c }`,
			}) {
				checkAnswer(t, e, data, subquery(t, text))
			}
			checkBindings(t, e, data)
			behindProxy := endpointAt(t, withoutHeadersOrOffset(t, address), remote.Options{})
			for _, text := range []string{pagedQueries[0], pagedQueries[3], `SELECT ?s ?l { ?s :label ?l }`} {
				checkAnswer(t, behindProxy, data, subquery(t, text))
			}
			checkDescription(t, e, data)
			if fragments, err := newClient(t, remote.Options{}, address).IsFragments(t.Context(), address); fragments || err != nil {
				t.Errorf("taken for a fragments server: %v, %v", fragments, err)
			}
		})
	}
}

// withoutHeadersOrOffset starts a proxy that hides an endpoint's cap, and makes its pages useless.
func withoutHeadersOrOffset(t *testing.T, address string) string {
	offset := regexp.MustCompile(`OFFSET \d+ $`)
	return serve(t, func(w http.ResponseWriter, r *http.Request) {
		form := url.Values{"query": {offset.ReplaceAllString(r.FormValue("query"), "")}}
		request, _ := http.NewRequestWithContext(r.Context(), http.MethodPost, address, strings.NewReader(form.Encode()))
		request.Header, request.Close = r.Header.Clone(), true
		request.Header.Del("Accept-Encoding")
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		defer response.Body.Close()
		w.WriteHeader(response.StatusCode)
		_, _ = io.Copy(w, response.Body)
	})
}

// checkBindings sends back each value that the data has, alone and with all others.
func checkBindings(t *testing.T, e *remote.Endpoint, data []rdf.Quad) {
	q := subquery(t, `SELECT ?s ?v { ?s :value ?v }`)
	values := expected(t, data, subquery(t, `SELECT ?v { ?s :value ?v }`))
	for _, rows := range append(slices.Collect(slices.Chunk(values, 1)), values) {
		q.Bindings = &sparql.Values{Vars: []sparql.Var{"v"}, Rows: rows}
		checkAnswer(t, e, data, q)
	}
	for _, row := range values {
		checkAnswer(t, e, data, subquery(t, `SELECT ?s { ?s :value `+row[0].String()+` }`))
	}
	a, b, c := rdf.NewIRI(ex+"a"), rdf.NewIRI(ex+"b"), rdf.NewIRI(ex+"c")
	for _, rows := range [][][]rdf.Term{{{a}, {b}, {c}}, {{b}, {b}}, {{b}, {rdf.NewIRI(ex + "unknown")}}} {
		for _, text := range []string{`SELECT ?s ?v { ?s :value ?v }`, `SELECT ?s ?v { ?s :next ?v . ?v :flag ?f }`, `SELECT ?s ?v { ?s :flag ?f }`} {
			q = subquery(t, text)
			q.Bindings = &sparql.Values{Vars: []sparql.Var{"v"}, Rows: rows}
			checkAnswer(t, e, data, q)
		}
	}
	q = subquery(t, `SELECT ?s ?n ?c { ?s :name ?n; :colour ?c }`)
	q.Bindings = &sparql.Values{Vars: []sparql.Var{"s"}}
	for i := range remote.DefaultBatchSize {
		q.Bindings.Rows = append(q.Bindings.Rows, []rdf.Term{rdf.NewIRI(fmt.Sprint(ex, "t", 2*i))})
	}
	checkAnswer(t, e, data, q)
	q.Bindings = &sparql.Values{Vars: []sparql.Var{"s", "c"}, Rows: [][]rdf.Term{{rdf.NewIRI(ex + "t1"), {}}, {{}, rdf.NewIRI(ex + "c4")}}}
	checkAnswer(t, e, data, q)
}

// checkDescription compares with what the mock, whose description is tested by value, says of the same data.
func checkDescription(t *testing.T, e *remote.Endpoint, data []rdf.Quad) {
	got, want := describe(t, e), describe(t, endpointAt(t, remotetest.NewEndpoint(t, data).URL, remote.Options{}))
	got.Graphs = slices.DeleteFunc(got.Graphs, func(g string) bool { return g == remotetest.VirtuosoGraph })
	if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); diff != "" {
		t.Error(diff)
	}
}
