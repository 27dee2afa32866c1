package federation_test

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/remote/remotetest"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// quadsOf reads triples like "a p b; _x a C", where "_" starts a blank node.
func quadsOf(text string) (quads []rdf.Quad) {
	term := func(word string) rdf.Term {
		if label, isBlank := strings.CutPrefix(word, "_"); isBlank {
			return rdf.NewBlank(label)
		} else if strings.HasPrefix(word, "http:") {
			return rdf.NewIRI(word)
		}
		return iri(":" + word)
	}
	for statement := range strings.SplitSeq(text, ";") {
		if words := strings.Fields(statement); len(words) > 0 {
			q := rdf.Quad{Subject: term(words[0]), Predicate: term(words[1]), Object: term(words[2])}
			if words[1] == "a" {
				q.Predicate = rdf.NewIRI(vocab.Type)
			}
			quads = append(quads, q)
		}
	}
	return quads
}

// numbered repeats triples in which "#" stands for a number.
func numbered(count int, text string) string {
	var all strings.Builder
	for i := range count {
		all.WriteString(strings.ReplaceAll(text, "#", fmt.Sprint(i)) + ";")
	}
	return all.String()
}

func withLocal(t *testing.T, triples string) engine.Config {
	config := configWith(map[string]string{"facts.nq": nquads(t, quadsOf(triples))})
	config.Database, config.Facts, config.Remote.Client.Attempts = pgtest.NewDatabase(t), []string{"facts.nq"}, 1
	return config
}

func request(text string) engine.Request {
	return engine.Request{Text: prefixes + text, Options: engine.Options{Reasoning: translate.Full}, Outreach: engine.Outreach{AnyHost: true}}
}

// spelled returns the sorted rows like "a b, c -", with "_" for a blank node.
func spelled(ctx context.Context, e *engine.Engine, r engine.Request) (string, error) {
	rows, err := answer(ctx, e, r)
	var lines []string
	for _, row := range rows {
		var words []string
		for _, t := range row {
			words = append(words, map[rdf.Kind]string{rdf.None: "-", rdf.Blank: "_", rdf.Literal: t.Value(), rdf.IRI: strings.TrimPrefix(t.Value(), namespace)}[t.Kind()])
		}
		lines = append(lines, strings.Join(words, " "))
	}
	slices.Sort(lines)
	return strings.Join(lines, ", "), err
}

func expect(t *testing.T, e *engine.Engine, query, want string) {
	t.Helper()
	if got, err := spelled(t.Context(), e, request(query)); err != nil || got != want {
		t.Errorf("%s\ngot  %q, %v\nwant %q", query, got, err, want)
	}
}

func TestService(t *testing.T) {
	one := remotetest.NewEndpoint(t, quadsOf("x name n1; y name n2; y name n3; w name n4; x link _b; _b name n5; x next y"))
	two := remotetest.NewEndpoint(t, quadsOf("y name m1; z name m2"))
	broken := remotetest.NewEndpoint(t, nil)
	broken.Set(remotetest.Behaviour{Always: remotetest.BadRequest})
	e := open(t, withLocal(t, fmt.Sprintf("x a C; y a C; z a C; _c a C; x at %s; y at %s; z down %s", one.URL, two.URL, broken.URL)))
	urls := strings.NewReplacer("ONE", "<"+one.URL+">", "TWO", "<"+two.URL+">", "BROKEN", "<"+broken.URL+">")
	for query, want := range map[string]string{
		"SELECT ?s ?n { ?s a :C SERVICE ONE { ?s :name ?n } }":                                                "x n1, y n2, y n3",
		"SELECT ?s ?n { SERVICE ONE { ?s :name ?n } ?s a :C FILTER(?n != :n2) }":                              "x n1, y n3",
		"SELECT ?s ?n { ?s a :C OPTIONAL { SERVICE ONE { ?s :name ?n } FILTER(?n != :n1) } }":                 "_ -, x -, y n2, y n3, z -",
		"SELECT ?s { ?s a :C MINUS { SERVICE ONE { ?s :name ?n } } }":                                         "_, z",
		"SELECT ?s { ?s a :C FILTER EXISTS { SERVICE ONE { ?s :name ?n } } }":                                 "x, y",
		"SELECT ?s { ?s a :C FILTER NOT EXISTS { SERVICE SILENT ONE { ?s :name ?n } } }":                      "_, z",
		"SELECT ?s ?k { ?s a :C { SELECT ?s (COUNT(*) AS ?k) { SERVICE ONE { ?s :name ?n } } GROUP BY ?s } }": "x 1, y 2",
		"SELECT ?n ?m { SERVICE ONE { ?s :name ?n } SERVICE TWO { ?s :name ?m } }":                            "n2 m1, n3 m1",
		"SELECT ?n { SERVICE ONE { :x :link [ :name ?n ] } }":                                                 "n5",
		// Keys must not reach where they would change what the server computes.
		"SELECT ?s { ?s a :C SERVICE ONE { SELECT ?s { ?s :name ?n FILTER isIRI(?s) } ORDER BY ?s LIMIT 2 } }": "x",
		"SELECT ?s ?o { ?s a :C SERVICE ONE { ?o :name :n4 OPTIONAL { ?s :next ?o } } }":                       "_ w, x w, y w, z w",
		"SELECT ?s { ?s a :C SERVICE ONE { ?o :name :n4 FILTER(BOUND(?s)) } }":                                 "",
		"SELECT ?s ?o { ?s a :C SERVICE ONE { ?s :next* ?o } }":                                                "x x, x y, y y",

		"SELECT ?s ?n { ?s :at ?e SERVICE ?e { ?s :name ?n } }":                             "x n1, y m1",
		"SELECT ?s ?n { SERVICE ?e { ?s :name ?n } ?s :at ?e }":                             "x n1, y m1",
		"SELECT ?n { VALUES ?e { ONE TWO } SERVICE ?e { :y :name ?n } }":                    "m1, n2, n3",
		"SELECT ?s ?o { ?s :at ?e OPTIONAL { ?s a :C { SERVICE ?e { ?s :next ?o } } } }":    "x y, y -",
		"SELECT ?s { ?s :at ?e MINUS { SERVICE ?e { ?s :next ?o } } }":                      "y",
		"SELECT ?s { ?s :at ?e FILTER EXISTS { SERVICE ?e { ?s :next ?o } } }":              "x",
		"SELECT ?s ?n { ?s :at|:down ?e SERVICE SILENT ?e { ?s :name ?n } }":                "x n1, y m1, z -",
		"SELECT ?s ?n { ?s a :C OPTIONAL { ?s :at ?e } SERVICE SILENT ?e { ?s :name ?n } }": "_ -, x n1, y m1, z -",
		"SELECT ?n { SERVICE SILENT BROKEN { ?s :name ?n } }":                               "-",
		"SELECT ?s ?n { ?s a :C SERVICE SILENT ONE { ?s :name ?n } }":                       "x n1, y n2, y n3",
		"SELECT ?s ?n { SERVICE SILENT BROKEN { ?s :name ?n } ?s :at ?e }":                  "x -, y -",
		"SELECT ?s ?n { ?s :at ?e OPTIONAL { SERVICE SILENT BROKEN { ?s :name ?n } } }":     "x -, y -",
	} {
		expect(t, e, urls.Replace(query), want)
	}
	for query, want := range map[string]string{
		"SELECT * { ?s a :C OPTIONAL { SERVICE BROKEN { ?s :name ?n } } }": broken.URL,
		"SELECT * { SERVICE ?e { ?s :name ?n } }":                          "is not bound",
		"SELECT * { VALUES ?e { 'text' } SERVICE ?e { ?s :name ?n } }":     "is not an IRI",
	} {
		if _, err := spelled(t.Context(), e, request(urls.Replace(query))); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", query, err, want)
		}
	}
	guarded := request(urls.Replace("SELECT * { SERVICE TWO { ?s ?p ?o } }"))
	guarded.AnyHost = false
	asked := len(two.Queries())
	if _, err := spelled(t.Context(), e, guarded); !errors.Is(err, remote.ErrHostNotAllowed) || len(two.Queries()) != asked {
		t.Errorf("a host that is not allowed gave %v", err)
	}
}

func TestBatchesKeepTheMeaningOfService(t *testing.T) {
	endpoint := remotetest.NewEndpoint(t, quadsOf("s0 part _a; s1 part _a; s2 part _b; s3 part named; s9 part _c"))
	config := withLocal(t, numbered(5, "s# a C"))
	config.Remote.Client.BatchSize = 1
	e := open(t, config)
	expect(t, e, "SELECT (COUNT(DISTINCT ?p) AS ?parts) (COUNT(*) AS ?n) { ?s a :C OPTIONAL { SERVICE <"+endpoint.URL+"> { ?s :part ?p } } }", "3 5")
	for _, once := range []string{"SERVICE SILENT <%s> { ?t :part ?q }", "SERVICE <%s> { SELECT ?q { ?t :part ?q } LIMIT 1 }"} {
		query := fmt.Sprintf("SELECT * { ?s a :C OPTIONAL { SERVICE <%s> { ?s :part ?p } "+once+" } }", endpoint.URL, endpoint.URL)
		if plan := section(t, e, query, "Leftover"); strings.Contains(plan, "bind join") {
			t.Errorf("each batch would read again what may change:\n%s", plan)
		}
	}
}

func TestSilentGivesAllOrNothing(t *testing.T) {
	endpoint := remotetest.NewEndpoint(t, quadsOf(numbered(40, "s# name n#")))
	config := withLocal(t, "s1 a C; s2 a C; s3 a C")
	config.Remote.Client.BatchSize = 1
	e := open(t, config)
	var requests atomic.Int32
	lastBatchFails := func(w http.ResponseWriter, r *http.Request) bool {
		fails := strings.Contains(r.FormValue("query"), "name") && requests.Add(1) == 3
		if fails {
			http.Error(w, "no", http.StatusBadRequest)
		}
		return fails
	}
	for _, c := range []struct {
		behaviour   remotetest.Behaviour
		query, want string
	}{
		{remotetest.Behaviour{Always: remotetest.Die}, "SELECT ?n { SERVICE SILENT <%s> { ?s :name ?n } }", "-"},
		{remotetest.Behaviour{Intercept: lastBatchFails}, "SELECT ?s ?n { ?s a :C SERVICE SILENT <%s> { ?s :name ?n } }", "s1 -, s2 -, s3 -"},
	} {
		endpoint.Set(c.behaviour)
		ctx, report := federation.WithReport(t.Context())
		r := request(fmt.Sprintf(c.query, endpoint.URL))
		r.Partial = true
		got, err := spelled(ctx, e, r)
		if failures := report.Failures(); err != nil || got != c.want || len(failures) != 1 || !failures[0].Silent || failures[0].Source != endpoint.URL {
			t.Errorf("%s: got %q, %v, and the failures %v", c.query, got, err, failures)
		}
	}
}
