package rewriter_test

import (
	"fmt"
	"maps"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"
	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/chase"
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/dllite/owltest"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
	"github.com/qtserve/qtserve/rewriter"
)

// TestPrograms pins the size and shape of programs. TestAgainstOracle checks their answers.
func TestPrograms(t *testing.T) {
	var o *dllite.Ontology
	datadriven.RunTest(t, "testdata/programs", func(t *testing.T, d *datadriven.TestData) string {
		if d.Cmd == "ontology" {
			o = owltest.Ontology(t, d.Input)
			return ""
		}
		r, err := rewriter.Rewrite(o, owltest.Query(t, d.Input))
		if err != nil {
			t.Fatal(err)
		}
		if r == nil {
			return "as written"
		}
		return owltest.Short(fmt.Sprintf("%% %s\n%sAnonymous: %s", strings.Join(r.Witnesses, "\n% "), r.Program, r.Anonymous))
	})
}

const everyProperty = `:A rdfs:subClassOf [ owl:onProperty :p; owl:someValuesFrom owl:Thing ] .
	:p rdfs:subPropertyOf :q . :q a owl:SymmetricProperty .`

func TestExplosionIsRefused(t *testing.T) {
	query := "SELECT ?x0 ?x40 {"
	for i := range 40 {
		query += fmt.Sprintf(" ?x%d :q ?x%d .", i, i+1)
	}
	for what, rewrite := range rewriters {
		_, err := rewrite(owltest.Ontology(t, everyProperty), owltest.Query(t, query+"}"))
		var input *source.InputError
		if !errors.As(err, &input) || !strings.Contains(err.Error(), "exceeds the limit of") {
			t.Errorf("%s: error %v, want one that names the limit", what, err)
		}
	}
}

func TestIndependentWitnessesAddUp(t *testing.T) {
	const parts = 50
	query := "SELECT"
	for i := range parts {
		query += fmt.Sprintf(" ?x%d", i)
	}
	query += " {"
	for i := range parts {
		query += fmt.Sprintf(" ?x%d :p [] .", i)
	}
	r, err := rewriter.Rewrite(owltest.Ontology(t, everyProperty), owltest.Query(t, query+"}"))
	if err != nil {
		t.Fatal(err)
	}
	if got := len(r.Program.Rules); got != 2*parts+1 {
		t.Errorf("%d rules, want two for each of %d parts and one that joins them", got, parts)
	}
}

func lubmExists(t testing.TB) (o *dllite.Ontology, dir string, queries map[string]datalog.Query) {
	dir = testenv.Shared(t, "workloads", "rewriting", "lubm-ex-20")
	files, err := filepath.Glob(filepath.Join(dir, "queries", "*.rq"))
	if err != nil || len(files) == 0 {
		t.Fatalf("no queries: %v", err)
	}
	queries = map[string]datalog.Query{}
	for _, file := range files {
		queries[filepath.Base(file)] = owltest.QueryFile(t, file)
	}
	return owltest.Classify(t, owltest.File(t, filepath.Join(dir, "LUBM-ex-20.owl"), rdf.RDFXML)), dir, queries
}

// saturate returns the triples about one department, with all that the hierarchies add.
// It loses a third of the links, so that anonymous individuals have gaps to fill.
func saturate(o *dllite.Ontology, triples []rdf.Quad) facts {
	data := facts{}
	supers := map[dllite.Concept][]string{}
	member := func(x string, c dllite.Concept) {
		if supers[c] == nil {
			supers[c] = o.SuperClasses(c)
		}
		for _, class := range supers[c] {
			data.add(class, x)
		}
	}
	for i, q := range triples {
		x, y := spell(q.Subject), spell(q.Object)
		if strings.Contains(x, "Department") && !strings.Contains(x, "Department0.") {
			continue
		}
		if q.Predicate.Value() == vocab.Type {
			member(x, dllite.Concept{Class: q.Object.Value()})
			continue
		}
		if i%3 == 0 {
			continue
		}
		role := dllite.Role{Property: q.Predicate.Value()}
		member(x, dllite.Concept{Some: role})
		member(y, dllite.Concept{Some: dllite.Role{Property: role.Property, Inverse: true}})
		for _, super := range o.SuperRoles(role) {
			if super.Inverse {
				data.add(super.Property, y, x)
			} else {
				data.add(super.Property, x, y)
			}
		}
	}
	return data
}

func TestRewritersAgreeOnLUBMExists(t *testing.T) {
	o, dir, queries := lubmExists(t)
	data := saturate(o, owltest.File(t, filepath.Join(dir, "university0.nt.gz"), rdf.NTriples))
	gained := 0
	for name, q := range queries {
		t.Run(name, func(t *testing.T) {
			written := data.answers(q)
			var answers []map[tuple]bool
			for what, rewrite := range rewriters {
				r, err := rewrite(o, q)
				switch {
				case err != nil:
					t.Fatalf("%s: %v", what, err)
				case r == nil:
					answers = append(answers, written)
				default:
					answers = append(answers, data.extension(r.Certain, r.Program))
				}
			}
			t.Logf("%d answers, %d of them as written", len(answers[0]), len(written))
			if !maps.Equal(answers[0], answers[1]) {
				t.Errorf("%d answers from one rewriter and %d from the other", len(answers[0]), len(answers[1]))
			}
			if len(answers[0]) > len(written) {
				gained++
			}
		})
	}
	if gained == 0 {
		t.Error("no query has an answer that needs anonymous individuals")
	}
}

func BenchmarkLUBMExists(b *testing.B) {
	o, _, queries := lubmExists(b)
	for what, rewrite := range rewriters {
		b.Run(what, func(b *testing.B) {
			for b.Loop() {
				for _, q := range queries {
					if _, err := rewrite(o, q); err != nil {
						b.Fatal(err)
					}
				}
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*len(queries)), "µs/query")
		})
	}
}

// BenchmarkNoWitness is the cost that every ordinary pattern pays.
func BenchmarkNoWitness(b *testing.B) {
	o := owltest.Classify(b, owltest.File(b, testenv.Shared(b, "workloads", "npd", "npd-v2-ql.owl"), rdf.RDFXML))
	q := owltest.Query(b, `PREFIX v: <http://sws.ifi.uio.no/vocab/npd-v2#>
		SELECT ?name ?length ?company ?year {
			?w a v:Wellbore; v:name ?name; v:wellboreCompletionYear ?year; v:drillingOperatorCompany [ v:name ?company ] .
			[ v:coreForWellbore ?w; v:coresTotalLength ?length ] }`)
	b.Run("Rewrite", func(b *testing.B) {
		for b.Loop() {
			if r, err := rewriter.Rewrite(o, q); r != nil || err != nil {
				b.Fatal(r, err)
			}
		}
	})
	b.Run("Minimize", func(b *testing.B) {
		for b.Loop() {
			chase.Minimize(o, q, true)
		}
	})
}
