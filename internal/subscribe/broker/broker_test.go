package broker

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/live"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/remote/remotetest"
	"github.com/qtserve/qtserve/rdf"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// followed returns a broker, and its reports.
func followed(t *testing.T, config Config) (*Broker, chan live.Change) {
	b, changes := must(New(config)), make(chan live.Change, 16)
	t.Cleanup(b.Close)
	t.Cleanup(must(b.Follow(t.Context(), live.Options{}, func(c live.Change) { changes <- c })))
	return b, changes
}

func spell(c live.Change) string {
	var parts []string
	name := func(t rdf.Term) string {
		if isBlank(t) {
			return "_"
		}
		return strings.TrimPrefix(t.Value(), "e:")
	}
	for sign, quads := range map[string][]rdf.Quad{"+": c.Added, "-": c.Removed} {
		for _, q := range quads {
			parts = append(parts, sign+name(q.Subject)+name(q.Predicate)+name(q.Object)+name(q.Graph))
		}
	}
	for _, graph := range c.Graphs {
		parts = append(parts, "~"+name(graph))
	}
	if c.AnyQuad {
		parts = append(parts, "any")
	}
	slices.Sort(parts)
	return strings.Join(slices.Compact(parts), " ")
}

func rowsOf(t *testing.T, b *Broker, text string) (rows []string) {
	r := engine.Request{Text: text}
	must(0, must(b.Prepare(t.Context(), r, must(r.Parse()), true)).Rows(t.Context(), func(row []rdf.Term) error {
		rows = append(rows, row[0].Value())
		return nil
	}))
	return rows
}

func TestAddedAndRemoved(t *testing.T) {
	address, update := remotetest.WritableOxigraph(t)
	b, changes := followed(t, Config{URL: address, UpdateURL: update, Client: remote.Options{BatchSize: 2}})
	apply := func(text string) live.Change {
		must(0, b.Update(t.Context(), engine.Request{Text: "PREFIX : <e:> " + text}))
		return <-changes
	}
	for _, c := range [][2]string{
		{"INSERT DATA { :a :p 1, 2, 3 GRAPH :g { :a :p 1 } }", "+ap1 +ap1g +ap2 +ap3"},
		{"INSERT DATA { :a :p 1, 2, 3, 4 GRAPH :g { :a :p 1, 2 } }", "+ap2g +ap4"},
		{"DELETE DATA { :a :p 4, 5 GRAPH :h { :a :p 1 } }", "-ap4"},
		{"DELETE { :a :p ?o } INSERT { :a :p 1 } WHERE { :a :p ?o }", "-ap2 -ap3"},
		{"INSERT DATA { :a :p 7 } ; DELETE DATA { :a :p 7, 1 } ; INSERT DATA { :a :p 1 }", ""},
		{"WITH :g DELETE { ?s :p 2 } INSERT { ?s :q 2 } WHERE { ?s :p 2 }", "+aq2g -ap2g"},
		{"DELETE WHERE { GRAPH ?g { ?s :q ?o } }", "-aq2g"},
		{"INSERT DATA { :b :q 1 } ; INSERT { ?s :r 1 } WHERE { ?s :p 1 }", "+ar1 +bq1"},
		{"INSERT DATA { :c :p 1 } ; INSERT { GRAPH :h { ?s :r 1 } } WHERE { ?s :p 1 }", "+cp1 ~h"},
		{"INSERT DATA { [] :blank 1 }", "+_blank1"},
		{"DELETE WHERE { ?s :blank 1 }", "-_blank1"},
		{"INSERT DATA { [] :blank 2 }", "+_blank2"},
		{"INSERT { GRAPH :g { ?s :at ?t } } WHERE { ?s :blank ?o BIND(NOW() AS ?t) }", "~g"},
		{"INSERT { ?u :p 1 } WHERE { :a :none ?o BIND(UUID() AS ?u) }", ""},
		{"COPY :g TO :h", "~g ~h"},
		{"CLEAR NAMED", "any"},
	} {
		if got := spell(apply(c[0])); got != c[1] {
			t.Errorf("%s\ngot  %s\nwant %s", c[0], got, c[1])
		}
	}
	if got := rowsOf(t, b, "SELECT ?o { ?s ?p ?o FILTER(isBlank(?s) || ?s = <e:a> && ?p = <e:p>) } ORDER BY ?o"); !slices.Equal(got, []string{"1", "2"}) {
		t.Errorf("the endpoint has %q", got)
	}
	added := apply(`INSERT { ?u :id "a\\u0022\"" . ?u :of [] } WHERE { BIND(UUID() AS ?u) }`).Added
	stored := rowsOf(t, b, `SELECT ?u { ?u <e:id> ?text ; <e:of> [] FILTER(STRLEN(?text) = 8) }`)
	if len(added) != 2 || added[0].Subject != added[1].Subject || !slices.Equal(stored, []string{added[0].Subject.Value()}) {
		t.Errorf("reported %v, and the endpoint has %q", added, stored)
	}
}

func TestAnUpdateWithoutAnAnswerIsNotRepeated(t *testing.T) {
	var received atomic.Int32
	updates := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {
		if received.Add(1) > 1 {
			panic(http.ErrAbortHandler)
		}
	}))
	defer updates.Close()
	b, changes := followed(t, Config{URL: remotetest.NewEndpoint(t, nil).URL, UpdateURL: updates.URL})
	r := engine.Request{Text: "INSERT DATA { [] <e:p> 1 }"}
	must(0, b.Update(context.Background(), r))
	<-changes
	if err := b.Update(t.Context(), r); err == nil || received.Load() != 2 {
		t.Errorf("got %v after %d requests", err, received.Load())
	}
	if now, later := <-changes, <-changes; !now.AnyQuad || !later.AnyQuad {
		t.Errorf("reported %v and %v", now, later)
	}
}

func TestACappedEndpointGivesAllRows(t *testing.T) {
	var quads []rdf.Quad
	for i := range 25 {
		quads = append(quads, rdf.Quad{Subject: rdf.NewIRI(fmt.Sprint("e:", i)), Predicate: rdf.NewIRI("e:p"), Object: rdf.NewIRI("e:o")})
	}
	endpoint := remotetest.NewEndpoint(t, quads)
	endpoint.Set(remotetest.Behaviour{Cap: 10})
	b, _ := followed(t, Config{URL: endpoint.URL})
	if got := rowsOf(t, b, "SELECT ?s { ?s ?p ?o }"); len(got) != len(quads) {
		t.Errorf("got %q", got)
	}
}

func TestEscapesHideNoLoad(t *testing.T) {
	endpoint := remotetest.NewEndpoint(t, nil)
	accepting := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer accepting.Close()
	b, _ := followed(t, Config{URL: endpoint.URL, UpdateURL: accepting.URL})
	for text, allowed := range map[string]bool{
		`CLEAR ALL # \u000A ; LOAD <` + endpoint.URL + `>`:                       false,
		`INSERT DATA { <e:a> <e:p> "\u0022 } ; LOAD <` + endpoint.URL + `> #" }`: false,
		`INSERT DATA { <e:a> <e:p> "caf\u00E9 service", "load" }`:                true,
	} {
		if err := b.Update(t.Context(), engine.Request{Text: text}); (err == nil) != allowed {
			t.Errorf("%s: %v", text, err)
		}
	}
}
