package fragments_test

import (
	"fmt"
	"log/slog"
	"maps"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fragments"
	"github.com/qtserve/qtserve/internal/fragments/fragmentstest"
	"github.com/qtserve/qtserve/internal/fragments/service"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// randomQuery generalises a walk through the graph, so that most have answers. It leaves out the constants that
// the engine matches by value or in the ontology.
func randomQuery(random *rand.Rand, all [][4]rdf.Term) string {
	names := map[rdf.Term]string{}
	spell := func(term rdf.Term, constantShare float64) string {
		isPlain := term.Kind() != rdf.Blank && term.Datatype() != vocab.XSD+"integer" && term.Value() != vocab.RDFS+"label"
		if names[term] == "" && isPlain && random.Float64() < constantShare {
			return term.String()
		}
		if names[term] == "" {
			names[term] = fmt.Sprint("?v", len(names))
		}
		return names[term]
	}
	var patterns []string
	for q, n := all[random.IntN(len(all))], 1+random.IntN(3); len(patterns) < n; {
		pattern := spell(q[0], 0.1) + " " + spell(q[1], 0.9) + " " + spell(q[2], 0.3) + " ."
		if !q[3].IsZero() {
			pattern = "GRAPH " + spell(q[3], 0.5) + " { " + pattern + " }"
		}
		patterns = append(patterns, pattern)
		near := slices.DeleteFunc(slices.Clone(all), func(other [4]rdf.Term) bool { return other[0] != q[0] && other[0] != q[2] })
		q = near[random.IntN(len(near))]
	}
	head, values := "*", ""
	if len(names) > 1 && random.IntN(4) == 0 {
		head = "DISTINCT ?v1 ?absent"
	}
	if random.IntN(3) == 0 {
		for range random.IntN(9) {
			values += fmt.Sprintf("(%s %s) ", []string{"UNDEF", ":p1", ":p2", ":p3", ":p7", ":none", "'x'"}[random.IntN(7)], []string{"UNDEF", "1"}[random.IntN(2)])
		}
		values = "VALUES (?v0 ?extra) { " + values + "}"
	}
	return fmt.Sprintf("SELECT %s { %s } %s", head, strings.Join(patterns, " "), values)
}

func TestAllModesGiveTheEnginesAnswers(t *testing.T) {
	e := openWorld(t)
	all := allQuads(t, e, "http://blank/")
	slices.SortFunc(all, func(a, b [4]rdf.Term) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
	for i := range all {
		for at, term := range all[i] {
			if strings.HasPrefix(term.Value(), "http://blank/") {
				all[i][at] = rdf.NewBlank(term.Value())
			}
		}
	}
	answered := 0
	for _, kind := range []service.FilterKind{service.Bloom, service.Golomb} {
		address := serve(t, e, service.Options{PageSize: 5, MaxAge: time.Hour, Filters: kind}).URL
		client, sources := clientFor(t, address), map[string]*fragments.Source{}
		for name, filtering := range fragments.Filterings {
			sources[name] = fragments.New(client, address, fragments.Options{Filtering: filtering, Batching: fragments.Never})
			sources[name+" brTPF"] = must(fragments.Open(t.Context(), client, address, fragments.Options{Filtering: filtering}))
		}
		random := rand.New(rand.NewPCG(2, uint64(kind)))
		for range 30 {
			query := randomQuery(random, all)
			want := answers(t, e, address, query)
			answered += min(len(want), 1)
			for name, source := range sources {
				if diff := cmp.Diff(want, must(selected(t, source, query))); diff != "" {
					t.Fatalf("%s: %s (-want +got):\n%s", name, query, diff)
				}
			}
		}
	}
	if answered < 40 {
		t.Errorf("only %d queries have answers", answered)
	}
}

func TestCountsSelectTheSource(t *testing.T) {
	server := fragmentstest.NewServer(t, openWorld(t))
	source := fragments.New(clientFor(t, server.URL), server.URL, fragments.Options{})
	for range 2 {
		for pattern, want := range map[string]int64{"?s :boss ?o": 11, "?s a :Person": 12, "?s :unknown ?o": 0, "?s :boss ?o; :nick ?n": 0} {
			if got := must(source.Count(t.Context(), subquery("SELECT * {"+pattern+"}").Pattern)); got != want {
				t.Errorf("%s has the count %d, want %d", pattern, got, want)
			}
		}
	}
	if n := server.Requests.Load(); n != 5 {
		t.Errorf("%d requests, want one for the form and one for each of four patterns", n)
	}
	if d := must(source.Describe(t.Context())); d.Complete || d.Triples < 100 {
		t.Errorf("the description is %+v", d)
	}
	for _, pattern := range []string{"?s ?p ?o FILTER(?o)", "GRAPH ?g {}", "?s :boss+ ?o", "GRAPH ?g { GRAPH ?h { ?s ?p ?o } }"} {
		if source.Accepts(subquery("SELECT * {" + pattern + "}").Pattern) {
			t.Errorf("it accepts %s", pattern)
		}
	}
}

func TestTheHeuristicWeighsFiltersAgainstRequests(t *testing.T) {
	e, _ := open(t, numbers(3000), numbersMapping, "", "", false)
	server := serve(t, e, service.Options{PageSize: 100, MaxAge: time.Hour})
	// The filter counts as 6,000 bytes, and so as six requests. The form and the first page take two.
	for bindings, want := range map[int]int64{5: 2 + 5, 7: 2 + 1} {
		values := ""
		for i := range bindings {
			values += fmt.Sprint(" :absent", i)
		}
		server.Requests.Store(0)
		source := fragments.New(clientFor(t, server.URL), server.URL, fragments.Options{Batching: fragments.Never})
		rows := must(selected(t, source, "SELECT * { ?n :half ?h } VALUES ?n {"+values+" }"))
		if got := server.Requests.Load(); got != want || rows != nil {
			t.Errorf("%d bindings take %d requests, want %d; the rows are %v", bindings, got, want, rows)
		}
	}
}

// allModes makes the tests print the whole table of docs/fragments.md.
var allModes = os.Getenv("QTSERVE_TEST_ALL_MODES") != ""

// checkSavings counts the requests of each mode. Filters must save nine in ten on the heavy queries, in which
// nearly all bindings fail a test for membership.
func checkSavings(t *testing.T, e *engine.Engine, heavy, others map[string]string) {
	server := serve(t, e, service.Options{PageSize: 100, MaxAge: time.Hour})
	modes := map[string]fragments.Options{"default": {}}
	for name, filtering := range fragments.Filterings {
		if filtering != fragments.TripleBased || allModes {
			modes[name] = fragments.Options{Filtering: filtering, Batching: fragments.Never}
		}
	}
	queries := maps.Clone(heavy)
	if allModes {
		maps.Copy(queries, others)
	}
	for _, name := range slices.Sorted(maps.Keys(queries)) {
		want, requests := answers(t, e, server.URL, queries[name]), map[string]int64{}
		for mode, options := range modes {
			server.Requests.Store(0)
			got := must(selected(t, fragments.New(clientFor(t, server.URL), server.URL, options), queries[name]))
			if requests[mode] = server.Requests.Load(); !slices.Equal(got, want) {
				t.Errorf("%s, %s: %d answers, want %d", name, mode, len(got), len(want))
			}
		}
		t.Logf("%s: %d answers, requests %v", name, len(want), requests)
		if heavy[name] != "" && (len(want) == 0 || 10*max(requests["bgp"], requests["heuristic"], requests["default"]) > requests["plain"]) {
			t.Errorf("%s has no answers, or filters do not save nine requests in ten: %v", name, requests)
		}
	}
}

func TestFiltersSaveRequests(t *testing.T) {
	e, _ := open(t, `CREATE TABLE tag (id int, kind text, other int);
		INSERT INTO tag SELECT i, 'red', i % 7 FROM generate_series(1, 1200) i;
		INSERT INTO tag SELECT i, 'round', 0 FROM generate_series(1191, 2700) i;
		INSERT INTO tag SELECT i, 'near', i + 1 FROM generate_series(1196, 3000) i;`,
		`[] rr:logicalTable [ rr:tableName "tag" ]; rr:subjectMap [ rr:template "http://e/n{id}" ];
		rr:predicateObjectMap [ rr:predicateMap [ rr:template "http://e/{kind}" ]; rr:objectMap [ rr:template "http://e/n{other}" ] ] .`, "", "", false)
	checkSavings(t, e, map[string]string{
		"bound triples": "SELECT * { ?x :red ?shade; :round :n0 }",
		"partly bound":  "SELECT * { ?x :red ?shade; :near ?y . ?y :round ?z }",
	}, nil)
}

func TestFiltersSaveRequestsOnLUBM(t *testing.T) {
	e := must(engine.Open(t.Context(), engine.Config{
		Ontologies: []string{testenv.Shared(t, "workloads", "lubm", "univ-benchQL.owl")},
		Mappings:   []string{testenv.Shared(t, "workloads", "lubm", "univ-benchQL.obda")},
		Database:   pgtest.Workload(t, "lubm"), CacheSize: 100, Logger: slog.New(slog.DiscardHandler),
	}))
	t.Cleanup(func() { e.Close() })
	const ub = "PREFIX ub: <http://swat.cse.lehigh.edu/onto/univ-bench.owl#> SELECT * "
	checkSavings(t, e, map[string]string{
		"research assistants": ub + "{ ?x a ub:ResearchAssistant; ub:memberOf <http://www.Department0.University0.edu> }",
		"teaching assistants": ub + "{ ?x a ub:TeachingAssistant; ub:memberOf <http://www.Department0.University0.edu> }",
	}, map[string]string{
		"advised by a head": ub + "{ ?x a ub:ResearchAssistant; ub:advisor ?y . ?y ub:headOf ?d }",
		"query 2":           string(must(os.ReadFile(testenv.Shared(t, "workloads", "lubm", "queries", "q02.rq")))),
		"query 9":           string(must(os.ReadFile(testenv.Shared(t, "workloads", "lubm", "queries", "q09.rq")))),
	})
}
