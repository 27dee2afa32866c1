package rdf4j

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

func integer(digits string) string { return `"` + digits + `"^^<` + vocab.XSD + `integer>` }

func TestBindings(t *testing.T) {
	f := serving(t, "both")
	f.add("both", ":a :p :b, :c . :b :p :c . :rex a :Pet . :g { :a :q :b } :h { :a :q :c }")
	a, b, c := "<http://e/a>", "<http://e/b>", "<http://e/c>"
	for _, test := range []struct{ query, name, value, want string }{
		{"SELECT ?o { ?s :p ?o }", "s", a, "b c"},
		{"SELECT * { ?s :p ?o }", "o", b, "a,b"},
		{"SELECT ?x ?o { :b :p ?o }", "x", a, "a,c"},
		{"SELECT ?o { :b :p ?o }", "unused", a, "c"},
		{"SELECT ?s { ?s :p ?o FILTER(?o = ?x) }", "x", b, "a"},
		{"SELECT ?s { ?s :p :c { FILTER(BOUND(?x)) } }", "x", b, "a b"},
		{"SELECT ?s ?x { ?s :p :c OPTIONAL { ?s :q ?x } }", "x", b, "a,b b,b"},
		{"SELECT ?s { ?s :p :c FILTER NOT EXISTS { ?s :p ?x } }", "x", b, "b"},
		{"SELECT ?s { ?s :p :c MINUS { ?s :p ?x } }", "x", b, "b"},
		{"SELECT ?n { { SELECT (COUNT(*) AS ?n) { ?s :p ?o } } }", "s", a, "2"},
		{"SELECT (COUNT(*) AS ?n) { ?s :p ?o }", "s", c, "0"},
		{"SELECT ?s (COUNT(*) AS ?n) { ?s :p ?o } GROUP BY ?s", "s", a, "a,2"},
		{"SELECT ?x ?o { :a :p ?o } ORDER BY DESC(?o) LIMIT 1", "x", a, "a,c"},
		{"SELECT ?y { BIND(?x + 1 AS ?y) }", "x", integer("1"), "2"},
		{"SELECT ?x { VALUES ?x { :a :b } }", "x", b, "b"},
		{"SELECT ?g ?o { GRAPH ?g { :a :q ?o } }", "g", "<http://e/h>", "h,c"},
		{"SELECT ?o { GRAPH ?g { :a :q ?o } }", "g", `"h"`, ""},
		{"SELECT ?o { ?s :p+ ?o }", "s", b, "c"},
		{"SELECT ?o { :a ?p ?o }", "p", "<http://e/q>", "b c"},
		{"SELECT ?o { ?s :p ?o }", "s", `"a"`, ""},
		{"SELECT ?x { ?x a ?class }", "class", "<http://e/Thing>", "item1 item2"},
		// Only a constant that the query itself writes matches by value, or the ontology's triples.
		{"SELECT ?x { ?x :number 01 }", "unused", a, "item1"},
		{"SELECT ?x { ?x :number ?n }", "n", integer("1"), "item1"},
		{"SELECT ?x { ?x :number ?n }", "n", integer("01"), ""},
		{"SELECT ?x { ?x ?p :Thing }", "p", "<" + vocab.RDFS + "subClassOf>", ""},
		// A variable with a value matches no anonymous individual.
		{"SELECT ?x { ?x :owner ?y }", "unused", a, "rex"},
		{"SELECT ?x { ?x :owner ?y }", "y", a, ""},
	} {
		f.expectRows(test.want, "both", test.query, "$"+test.name, test.value)
	}
	for _, query := range []string{"CONSTRUCT { ?x :is ?y } {}", "DESCRIBE ?x"} {
		f.expect(200, "<http://e/b> <http://e/", "GET both?"+params("query", prologue+query, "$x", b, "$y", "_:n"), "", "Accept: application/n-triples")
	}
	f.expect(200, "_:n .", "GET both?"+params("query", prologue+"CONSTRUCT { :a :is ?y } {}", "$y", "_:n"), "", "Accept: application/n-triples")
}

func TestBlankNodesKeepTheirLabels(t *testing.T) {
	f := serving(t, "store")
	f.add("store", "_:a.b :p :kept . [] :p :first", "preserveNodeId", "true")
	f.add("store", "_:a.b :q :kept . [] :q :second", "preserveNodeId", "true")
	f.add("store", "_:a.b :q :new")
	f.expectRows("kept,kept", "store", "SELECT ?x ?y { ?s :p ?x ; :q ?y }")
	label := f.rows("store", "SELECT ?s { ?s :p :kept }")
	f.expectRows("kept kept", "store", "SELECT ?o { ?s ?p ?o }", "$s", label)
	f.add("store", label+" :r :again . "+label+" { :a :p :b }", "preserveNodeId", "true")
	f.expectRows("again kept kept", "store", "SELECT ?o { ?s ?p ?o }", "$s", "_:a.b")
	f.expectQuads("apb"+label, "store", "context", label)
}

func TestDatasets(t *testing.T) {
	f := serving(t, "both")
	f.add("both", ":a :p 0, 1 . :g { :a :p 1, 2 . :x a :Item } :h { :a :p 3 ; :q :x }")
	const values, g = "SELECT ?o { :a :p ?o }", "http://e/g"
	f.expectRows("0 1 2 3", "both", values)
	f.expectRows("x", "both", "SELECT ?x { :a :q ?x . ?x a :Thing }")
	f.expectRows("0 1", "both", values, "default-graph-uri", "null")
	f.expectRows("0 1 2", "both", values, "default-graph-uri", "null", "default-graph-uri", g)
	f.expectRows("1 2", "both", values, "default-graph-uri", g)
	f.expectRows("", "both", values, "named-graph-uri", g)
	f.expectRows("0 1", "both", "SELECT ?o FROM <http://www.openrdf.org/schema/sesame#nil> { :a :p ?o }")
	f.expectRows("g g h", "both", "SELECT ?g { GRAPH ?g { :a :p ?o } }")
	f.expectRows("g g", "both", "SELECT ?g { GRAPH ?g { :a :p ?o } }", "named-graph-uri", g, "named-graph-uri", "null")
	f.expect(200, "o\r\n0\r\n1\r\n", "GET /sparql?"+params("query", prologue+values+"ORDER BY ?o"), "", "Accept: text/csv")

	f.update("both", "INSERT { :b :p ?o } WHERE { :a :p ?o }", "using-graph-uri", "http://e/h", "insert-graph-uri", g)
	f.expectRows("g,3", "both", "SELECT ?g ?o { GRAPH ?g { :b :p ?o } }")
	f.update("both", "DELETE DATA { :a :p 1, 2 }", "remove-graph-uri", "null")
	f.expectRows("0 1 2 3", "both", values)
	f.expectRows("0", "both", values, "default-graph-uri", "null")
	f.update("both", "DELETE { :a :p ?o } WHERE { :a :p ?o FILTER(?o != ?kept) }", "$kept", integer("2"))
	f.expectRows("2", "both", values)
}

// A translation reads only the tables that had rows, and must notice when the others get some.
func TestUnionFollowsTheStore(t *testing.T) {
	f := serving(t, "both")
	const query = "SELECT ?x { ?x a :Thing ; :p ?o }"
	for _, step := range []struct{ before, write string }{
		{":a a :Item ; :p 1", ":g { :b a :Item } :b :p 1"},
		{":g { :a a :Item ; :p 1 } :h { :a a :Item ; :p 1 }", ":b a :Item ; :p 1"},
	} {
		f.add("both", step.before)
		f.expectRows("a", "both", query)
		var rows int
		must(0, f.engines["both"].Read(t.Context(), engine.Call{Request: engine.Request{Text: prologue + "SELECT * { ?x a :Item }"}}, func(q *engine.Query) error {
			f.add("both", step.write)
			return q.Rows(t.Context(), func([]rdf.Term) error { rows++; return nil })
		}))
		if rows != 4 {
			t.Errorf("after %s: got %d items, want a, b and the two mapped ones", step.write, rows)
		}
		f.expectRows("a b", "both", query)
		f.update("both", "DELETE WHERE { :a ?p ?o }; DELETE WHERE { :b ?p ?o }; DROP NAMED")
	}
}

func TestPaging(t *testing.T) {
	f := serving(t, "store")
	const numbers = "SELECT ?n { VALUES ?n { 3 1 2 2 5 4 } } ORDER BY DESC(?n)"
	f.expectRows("4 3", "store", numbers, "offset", "1", "limit", "2")
	f.expectRows("2 1", "store", numbers, "offset", "3", "distinct", "true", "limit", "0")
	f.expectRows("2", "store", numbers+" OFFSET 1 LIMIT 3", "offset", "2", "limit", "5")
	f.expectRows("", "store", numbers+" LIMIT 1", "offset", "2")
	f.expectRows("4 3 2", "store", numbers+" LIMIT 5", "distinct", "true", "offset", "1")
	query := prologue + "CONSTRUCT { :a :p ?n ; :q ?n } { VALUES ?n { 1 2 3 } }"
	if got := f.send("GET store?"+params("query", query, "offset", "1", "limit", "3"), "", "Accept: application/n-triples"); strings.Count(got.body, "\n") != 3 {
		t.Errorf("got %s, want three triples", got.body)
	}
}

func TestStatements(t *testing.T) {
	f := serving(t, "store", "both")
	a, p, g := "<http://e/a>", "<http://e/p>", "<http://e/g>"
	f.add("store", ":a :p :b ; a :C . :g { :a :p :b . :c :q :a }")
	f.add("store", ":g { :d :p :d }", "context", "<http://e/h>", "context", "null")
	f.expectQuads("a=C apb apbg cqag dpd dpdh", "store")
	f.expectQuads("apb apbg", "store", "subj", a, "pred", p)
	f.expectQuads("cqag", "store", "obj", a, "context", g, "context", g)
	f.expectQuads("apb dpd dpdh", "store", "pred", p, "context", "null", "context", "<http://e/h>")
	if got := f.send("GET store/statements?"+params("pred", p), "", "Accept: application/n-triples").body; strings.Count(got, "\n") != 2 {
		t.Errorf("triples of several graphs should come once: %s", got)
	}
	f.expect(200, "<http://e/g> {", "GET store/statements", "")
	f.expect(400, "it is empty", "DELETE store/statements?subj=", "")
	f.expect(204, "", "DELETE store/statements?"+params("subj", a, "pred", p), "")
	f.expect(204, "", "DELETE store/statements?"+params("pred", p, "context", "null"), "")
	f.expectQuads("a=C cqag dpdh", "store")
	f.expect(400, "MALFORMED DATA: the body:2:", "PUT store/statements", prologue+":a :p :b . :a", trig)
	f.expect(204, "", "PUT store/statements?"+params("context", g, "baseURI", "<http://e/>"), "<x> <y> <z> .", "Content-Type: text/n3")
	f.expectQuads("a=C dpdh xyzg", "store")
	f.update("store", "CREATE GRAPH :empty")
	f.expect(200, "contextID\r\nhttp://e/", "GET store/contexts", "", "Accept: text/csv")
	if got := f.send("GET store/rdf-graphs", "", "Accept: text/csv").body; strings.Count(got, "\n") != 3 {
		t.Errorf("want the two graphs that have statements: %s", got)
	}
	f.expect(204, "", "DELETE store/statements", "")
	f.expect(200, "0", "GET store/size", "")

	f.add("both", ":x :name 'x'")
	f.expect(409, "a mapping or a file of facts gives it", "DELETE both/statements", "")
	f.expect(409, "a mapping or a file of facts gives it", "DELETE both/statements?"+params("pred", "<http://e/name>"), "")
	f.expect(409, "the ontology", "POST both/statements", params("update", prologue+"DELETE DATA { :Item rdfs:subClassOf :Thing }"), form)
	f.expect(200, "7", "GET both/size", "")
	f.expect(204, "", "DELETE both/statements?"+params("subj", "<http://e/x>"), "")
	f.expect(200, "6", "GET both/size", "")
}

func TestNoPartOfAWriteIsIgnored(t *testing.T) {
	f := serving(t, "store")
	insert := "store/statements?" + params("update", prologue+"INSERT DATA { :a :p :b }")
	f.expect(400, "GET runs no updates", "GET "+insert, "")
	f.expect(400, "takes no body", "POST "+insert, prologue+":c :p :d .", trig)
	f.expectQuads("", "store")
	f.expect(204, "", "POST "+insert, "")
	f.expectQuads("apb", "store")

	f.expect(400, "takes no body", "DELETE store/statements", params("subj", "<http://e/c>"), form)
	f.expect(400, "takes no body", "DELETE store/statements", prologue+":c :p :d .", trig)
	f.expect(400, "parameter subject", "DELETE store/statements?"+params("subject", "<http://e/c>"), "")
	f.expect(400, "parameter update", "DELETE "+insert, "")
	f.expect(400, "parameter graph", "PUT store/statements?graph=urn:g", prologue+":c :p :d .", trig)
	f.expectQuads("apb", "store")
}

func TestGraphStore(t *testing.T) {
	f := serving(t, "store")
	f.expect(404, "there is no graph", "GET store/rdf-graphs/one", "")
	f.expect(204, "", "PUT store/rdf-graphs/one", "", trig)
	f.expect(200, "", "GET store/rdf-graphs/one", "")
	f.expect(204, "", "POST store/rdf-graphs/one", prologue+":a :p :b .", trig)
	f.expect(200, "<http://e/b>", "GET store/rdf-graphs/service?"+params("graph", f.url+"/repositories/store/rdf-graphs/one"), "")
	f.expect(204, "", "PUT store/rdf-graphs/service?default", prologue+":a :p :c .", trig)
	f.expect(204, "", "DELETE store/rdf-graphs/one", "")
	f.expectQuads("apc", "store")
	f.expect(400, "must name one graph", "DELETE store/rdf-graphs/service", "")
	f.expect(400, "not an absolute IRI", "DELETE store/rdf-graphs/service?graph=", "")
}

func TestNamespaces(t *testing.T) {
	f := serving(t, "both")
	// A store of format 1 is read as it is, and gets the rest at its first write.
	pgtest.Exec(t, f.databases["both"], "DROP TABLE qtserve.semindex_namespaces, qtserve.semindex_commits; UPDATE qtserve.semindex_state SET format = 1")
	f.expect(200, "http://e/", "GET both/namespaces/ex", "")
	tx := f.begin("both", "isolation-level", "SERIALIZABLE")
	f.add(tx, "PREFIX ex: <urn:other> PREFIX new: <urn:new> :a :p :b")
	f.expectQuads("apb", tx, "subj", "<http://e/a>")
	f.commit(tx)
	f.add("both", "PREFIX new: <urn:newer>")
	f.expect(200, "ex,http://e/\r\nnew,urn:new\r\n", "GET both/namespaces", "", "Accept: text/csv")
	f.expect(204, "", "DELETE both/namespaces/ex", "")
	f.expect(404, "no prefix", "GET both/namespaces/ex", "")
	f.expect(204, "", "PUT both/namespaces/ex", "urn:ex\n")
	f.expect(200, "ex,urn:ex\r\n", "GET both/namespaces", "", "Accept: text/csv")
	f.expect(400, "empty", "PUT both/namespaces/ex", " ")
	f.expect(204, "", "DELETE both/namespaces", "")
	if got := f.send("GET both/namespaces", "", "Accept: text/csv").body; got != "prefix,namespace\r\n" {
		t.Errorf("after clearing: %q", got)
	}
}

func TestRefusals(t *testing.T) {
	f := serving(t, "store", "mapped")
	ask := "GET mapped?query=ASK%7B%7D&"
	for _, test := range []struct {
		status     int
		part, line string
	}{
		{404, "no repository", "GET missing/size"},
		{404, "nothing is served", "GET store/size/more"},
		{405, "GET, HEAD", "POST store/size"},
		{400, "no query", "GET store"},
		{400, "/statements", "GET store?update=x"},
		{400, "MALFORMED QUERY: query:1:", "GET store?query=ASK"},
		{400, "UNSUPPORTED QUERY LANGUAGE: ", ask + "queryLn=SeRQL"},
		{400, "parameter infer", ask + "infer=yes"},
		{400, "parameter limit", ask + "limit=-1"},
		{400, "parameter $x", ask + "$x=plain"},
		{400, "not the name of a variable", ask + "$.b1=_:a"},
		{400, "parameter baseURI", ask + "baseURI=relative"},
		{400, "parameter subj", "GET store/statements?subj=%22a%22"},
		{400, "parameter context", "GET store/size?context=%22a%22"},
		{503, "did not finish in 50ms", "GET mapped?timeout=0.05&" + params("query", prologue+"ASK { ?x a :Slow }")},
		{403, "read-only", "POST mapped/statements"},
		{403, "read-only", "DELETE mapped/statements"},
		{403, "read-only", "DELETE mapped/namespaces"},
		{403, "read-only", "PUT mapped/rdf-graphs/service?default"},
		{403, "configuration", "PUT new"},
		{403, "configuration", "DELETE store"},
		{403, "configuration", "POST store/config"},
		{404, "no such transaction", "PUT store/transactions/x?action=SIZE"},
	} {
		f.expect(test.status, test.part, test.line, "")
	}
	f.expect(415, "", "POST store", "ASK {}", "Content-Type: text/turtle")
	f.expect(415, "UNSUPPORTED FILE FORMAT: ", "POST store/statements", "<a/>", "Content-Type: application/x-rdftransaction")
	f.expect(400, "MALFORMED DATA: ", "POST store/statements", "BRDF\x00\x00\x00\x01\x01", "Content-Type: "+binaryRDFType)
	f.expect(403, "another origin", "POST store/statements", params("update", "CLEAR ALL"), form, "Origin: http://elsewhere.example")
	f.expect(406, "names no format", "GET store/contexts", "", "Accept: image/png")
	if got := f.expect(200, "rep.id", "GET store/config", "").body; strings.Contains(got, "postgres") {
		t.Errorf("the configuration tells of the database: %s", got)
	}
	tied := f.send("GET /repositories", "", "Accept: text/csv;q=0.8, application/sparql-results+xml;q=0.8")
	if got := tied.header.Get("Content-Type"); !strings.HasPrefix(got, "application/sparql-results+xml") {
		t.Errorf("a tie went to %s", got)
	}
}

func TestLoadGoesOnlyToAllowedHosts(t *testing.T) {
	var strayed atomic.Bool
	other := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { strayed.Store(true) }))
	defer other.Close()
	allowed := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/moved":
			http.Redirect(w, r, "/folder/data", http.StatusFound)
		case "/away":
			http.Redirect(w, r, other.URL, http.StatusFound)
		case "/folder/data":
			must(io.WriteString(w, prologue+":a :p <b> ."))
		case "/cut":
			w.Header().Set("Content-Length", "1000")
			must(io.WriteString(w, prologue+":a :p :cut ."))
		default:
			http.NotFound(w, r)
		}
	}))
	defer allowed.Close()
	f := start(t, setUp{repositories: []string{"store"}, adjust: func(c *engine.Config) {
		c.Remote.Client.AllowHosts = []string{allowed.Listener.Addr().String()}
	}})
	f.update("store", "LOAD <"+allowed.URL+"/moved> INTO GRAPH :g")
	for source, status := range map[string]int{
		other.URL: 403, allowed.URL + "/away": 403, allowed.URL + "/missing": 400, allowed.URL + "/cut": 400, "file://" + t.TempDir() + "/a.ttl": 400,
	} {
		f.expect(status, "", "POST store/statements", params("update", "LOAD <"+source+">"), form)
		f.update("store", "LOAD SILENT <"+source+">")
	}
	f.expectQuads("ap<"+allowed.URL+"/folder/bg", "store")
	if strayed.Load() {
		t.Error("LOAD reached a host that is not allowed")
	}
}
