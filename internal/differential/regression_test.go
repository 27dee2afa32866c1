package differential

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/rdf"
)

// archive writes a case as TestRegressions reads it. The name of the answer is the reasoning mode.
func archive(f files, q question) string {
	a := &txtar.Archive{}
	for file := range slices.Chunk([]string{"schema.sql", f.schema, "mapping.obda", f.mapping, "ontology.ttl", f.ontology, "query.rq", q.text}, 2) {
		if file[1] != "" {
			a.Files = append(a.Files, txtar.File{Name: file[0], Data: []byte(file[1])})
		}
	}
	a.Files = append(a.Files, txtar.File{Name: q.reasoning + ".rows", Data: []byte(q.want)})
	return string(txtar.Format(a))
}

// TestRegressions runs the cases that once went wrong in every shape, with each rule off in turn, with both rewriters, and from the store.
func TestRegressions(t *testing.T) {
	paths, err := filepath.Glob("testdata/*.txtar")
	if err != nil || len(paths) == 0 {
		t.Fatal("no cases in testdata", err)
	}
	r := newRig(t)
	for _, path := range paths {
		t.Run(strings.TrimSuffix(filepath.Base(path), ".txtar"), func(t *testing.T) {
			f, q := readCase(t, path)
			if err := r.install(f); err != nil {
				t.Fatal(err)
			}
			quads, err := r.mappedQuads()
			if err != nil {
				t.Fatal(err)
			}
			for _, w := range everyWay(q) {
				if m := r.check(q, w, quads); m != nil {
					t.Fatalf("%v: %v\n%s", w, m, r.explained(q, w, "SQL"))
				}
			}
		})
	}
}

// mappedQuads is the graph as qtserve materialises it.
func (r *rig) mappedQuads() (quads []rdf.Quad, _ error) {
	e, err := r.mappedEngine()
	if err != nil {
		return nil, err
	}
	all, err := e.AllQuads(engine.Options{Reasoning: engine.Reasonings["none"]})
	if err != nil {
		return nil, err
	}
	err = all.Quads(r.t.Context(), func(q rdf.Quad) error { quads = append(quads, q); return nil })
	return quads, err
}

func readCase(t *testing.T, path string) (f files, q question) {
	a, err := txtar.ParseFile(path)
	if err != nil {
		t.Fatal(err)
	}
	parts := map[string]*string{"schema.sql": &f.schema, "mapping.obda": &f.mapping, "ontology.ttl": &f.ontology, "query.rq": &q.text}
	for _, file := range a.Files {
		if reasoning, ok := strings.CutSuffix(file.Name, ".rows"); ok {
			q.reasoning, q.want = reasoning, string(file.Data)
		} else if part := parts[file.Name]; part != nil {
			*part = string(file.Data)
		} else {
			t.Fatalf("unknown file %s", file.Name)
		}
	}
	parsed, err := parse(q.text)
	if err != nil || q.reasoning == "" {
		t.Fatal("a case needs a query and its rows", err)
	}
	q.ordered = orderOf(parsed.Pattern) != nil
	return f, q
}
