package ontology_test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/dllite/owltest"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/ontology"
	"github.com/qtserve/qtserve/rdf"
)

// report is sorted lines.
type report []string

func list[T any](r *report, label string, items []T) {
	var texts []string
	for _, item := range items {
		texts = append(texts, fmt.Sprint(item))
	}
	if slices.Sort(texts); len(texts) > 0 {
		*r = append(*r, label+" "+strings.Join(texts, ", "))
	}
}

func (r *report) triples(label string, quads []rdf.Quad) {
	objects := map[string][]rdf.Term{}
	for _, q := range quads {
		key := fmt.Sprint(label, q.Subject, " ", q.Predicate)
		objects[key] = append(objects[key], q.Object)
	}
	for key, terms := range objects {
		list(r, key, terms)
	}
}

func (r *report) tbox(o *dllite.Ontology) {
	for _, class := range o.Classes() {
		list(r, "class "+class+" has", o.SubConcepts(class)[1:])
	}
	for _, p := range o.Properties() {
		list(r, "property "+p+" has", o.SubRoles(p)[1:])
		list(r, "range of "+p+":", o.DataRange(p))
	}
	list(r, "data properties:", slices.DeleteFunc(o.Properties(), func(p string) bool { return !o.IsDataProperty(p) }))
	list(r, "object properties:", slices.DeleteFunc(o.Properties(), func(p string) bool { return !o.IsObjectProperty(p) }))
	list(r, "reflexive:", o.Reflexive())
	list(r, "universal:", o.Universal())
	kinds := []string{"disjoint", "disjoint", "functional", "inverse functional", "irreflexive", "asymmetric"}
	for _, c := range o.Constraints() {
		list(r, "constraint: "+kinds[c.Kind], c.Concepts)
		list(r, "constraint: "+kinds[c.Kind], c.Roles)
	}
	for _, s := range o.Skipped() {
		*r = append(*r, fmt.Sprintf("skipped: %.110s\n  %s", owltest.Short(s.Axiom), s.Reason))
	}
}

func TestAxioms(t *testing.T) {
	datadriven.RunTest(t, "testdata/axioms", func(t *testing.T, d *datadriven.TestData) string {
		o := owltest.Ontology(t, d.Input)
		var r report
		r.triples("assertion: ", o.Assertions())
		switch d.Cmd {
		case "tbox":
			r.tbox(o)
			checkConverses(t, o)
		case "data":
			list(&r, "individuals:", o.Individuals())
			list(&r, "imports:", o.Imports())
		case "schema":
			r.triples("schema: ", o.Schema())
		}
		slices.Sort(r)
		return owltest.Short(strings.Join(r, "\n"))
	})
}

// checkConverses holds the upward look-ups, which walk the axioms, to the downward ones, which read ranges.
func checkConverses(t *testing.T, o *dllite.Ontology) {
	var concepts []dllite.Concept
	for _, class := range o.Classes() {
		concepts = append(concepts, dllite.Concept{Class: class})
	}
	for _, p := range o.Properties() {
		for _, r := range []dllite.Role{{Property: p}, {Property: p, Inverse: true}} {
			concepts = append(concepts, dllite.Concept{Some: r})
			for _, super := range o.Properties() {
				if slices.Contains(o.SubRoles(super), r) != slices.Contains(o.SuperRoles(r), dllite.Role{Property: super}) {
					t.Errorf("SubRoles(%s) and SuperRoles(%s) disagree", super, r)
				}
			}
		}
	}
	for _, c := range concepts {
		supers := o.SuperClasses(c)
		for _, class := range o.Classes() {
			if slices.Contains(o.SubConcepts(class), c) != slices.Contains(supers, class) {
				t.Errorf("SubConcepts(%s) and SuperClasses(%s) disagree", class, c)
			}
		}
	}
}

func TestRandomHierarchies(t *testing.T) {
	for seed := range uint64(100) {
		random := rand.New(rand.NewPCG(seed, 1))
		var axioms strings.Builder
		for range random.IntN(50) {
			fmt.Fprintf(&axioms, ":C%d rdfs:subClassOf :C%d .\n", random.IntN(25), random.IntN(25))
			fmt.Fprintf(&axioms, ":p%d %s :p%d .\n", random.IntN(20), []string{"owl:inverseOf", "rdfs:subPropertyOf"}[min(1, random.IntN(9))], random.IntN(20))
		}
		fmt.Fprintf(&axioms, ":p0 rdfs:domain :C0 . :p1 rdfs:range :C1 .")
		checkConverses(t, owltest.Ontology(t, axioms.String()))
	}
}

func TestUnknownNames(t *testing.T) {
	o := owltest.Classify(t, nil)
	class, role := dllite.Concept{Class: "urn:A"}, dllite.Role{Property: "urn:p"}
	got := fmt.Sprint(o.Classes(), o.Schema(), o.SubConcepts(class.Class), o.SuperClasses(class), o.SubRoles(role.Property), o.SuperRoles(role))
	if want := "[] [] [<urn:A>] [urn:A] [<urn:p>] [<urn:p>]"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestInvalidTriple(t *testing.T) {
	literal := rdf.NewLiteral("x", "")
	if _, err := ontology.Classify([]rdf.Quad{{Subject: literal, Predicate: literal, Object: literal}}); err == nil {
		t.Error("a triple of literals is accepted")
	}
}

func TestLongChainAndDeepNesting(t *testing.T) {
	const length = 20_000
	var axioms strings.Builder
	for i := range length {
		fmt.Fprintf(&axioms, ":C%d rdfs:subClassOf :C%d .\n", i+1, i)
		fmt.Fprintf(&axioms, "_:n%d owl:intersectionOf ( _:n%d _:n%[2]d ) .\n", i, i+1)
	}
	o := owltest.Ontology(t, axioms.String()+":C0 rdfs:subClassOf _:n0 .")
	if got := len(o.SubConcepts(owltest.Base + "C0")); got != length+1 {
		t.Errorf("%d subconcepts, want %d", got, length+1)
	}
	if skipped := o.Skipped(); len(skipped) != 1 || !strings.Contains(skipped[0].Reason, "nested more than") {
		t.Errorf("skipped %v, want the nested axiom", skipped)
	}
}

func BenchmarkClassify(b *testing.B) {
	for _, file := range []string{"npd/npd-v2-ql.owl", "rewriting/large/G/G.owl.gz", "rewriting/large/O/O.owl.gz"} {
		b.Run(filepath.Base(file), func(b *testing.B) {
			heap := func() float64 {
				var stats runtime.MemStats
				runtime.GC()
				runtime.ReadMemStats(&stats)
				return float64(stats.HeapAlloc) / 1e6
			}
			before := heap()
			triples := owltest.File(b, testenv.Shared(b, "workloads", file), rdf.RDFXML)
			var o *dllite.Ontology
			for b.Loop() {
				o = owltest.Classify(b, triples)
			}
			b.ReportMetric(heap()-before, "MB-kept")
			runtime.KeepAlive(o)
		})
	}
}
