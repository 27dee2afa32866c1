package engine

import (
	"bytes"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/rdf"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

const (
	prefixes = "PREFIX : <http://e/> PREFIX owl: <http://www.w3.org/2002/07/owl#> PREFIX rdfs: <http://www.w3.org/2000/01/rdf-schema#>\n"

	schema = `CREATE TABLE item (id int PRIMARY KEY, name text, price numeric(8,2), made date);
		INSERT INTO item VALUES (1, 'one', 1.5, '2020-01-02'), (2, 'two', NULL, NULL);`

	itemTarget = ":item{id} a :Item ; :name {name} ; :price {price} ; :made {made} ."
)

func obda(target, source string) string {
	return "[PrefixDeclaration]\n:\thttp://e/\n\n[MappingDeclaration] @collection [[\nmappingId\tm\ntarget\t" + target + "\nsource\t" + source + "\n]]\n"
}

// configOf takes names and contents in turn. A name's first letter is the file's flag.
func configOf(url string, log io.Writer, files ...string) Config {
	folder := fstest.MapFS{}
	config := Config{Database: url, Files: folder, CacheSize: 3, Logger: slog.New(slog.NewTextHandler(log, nil))}
	for file := range slices.Chunk(files, 2) {
		list := map[byte]*[]string{'t': &config.Ontologies, 'm': &config.Mappings, 'a': &config.Facts}[file[0][0]]
		*list, folder[file[0]] = append(*list, file[0]), &fstest.MapFile{Data: []byte(file[1])}
	}
	return config
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(fault.Text(err) + fault.Stack(err))
	}
	return value
}

func open(t testing.TB, config Config) *Engine {
	t.Helper()
	e := must(Open(t.Context(), config))
	t.Cleanup(func() { e.Close() })
	return e
}

func openItems(t testing.TB, files ...string) (e *Engine, url string) {
	t.Helper()
	url = pgtest.NewDatabase(t)
	pgtest.Exec(t, url, schema)
	return open(t, configOf(url, io.Discard, append(files, "m.obda", obda(itemTarget, "SELECT * FROM item"))...)), url
}

func request(text string) Request {
	return Request{Text: prefixes + text, Options: Options{Reasoning: translate.Full}}
}

// lines returns the sorted lines of an answer.
func lines(t *testing.T, q *Query, format string) string {
	t.Helper()
	var out strings.Builder
	if err := q.Write(t.Context(), &out, must(FindFormat(q.Form(), format))); err != nil {
		t.Fatal(fault.Text(err), fault.Stack(err))
	}
	return strings.Join(slices.Sorted(strings.Lines(out.String())), "")
}

func expectParts(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

func TestForms(t *testing.T) {
	e, _ := openItems(t)
	const sha1OfOne = "fe05bcdcdc4928012781a5f1a2a77cbb5398e106"
	for _, c := range []struct {
		query, format, want string
		leftover            bool
	}{
		{query: "SELECT ?never ?n ?i { ?i :name ?n }", format: "tsv", want: "\t\"one\"\t<http://e/item1>\n\t\"two\"\t<http://e/item2>\n?never\t?n\t?i\n"},
		{query: "SELECT * { :item1 a :Item }", format: "tsv", want: "\n\n"},
		{query: "ASK { ?i a :Item }", format: "csv", want: "true\n"},
		{query: "ASK { ?i a :Other }", format: "csv", want: "false\n"},
		{query: "CONSTRUCT { :all :has ?p, :items } { ?i a :Item OPTIONAL { ?i :made ?p } }", format: "ntriples",
			want: "<http://e/all> <http://e/has> \"2020-01-02\"^^<http://www.w3.org/2001/XMLSchema#date> .\n<http://e/all> <http://e/has> <http://e/items> .\n"},
		{query: "DESCRIBE ?i { ?i :name 'two' }", format: "ntriples",
			want: "<http://e/item2> <http://e/name> \"two\" .\n<http://e/item2> <http://www.w3.org/1999/02/22-rdf-syntax-ns#type> <http://e/Item> .\n"},
		{query: "SELECT ?never (SHA1(?n) AS ?h) { ?i :name ?n ; :price ?p }", format: "csv", want: "," + sha1OfOne + "\r\nnever,h\r\n", leftover: true},
		{query: "ASK { ?i :name ?n FILTER(SHA1(?n) = '" + sha1OfOne + "') }", format: "csv", want: "true\n", leftover: true},
		{query: "CONSTRUCT { ?i :hash ?h } { ?i :name ?n ; :price ?p BIND(SHA1(?n) AS ?h) }", format: "nquads",
			want: "<http://e/item1> <http://e/hash> \"" + sha1OfOne + "\" .\n", leftover: true},
	} {
		t.Run(c.query, func(t *testing.T) {
			q := must(e.Prepare(request(c.query)))
			if got := lines(t, q, c.format); got != c.want || (q.leftover != nil) != c.leftover {
				t.Errorf("got %q with the leftover %q, want %q", got, q.leftoverText(), c.want)
			}
		})
	}
}

func TestLeavesShareASnapshot(t *testing.T) {
	e, url := openItems(t)
	q := must(e.Prepare(request("SELECT ?i ?h { { ?i :name ?n BIND(SHA1(?n) AS ?h) } UNION { ?i a :Item } }")))
	if len(q.statements()) != 2 {
		t.Fatalf("the plan is %s", q.leftoverText())
	}
	rows := 0
	err := q.Rows(t.Context(), func([]rdf.Term) error { rows++; pgtest.Exec(t, url, "DELETE FROM item"); return nil })
	if err != nil || rows != 4 {
		t.Errorf("%d rows, then %v", rows, err)
	}
}

func TestNowIsOneInstantPerRun(t *testing.T) {
	e, _ := openItems(t)
	for _, text := range []string{
		"SELECT DISTINCT (NOW() AS ?now) { ?i a :Item }",
		"SELECT DISTINCT ?now { { ?i :name ?n FILTER(SHA1(?n) != '') BIND(SHA1(?n) AS ?h) BIND(NOW() AS ?now) } UNION { ?i a :Item BIND(NOW() AS ?now) } }",
	} {
		first, second := lines(t, must(e.Prepare(request(text))), "csv"), lines(t, must(e.Prepare(request(text))), "csv")
		if strings.Count(first, "\n") != 2 || first == second {
			t.Errorf("%s gave %q, and then %q", text, first, second)
		}
	}
}

func TestRowsAllocateNothing(t *testing.T) {
	e, url := openItems(t)
	solutions := must(e.Prepare(request("SELECT ?never ?m ?p ?n ?i { ?i :name ?n ; :price ?p ; :made ?m }")))
	graph := must(e.AllQuads(Options{}))
	allocations := func() map[string]float64 {
		counts := map[string]float64{}
		for name, q := range map[string]*Query{"json": solutions, "xml": solutions, "csv": solutions, "tsv": solutions, "nquads": graph} {
			format := must(FindFormat(q.form, name))
			counts[name] = testing.AllocsPerRun(3, func() { must(0, q.Write(t.Context(), io.Discard, format)) })
		}
		return counts
	}
	few := allocations()
	pgtest.Exec(t, url, `INSERT INTO item SELECT n, 'a "name" ' || n, n, date '2000-01-01' + n FROM generate_series(3, 10000) n`)
	for name, many := range allocations() {
		// Buffers grow a few times until they fit.
		if many > few[name]+40 {
			t.Errorf("%s: %v allocations for one row, and %v for 10,000", name, few[name], many)
		}
	}
}

func TestCache(t *testing.T) {
	e, url := openItems(t)
	base := request("SELECT * { ?i a :Item }")
	graph := []rdf.Term{rdf.NewIRI("http://e/g")}
	for name, change := range map[string]func(*Request){
		"text":      func(r *Request) { r.Text += " " },
		"base":      func(r *Request) { r.Base = "http://e/" },
		"reasoning": func(r *Request) { r.Reasoning = translate.None },
		"rewriter":  func(r *Request) { r.Backchase = true },
		"shape":     func(r *Request) { r.Shape++ },
		"dataset":   func(r *Request) { r.Dataset = &sparql.Dataset{Named: graph} },
	} {
		changed := base
		change(&changed)
		if first := must(e.Prepare(base)); first == must(e.Prepare(changed)) || first != must(e.Prepare(base)) {
			t.Errorf("the cache goes wrong on another %s", name)
		}
	}
	if keyOf(&Request{Dataset: &sparql.Dataset{Named: graph}}) == keyOf(&Request{Dataset: &sparql.Dataset{Default: graph}}) {
		t.Error("default and named graphs have one key")
	}
	if n := e.cache.queries.Len(); n != 3 {
		t.Errorf("%d translations in a cache of 3", n)
	}

	e.cache = newCache(100)
	for i := range 12 {
		must(e.Prepare(request(fmt.Sprintf("ASK {} #%d%s", i, strings.Repeat(" ", maxCacheText/8)))))
	}
	if n := e.cache.queries.Len(); n != 7 || e.cache.text > maxCacheText {
		t.Errorf("%d long queries of %d bytes are kept", n, e.cache.text)
	}

	config := configOf(url, io.Discard)
	config.CacheSize = 0
	if e := open(t, config); must(e.Prepare(base)) == must(e.Prepare(base)) { //nolint:staticcheck // two translations
		t.Error("the cache is on")
	}
}

func TestBlankNodesOfDifferentFilesStayApart(t *testing.T) {
	const facts, class = prefixes + "_:x a :C . [] a :C . _:x a :C .", prefixes + ":C a owl:Class ."
	restriction := func(class, property string) string {
		return prefixes + class + " rdfs:subClassOf _:r . _:r a owl:Restriction ; owl:onProperty " + property + " ; owl:someValuesFrom owl:Thing ."
	}
	config := configOf(pgtest.NewDatabase(t), io.Discard, "a1.ttl", facts, "a2.ttl", facts, "t1.ttl", class+facts,
		"t2.ttl", restriction(":C", ":p"), "t3.ttl", restriction(":D", ":q"))
	config.Facts = append(config.Facts, "a1.ttl")
	e := open(t, config)
	for pattern, want := range map[string]string{"a :C": "6", ":p []": "6", ":q []": "0"} {
		if got := lines(t, must(e.Prepare(request("SELECT (COUNT(?x) AS ?n) { ?x "+pattern+" }"))), "tsv"); got != want+"\n?n\n" {
			t.Errorf("%s: got %q, want %s", pattern, got, want)
		}
	}
}

func TestSetupReportsAllFaults(t *testing.T) {
	url := pgtest.NewDatabase(t)
	pgtest.Exec(t, url, schema)
	config := configOf(url, io.Discard, "t1.ttl", "\n<a> <b> .", "t2.ttl", "x:y a x:z .", "a.ttl", `<a> <b> "c`,
		"m1.obda", obda(":a :b", "SELECT 1"), "m2.obda", obda(":a :b {title} .", "SELECT name FROM item"))
	config.Mappings = append(config.Mappings, "missing.obda")
	_, err := Open(t.Context(), config)
	expectParts(t, fault.Text(err), "error: t1.ttl:2:", "error: t2.ttl:1:", "error: a.ttl:1:", "error: m1.obda:6:",
		"error: m2.obda:6:", "title", "error: missing.obda: file does not exist")

	config.Database += "&dbname=nope"
	_, err = Open(t.Context(), config)
	expectParts(t, fault.Text(err), "t1.ttl:2:", "m1.obda:6:", `database "nope"`)
}

func TestWarnings(t *testing.T) {
	var log bytes.Buffer
	must(LoadOntology(t.Context(), configOf("", &log,
		"t1.ttl", prefixes+`:one a owl:Ontology ; owl:imports <http://e/two#>, :v3, <t4.ttl>, :absent .
			:p a owl:TransitiveProperty . :q a owl:TransitiveProperty .`,
		"t2.ttl", prefixes+":two a owl:Ontology .", "t3.ttl", prefixes+":three a owl:Ontology ; owl:versionIRI :v3 .", "t4.ttl", "")))
	expectParts(t, log.String(), "outside OWL 2 QL", "2 in all", "<http://e/absent> was not loaded")
	if n := strings.Count(log.String(), "\n"); n != 2 {
		t.Errorf("%d warnings:\n%s", n, &log)
	}
}

func TestPanicInAStageIsAnInternalError(t *testing.T) {
	broken := &Engine{} // it has no mappings
	_, prepareErr := broken.Prepare(request("ASK { ?s a :C }"))
	_, explainErr := broken.Explain(request("ASK { ?s a :C }"))
	_, askErr := (&Query{}).Ask(t.Context())
	_, sqlErr := (&Query{}).SQL()
	writeErr := (&Query{}).Write(t.Context(), io.Discard, resultFormats[0])
	_, openErr := Open(t.Context(), Config{Database: "x", Files: (*fstest.MapFS)(nil), Facts: []string{"a"}})
	for i, err := range []error{prepareErr, explainErr, askErr, sqlErr, writeErr, openErr} {
		if err == nil || !fault.IsBug(err) {
			t.Errorf("%d: got %v", i, err)
		}
	}
}

func TestWholeGraphInEveryFormat(t *testing.T) {
	e, _ := openItems(t, "t.ttl", prefixes+":Item rdfs:subClassOf :Thing .")
	for reasoning, want := range map[translate.Reasoning]int{translate.None: 6, translate.Hierarchy: 8, translate.Full: 8} {
		q := must(e.AllQuads(Options{Reasoning: reasoning}))
		for _, format := range graphFormats {
			var document bytes.Buffer
			must(0, q.Write(t.Context(), &document, format))
			quads := 0
			for _, err := range rdf.Parse(&document, format.graph, "out", "") {
				quads += must(1, err)
			}
			if quads != want {
				t.Errorf("%s under reasoning %v: %d quads, want %d", format.graph, reasoning, quads, want)
			}
		}
	}
}

func TestNamedGraphsAreNeverDropped(t *testing.T) {
	e := open(t, configOf(pgtest.NewDatabase(t), io.Discard, "a.trig", prefixes+":g { :s :p :o }"))
	for _, format := range graphFormats {
		var document strings.Builder
		err := must(e.AllQuads(Options{})).Write(t.Context(), &document, format)
		switch {
		case format.graph == rdf.NQuads || format.graph == rdf.TriG:
			expectParts(t, must(document.String(), err), "<http://e/g>")
		case format.graph == rdf.JSONLD:
			expectParts(t, must(document.String(), err), `"http://e/g"`, `"@graph"`)
		case err == nil:
			t.Errorf("%s: no error", format.graph)
		default:
			expectParts(t, fault.Text(err), "named graph <http://e/g>", "nquads")
		}
	}
}

func TestScriptWithALeftoverRunsAsItIs(t *testing.T) {
	e, url := openItems(t)
	script := must(must(e.Prepare(request(`SELECT * { ?i :name ?n FILTER(SHA1(?n) != "\r\nnot SQL") }`))).SQL())
	expectParts(t, script, "-- SQL cannot compute", "SHA1", "\n-- Statement 1\n")
	pgtest.Exec(t, url, script)
	if got := comment("a\rb\n\nc"); got != "-- a\n-- b\n-- c\n" {
		t.Errorf("got %q", got)
	}
}

func TestExplainShowsEveryStage(t *testing.T) {
	e, _ := openItems(t, "t.ttl", prefixes+":Item rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :maker ; owl:someValuesFrom owl:Thing ] .")
	r := request("SELECT (SHA1(?n) AS ?h) { ?i :name ?n ; :price ?p ; :maker [] }")
	q := must(e.Prepare(r)) // a cached translation must not leave the trace empty
	text := must(e.Explain(r))
	expectParts(t, text, q.statements()[0].SQL)
	for _, title := range []string{"Algebra", "Tree witnesses", "Datalog", "Rules that fired", "SQL", "Leftover", "Mappings used", "Timings"} {
		if _, body, found := strings.Cut(text, "== "+title+" ==\n"); !found || strings.HasPrefix(body, "none\n") {
			t.Errorf("no %s in:\n%s", title, text)
		}
	}
}
