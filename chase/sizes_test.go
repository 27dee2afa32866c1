package chase_test

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/chase"
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/dllite/cq"
	"github.com/qtserve/qtserve/internal/dllite/owltest"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/rdf"
)

// published is a benchmark query with the size of its minimal reformulation in the literature.
type published struct {
	ontology, query string
	size            int
}

func (p published) name() string { return p.ontology + "/" + p.query }

func publishedSizes(t testing.TB) []published {
	table, err := os.ReadFile(testenv.Shared(t, "workloads", "rewriting", "ucq-sizes.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	var all []published
	for _, line := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		fields := strings.Split(line, "\t")
		size, err := strconv.Atoi(fields[2])
		if err != nil {
			t.Fatal(err)
		}
		all = append(all, published{ontology: fields[0], query: fields[1], size: size})
	}
	return all
}

var classified = map[string]*dllite.Ontology{}

func (p published) load(t testing.TB) (*dllite.Ontology, datalog.Query) {
	root := testenv.Shared(t, "workloads", "rewriting")
	files, err := filepath.Glob(filepath.Join(root, "*", p.ontology, p.ontology+".owl*"))
	if err != nil || len(files) != 1 {
		t.Fatalf("ontology %s: files %v, error %v", p.ontology, files, err)
	}
	if classified[p.ontology] == nil {
		classified[p.ontology] = owltest.Classify(t, owltest.File(t, files[0], rdf.RDFXML))
	}
	return classified[p.ontology], owltest.QueryFile(t, filepath.Join(filepath.Dir(files[0]), p.query+".rq"))
}

func reformulate(t testing.TB, o *dllite.Ontology, q datalog.Query, prunings cq.Pruning) datalog.Program {
	t.Helper()
	ucq, err := chase.Reformulate(o, q, prunings)
	if err != nil {
		t.Fatal(err)
	}
	return ucq
}

func TestPublishedSizes(t *testing.T) {
	for _, p := range publishedSizes(t) {
		t.Run(p.name(), func(t *testing.T) {
			o, q := p.load(t)
			if got := len(reformulate(t, o, q, cq.AllPrunings).Rules); got != p.size {
				t.Errorf("%d conjunctive queries, want %d", got, p.size)
			}
		})
	}
}
