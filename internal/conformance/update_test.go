package conformance

import (
	"fmt"
	"os"
	"slices"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

const updateTest = "http://www.w3.org/2009/sparql/tests/test-update#"

func TestUpdate(t *testing.T) {
	cases := w3c.ReadManifest(t, testenv.Shared(t, "suites", "sparql", "sparql11", "manifest-sparql11-update.ttl"))
	cases = slices.DeleteFunc(cases, func(c w3c.Case) bool { return c.Type != "UpdateEvaluationTest" })
	expectCount(t, len(cases), 94)
	config := configFor(pgtest.NewDatabase(t), nil)
	config.Store = true
	s, e := newSuite(t, nil), openEngine(t, config)
	all, err := e.AllQuads(engine.Options{})
	noError(t, err)
	for _, c := range cases {
		s.run(c.Name, func(t *testing.T) string {
			before, graphs := graphStoreOf(t, c, c.Action)
			reset := "DROP ALL"
			for _, graph := range graphs {
				reset += "; CREATE SILENT GRAPH " + graph.String()
			}
			noError(t, e.Update(t.Context(), engine.Request{Text: reset}))
			noError(t, e.Load(t.Context(), func(yield func(rdf.Quad, error) bool) {
				for i := 0; i < len(before) && yield(before[i], nil); i++ {
				}
			}))
			file := c.Action.Get(updateTest + "request")
			text, err := os.ReadFile(file.Path())
			noError(t, err)
			noError(t, e.Update(t.Context(), engine.Request{Text: string(text), Base: c.Base(file)}))

			var got []rdf.Quad
			noError(t, all.Quads(t.Context(), func(q rdf.Quad) error { got = append(got, q); return nil }))
			want, _ := graphStoreOf(t, c, c.Result)
			if diff := w3c.DiffQuads(want, got); diff != "" || len(got) <= len(want) {
				return diff
			}
			return fmt.Sprintf("a quad is stored twice: %v", got)
		})
	}
}

// graphStoreOf reads the state before or after an update. No two files share a blank node.
func graphStoreOf(t *testing.T, c w3c.Case, state w3c.Node) (quads []rdf.Quad, graphs []rdf.Term) {
	add := func(file w3c.Node, graph rdf.Term) {
		scope := fmt.Sprint(len(quads), "-")
		for _, q := range w3c.ReadQuads(t, file.Path(), c.Base(file)) {
			for _, term := range []*rdf.Term{&q.Subject, &q.Object} {
				if term.Kind() == rdf.Blank {
					*term = rdf.NewBlank(scope + term.Value())
				}
			}
			q.Graph = graph
			quads = append(quads, q)
		}
	}
	for _, file := range state.All(updateTest + "data") {
		add(file, rdf.Term{})
	}
	for _, named := range state.All(updateTest + "graphData") {
		graphs = append(graphs, rdf.NewIRI(named.Get(vocab.RDFS+"label").Value()))
		add(named.Get(updateTest+"graph"), graphs[len(graphs)-1])
	}
	return quads, graphs
}
