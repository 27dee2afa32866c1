package remote_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/errors"
	"golang.org/x/sync/errgroup"

	"github.com/qtserve/qtserve/internal/eval/evaltest"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/remote/remotetest"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

const ex = "http://example.org/"

type (
	behaviour = remotetest.Behaviour
	faults    = []remotetest.Fault
)

func turtle(t testing.TB, text string) (quads []rdf.Quad) {
	t.Helper()
	text = "@prefix : <" + ex + "> . @prefix xsd: <http://www.w3.org/2001/XMLSchema#> . " + text
	for q, err := range rdf.Parse(strings.NewReader(text), rdf.TriG, "data", "") {
		if err != nil {
			t.Fatal(err)
		}
		quads = append(quads, q)
	}
	return quads
}

// things has a name for each of n things, and one of 37 colours.
func things(t testing.TB, n int) []rdf.Quad {
	var text strings.Builder
	for i := range n {
		fmt.Fprintf(&text, ":t%d a :Thing; :name \"thing %d\"; :colour :c%d .\n", i, i, i*i%37)
	}
	return turtle(t, text.String())
}

func subquery(t testing.TB, text string) remote.Subquery {
	t.Helper()
	q, err := sparql.ParseQuery(text, sparql.Options{Prefixes: map[string]string{"": ex}})
	if err != nil {
		t.Fatal(err)
	}
	pattern := q.Pattern
	distinct, isDistinct := pattern.(*sparql.Distinct)
	if isDistinct {
		pattern = distinct.Input
	}
	if project, ok := pattern.(*sparql.Project); ok {
		pattern = project.Input
	} else {
		pattern, isDistinct = q.Pattern, false
	}
	return remote.Subquery{Pattern: pattern, Vars: q.Vars, Distinct: isDistinct}
}

func expected(t testing.TB, quads []rdf.Quad, q remote.Subquery) [][]rdf.Term {
	t.Helper()
	pattern := q.Pattern
	if q.Bindings != nil {
		pattern = &sparql.Join{Left: q.Bindings, Right: pattern}
	}
	if pattern = (&sparql.Project{Input: pattern, Vars: q.Vars}); q.Distinct {
		pattern = &sparql.Distinct{Input: pattern}
	}
	_, rows, err := evaltest.New(quads).Select(t.Context(), pattern)
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func newClient(t testing.TB, o remote.Options, sources ...string) *remote.Client {
	t.Helper()
	o.Backoff = time.Millisecond
	c, err := remote.NewClient(o)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	for _, address := range sources {
		if _, err := c.AddSource(address); err != nil {
			t.Fatal(err)
		}
	}
	return c
}

func endpointAt(t testing.TB, address string, o remote.Options) *remote.Endpoint {
	return newClient(t, o, address).Endpoint(address)
}

func collect(ctx context.Context, s remote.Source, q remote.Subquery) (rows [][]rdf.Term, _ error) {
	for row, err := range s.Select(ctx, q) {
		if err != nil {
			return rows, err
		}
		rows = append(rows, row)
	}
	return rows, nil
}

func checkAnswer(t *testing.T, s remote.Source, quads []rdf.Quad, q remote.Subquery) {
	t.Helper()
	got, err := collect(t.Context(), s, q)
	if diff := w3c.DiffRows(expected(t, quads, q), got); err != nil || diff != "" {
		text, _, _ := remote.Print(q)
		t.Errorf("%s\n%v\n%.1500s", text, err, diff)
	}
}

var pagedQueries = []string{
	`SELECT ?s ?n { ?s :name ?n }`,
	`SELECT ?c { ?s :colour ?c }`,
	`SELECT DISTINCT ?c { ?s :colour ?c }`,
	`SELECT ?c ?n { ?s :colour ?c OPTIONAL { ?s :name ?n FILTER(?c = :c1) } }`,
	`SELECT * { [] a :Thing }`,
	`SELECT ?s { ?s a :Thing } ORDER BY ?s OFFSET 7 LIMIT 45`,
	`SELECT ?s { ?s a :Nothing }`,
}

func TestAnswersAreWholeDespiteQuirks(t *testing.T) {
	data := things(t, 60)
	for name, b := range map[string]behaviour{
		"sound":                      {},
		"cap with a header":          {Cap: 10, CapHeader: true},
		"silent cap":                 {Cap: 7},
		"cap equal to the answer":    {Cap: 60},
		"cap of one":                 {Cap: 1},
		"XML":                        {Cap: 13, Format: results.XML},
		"overlapping pages":          {Cap: 8, Shuffle: true},
		"OFFSET ignored":             {Cap: 8, IgnoreOffset: true},
		"dies, then another order":   {Shuffle: true, Faults: faults{remotetest.Die, remotetest.Die}},
		"cut in good order":          {Faults: faults{remotetest.Truncate}},
		"TSV cut at a line's end":    {Format: results.TSV, Faults: faults{remotetest.Truncate}},
		"busy":                       {Faults: faults{remotetest.TooManyRequests, remotetest.Unavailable}},
		"dies in the middle of page": {Cap: 9, CapHeader: true, Faults: faults{remotetest.None, remotetest.Die, remotetest.None, remotetest.Die}},
	} {
		t.Run(name, func(t *testing.T) {
			mock := remotetest.NewEndpoint(t, data)
			for _, text := range pagedQueries {
				mock.Set(b)
				checkAnswer(t, endpointAt(t, mock.URL, remote.Options{}), data, subquery(t, text))
			}
		})
	}
}

func TestFailuresNameTheSource(t *testing.T) {
	data := things(t, 200)
	const soon = 150 * time.Millisecond
	for _, c := range []struct {
		b        behaviour
		options  remote.Options
		want     string
		requests int
	}{
		{behaviour{Always: remotetest.Hang}, remote.Options{FirstByteTimeout: soon}, "no answer within", 1},
		{behaviour{Always: remotetest.Stall}, remote.Options{StallTimeout: soon}, "stalled", 2},
		{behaviour{Always: remotetest.Die}, remote.Options{}, "after 4 attempts", 4},
		{behaviour{Always: remotetest.Truncate}, remote.Options{Attempts: 2}, "unexpected EOF", 2},
		{behaviour{Always: remotetest.Garbage}, remote.Options{}, "", 1},
		{behaviour{Always: remotetest.GarbageHalfway}, remote.Options{}, "reading json results", 1},
		{behaviour{Always: remotetest.TooManyRequests}, remote.Options{}, "HTTP 429", 4},
		{behaviour{Always: remotetest.TooManyRequests, RetryAfter: "3600"}, remote.Options{}, "asked to wait 1h", 1},
		{behaviour{Always: remotetest.BadRequest}, remote.Options{}, "HTTP 400 Bad Request: not now", 1},
		{behaviour{Always: remotetest.TimedOut}, remote.Options{}, "S1TAT", 1},
		{behaviour{Format: results.TSV, Always: remotetest.Truncate}, remote.Options{}, "counting an answer", 5},
		{behaviour{Format: results.CSV}, remote.Options{}, "not SPARQL results", 1},
		{behaviour{Cap: 50, Faults: faults{remotetest.None}, Always: remotetest.BadRequest}, remote.Options{}, "HTTP 400", 3},
	} {
		mock := remotetest.NewEndpoint(t, data)
		mock.Set(c.b)
		rows, err := collect(t.Context(), endpointAt(t, mock.URL, c.options), subquery(t, pagedQueries[0]))
		var failure *remote.Error
		if !errors.As(err, &failure) || failure.Source != mock.URL || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%+v gave %v, want %q", c.b, err, c.want)
		}
		if n := len(mock.Queries()); n > c.requests {
			t.Errorf("%+v: %d requests, want %d", c.b, n, c.requests)
		}
		seen := map[rdf.Term]bool{}
		for _, row := range rows {
			if seen[row[0]] {
				t.Errorf("%+v: %v came twice", c.b, row)
			}
			seen[row[0]] = true
		}
	}
}

func TestRetryAfterIsHonoured(t *testing.T) {
	data := things(t, 3)
	mock := remotetest.NewEndpoint(t, data)
	mock.Set(behaviour{Faults: faults{remotetest.TooManyRequests}, RetryAfter: "1"})
	start := time.Now()
	checkAnswer(t, endpointAt(t, mock.URL, remote.Options{}), data, subquery(t, pagedQueries[0]))
	if waited := time.Since(start); waited < time.Second {
		t.Errorf("it waited only %v", waited)
	}
}

func TestAChangedAnswerIsAnError(t *testing.T) {
	mock, other := remotetest.NewEndpoint(t, things(t, 100)), remotetest.NewEndpoint(t, turtle(t, `:x :name "x" .`))
	mock.Set(behaviour{Faults: faults{remotetest.Die}, Intercept: func(w http.ResponseWriter, r *http.Request) bool {
		if len(mock.Queries()) == 1 {
			return false
		}
		http.Redirect(w, r, other.URL, http.StatusFound)
		return true
	}})
	_, err := collect(t.Context(), newClient(t, remote.Options{}, mock.URL, other.URL).Endpoint(mock.URL), subquery(t, pagedQueries[0]))
	if err == nil || !strings.Contains(err.Error(), "changed") {
		t.Errorf("got %v", err)
	}
}

func TestAnUncappedQueryIsEvaluatedOnce(t *testing.T) {
	data := things(t, 600)
	mock := remotetest.NewEndpoint(t, data)
	checkAnswer(t, endpointAt(t, mock.URL, remote.Options{}), data, subquery(t, pagedQueries[0]))
	if queries := mock.Queries(); len(queries) != 2 || strings.Contains(queries[1], ex) {
		t.Errorf("it sent %q", queries)
	}
}

func TestAFixedDocumentIsAnAnswer(t *testing.T) {
	mock := remotetest.NewEndpoint(t, nil)
	mock.Set(behaviour{Intercept: func(w http.ResponseWriter, r *http.Request) bool {
		if r.Method != http.MethodGet {
			w.WriteHeader(http.StatusMethodNotAllowed)
			return true
		}
		fmt.Fprint(w, `{"head":{"vars":["n","x","s"]},"results":{"bindings":[{"s":{"type":"uri","value":"`+ex+`a"},"n":{"type":"typed-literal","value":"A"}}]}}`)
		return true
	}})
	e := endpointAt(t, mock.URL, remote.Options{})
	checkAnswer(t, e, turtle(t, `:a :name "A" .`), subquery(t, pagedQueries[0]))
	if rows, err := collect(t.Context(), e, subquery(t, pagedQueries[1])); err == nil {
		t.Errorf("results about other variables gave %v", rows)
	}
}

func TestBlankNodes(t *testing.T) {
	data := turtle(t, strings.Repeat(`[] :name "a", "b" . `, 10))
	mock, q := remotetest.NewEndpoint(t, data), subquery(t, pagedQueries[0])
	fresh := func() *remote.Endpoint { return endpointAt(t, mock.URL, remote.Options{}) }

	mock.Set(behaviour{Relabel: true})
	nodes := map[rdf.Term]bool{}
	for range 2 {
		rows, err := collect(t.Context(), fresh(), q)
		if err != nil {
			t.Fatal(err)
		}
		for _, row := range rows {
			nodes[row[0]] = true
		}
	}
	if len(nodes) != 20 {
		t.Errorf("two responses of 10 blank nodes have %d", len(nodes))
	}
	mock.Set(behaviour{Cap: 3})
	checkAnswer(t, fresh(), data, q)
	mock.Set(behaviour{Cap: 3, Relabel: true})
	if _, err := collect(t.Context(), fresh(), q); err == nil || !strings.Contains(err.Error(), "blank nodes") {
		t.Errorf("pages with labels of their own gave %v", err)
	}
	q.Bindings = &sparql.Values{Vars: q.Vars[:1], Rows: [][]rdf.Term{{rdf.NewBlank("b0")}}}
	if rows, err := collect(t.Context(), fresh(), q); err != nil || len(rows) > 0 {
		t.Errorf("a blank node as a binding gave %v, %v", rows, err)
	}
}

func TestVolatileAnswersAreNotPaged(t *testing.T) {
	mock := remotetest.NewEndpoint(t, things(t, 20))
	mock.Set(behaviour{Cap: 5})
	if _, err := collect(t.Context(), endpointAt(t, mock.URL, remote.Options{}), subquery(t, `SELECT ?s (RAND() AS ?r) { ?s a :Thing }`)); err == nil {
		t.Error("no error")
	}
}

// The outer response is far larger than what memory and the network's buffers hold.
func TestASourceCanBeReadInsideItsOwnAnswer(t *testing.T) {
	long := strings.Repeat("x", 64<<10)
	var data []rdf.Quad
	for i := range 200 {
		data = append(data, rdf.Quad{Subject: rdf.NewIRI(fmt.Sprint(ex, i)), Predicate: rdf.NewIRI(ex + "name"), Object: rdf.NewLiteral(long, "")})
	}
	e := endpointAt(t, remotetest.NewEndpoint(t, data).URL, remote.Options{Parallel: 1, Attempts: 1})
	n := 0
	for row, err := range e.Select(t.Context(), subquery(t, pagedQueries[0])) {
		if err != nil || row[1].Value() != long {
			t.Fatal(n, err)
		}
		if n++; n == 1 {
			checkAnswer(t, e, data, subquery(t, `SELECT ?s { ?s :name [] }`))
		}
	}
	if n != len(data) {
		t.Errorf("%d rows", n)
	}
}

func TestParallelRequestsAreCapped(t *testing.T) {
	mock := remotetest.NewEndpoint(t, things(t, 5))
	var active, excess atomic.Int32
	mock.Set(behaviour{Intercept: func(http.ResponseWriter, *http.Request) bool {
		defer active.Add(-1)
		if active.Add(1) > 2 {
			excess.Add(1)
		}
		time.Sleep(10 * time.Millisecond)
		return false
	}})
	e, q := endpointAt(t, mock.URL, remote.Options{Parallel: 2}), subquery(t, pagedQueries[0])
	var group errgroup.Group
	for range 10 {
		group.Go(func() error {
			_, err := collect(t.Context(), e, q)
			return err
		})
	}
	if err := group.Wait(); err != nil || excess.Load() > 0 {
		t.Errorf("%d requests beyond the cap, error %v", excess.Load(), err)
	}
}

func TestStoppingFreesTheSlot(t *testing.T) {
	data := things(t, 200)
	mock := remotetest.NewEndpoint(t, data)
	e, q := endpointAt(t, mock.URL, remote.Options{Parallel: 1, StallTimeout: time.Hour}), subquery(t, pagedQueries[0])
	mock.Set(behaviour{Faults: faults{remotetest.Stall, remotetest.Stall}})
	for _, err := range e.Select(t.Context(), q) { // which shows too that rows leave before their response ends
		if err != nil {
			t.Fatal(err)
		}
		break
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var last error
	for _, last = range e.Select(ctx, q) {
		cancel()
	}
	if !errors.Is(last, context.Canceled) {
		t.Errorf("cancelling gave %v", last)
	}
	checkAnswer(t, e, data, q)
}
