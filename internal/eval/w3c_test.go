package eval_test

import (
	"slices"
	"testing"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/eval/evaltest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/w3c/sparqlcase"
	"github.com/qtserve/qtserve/rdf"
)

func TestW3C(t *testing.T) {
	formats := sparqlcase.List(t, testenv.Shared(t, "suites", "sparql", "sparql11", "manifest-sparql11-results.ttl"))
	for _, c := range slices.Concat(sparqlcase.Evaluation(t), formats) {
		t.Run(c.Name, func(t *testing.T) {
			q := c.Parse(t)
			quads, named := c.Dataset(t)
			// No answer may rest on the order of the data, as a database has none.
			for range 2 {
				if diff := c.Diff(t, answer(t, q, evaltest.New(quads, named...).From(q.Dataset))); diff != "" {
					t.Fatalf("%s\n%s", c.Text(t), diff)
				}
				slices.Reverse(quads)
			}
		})
	}
}

func answer(t *testing.T, q *sparql.Query, data *evaltest.Dataset) sparqlcase.Answer {
	vars, rows, err := data.Select(t.Context(), q.Pattern)
	if err != nil {
		t.Fatal(err)
	}
	a := sparqlcase.Answer{Rows: rows, Boolean: len(rows) > 0}
	for _, v := range vars {
		a.Vars = append(a.Vars, string(v))
	}
	instantiate := eval.Construct(q.Template, vars, 0, func(q rdf.Quad) error { a.Graph = append(a.Graph, q); return nil })
	for _, row := range rows {
		if err := instantiate(row); err != nil {
			t.Fatal(err)
		}
	}
	return a
}
