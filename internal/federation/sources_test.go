package federation_test

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/remote/remotetest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// withSources adds an endpoint for each list of triples.
func withSources(t *testing.T, config *engine.Config, graphs ...string) (endpoints []*remotetest.Endpoint) {
	for _, triples := range graphs {
		endpoint := remotetest.NewEndpoint(t, quadsOf(triples))
		endpoint.Set(remotetest.Behaviour{Relabel: true})
		endpoints, config.Remote.Sources = append(endpoints, endpoint), append(config.Remote.Sources, endpoint.URL)
	}
	return endpoints
}

func section(t *testing.T, e *engine.Engine, query, title string) string {
	t.Helper()
	text, err := e.Explain(request(query))
	check(t, err)
	_, text, _ = strings.Cut(text, "== "+title+" ==\n")
	text, _, _ = strings.Cut(text, "\n\n==")
	return text
}

func TestWhatIsLocalStaysOneStatement(t *testing.T) {
	config := withLocal(t, "x a C; x next y; y next z; x at site")
	source := withSources(t, &config, "site name n; u a D")[0]
	e := open(t, config)
	asked := len(source.Queries())
	for query, want := range map[string]string{
		"SELECT ?s (COUNT(?o) AS ?n) { ?s a :C OPTIONAL { ?s :next ?o } } GROUP BY ?s": "x 1",
		"SELECT ?o { ?s a :C . ?s :next* ?o }":                                         "x, y, z",
		"SELECT ?g { GRAPH ?g { ?s :name ?o } }":                                       "",
	} {
		expect(t, e, query, want)
		if plan := section(t, e, query, "Leftover"); plan != "none" || len(source.Queries()) != asked {
			t.Errorf("%s is not one statement:\n%s", query, plan)
		}
	}
	const mixed = "SELECT ?n ?z { ?s a :C; :at ?site . ?site :name ?n . ?s :next/:next ?z }"
	expect(t, e, mixed, "n z")
	if plan := section(t, e, mixed, "Leftover"); strings.Count(plan, "Statement") != 1 || strings.Count(plan, "Request to") != 1 {
		t.Errorf("want one statement and one request:\n%s", plan)
	}
	if got := section(t, e, mixed, "Sources"); !strings.Contains(got, "name> ?n: "+source.URL) || !strings.Contains(got, "?site: the database") {
		t.Errorf("the sources are\n%s", got)
	}
}

func TestDecompositions(t *testing.T) {
	config := configWith(nil)
	withSources(t, &config, "x a C; x in place; x name n; y a D; y near place; y label l", "u a E; u name m; x label k")
	for _, c := range []struct {
		query, want string
		requests    [3]int // for stars, exclusive groups and triples
	}{
		{"SELECT ?s ?t { ?s a :C; :in ?p . ?t a :D; :near ?p }", "x y", [3]int{2, 1, 4}},
		// The first source has no :label for its members of C. The second may have one, as it does not type them.
		{"SELECT ?l { ?s a :C; :label ?l }", "k", [3]int{2, 3, 3}},
		{"SELECT (COUNT(*) AS ?n) { ?s a :C OPTIONAL { ?s :in ?p FILTER(?p != :x) } }", "1", [3]int{1, 1, 2}},
		{"SELECT ?s { ?s a :C; :unknown ?l }", "", [3]int{}},
	} {
		for d, want := range c.requests {
			config.Remote.Decomposition = federation.Decomposition(d)
			e := open(t, config)
			expect(t, e, c.query, c.want)
			if plan := section(t, e, c.query, "Leftover"); strings.Count(plan, "Request to") != want {
				t.Errorf("decomposition %d of %s: want %d requests:\n%s", d, c.query, want, plan)
			}
		}
	}
}

func TestBlankNodesJoinAcrossRequests(t *testing.T) {
	config := configWith(nil)
	withSources(t, &config, "x list _1; _1 first u; _1 rest _2; _2 first v; _2 rest nil; y list _2", "z list _1; _1 first w; _1 rest nil")
	e := open(t, config)
	expect(t, e, "SELECT ?s ?o { ?s :list ?l . ?l :first ?o }", "x u, y v, z w")
	expect(t, e, "SELECT ?s ?o { ?s :list/:rest*/:first ?o }", "x u, x v, y v, z w")
	expect(t, e, "SELECT (COUNT(DISTINCT ?l) AS ?n) { { ?s :list ?l } UNION { ?l :first ?o } }", "3")
	expect(t, e, "SELECT ?s { ?s :list ?l FILTER NOT EXISTS { ?l :rest :nil } }", "x")
}

func TestKeysReachAPathInEachGraph(t *testing.T) {
	quads := quadsOf("x in y; y next z")
	for i := range quads {
		quads[i].Graph = iri(":g")
	}
	config := configWith(nil)
	config.Remote.Sources = []string{remotetest.NewEndpoint(t, quads).URL}
	expect(t, open(t, config), "SELECT ?g ?o { GRAPH ?g { :x :in ?y . ?y :next* ?o } }", "g y, g z")
}

// sent counts the queries for a predicate since the first so many, with keys and without.
func sent(endpoint *remotetest.Endpoint, since int, predicate string) (byKey, whole int) {
	for _, q := range endpoint.Queries()[since:] {
		if !strings.Contains(q, predicate) || strings.Contains(q, "COUNT") {
			continue
		} else if strings.Contains(q, "VALUES") {
			byKey++
		} else {
			whole++
		}
	}
	return byKey, whole
}

func TestJoinsAdaptToTheirKeys(t *testing.T) {
	config := withLocal(t, "s1 a Few; s2 a Few;"+numbered(700, "s# a Many; s# link s7"))
	config.Remote.Client.BatchSize = 100
	source := withSources(t, &config, numbered(900, "s# name n#"))[0]
	e := open(t, config)
	for _, c := range []struct {
		pattern, want string
		scans         int
	}{
		{"?s a :Few OPTIONAL { ?s :name ?n }", "2", 0},
		{"?t :link ?s OPTIONAL { ?s :name ?n }", "700", 0}, // many rows, but one key
		{"?s a :Many OPTIONAL { ?s :name ?n }", "700", 1},
	} {
		since := len(source.Queries())
		expect(t, e, "SELECT (COUNT(?n) AS ?k) { "+c.pattern+" }", c.want)
		if byKey, whole := sent(source, since, "name"); byKey == 0 || whole != c.scans {
			t.Errorf("%s took %d requests by key and %d without", c.pattern, byKey, whole)
		}
	}
}

// flushWatcher closes a channel once an answer has been flushed.
type flushWatcher struct {
	strings.Builder
	wanted  string
	flushed func()
}

func (w *flushWatcher) Flush() error {
	if strings.Contains(w.String(), w.wanted) {
		w.flushed()
	}
	return nil
}

func TestFirstAnswerLeavesBeforeTheSlowestSourceEnds(t *testing.T) {
	config := withLocal(t, "x a C; y a C")
	slow := withSources(t, &config, "x name early", "y name late")[1]
	e := open(t, config)
	for _, query := range []string{"SELECT ?n { ?s a :C; :name ?n }", "SELECT ?n { ?s a :C OPTIONAL { ?s :name ?n } }", "CONSTRUCT WHERE { ?s :name ?n }"} {
		released := make(chan struct{})
		slow.Set(remotetest.Behaviour{Intercept: func(_ http.ResponseWriter, r *http.Request) bool {
			select {
			case <-released:
			case <-r.Context().Done():
			}
			return false
		}})
		q, err := e.Prepare(request(query))
		check(t, err)
		format, err := engine.FindFormat(q.Form(), map[sparql.Form]string{sparql.Select: "json", sparql.Construct: "ntriples"}[q.Form()])
		check(t, err)
		ctx, cancel := context.WithTimeout(t.Context(), 30*time.Second)
		out := &flushWatcher{wanted: "early", flushed: sync.OnceFunc(func() { close(released) })}
		err = q.Write(ctx, out, format)
		cancel()
		if out.flushed(); err != nil || !strings.Contains(out.String(), "late") {
			t.Errorf("%s: %v after %q", query, err, out.String())
		}
	}
}

func TestFailedSourcesAreNeverSilent(t *testing.T) {
	config := withLocal(t, numbered(20, "s# a C"))
	config.Remote.Client.FirstByteTimeout, config.Remote.Client.StallTimeout = 5*time.Second, 5*time.Second
	failing := withSources(t, &config, "s0 name good", numbered(20, "s# name n#"))[1]
	e := open(t, config)
	for _, fault := range []remotetest.Fault{remotetest.Die, remotetest.Truncate, remotetest.Garbage, remotetest.TooManyRequests} {
		failing.Set(remotetest.Behaviour{Always: fault})
		r := request("SELECT ?n { ?s a :C OPTIONAL { ?s :name ?n } }")
		_, err := spelled(t.Context(), e, r)
		if failure := (*remote.Error)(nil); !errors.As(err, &failure) || failure.Source != failing.URL {
			t.Errorf("fault %d gave %v", fault, err)
		}
		r.Partial = true
		ctx, report := federation.WithReport(t.Context())
		got, err := spelled(ctx, e, r)
		if failures := report.Failures(); err != nil || !strings.Contains(got, "good") || len(failures) != 1 || failures[0].Source != failing.URL {
			t.Errorf("fault %d, with partial results: %q, %v, and the failures %v", fault, got, err, failures)
		}
	}
}

// planGoroutines returns the stacks of those that run a part of a plan.
func planGoroutines() []string {
	stacks := make([]byte, 1<<22)
	return slices.DeleteFunc(strings.Split(string(stacks[:runtime.Stack(stacks, true)]), "\n\n"), func(stack string) bool {
		return !strings.Contains(stack, "eval.(*inbox).start")
	})
}

func TestSpillingAndStopping(t *testing.T) {
	const subjects = 3000
	config := withLocal(t, numbered(subjects, "s# at p#"))
	config.LeftoverMemory, config.Remote.Client.Parallel = 40_000, 1
	withSources(t, &config, numbered(subjects, "s# name "+strings.Repeat("n", 1000)+"#"), numbered(subjects/2, "s# at p#; p# in q#"))
	e := open(t, config)
	folder := t.TempDir()
	t.Setenv("TMPDIR", folder)
	const pattern = "{ ?s :at ?p; :name ?n OPTIONAL { ?p :in ?q } }"
	expect(t, e, "SELECT (COUNT(?n) AS ?all) (COUNT(?q) AS ?some) "+pattern, fmt.Sprint(subjects, subjects/2))

	rows, err := answer(t.Context(), e, request("SELECT * "+pattern+" LIMIT 5"))
	if err != nil || len(rows) != 5 {
		t.Errorf("LIMIT 5 gave %d rows and %v", len(rows), err)
	}
	q, err := e.Prepare(request("SELECT * " + pattern))
	check(t, err)
	if err := q.Rows(t.Context(), func([]rdf.Term) error { return io.ErrClosedPipe }); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("a consumer that stops got %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	if err := q.Rows(ctx, func([]rdf.Term) error { cancel(); return nil }); !errors.Is(err, context.Canceled) {
		t.Errorf("a cancelled run gave %v", err)
	}
	if left, _ := os.ReadDir(folder); len(left) > 0 || len(planGoroutines()) > 0 {
		t.Errorf("left behind: the files %v and the goroutines %v", left, planGoroutines())
	}

	t.Setenv("TMPDIR", folder+"/missing")
	if _, err := answer(t.Context(), e, request("SELECT * "+pattern)); err == nil || !strings.Contains(err.Error(), "temporary file") {
		t.Errorf("without a folder to spill to: %v", err)
	}
}
