package conformance

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/pgtest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/w3c/sparqlcase"
	"github.com/qtserve/qtserve/rdf"
)

func TestEvaluationOnFacts(t *testing.T) {
	t.Parallel()
	database := pgtest.NewDatabase(t)
	var e *engine.Engine
	evaluate(t, func(t *testing.T, quads []rdf.Quad, _ []rdf.Term) *engine.Engine {
		if e != nil {
			noError(t, e.Close())
		}
		var err error
		e, err = engine.Open(t.Context(), withFacts(t, database, quads))
		noError(t, err)
		return e
	})
	if e != nil {
		noError(t, e.Close())
	}
}

func TestEvaluationOnTheStore(t *testing.T) {
	t.Parallel()
	config := configFor(pgtest.NewDatabase(t), nil)
	config.Store = true
	e := openEngine(t, config)
	ran, inSQL := evaluate(t, func(t *testing.T, quads []rdf.Quad, graphs []rdf.Term) *engine.Engine {
		fillStore(t, e, quads, graphs)
		return e
	})
	// A few cases picked with -run say nothing of the share.
	if ran == len(sparqlcase.Evaluation(t)) && inSQL*10 <= ran*9 {
		t.Errorf("only %d of %d cases run wholly in SQL, want more than 90%%", inSQL, ran)
	}
}

// evaluate runs the evaluation cases, and counts those that are one SQL statement. It calls holding when the data changes.
func evaluate(t *testing.T, holding func(t *testing.T, quads []rdf.Quad, graphs []rdf.Term) *engine.Engine) (ran, inSQL int) {
	var (
		s     = newSuite(t, nil)
		e     *engine.Engine
		files string
	)
	for _, c := range sparqlcase.Evaluation(t) {
		s.run(c.Name, func(t *testing.T) string {
			quads, graphs := c.Dataset(t)
			if needed := fmt.Sprint(c.Data, graphs); needed != files {
				files = "" // in case holding ends the test
				e, files = holding(t, quads, graphs), needed
			}
			explanation, err := e.Explain(requestOf(t, c, engine.Options{}))
			noError(t, err)
			if _, leftover, _ := strings.Cut(explanation, "== Leftover ==\n"); strings.HasPrefix(leftover, "none\n") {
				inSQL++
			} else {
				t.Log("it has a leftover")
			}
			return diffAnswer(t, c, prepareCase(t, c, e, engine.Options{}))
		})
	}
	t.Logf("%d of %d cases run wholly in SQL", inSQL, s.ran)
	return s.ran, inSQL
}

// fillStore replaces all that the store holds. Some of the graphs may be empty.
func fillStore(t *testing.T, e *engine.Engine, quads []rdf.Quad, graphs []rdf.Term) {
	t.Helper()
	reset := "DROP ALL"
	for _, graph := range graphs {
		reset += "; CREATE SILENT GRAPH " + graph.String()
	}
	noError(t, e.Update(t.Context(), engine.Request{Text: reset}))
	noError(t, e.Load(t.Context(), func(yield func(rdf.Quad, error) bool) {
		for _, q := range quads {
			if !yield(q, nil) {
				return
			}
		}
	}))
}

func TestResultFormats(t *testing.T) {
	t.Parallel()
	s, database := newSuite(t, nil), pgtest.NewDatabase(t)
	cases := sparqlcase.List(t, testenv.Shared(t, "suites", "sparql", "sparql11", "manifest-sparql11-results.ttl"))
	expectCount(t, len(cases), 10)
	for _, c := range cases {
		s.run(c.Name, func(t *testing.T) string {
			quads, _ := c.Dataset(t)
			q := prepareCase(t, c, openEngine(t, withFacts(t, database, quads)), engine.Options{})
			format, err := engine.FindFormat(q.Form(), strings.TrimPrefix(filepath.Ext(c.Result.Path()), "."))
			noError(t, err)
			var document bytes.Buffer
			noError(t, q.Write(t.Context(), &document, format))
			return c.Diff(t, sparqlcase.ReadTable(t, document.Bytes(), c.Result.Path()))
		})
	}
}

func TestEntailment(t *testing.T) {
	t.Parallel()
	const profile = "http://www.w3.org/ns/owl-profile/QL"
	cases := sparqlcase.List(t, testenv.Shared(t, "suites", "sparql", "sparql11", "entailment", "manifest.ttl"))
	cases = slices.DeleteFunc(cases, func(c sparqlcase.Case) bool { return !slices.Contains(c.Profiles, profile) })
	expectCount(t, len(cases), 31)
	database := pgtest.NewDatabase(t)
	for name, options := range map[string]engine.Options{
		"hierarchy":    {Reasoning: translate.Hierarchy},
		"tree-witness": {Reasoning: translate.Full},
		"backchase":    {Reasoning: translate.Full, Backchase: true},
	} {
		t.Run(name, func(t *testing.T) {
			s := newSuite(t, nil)
			for _, c := range cases {
				s.run(c.Name, func(t *testing.T) string {
					quads, _ := c.Dataset(t)
					config := configFor(database, map[string][]byte{"ontology.nq": asNQuads(t, quads)})
					config.Ontologies = []string{"ontology.nq"}
					return diffAnswer(t, c, prepareCase(t, c, openEngine(t, config), options))
				})
			}
		})
	}
}

func expectCount(t *testing.T, found, want int) {
	t.Helper()
	if found != want {
		t.Fatalf("found %d cases, want %d", found, want)
	}
}

func withFacts(t *testing.T, database string, quads []rdf.Quad) engine.Config {
	config := configFor(database, map[string][]byte{"facts.nq": asNQuads(t, quads)})
	config.Facts = []string{"facts.nq"}
	return config
}

func requestOf(t *testing.T, c sparqlcase.Case, options engine.Options) engine.Request {
	return engine.Request{Text: c.Text(t), Name: c.Query.Path(), Base: c.Base(c.Query), Options: options}
}

func prepareCase(t *testing.T, c sparqlcase.Case, e *engine.Engine, options engine.Options) *engine.Query {
	t.Helper()
	q, err := e.Prepare(requestOf(t, c, options))
	noError(t, err)
	return q
}

func diffAnswer(t *testing.T, c sparqlcase.Case, q *engine.Query) string {
	t.Helper()
	if diff := c.Diff(t, answerOf(t, q)); diff != "" {
		return c.Query.Path() + "\n" + c.Text(t) + "\n" + diff
	}
	return ""
}

func answerOf(t *testing.T, q *engine.Query) (a sparqlcase.Answer) {
	t.Helper()
	var err error
	switch q.Form() {
	case sparql.Select:
		a.Vars = q.Vars()
		err = q.Rows(t.Context(), func(row []rdf.Term) error { a.Rows = append(a.Rows, slices.Clone(row)); return nil })
	case sparql.Ask:
		a.Boolean, err = q.Ask(t.Context())
	default:
		err = q.Quads(t.Context(), func(quad rdf.Quad) error { a.Graph = append(a.Graph, quad); return nil })
	}
	noError(t, err)
	return a
}
