// Package sparqlcase supports runners of the W3C SPARQL evaluation suites.
//
// In: a manifest, and an engine's answer to one of its cases.
// Out: each case's query and data, and how the answer differs from the expected one.
package sparqlcase

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

const (
	qt = "http://www.w3.org/2001/sw/DataAccess/tests/test-query#"
	sd = "http://www.w3.org/ns/sparql-service-description#"
)

// Case is a query with its data and its expected result. Files are named by their IRIs; see w3c.Node.Path.
type Case struct {
	w3c.Case
	Query             w3c.Node
	Data, Graphs      []w3c.Node // the default graph's files, and the named graphs'
	Regimes, Profiles []string   // IRIs of the entailment regimes and OWL profiles under which the result holds
	Lax               bool       // a row may come fewer times than expected, but at least once
}

// Evaluation returns the query evaluation cases of SPARQL 1.0 and 1.1. It fails if any is missing.
func Evaluation(t testing.TB) []Case {
	t.Helper()
	cases := slices.Concat(
		List(t, testenv.Shared(t, "suites", "sparql", "sparql10", "manifest-evaluation.ttl")),
		List(t, testenv.Shared(t, "suites", "sparql", "sparql11", "manifest-sparql11-query.ttl")))
	if want := 283 + 225; len(cases) != want {
		t.Fatalf("found %d evaluation cases, want %d", len(cases), want)
	}
	return cases
}

// List returns the cases of a manifest that evaluate a query.
func List(t testing.TB, manifest string) []Case {
	t.Helper()
	var cases []Case
	for _, c := range w3c.ReadManifest(t, manifest) {
		if c.Type != "QueryEvaluationTest" && c.Type != "CSVResultFormatTest" {
			continue
		}
		cases = append(cases, Case{
			Case:     c,
			Query:    c.Action.Get(qt + "query"),
			Data:     c.Action.All(qt + "data"),
			Graphs:   c.Action.All(qt + "graphData"),
			Regimes:  listed(c.Action.Get(sd + "entailmentRegime")),
			Profiles: listed(c.Action.Get(sd + "EntailmentProfile")),
			Lax:      c.Get(w3c.MF+"resultCardinality").Value() == w3c.MF+"LaxCardinality",
		})
	}
	return cases
}

func listed(n w3c.Node) (iris []string) {
	for _, item := range n.List() {
		iris = append(iris, item.Value())
	}
	return iris
}

// Text returns the query as written. Its base is c.Base(c.Query).
func (c Case) Text(t testing.TB) string {
	t.Helper()
	text, err := os.ReadFile(c.Query.Path())
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// Parse returns the query in the algebra.
func (c Case) Parse(t testing.TB) *sparql.Query {
	t.Helper()
	q, err := sparql.ParseQuery(c.Text(t), sparql.Options{File: c.Query.Path(), Base: c.Base(c.Query)})
	if err != nil {
		t.Fatal(err)
	}
	return q
}

// Dataset returns what a store must hold, and the names of its graphs, of which some may be empty.
// Files that the query names in FROM or FROM NAMED are named graphs too. No two files share a blank node.
func (c Case) Dataset(t testing.TB) (quads []rdf.Quad, named []rdf.Term) {
	t.Helper()
	files := slices.Clone(c.Graphs)
	if clauses := c.Parse(t).Dataset; clauses != nil {
		for _, name := range slices.Concat(clauses.Default, clauses.Named) {
			files = append(files, w3c.Node{Term: name})
		}
	}
	for i, file := range slices.Concat(c.Data, files) {
		var graph rdf.Term
		if i >= len(c.Data) {
			if graph = file.Term; slices.Contains(named, graph) {
				continue
			}
			named = append(named, graph)
		}
		apart := func(term rdf.Term) rdf.Term {
			if term.Kind() == rdf.Blank {
				return rdf.NewBlank(fmt.Sprintf("f%d_%s", i, term.Value()))
			}
			return term
		}
		for _, q := range w3c.ReadQuads(t, file.Path(), c.Base(file)) {
			quads = append(quads, rdf.Quad{Subject: apart(q.Subject), Predicate: q.Predicate, Object: apart(q.Object), Graph: graph})
		}
	}
	return quads, named
}
