package sparqlcase

import (
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/testenv"
)

func TestCompare(t *testing.T) {
	const plain, ordered = `SELECT ?a ?b { ?a ?b ?c }`, `SELECT ?a ?b { ?a ?b ?c } ORDER BY ?a`
	table := func(rows string) Answer {
		answer, err := readTable([]byte(strings.NewReplacer(" ", "\t", ";", "\n").Replace("?a ?b;"+rows+";")), results.TSV, "table")
		if err != nil {
			t.Fatal(err)
		}
		return answer
	}
	for _, c := range []struct {
		query, want, got string
		leeway           Leeway
		agree            bool
	}{
		{query: plain, want: "1 2;3 4", got: "3 4;1 2", agree: true},
		{query: plain, want: "1 2;1 2", got: "1 2"},
		{query: plain, want: "1 2;1 2", got: "1 2", leeway: Leeway{Lax: true}, agree: true},
		{query: plain, want: "1 2", got: "1 2;1 2", leeway: Leeway{Lax: true}},
		{query: plain, want: "1 2;3 4", got: "1 2", leeway: Leeway{Lax: true}},
		{query: plain, want: "_:x _:x", got: "_:y _:y", agree: true},
		{query: plain, want: "_:x _:x", got: "_:x _:y"},
		{query: plain, want: "1 2.0", got: "1 2.00"},
		{query: plain, want: "1 2.0", got: "1 2.00", leeway: Leeway{AllNumbersByValue: true}, agree: true},
		{query: `SELECT ?a (?c + 1 AS ?b) { ?a ?p ?c }`, want: "1 2.0", got: "1 2.00", agree: true},
		{query: `SELECT ?a (?c + 1 AS ?b) { ?a ?p ?c }`, want: "1 2.0", got: "1 2"},
		{query: ordered, want: "1 2;3 4", got: "3 4;1 2"},
		{query: ordered, want: "1 2;1 3;2 0", got: "1 3;1 2;2 0", agree: true},
		{query: `SELECT ?a ?b { ?a ?b ?c } ORDER BY ?c`, want: "1 2;1 3", got: "1 3;1 2"},
		{query: `SELECT ?a ?b { { ` + ordered + ` } }`, want: "1 2;3 4", got: "3 4;1 2", agree: true},
	} {
		q, err := sparql.ParseQuery(c.query, sparql.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if diff := Compare(q, table(c.want), table(c.got), c.leeway); (diff == "") != c.agree {
			t.Errorf("%+v: %q", c, diff)
		}
	}
}

func TestEntailmentCasesListTheirProfiles(t *testing.T) {
	cases := List(t, testenv.Shared(t, "suites", "sparql", "sparql11", "entailment", "manifest.ttl"))
	ql := 0
	for _, c := range cases {
		if len(c.Regimes) == 0 {
			t.Errorf("%s has no regime", c.Name)
		}
		if slices.Contains(c.Profiles, "http://www.w3.org/ns/owl-profile/QL") {
			ql++
		}
	}
	if len(cases) != 70 || ql != 31 {
		t.Errorf("got %d cases, %d of them for OWL 2 QL; want 70 and 31", len(cases), ql)
	}
}
