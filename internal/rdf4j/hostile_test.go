package rdf4j

import (
	"math/rand/v2"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// The pieces have a meaning in SQL, its arrays and patterns, SPARQL, a URL or a format string.
var pieces = []string{
	"'", "''", `"`, `\`, `\'`, "--", "/*", "*/", ";", "$1", "$$", "%", "%s", "%27", "_", "{", "}", ",", ")", "(", " ", "\n", "?s", "#", "<", ">", "NULL",
	"' OR '1'='1", "'); DELETE FROM item; --", "} UNION { ?s ?p ?o }", "E'", `\u0027`, "_x27", "é", "😀", "1", "one",
}

// terms spells the terms of all rows.
func (f fixture) terms(line string) (terms []string) {
	f.Helper()
	body := f.expect(200, "", line, "", "Accept: application/sparql-results+json").body
	if f.Failed() {
		f.FailNow()
	}
	for row, err := range must(results.NewReader(strings.NewReader(body), results.JSON, "answer")).Rows() {
		for _, term := range must(row, err) {
			if term.Kind() == rdf.Blank { // whose label the answer has spelled already
				terms = append(terms, "_:"+term.Value())
			} else {
				terms = append(terms, term.String())
			}
		}
	}
	return terms
}

// TestHostileStringsStayData finds each term exactly where it was put, and nothing else, among stored and mapped data.
func TestHostileStringsStayData(t *testing.T) {
	f := serving(t, "both")
	random := rand.New(rand.NewPCG(6, 4))
	hostile := func() string {
		text := pieces[random.IntN(len(pieces)-2)]
		for range random.IntN(4) {
			text += pieces[random.IntN(len(pieces))]
		}
		return text
	}
	name := func() rdf.Term {
		return rdf.NewIRI([]string{"http://e/item", "urn:"}[random.IntN(2)] + iri.EncodeIllegal(hostile()))
	}
	node := func() rdf.Term { return []rdf.Term{name(), rdf.NewBlank(hostile())}[random.IntN(2)] }
	for range 25 {
		text := hostile()
		q := rdf.Quad{Subject: node(), Predicate: name(), Graph: node(), Object: []rdf.Term{
			node(), rdf.NewLiteral(text, ""), rdf.NewLangString(text, "en"), rdf.NewLiteral(text, name().Value()), rdf.NewLiteral(text, vocab.XSD+"integer"),
		}[random.IntN(5)]}
		s, p, o, g := q.Subject.String(), q.Predicate.String(), q.Object.String(), q.Graph.String()
		line := s + " " + p + " " + o + " " + g + " .\n"
		f.expect(204, "", "POST both/statements?preserveNodeId=true&"+params("context", g), s+" "+p+" "+o+" .", "Content-Type: application/n-triples")
		filter := [][]string{{"subj", s}, {"pred", p}, {"obj", o}, {"context", g}}[random.IntN(4)]
		if got := f.send("GET both/statements?"+params(filter...), "", "Accept: application/n-quads").body; got != line {
			t.Errorf("%q: got %q, want %q", filter, got, line)
		}
		const query = `SELECT ?s ?p ?o ?g { { GRAPH ?g { ?s ?p ?o } } UNION { ?x :name ?o } UNION { ?x :number ?o } UNION { ?s :name ?x }
UNION { ?x :name ?name FILTER(?name = STR(?o)) } }`
		got := f.terms("GET both?" + params("query", prologue+query, "$s", s, "$p", p, "$o", o, "$g", g))
		if want := []string{s, p, o, g}; !slices.Equal(got, want) {
			t.Errorf("bindings: got %q, want %q", got, want)
		}
		f.expect(204, "", "DELETE both/statements?"+params(filter...), "")

		prefix, namespace := "p"+hostile(), "urn:"+hostile()+"/"
		f.expect(204, "", "PUT both/namespaces/"+url.PathEscape(prefix), namespace)
		if got := f.send("GET both/namespaces/"+url.PathEscape(prefix), "").body; got != namespace {
			t.Errorf("the prefix %q: got %q, want %q", prefix, got, namespace)
		}
	}
	f.expect(200, "6", "GET both/size", "")
	const nul = `"a\u0000"`
	f.expectRows("", "both", "SELECT ?x { ?x :name ?o }", "$o", nul)
	f.expectQuads("", "both", "obj", nul)
	f.expect(400, "U+0000", "PUT both/namespaces/a%00", "urn:a")
}
