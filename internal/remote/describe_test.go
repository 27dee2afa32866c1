package remote_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"

	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/remote/remotetest"
	"github.com/qtserve/qtserve/internal/vocab"
)

const sensors = `
	:s1 a :Sensor; :at :site; :serial 1 .  :s2 a :Sensor; :serial 2 .  :site a :Site .
	:loose :serial 3 .  :odd a [], "text"; :note "n" .
	<http://example.org/map> a <http://www.openlinksw.com/schemas/virtrdf#QuadMap> .
	:g { :x :hidden 1 }`

var sensorsDescription = &remote.Description{
	Molecules: []remote.Molecule{
		{Class: ex + "Sensor", Instances: 2, Properties: []remote.Property{
			{Predicate: ex + "at", Ranges: []string{ex + "Site"}, Triples: 1}, {Predicate: ex + "serial", Triples: 2}, {Predicate: vocab.Type, Triples: 2},
		}},
		{Class: ex + "Site", Instances: 1, Properties: []remote.Property{{Predicate: vocab.Type, Triples: 1}}},
	},
	Untyped:  []remote.Property{{Predicate: ex + "note", Triples: 1}, {Predicate: ex + "serial", Triples: 1}, {Predicate: vocab.Type, Triples: 2}},
	Graphs:   []string{ex + "g"},
	Triples:  11,
	Complete: true,
}

func describe(t *testing.T, e *remote.Endpoint) *remote.Description {
	t.Helper()
	d, err := e.Describe(t.Context())
	if err == nil {
		err = e.AddLinks(t.Context(), d)
	}
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func TestDescribe(t *testing.T) {
	mock := remotetest.NewEndpoint(t, turtle(t, sensors))
	for _, b := range []behaviour{{}, {Cap: 2, Shuffle: true, Relabel: true}} {
		mock.Set(b)
		if diff := cmp.Diff(sensorsDescription, describe(t, endpointAt(t, mock.URL, remote.Options{}))); diff != "" {
			t.Errorf("%+v: %s", b, diff)
		}
	}
}

func TestDescribeFallsBackToCheaperQuestions(t *testing.T) {
	mock := remotetest.NewEndpoint(t, turtle(t, sensors))
	for _, onlySamples := range []bool{false, true} {
		mock.Set(behaviour{Intercept: func(w http.ResponseWriter, r *http.Request) bool {
			q := r.FormValue("query")
			costly := strings.Contains(q, "GROUP BY ?c") || strings.Contains(q, "EXISTS") ||
				onlySamples && strings.Contains(q, "Sensor>") && !strings.Contains(q, "LIMIT")
			if costly {
				http.Error(w, "too costly", http.StatusBadRequest)
			}
			return costly
		}})
		d := describe(t, endpointAt(t, mock.URL, remote.Options{}))
		if d.Complete == onlySamples || len(d.Molecules) != 2 || len(d.Molecules[0].Properties) != 3 || len(d.Untyped) != 4 {
			t.Errorf("only samples %v: %+v", onlySamples, d)
		}
	}
	mock.Set(behaviour{Always: remotetest.Garbage})
	if d, err := endpointAt(t, mock.URL, remote.Options{}).Describe(t.Context()); err == nil {
		t.Errorf("garbage gave %+v", d)
	}
}

func TestIsFragments(t *testing.T) {
	mock := remotetest.NewEndpoint(t, nil)
	for page, want := range map[string]string{
		"": "false <nil>",
		`[] <http://www.w3.org/ns/hydra/core#template> "http://example.org/{?s,p,o}" .`: "true <nil>",
		`<a> <b> <c> .`: "serves no fragments",
	} {
		mock.Set(behaviour{Intercept: func(w http.ResponseWriter, _ *http.Request) bool {
			if page != "" {
				w.Header().Set("Content-Type", "text/turtle")
				fmt.Fprint(w, page)
			}
			return page != ""
		}})
		if got := fmt.Sprintln(newClient(t, remote.Options{}, mock.URL).IsFragments(t.Context(), mock.URL)); !strings.Contains(got, want) {
			t.Errorf("%q gave %s", page, got)
		}
	}
}

func file(t testing.TB, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestDescriptionsSurviveTheirFiles(t *testing.T) {
	want := []remote.Described{
		{URL: "http://a.example/sparql?default-graph-uri=urn%3Ag&x=1", Description: sensorsDescription},
		{URL: "http://b.example/sparql", Description: &remote.Description{Complete: true}},
		{URL: "http://c.example/sparql", Description: &remote.Description{Molecules: sensorsDescription.Molecules[1:]}},
	}
	for _, write := range []func(io.Writer, []remote.Described) error{remote.WriteJSONDescriptions, remote.WriteTurtleDescriptions} {
		var text bytes.Buffer
		want[0].Credentials.Password = "hunter2"
		if err := write(&text, want); err != nil {
			t.Fatal(err)
		}
		want[0].Credentials.Password = ""
		got, err := remote.ReadDescriptions(file(t, "sources.json", text.String()))
		if diff := cmp.Diff(want, got, cmpopts.EquateEmpty()); err != nil || diff != "" || strings.Contains(text.String(), "hunter2") {
			t.Errorf("%v\n%s\n%s", err, diff, &text)
		}
	}
}

const (
	deTrustyJSON = "\ufeff" + `[{"rootType": "http://example.org/Sensor", "linkedTo": [],
		"predicates": [{"predicate": "http://example.org/at", "range": ["http://example.org/Site"]}, {"predicate": "http://example.org/far", "range": []}],
		"wrappers": [{"url": "http://a.example/sparql", "urlparam": "", "predicates": ["http://example.org/at"]}]},
	{"rootType": "http://example.org/Sensor", "predicates": [],
		"wrappers": [{"url": "http://a.example/sparql", "urlparam": {"username": "u", "password": "p", "keycloak": "http://k.example/"}, "predicates": []}]}]`
	deTrustyTurtle = `@prefix : <http://example.org/> . @prefix d: <https://research.tib.eu/semantic-source-description#> .
		@prefix rdfs: <http://www.w3.org/2000/01/rdf-schema#> .
		:Sensor a rdfs:Class; d:hasProperty :at, :far; d:hasSource :a .
		:at d:hasSource :a; d:propertyRange [ rdfs:domain :Sensor; rdfs:range :Site; d:hasSource :a ], [ rdfs:domain :Other; rdfs:range :Else; d:hasSource :a ] .
		:far d:hasSource :b .
		:a d:hasURL "http://a.example/sparql"; d:username "u"; d:password "p"; d:tokenServer "http://k.example/" .`
)

func TestDeTrustysFiles(t *testing.T) {
	want := []remote.Described{{
		URL:         "http://a.example/sparql",
		Credentials: remote.Credentials{Username: "u", Password: "p", TokenServer: "http://k.example/"},
		Description: &remote.Description{Molecules: []remote.Molecule{{Class: ex + "Sensor", Properties: []remote.Property{
			{Predicate: ex + "at", Ranges: []string{ex + "Site"}}, {Predicate: vocab.Type},
		}}}},
	}}
	for _, text := range []string{deTrustyJSON, deTrustyTurtle} {
		got, err := remote.ReadDescriptions(file(t, "rdfmts.json", text))
		if diff := cmp.Diff(want, got); err != nil || diff != "" {
			t.Errorf("%v\n%s", err, diff)
		}
	}
}

func TestBadDescriptions(t *testing.T) {
	for text, want := range map[string]string{
		"[]":                      "describes no source",
		"[{\n\"rootType\": 1}]":   `d.json:2: "rootType" cannot be a JSON number`,
		"[{\n\n\"rootType\" 1}]":  "d.json:3",
		`[{"wrappers": []}]`:      "no rootType",
		"<a:a> <a:b> \n oh dear.": "d.json:2",
		`[{"rootType": "a:c", "wrappers": [{"url": "file:///x"}]}]`:                                   "not an http or https URL",
		`[{"rootType": "a:c", "wrappers": [{"url": "http://a.example", "qtserve": {"version": 2}}]}]`: "format version 2",
	} {
		if _, err := remote.ReadDescriptions(file(t, "d.json", text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gave %v, want %s", text, err, want)
		}
	}
}

func FuzzReadDescriptions(f *testing.F) {
	f.Add(deTrustyJSON)
	f.Add(deTrustyTurtle)
	f.Fuzz(func(t *testing.T, text string) {
		sources, err := remote.ReadDescriptions(file(t, "d", text))
		if err != nil {
			return
		}
		var again strings.Builder
		if err = remote.WriteJSONDescriptions(&again, sources); err == nil {
			_, err = remote.ReadDescriptions(file(t, "d", again.String()))
		}
		if err != nil {
			t.Fatal(err)
		}
	})
}
