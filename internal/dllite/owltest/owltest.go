// Package owltest gives tests their ontologies and conjunctive queries.
//
// In: Turtle and SPARQL text, in which ":" and the W3C prefixes need no declaration, or files of them.
// Out: triples, classified ontologies and Datalog queries. A fault fails the test.
package owltest

import (
	"compress/gzip"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/ontology"
	"github.com/qtserve/qtserve/rdf"
)

// Base is the namespace of ":".
const Base = "http://example.org/"

const prefixes = "@prefix : <" + Base + "> . @prefix rdf: <" + vocab.RDF + "> . @prefix rdfs: <" + vocab.RDFS +
	"> . @prefix owl: <" + vocab.OWL + "> . @prefix xsd: <" + vocab.XSD + "> .\n"

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func parse(t testing.TB, r io.Reader, format rdf.Format, name string) []rdf.Quad {
	t.Helper()
	var quads []rdf.Quad
	for q, err := range rdf.Parse(r, format, name, Base) {
		must(t, err)
		quads = append(quads, q)
	}
	return quads
}

// Turtle parses triples.
func Turtle(t testing.TB, text string) []rdf.Quad {
	t.Helper()
	return parse(t, strings.NewReader(prefixes+text), rdf.Turtle, "test.ttl")
}

// File parses a file of triples, which may be compressed.
func File(t testing.TB, path string, format rdf.Format) []rdf.Quad {
	t.Helper()
	f, err := os.Open(path)
	must(t, err)
	defer f.Close()
	var r io.Reader = f
	if strings.HasSuffix(path, ".gz") {
		r, err = gzip.NewReader(f)
		must(t, err)
	}
	return parse(t, r, format, path)
}

// Classify classifies triples.
func Classify(t testing.TB, triples []rdf.Quad) *dllite.Ontology {
	t.Helper()
	o, err := ontology.Classify(triples)
	must(t, err)
	return o
}

// Ontology classifies Turtle.
func Ontology(t testing.TB, text string) *dllite.Ontology {
	t.Helper()
	return Classify(t, Turtle(t, text))
}

// Query parses a SELECT or ASK of one basic graph pattern.
func Query(t testing.TB, text string) datalog.Query {
	t.Helper()
	parsed, err := sparql.ParseQuery(text, sparql.Options{Prefixes: map[string]string{"": Base}})
	must(t, err)
	pattern := parsed.Pattern
	for len(sparql.Children(pattern)) == 1 {
		pattern = sparql.Children(pattern)[0]
	}
	bgp, ok := pattern.(*sparql.BGP)
	if !ok {
		t.Fatalf("not a basic graph pattern: %s", text)
	}
	q := datalog.Query{Answer: parsed.Vars}
	for _, triple := range bgp.Triples {
		s, p, o := triple.Subject, triple.Predicate, triple.Object
		a := datalog.Atom{Kind: datalog.Property, Name: p.Term.Value(), Args: []sparql.Node{s, o}}
		if p.IsVar() || a.Name == vocab.Type && o.IsVar() {
			a = datalog.Atom{Kind: datalog.Triple, Args: []sparql.Node{s, p, o}}
		} else if a.Name == vocab.Type {
			a = datalog.Atom{Kind: datalog.Class, Name: o.Term.Value(), Args: []sparql.Node{s}}
		}
		q.Body = append(q.Body, a)
	}
	return q
}

// QueryFile parses the query in a file.
func QueryFile(t testing.TB, path string) datalog.Query {
	t.Helper()
	text, err := os.ReadFile(path)
	must(t, err)
	return Query(t, string(text))
}

// Short drops Base and the angle brackets from printed IRIs, and shortens the W3C namespaces.
func Short(text string) string {
	return strings.NewReplacer("<"+Base, "", Base, "", "<"+vocab.OWL, "owl:", "<"+vocab.RDFS, "rdfs:", "<"+vocab.RDF, "rdf:",
		"<"+vocab.XSD, "xsd:", vocab.XSD, "xsd:", ">", "").Replace(text)
}
