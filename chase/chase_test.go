package chase_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"

	"github.com/qtserve/qtserve/chase"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/dllite/cq"
	"github.com/qtserve/qtserve/internal/dllite/owltest"
)

// The rewriter package checks all of this package against an oracle, on random cases.
func TestQueries(t *testing.T) {
	var o *dllite.Ontology
	datadriven.RunTest(t, "testdata/queries", func(t *testing.T, d *datadriven.TestData) string {
		switch d.Cmd {
		case "ontology":
			o = owltest.Ontology(t, d.Input)
			return ""
		case "minimize":
			return owltest.Short(chase.Minimize(o, owltest.Query(t, d.Input), d.HasArg("anonymous")).String())
		}
		return owltest.Short(reformulate(t, o, owltest.Query(t, d.Input), cq.AllPrunings).String())
	})
}

func TestProductOfHierarchiesIsRefused(t *testing.T) {
	var axioms strings.Builder
	for i := range 200 {
		fmt.Fprintf(&axioms, ":A%d rdfs:subClassOf :A .\n", i)
	}
	q := owltest.Query(t, "SELECT * { ?x a :A . ?y a :A . ?z a :A }")
	_, err := chase.Reformulate(owltest.Ontology(t, axioms.String()), q, cq.AllPrunings)
	if err == nil || !strings.Contains(err.Error(), "limit of 1000000 subqueries") {
		t.Errorf("error %v, want one that names the limit", err)
	}
}

// Folding a clique is a hard case for the search, which must stop and keep the atoms.
func TestMinimizeGivesUp(t *testing.T) {
	query := "ASK {"
	for i := range 14 {
		for j := range i {
			query += fmt.Sprintf(" ?x%d :p ?x%d . ?x%[2]d :p ?x%[1]d .", i, j)
		}
	}
	q := owltest.Query(t, query+"}")
	if got := chase.Minimize(owltest.Ontology(t, ""), q, true); len(got.Body) != len(q.Body) {
		t.Errorf("%d of %d atoms are left, and none is redundant", len(got.Body), len(q.Body))
	}
}
