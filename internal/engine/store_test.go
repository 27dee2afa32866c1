package engine

import (
	"fmt"
	"io"
	"iter"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/postgres"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

// withStore is an engine under test.
type withStore struct {
	*Engine
	t *testing.T
}

func openStoreAt(t *testing.T, url string, files ...string) withStore {
	t.Helper()
	config := configOf(url, io.Discard, files...)
	config.Store, config.CacheSize = true, 100
	return withStore{Engine: open(t, config), t: t}
}

func (e withStore) update(text string) {
	e.t.Helper()
	if err := e.Update(e.t.Context(), request(text)); err != nil {
		e.t.Fatalf("%.200s: %s%s", text, fault.Text(err), fault.Stack(err))
	}
}

func (e withStore) refuses(text string, parts ...string) {
	e.t.Helper()
	err := e.Update(e.t.Context(), request(text))
	if err == nil || fault.IsBug(err) {
		e.t.Fatalf("%.200s: got %v, want a refusal", text, err)
	}
	expectParts(e.t, fault.Text(err), parts...)
}

// expect takes the rows sorted, with spaces between them and commas within.
func (e withStore) expect(query, want string) {
	e.t.Helper()
	if got := rowsOf(e.t, must(e.Prepare(request(query)))); got != want {
		e.t.Errorf("%s: got %q, want %q", query, got, want)
	}
}

func rowsOf(t *testing.T, q *Query) string {
	t.Helper()
	text := strings.Replace("\n"+lines(t, q, "csv"), "\n"+strings.Join(q.Vars(), ",")+"\r\n", "\n", 1)
	return strings.Join(strings.Fields(strings.ReplaceAll(text, "http://e/", "")), " ")
}

// value returns the one value of a SQL query.
func (e withStore) value(sql string) (value string) {
	must(0, e.db.Query(e.t.Context(), sql, func(values [][]byte) error { value = string(values[0]); return nil }))
	return value
}

func (e withStore) quads(reasoning translate.Reasoning) (all []rdf.Quad) {
	must(0, must(e.AllQuads(Options{Reasoning: reasoning})).Quads(e.t.Context(), func(q rdf.Quad) error { all = append(all, q); return nil }))
	return all
}

func name(format string, args ...any) rdf.Term {
	return rdf.NewIRI("http://e/" + fmt.Sprintf(format, args...))
}

// generated yields n quads, and then the error if there is one.
func generated(n int, quad func(i int) rdf.Quad, last error) iter.Seq2[rdf.Quad, error] {
	return func(yield func(rdf.Quad, error) bool) {
		for i := range n {
			if !yield(quad(i), nil) {
				return
			}
		}
		if last != nil {
			yield(rdf.Quad{}, last)
		}
	}
}

func listed(quads ...rdf.Quad) iter.Seq2[rdf.Quad, error] {
	return generated(len(quads), func(i int) rdf.Quad { return quads[i] }, nil)
}

func numbered(i int) rdf.Quad {
	return rdf.Quad{Subject: name("s%d", i), Predicate: name("p%d", i%3), Object: rdf.NewLiteral(fmt.Sprint(i), vocab.Integer)}
}

const countAll = "SELECT (COUNT(*) AS ?n) { ?s ?p ?o }"

func TestStoreKeepsTerms(t *testing.T) {
	e := openStoreAt(t, pgtest.NewDatabase(t))
	random, noise := rand.New(rand.NewPCG(1, 2)), ""
	for range 5000 {
		noise += fmt.Sprintf("%x", random.Uint64()) // which does not compress
	}
	long, rdfType := name("%s", noise), rdf.NewIRI(vocab.Type)
	var quads []rdf.Quad
	for _, object := range []rdf.Term{
		long, name("it's"), rdf.NewLiteral(noise, ""), rdf.NewLiteral("", ""), rdf.NewLiteral(" a\tb\r\n\\N ' \" é 😀 ", ""), rdf.NewLiteral("< http://e/s", ""),
		rdf.NewLiteral("01", vocab.Integer), rdf.NewLiteral("1", vocab.Integer), rdf.NewLiteral("one", vocab.Integer),
		rdf.NewLangString("chat", "fr"), rdf.NewLangString("chat", "en-gb"), rdf.NewLiteral("x", long.Value()),
	} {
		for _, graph := range []rdf.Term{{}, long} {
			quads = append(quads, rdf.Quad{Subject: long, Predicate: long, Object: object, Graph: graph}, rdf.Quad{Subject: name("s"), Predicate: rdfType, Object: object, Graph: graph})
		}
	}
	for range 2 {
		must(0, e.Load(t.Context(), listed(append(quads, quads...)...)))
	}
	if got := e.quads(translate.Full); len(got) != len(quads) || w3c.DiffQuads(quads, got) != "" {
		t.Errorf("got %d quads, want %d: %.1000s", len(got), len(quads), w3c.DiffQuads(quads, got))
	}
	e.expect("SELECT ?s { ?s a 01, "+long.String()+", <http://e/it's> . ?x "+long.String()+" '"+noise+"' }", "s")
	e.expect("SELECT ?s { ?s a 001 }", "")

	for cause, q := range map[string]rdf.Quad{
		"U+0000":               {Subject: long, Predicate: long, Object: rdf.NewLiteral("a\x00", "")},
		"not valid UTF-8":      {Subject: long, Predicate: long, Object: rdf.NewLiteral("\xff", "")},
		"not a valid RDF term": {Subject: name("a b"), Predicate: long, Object: long},
		"not an RDF statement": {Subject: rdf.NewLiteral("a", ""), Predicate: long, Object: long},
	} {
		expectParts(t, fmt.Sprint(e.Load(t.Context(), listed(numbered(1), q))), cause)
	}
	e.update("DROP ALL")
	if left := e.value("SELECT (SELECT count(*) FROM qtserve.semindex_terms) + (SELECT count(*) FROM qtserve.semindex_graphs)"); left != "0" {
		t.Errorf("%s terms outlive their triples", left)
	}
}

func TestStoreKeepsBlankNodesApart(t *testing.T) {
	e := openStoreAt(t, pgtest.NewDatabase(t), "a.ttl", "_:b <http://e/p> 1 .")
	for range 2 {
		b := rdf.NewBlank("b")
		must(0, e.Load(t.Context(), listed(rdf.Quad{Subject: b, Predicate: name("p"), Object: b})))
		e.update("INSERT DATA { _:b :p _:b }; INSERT { _:c :p _:c } WHERE { VALUES ?x { 1 2 } }")
	}
	e.expect("SELECT (COUNT(DISTINCT ?s) AS ?n) { ?s :p ?o }", "9")
	e.expect("SELECT (COUNT(*) AS ?n) { ?s :p ?s }", "8")
}

// The same data as facts, which take another way through the engine, must give the same answers.
func TestStoreReasonsAsFactsDo(t *testing.T) {
	const classes, properties = 8, 5
	url, other := pgtest.NewDatabase(t), pgtest.NewDatabase(t)
	random := rand.New(rand.NewPCG(3, 4))
	data := ""
	for range 30 {
		triple := fmt.Sprintf(":i%d a :C%d . :i%d :p%d :i%d . ", random.IntN(20), random.IntN(classes), random.IntN(20), random.IntN(properties), random.IntN(20))
		data += []string{triple, triple, "GRAPH :g { " + triple + "} "}[random.IntN(3)]
	}
	openStoreAt(t, url).update("INSERT DATA { " + data + "}")
	for range 4 {
		axioms := prefixes
		for range 4 {
			c, p := func() int { return random.IntN(classes) }, func() int { return random.IntN(properties) }
			axioms += fmt.Sprintf(":C%d rdfs:subClassOf :C%d . :C%d rdfs:subClassOf :C%d . :p%d rdfs:%s :C%d . :p%d %s :p%d .\n", c(), c(), c(), c(),
				p(), []string{"domain", "range"}[random.IntN(2)], c(), p(), []string{"rdfs:subPropertyOf", "rdfs:subPropertyOf", "owl:inverseOf"}[random.IntN(3)], p())
		}
		stored, facts := openStoreAt(t, url, "t.ttl", axioms), withStore{Engine: open(t, configOf(other, io.Discard, "t.ttl", axioms, "a.trig", prefixes+data)), t: t}
		queries := []string{"SELECT * { ?s ?p ?o }", "SELECT * { ?s a ?c }", "SELECT * { GRAPH ?g { ?s ?p ?o } }", "SELECT * { ?s a owl:Thing }"}
		for i := range classes {
			queries = append(queries, fmt.Sprintf("SELECT * { ?s a :C%d }", i), fmt.Sprintf("SELECT * { GRAPH ?g { ?s :p%d ?o OPTIONAL { ?o a :C%d } } }", i%properties, i))
		}
		for _, query := range queries {
			stored.expect(query, rowsOf(t, must(facts.Prepare(request(query)))))
		}
		if diff := w3c.DiffQuads(facts.quads(translate.None), stored.quads(translate.None)); diff != "" {
			t.Errorf("the store has changed: %s", diff)
		}
	}
}

func TestStoreSharedByProcesses(t *testing.T) {
	url := pgtest.NewDatabase(t)
	first := openStoreAt(t, url, "t.ttl", prefixes+":B rdfs:subClassOf :A . :C rdfs:subClassOf :A . :D a owl:Class .")
	var held []*Query
	for _, query := range []string{"SELECT ?x { ?x a :A }", "SELECT ?x { ?x a :A FILTER(SHA1(STR(?x)) != '') }", "SELECT ?x { ?x a :New ; :new [] }"} {
		first.expect(query, "")
		held = append(held, must(first.Prepare(request(query))))
	}
	sql := must(held[0].SQL())
	expectParts(t, sql, `0 <= t`, `"number" <= 2`)
	if strings.Contains(sql, "UNION") || strings.Contains(sql, "semindex_names") {
		t.Errorf("a hierarchy needs more than a range:\n%s", sql)
	}
	check := func() {
		t.Helper()
		for i, want := range []string{"b c", "b c", "n"} {
			if got := rowsOf(t, held[i]); got != want {
				t.Errorf("query %d: got %q, want %q", i, got, want)
			}
		}
	}
	openStoreAt(t, url).update("INSERT DATA { :b a :B . :c a :C . :d a :D . :n a :New ; :new 1 }")
	check()
	first.value(sql) // an engine without an ontology has left the numbers alone

	second := openStoreAt(t, url, "t.ttl", prefixes+":D rdfs:subClassOf :A . :New rdfs:subClassOf :A . :Added rdfs:subClassOf :A .")
	if err := first.db.Query(t.Context(), sql, func([][]byte) error { return errors.New("a row") }); !store.IsStale(err) {
		t.Errorf("SQL with the old numbers: got %v, want it to fail", err)
	}
	check()
	second.expect("SELECT ?x { ?x a :A }", "d n")

	openStoreAt(t, url, "t.ttl", prefixes+":D rdfs:subClassOf :AA .")
	first.update("INSERT { ?x a :Seen } WHERE { ?x a :A }")
	second.expect("SELECT ?x { ?x a :Seen }", "b c")
}

func TestStoreFormatAndTables(t *testing.T) {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, "CREATE SCHEMA qtserve; CREATE TABLE qtserve.terms (id int)")
	openStoreAt(t, url)
	if tables := open(t, configOf(url, io.Discard)).catalog.Tables; len(tables) != 1 || tables[0].Name != "terms" {
		t.Errorf("the user has one table, and the catalog %d", len(tables))
	}
	pgtest.Exec(t, url, "UPDATE qtserve.semindex_state SET format = 3")
	config := configOf(url, io.Discard)
	config.Store = true
	_, err := Open(t.Context(), config)
	expectParts(t, fault.Text(err), "has format 3", "newer qtserve")
}

func TestStoreConcurrentWriters(t *testing.T) {
	const writers, rounds = 4, 5
	url := pgtest.NewDatabase(t)
	var steps []func() error
	for writer := range writers {
		steps = append(steps, func() error {
			e := openStoreAt(t, url)
			for round := range rounds {
				must(0, e.Update(t.Context(), request(fmt.Sprintf(`INSERT DATA { :x :p%d_%d 1 ; :shared%[2]d 1 };
					DELETE { :c :n ?old } INSERT { :c :n ?new } WHERE { OPTIONAL { :c :n ?old } BIND(COALESCE(?old, 0) + 1 AS ?new) }`, writer, round))))
			}
			return nil
		})
	}
	must(0, concurrently(steps...))
	e := openStoreAt(t, url)
	e.expect("SELECT ?n { :c :n ?n }", fmt.Sprint(writers*rounds))
	e.expect(countAll, fmt.Sprint(writers*rounds+rounds+1))
}

// Sizes are such that indexes are rebuilt, and that quads go through a temporary file.
func TestStoreLargeChanges(t *testing.T) {
	url := pgtest.NewDatabase(t)
	e := openStoreAt(t, url)
	broken := errors.New("broken")
	if err := e.Load(t.Context(), generated(21000, numbered, broken)); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
	e.expect(countAll, "0")
	must(0, e.Load(t.Context(), generated(100, numbered, nil)))
	must(0, e.Load(t.Context(), generated(22000, func(i int) rdf.Quad { return numbered(i % 21000) }, nil)))
	e.expect(countAll, "21000")

	// A reader that keeps its snapshot neither blocks a reindexing nor sees it.
	before := must(e.Prepare(request("SELECT * { ?s :p1 ?o }")))
	must(0, e.db.Snapshot(t.Context(), func(snapshot postgres.Querier) error {
		for range 2 {
			rows := 0
			must(0, before.rowsIn(t.Context(), snapshot, func([]rdf.Term) error { rows++; return nil }))
			if rows != 7000 {
				t.Errorf("the snapshot has %d rows", rows)
			}
			openStoreAt(t, url, "t.ttl", prefixes+":p0 rdfs:subPropertyOf :p2 .").expect("SELECT (COUNT(*) AS ?n) { ?s :p2 ?o }", "14000")
		}
		return nil
	}))
	e.update("DELETE { ?s ?p ?o } INSERT { ?s :q ?o } WHERE { ?s ?p ?o FILTER(?s != :s5) }")
	e.expect("SELECT ?p (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?p", "p2,1 q,20999")
}

func openMixed(t *testing.T) withStore {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, schema)
	return openStoreAt(t, url, "m.obda", obda(itemTarget, "SELECT * FROM item"), "a.trig", prefixes+":facts { :f :p 1 }",
		"t.ttl", prefixes+":Item rdfs:subClassOf :Thing . :o a :Item .")
}

func TestUpdateOverMappings(t *testing.T) {
	e := openMixed(t)
	e.update("INSERT { ?i :tag 'seen' } WHERE { ?i a :Thing }; INSERT DATA { :item1 :name 'one' . :item3 a :Item . GRAPH :facts { :f :p 2 } }")
	const join = "SELECT ?n { ?i :tag 'seen' ; :name ?n }"
	e.expect(join, "one two")
	if q := must(e.Prepare(request(join))); q.leftover != nil {
		t.Error("stored and mapped triples do not join in one statement")
	}
	e.expect("SELECT ?i { ?i a :Thing }", "item1 item2 item3 o")

	const mapped = "a mapping or a file of facts gives it"
	for update, cause := range map[string]string{
		"DELETE DATA { :item1 :name 'one' }":                 `update:3:1: cannot delete <http://e/item1> <http://e/name> "one": ` + mapped,
		"DELETE DATA { :item2 a :Item }":                     mapped,
		"DELETE DATA { :item1 :price 1.5 }":                  mapped,
		"DELETE WHERE { :item2 ?p ?o }":                      mapped,
		"DELETE WHERE { GRAPH ?g { ?s ?p ?o } }":             "<http://e/facts>: " + mapped,
		"DROP SILENT GRAPH :facts":                           "<http://e/facts>: " + mapped,
		"CLEAR NAMED":                                        mapped,
		"MOVE :facts TO :g":                                  mapped,
		"COPY DEFAULT TO :facts":                             mapped,
		"CLEAR DEFAULT":                                      "the ontology states",
		"DELETE DATA { :o a :Item }":                         "the ontology states",
		"DELETE DATA { :Item rdfs:subClassOf :Thing }":       "the ontology states",
		"CREATE GRAPH :facts":                                "exists already",
		"ADD :missing TO :g":                                 "there is no graph <http://e/missing>",
		"LOAD <file:///data.ttl>":                            "only on the command line",
		`INSERT { :s :p ?o } WHERE { BIND("\u0000" AS ?o) }`: "U+0000",
	} {
		e.refuses("INSERT DATA { :partial :p 1 };\n"+update, cause)
	}
	e.expect("SELECT ?o { :partial :p ?o }", "")

	e.update(`DELETE DATA { :item3 a :Item . :item1 a :Thing ; :price 1.50 ; :name "\u0000" . GRAPH :facts { :f :p 2 } }; COPY DEFAULT TO :g; LOAD SILENT <file:///data.ttl>`)
	e.expect("SELECT ?i { ?i a :Thing }", "item1 item2 o")
	e.expect("SELECT ?i ?n { GRAPH :g { ?i a :Item OPTIONAL { ?i :name ?n } } }", "item1,one item2,two o,")
	if stored := e.value("SELECT count(*) FROM qtserve.semindex_graph_members"); stored != "3" {
		t.Errorf("COPY has stored %s memberships, and 3 are stated", stored)
	}
}

func TestUpdateDatasets(t *testing.T) {
	e := openStoreAt(t, pgtest.NewDatabase(t))
	e.update(`INSERT DATA { :d :p 0 . GRAPH :g { :a :p 1 ; :next :b . :b :next :c } GRAPH :h { :b :p 2 } };
		WITH :new INSERT { ?s :from ?g } WHERE { GRAPH ?g { ?s :p [] } FILTER NOT EXISTS { :d :p 0 } };
		WITH :g INSERT { ?s :hashed ?t } WHERE { ?s :p ?o FILTER(SHA1(STR(?o)) != '') ?s :next+ ?t FILTER EXISTS { GRAPH :h { :b :p 2 } } };
		CREATE GRAPH :empty; CLEAR GRAPH :h`)
	e.expect("SELECT ?s ?g { GRAPH :new { ?s :from ?g } }", "a,g b,h")
	e.expect("SELECT ?s ?t { GRAPH :g { ?s :hashed ?t } }", "a,b a,c")
	e.expect("SELECT ?g { GRAPH ?g {} }", "empty g h new")
	e.update("DROP GRAPH :h")
	e.expect("SELECT ?g { GRAPH ?g {} }", "empty g new")
}

func TestUpdateReadsMappingsReadOnly(t *testing.T) {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, "CREATE SEQUENCE counter")
	e := openStoreAt(t, url, "m.obda", obda(":n{id} a :N .", "SELECT nextval('counter') AS id"))
	e.refuses("INSERT { ?n a :M } WHERE { ?n a :N }", "read-only transaction")
}

func TestMaterializeIntoStore(t *testing.T) {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, schema)
	e := openStoreAt(t, url, "m.obda", obda(itemTarget+" _:b{id} :of :item{id} .", "SELECT * FROM item"), "t.ttl", prefixes+":Item rdfs:subClassOf :Thing .")
	want := e.quads(translate.None)
	for range 2 {
		if count := must(e.MaterializeIntoStore(t.Context(), Options{Reasoning: translate.Full})); count != len(want) {
			t.Errorf("stored %d quads, want %d", count, len(want))
		}
	}
	if diff := w3c.DiffQuads(want, openStoreAt(t, url).quads(translate.Full)); diff != "" {
		t.Error(diff)
	}
}

func TestStoreForAReader(t *testing.T) {
	url := pgtest.NewDatabase(t)
	reader := configOf(url, io.Discard, "t.ttl", prefixes+":B rdfs:subClassOf :A . :C rdfs:subClassOf :A .")
	reader.Store, reader.Connection.Settings = true, map[string]string{"role": "pg_read_all_data"}
	_, err := Open(t.Context(), reader)
	expectParts(t, fault.Text(err), "cannot create the store", "CREATE SCHEMA")

	openStoreAt(t, url).update("INSERT DATA { :b a :B }")
	e := withStore{Engine: open(t, reader), t: t}
	openStoreAt(t, url).update("INSERT DATA { :c a :C . :d a :D }")
	e.expect("SELECT ?x { ?x a :A }", "b c")
	e.refuses("CLEAR ALL", "permission denied")
}
