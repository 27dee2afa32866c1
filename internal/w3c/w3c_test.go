package w3c

import (
	"fmt"
	"os"
	"testing"

	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/rdf"
)

// rings links blank nodes in cycles. All of them look alike from nearby, so colours cannot tell them apart.
func rings(label string, sizes ...int) (rows [][]rdf.Term) {
	for ring, size := range sizes {
		node := func(i int) rdf.Term { return rdf.NewBlank(fmt.Sprint(label, ring, "-", i%size)) }
		for i := range size {
			rows = append(rows, []rdf.Term{node(i), node(i + 1)})
		}
	}
	return rows
}

func TestDiffRows(t *testing.T) {
	a, b, x, y := rdf.NewIRI("e:a"), rdf.NewLiteral("e:a", ""), rdf.NewBlank("x"), rdf.NewBlank("y")
	type rows = [][]rdf.Term
	for name, c := range map[string]struct {
		want, got rows
		same      bool
	}{
		"empty":           {nil, nil, true},
		"reordered":       {rows{{a}, {b}, {{}}}, rows{{{}}, {b}, {a}}, true},
		"renamed":         {rows{{x, a}, {y, b}}, rows{{y, a}, {x, b}}, true},
		"same rings":      {rings("a", 3, 6, 3), rings("b", 6, 3, 3), true},
		"other rings":     {rings("a", 3, 3, 6), rings("b", 6, 6), false},
		"other kind":      {rows{{a}}, rows{{b}}, false},
		"other count":     {rows{{a}, {a}, {b}}, rows{{a}, {b}, {b}}, false},
		"blank nodes met": {rows{{x}, {y}}, rows{{x}, {x}}, false},
	} {
		if diff := DiffRows(c.want, c.got); (diff == "") != c.same {
			t.Errorf("%s: diff %q", name, diff)
		}
	}
}

func TestDiffQuadsComparesSetsWithTheirGraphs(t *testing.T) {
	a := rdf.NewIRI("e:a")
	triple, quad := rdf.Quad{Subject: a, Predicate: a, Object: a}, rdf.Quad{Subject: a, Predicate: a, Object: a, Graph: a}
	if diff := DiffQuads([]rdf.Quad{triple}, []rdf.Quad{triple, triple}); diff != "" {
		t.Error(diff)
	}
	if DiffQuads([]rdf.Quad{triple}, []rdf.Quad{quad}) == "" {
		t.Error("the graph was ignored")
	}
}

func TestReadManifestFollowsIncludes(t *testing.T) {
	cases := ReadManifest(t, testenv.Shared(t, "suites", "sparql", "sparql10", "manifest-evaluation.ttl"))
	AssertCounts(t, cases, map[string]int{"QueryEvaluationTest": 283})
	approved, names := 0, map[string]bool{}
	for _, c := range cases {
		if names[c.Name] = true; c.Approved {
			approved++
		}
		if _, err := os.Stat(c.Action.Get("http://www.w3.org/2001/sw/DataAccess/tests/test-query#query").Path()); err != nil {
			t.Errorf("%s: %v", c.Name, err)
		}
	}
	if approved != 242 || len(names) != len(cases) {
		t.Errorf("%d approved cases, %d names", approved, len(names))
	}
}
