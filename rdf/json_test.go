package rdf_test

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/piprate/json-gold/ld"

	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

func inContext(members string) string {
	return `{"@context": {"@version": 1.1, "@vocab": "http://e/", "e": "http://e/", "to": {"@type": "@id"}}, "@id": "e:s", ` + members + "}"
}

var jsonCases = map[string]struct {
	format     rdf.Format
	json, trig string
}{
	"nodes": {rdf.JSONLD, inContext(`"@type": "C", "to": "o", "p": {"q": {"@value": "x", "@language": "EN"}}, "@reverse": {"r": {"@id": "_:-1"}}`),
		`:s a :C; :to :o; :p [ :q "x"@en ] . [] :r :s .`},
	"numbers":               {rdf.JSONLD, inContext(`"p": [9007199254740993, 2.0, 1.5, 1e21, true, null]`), `:s :p 9007199254740993, 2, 1.5E0, 1.0E21, true .`},
	"lists":                 {rdf.JSONLD, inContext(`"p": {"@list": [1, {"@list": []}]}`), `:s :p (1 ()) .`},
	"graphs":                {rdf.JSONLD, inContext(`"p": 1, "@graph": {"@id": "urn:x", "p": 2, "@included": {"@id": "e:i", "p": 3}}`), `:s :p 1 . :s { <urn:x> :p 2 . :i :p 3 }`},
	"default":               {rdf.JSONLD, `{"@graph": [{"@id": "s", "http://e/p": "a"}]}`, `:s :p "a" .`},
	"JSON":                  {rdf.JSONLD, inContext(`"p": {"@type": "@json", "@value": {"b": [1.0], "a": "<"}}`), `:s :p '{"a":"<","b":[1]}'^^rdf:JSON .`},
	"labels across members": {rdf.JSONLD, `[{"@id": "_:a", "http://e/p": {}}, {"@id": "_:a", "http://e/q": {}}]`, `[] :p []; :q [] .`},
	"RDF/JSON": {rdf.RDFJSON, `{"_:a": {"http://e/p": [{"type": "bnode", "value": "_:a"}, {"type": "literal", "value": "@", "lang": "en"},
		{"type": "uri", "value": "http://e/o", "graphs": [null, "http://e/g"]}]}}`, `_:a :p _:a, "@"@en, :o . :g { _:a :p :o }`},
}

func TestJSONSyntaxes(t *testing.T) {
	for name, c := range jsonCases {
		if got := rdf.DetectFormat("doc.ttl", []byte(c.json)); got != c.format {
			t.Errorf("%s: detected %v", name, got)
		}
		if diff := w3c.DiffQuads(mustParse(t, turtleTop+c.trig, rdf.TriG), mustParse(t, c.json, c.format)); diff != "" {
			t.Errorf("%s: %s", name, diff)
		}
		for n := range len(c.json) {
			if _, err := parse(strings.NewReader(c.json[:n]), c.format, testBase); err == nil {
				t.Errorf("%s: the first %d bytes parse", name, n)
			}
		}
	}
}

func TestJSONFaults(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { t.Error("a context was fetched") }))
	defer server.Close()
	for text, want := range map[string]string{
		`{"@context": "` + server.URL + `"}`:                               "never fetched",
		`{"@context": {"@version": 1.1, "@import": "` + server.URL + `"}}`: "never fetched",
		`{"name": "x"}`:                    "plain JSON",
		"[{},\n {\"a\": 1,}]":              ":2:10: invalid character '}'",
		inContext(`"p": {"@id": "e:a b"}`): "cannot hold the character ' '",
		`{"@id": 1}`:                       "invalid @id value",
		`{} {}`:                            "expected the end of the file",
		inContext(`"p": ` + strings.Repeat("[", 50_000) + strings.Repeat("]", 50_000)): "max depth",
	} {
		_, err := parse(strings.NewReader(text), rdf.JSONLD, testBase)
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60s: got %v, want %s", text, err, want)
		}
	}
}

// The library's own conversion is a reader that shares nothing with the writer.
func TestAnotherReaderAgreesOnJSONLD(t *testing.T) {
	want := mustParse(t, turtleTop+`:s a :C, _:b; :p 1; :q "a\"\n"@en; :p 2; a "x" . :g { :s :p [] . :t :p "y" } :s :p :o .`, rdf.TriG)
	var out strings.Builder
	w := rdf.NewWriter(&out, rdf.JSONLD)
	for _, q := range want {
		_ = w.Write(q) // Close repeats an error
	}
	var document any
	if err := w.Close(); err != nil || json.Unmarshal([]byte(out.String()), &document) != nil {
		t.Fatal(err, out.String())
	}
	options := ld.NewJsonLdOptions("")
	options.Format = "application/n-quads"
	lines, err := ld.NewJsonLdProcessor().ToRDF(document, options)
	if err != nil {
		t.Fatal(err)
	}
	if diff := w3c.DiffQuads(want, mustParse(t, lines.(string), rdf.NQuads)); diff != "" {
		t.Error(diff)
	}
}

func fuzzJSON(f *testing.F, format rdf.Format) {
	var seeds []string
	for _, c := range jsonCases {
		seeds = append(seeds, c.json)
	}
	fuzz(f, format, rdf.JSONLD, seeds...)
}

func FuzzJSONLD(f *testing.F)  { fuzzJSON(f, rdf.JSONLD) }
func FuzzRDFJSON(f *testing.F) { fuzzJSON(f, rdf.RDFJSON) }
