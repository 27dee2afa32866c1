package peers_test

import (
	"fmt"
	"net/http"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/peers"
	"github.com/qtserve/qtserve/internal/peers/peerstest"
	"github.com/qtserve/qtserve/rdf"
)

func TestNewVersionReplacesTheOld(t *testing.T) {
	w := newNetwork(t, 1)
	nodes := w.grow(5)
	w.publish(nodes[0], "d", ":a :p 'old' ; :gone 'gone' ; :same 'same' .")
	e, err := nodes[4].Engine(t.Context(), peers.Bulk)
	check(t, err)
	defer e.Close()
	const query = "SELECT ?o { { ?s <urn:p> ?o } UNION { ?s <urn:new> ?o } }"
	pinned, err := e.Prepare(engine.Request{Text: query})
	check(t, err)
	parsed, err := (&engine.Request{Text: query}).Parse()
	check(t, err)
	standing, err := e.PrepareStanding(parsed, engine.Request{})
	check(t, err)

	if d := w.publish(nodes[0], "d", ":a :p 'new' ; :new 'added' ; :same 'same' .").Dataset; d.Version != 2 || d.Copies != 3 || d.Triples != 3 {
		t.Errorf("got %+v", d)
	}
	w.expect(nodes, everything, `["added"] ["new"] ["same"]`)
	if got, err := peerstest.Ask(t.Context(), e, query); err != nil || fmt.Sprint(got) != `{[["added"] ["new"]] []}` {
		t.Errorf("a query that had been translated before gives %v, %v", got, err)
	}
	var rows []string
	collect := func(row []rdf.Term) error { rows = append(rows, row[0].Value()); return nil }
	if check(t, pinned.Rows(t.Context(), collect)); !slices.Equal(rows, []string{"old"}) {
		t.Errorf("a query that had begun with the old version gives %v", rows)
	}
	if check(t, standing.Rows(t.Context(), collect)); len(rows) != 3 || slices.Contains(rows[1:], "old") {
		t.Errorf("a subscription gives %v", rows[1:])
	}

	w.rounds(peers.SupersededRounds + 1)
	expectError(t, pinned.Rows(t.Context(), collect), ":d:v1:urn:p")
	files := 0
	for _, m := range nodes {
		files += len(m.Files())
	}
	if w.expectCopies(nodes[0], 3); files != 9 {
		t.Errorf("%d files are left", files)
	}
}

func TestReturningNodeBringsNothingBack(t *testing.T) {
	w := newNetwork(t, 2)
	w.Config.Replicas = 4
	nodes := w.grow(4)
	w.publish(nodes[0], "replaced", ":a :p 'old' .")
	w.publish(nodes[0], "withdrawn", ":a :q 'withdrawn' .")
	nodes[3].Stop()
	w.publish(nodes[0], "replaced", ":a :p 'new' .")
	_, err := nodes[1].Remote().Withdraw(t.Context(), "withdrawn")
	expectError(t, err, "belongs to the node "+nodes[0].ID())
	_, err = nodes[0].Remote().Withdraw(t.Context())
	expectError(t, err, "it has published replaced, withdrawn")
	_, err = nodes[0].Remote().Withdraw(t.Context(), "withdrawn")
	check(t, err)
	nodes[0].Stop()

	check(t, nodes[3].Start())
	w.expect(nodes[3:], everything, `["new"]`) // before its first round
	w.rounds(2)
	w.expect(nodes[1:], everything, `["new"]`)
	if s := w.status(nodes[3]); len(s.Datasets) != 1 || s.Fragments != 1 || len(nodes[3].Files()) > 2 {
		t.Errorf("got %+v, and the files %v", s, nodes[3].Files())
	}

	check(t, nodes[0].Start())
	if d := w.publish(nodes[0], "withdrawn", ":a :q 'again' .").Dataset; d.Version != 3 {
		t.Errorf("got %+v", d)
	}
	w.expect(nodes, everything, `["again"] ["new"]`)
}

func TestDatasetsAreMerged(t *testing.T) {
	w := newNetwork(t, 3)
	nodes := w.grow(3)
	w.publish(nodes[0], "d", ":a :p :b . _:x :name 'first' ; :age 'one' . :g { :a :p :named }")
	outcome := w.publish(nodes[1], "d", ":a :p :b . _:x :name 'second' ; :age 'two' . :g { :a :p :named } _:x { :a :p :unnamed }")
	if !strings.Contains(strings.Join(outcome.Warnings, "\n"), nodes[0].ID()+" also has a dataset d") {
		t.Errorf("the warnings are %q", outcome.Warnings)
	}
	w.expect(nodes, "SELECT ?o { ?s :p ?o }", "[<urn:b>]")
	w.expect(nodes, "SELECT ?n ?a { ?x :name ?n ; :age ?a }", `["first" "one"] ["second" "two"]`)
	w.expect(nodes, "SELECT ?o { GRAPH ?g { ?s :p ?o } }", "[<urn:named>] [<urn:unnamed>]")
	w.expect(nodes, "SELECT ?n ?o { ?g :name ?n GRAPH ?g { ?s :p ?o OPTIONAL { ?o :p ?z } } }", `["second" <urn:unnamed>]`)
}

func TestTermsComeBackAsPublished(t *testing.T) {
	w := newNetwork(t, 4)
	w.Config.Replicas = 1
	nodes := w.grow(2)
	quads := parse(t, `:a :p "", "a;;b\n\"c\" \\ é 😀", "x"@en-GB, "01"^^<http://www.w3.org/2001/XMLSchema#integer>, 1, "x"^^:type, <urn:é,> .`)
	w.publishQuads(nodes[0], "ä, b", quads)
	var want []string
	for _, q := range quads {
		want = append(want, fmt.Sprint([]rdf.Term{q.Object}))
		w.expect(nodes[1:], "SELECT ?s { ?s :p "+q.Object.String()+" }", "[<urn:a>]")
	}
	slices.Sort(want)
	w.expect(nodes, everything, strings.Join(want, " "))
	nodes[0].Stop()
	if got := w.ask(nodes[1], everything); !slices.Contains(got.Lacks, "urn:qtserve:fragment:"+nodes[0].ID()+":%C3%A4%2C%20b:v1:urn:p") {
		t.Errorf("got %v", got)
	}
}

func TestRDF4JReadsAllPublishedGraphs(t *testing.T) {
	w := newNetwork(t, 6)
	m := w.grow(1)[0]
	w.publish(m, "d", ":a :p :b, :c . :g { :a :p :b, :d . :d :q :e } :h { :d :q :e . :e :q :f }")
	e, err := m.Engine(t.Context(), peers.Bulk)
	check(t, err)
	defer e.Close()
	unnamed := "FROM " + engine.UnnamedGraph.String()
	for query, want := range map[string]string{
		"SELECT ?o { :a :p ?o }":                                "b c d",
		"SELECT ?o { ?s :q ?o }":                                "e f",
		"SELECT ?o { ?s ?p ?o }":                                "b c d e f",
		"SELECT ?o { :a :p ?x . ?x :q ?y . ?y :q ?o }":          "f",
		"SELECT ?o { :a (:p|:q)+ ?o }":                          "b c d e f",
		"SELECT ?o { :a :p ?o FILTER NOT EXISTS { ?o :q [] } }": "b c",
		"SELECT (COUNT(*) AS ?n) { ?s ?p ?o }":                  "5",
		"SELECT ?o { GRAPH ?g { ?s :q ?o } }":                   "e e f",
		"SELECT ?o FROM :h { ?s ?p ?o }":                        "e f",
		"SELECT ?o " + unnamed + " { ?s ?p ?o }":                "b c",
		"SELECT ?o " + unnamed + " FROM :g { ?s ?p ?o }":        "b c d e",
	} {
		var got []string
		check(t, e.Read(t.Context(), engine.Call{Request: engine.Request{Text: "PREFIX : <urn:> " + query}}, func(q *engine.Query) error {
			return q.Rows(t.Context(), func(row []rdf.Term) error { got = append(got, strings.TrimPrefix(row[0].Value(), "urn:")); return nil })
		}))
		if slices.Sort(got); strings.Join(got, " ") != want {
			t.Errorf("%s: got %v, want %s", query, got, want)
		}
	}
	w.expect(w.Running(), everything, "[<urn:b>] [<urn:c>]")
}

func TestVerySlowPublicationIsNotLost(t *testing.T) {
	w := newNetwork(t, 7)
	nodes := w.grow(2)
	w.SetFilter(func(_, _ *member, r *http.Request, _ []byte) error {
		if path.Base(r.URL.Path) == "offer" {
			nodes[0].Outwait()
		}
		return nil
	})
	w.publish(nodes[0], "d", ":a :p 'slow' .")
	w.expect(nodes, everything, `["slow"]`)
}

func TestBadPublicationsChangeNothing(t *testing.T) {
	w := newNetwork(t, 5)
	nodes := w.grow(2)
	w.publish(nodes[0], "d", ":a :p 'kept' .")
	_, err := nodes[0].Publish(t.Context(), "d", nil)
	expectError(t, err, "it has no triples")
	_, err = nodes[0].Remote().Publish(t.Context(), peers.Order{Name: "d", Snapshot: true}, nil)
	expectError(t, err, "no triples of its own")
	_, err = nodes[0].Publish(t.Context(), "two\nlines", numbers("p", 1))
	expectError(t, err, "cannot name a dataset")
	_, err = nodes[0].Remote().Publish(t.Context(), peers.Order{Name: "d"}, rdf.Parse(strings.NewReader("<urn:a> <urn:p> 1 .\n<urn:a> ."), rdf.Turtle, "bad.ttl", ""))
	expectError(t, err, "bad.ttl:2:")
	w.expect(nodes, everything, `["kept"]`)
}
