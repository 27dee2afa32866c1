package main

import (
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/results"
)

func TestDifference(t *testing.T) {
	typed := func(text, datatype string) string {
		return "?a\n\"" + text + "\"^^<http://www.w3.org/2001/XMLSchema#" + datatype + ">"
	}
	for name, c := range map[string]struct{ query, got, want, says string }{
		"any order":         {got: "?b\t?a\n2\t1\n4\t3", want: "?a\t?b\n3\t4\n1\t2"},
		"blank nodes":       {got: "?a\n_:x", want: "?a\n_:y"},
		"integers":          {got: typed("+007", "integer"), want: "?a\n7"},
		"twelve digits":     {got: "?a\n0.33333333333349", want: "?a\n0.333333333333"},
		"zeros":             {got: "?a\n-0.0\n1500.00", want: "?a\n0.000\n1500.0"},
		"doubles":           {got: "?a\n4.05E1", want: typed("40.5", "double")},
		"booleans":          {got: typed("1", "boolean"), want: "?a\ntrue"},
		"instants":          {got: typed("2020-01-01T01:00:00+01:00", "dateTime"), want: typed("2020-01-01T00:00:00Z", "dateTime")},
		"languages":         {got: "?a\n\"x\"@en-GB", want: "?a\n\"x\"@en-gb"},
		"strings":           {got: typed("x", "string"), want: "?a\n\"x\""},
		"ties":              {query: "{} ORDER BY ?a", got: "?a\t?b\n1\t2\n1\t3", want: "?a\t?b\n1\t3\n1\t2"},
		"a subquery's sort": {query: "{ { SELECT * {} ORDER BY ?a } }", got: "?a\n2\n1", want: "?a\n1\n2"},

		"the twelfth digit": {got: "?a\n0.333333333334", want: "?a\n0.333333333333", says: "missing"},
		"long integers":     {got: "?a\n10000000000001", want: "?a\n10000000000002", says: "missing"},
		"datatypes":         {got: "?a\n1", want: "?a\n1.0", says: "extra"},
		"ill-typed":         {got: typed("x", "decimal"), want: typed("y", "decimal"), says: "missing"},
		"duplicates":        {got: "?a\n1\n1\n2", want: "?a\n1\n2\n2", says: "3 rows, expected 3; missing"},
		"too many":          {got: "?a\n<a:x>\n<a:x>", want: "?a\n<a:x>", says: "2 rows, expected 1; extra <a:x>"},
		"unbound":           {got: "?a\t?b\n1\t", want: "?a\t?b\n1\t\"\"", says: "UNDEF"},
		"variables":         {got: "?a\n1", want: "?b\n1", says: "variables [a], expected [b]"},
		"order":             {query: "{} order by DESC(?a) ?hidden", got: "?a\n1\n2", want: "?a\n2\n1", says: "not ordered by [a]"},
	} {
		t.Run(name, func(t *testing.T) {
			got, err := readAnswer(strings.NewReader(c.got+"\n"), results.TSV, "got")
			check(t, err)
			want, err := readAnswer(strings.NewReader(c.want+"\n"), results.TSV, "want")
			check(t, err)
			if says := difference(c.query, got, want); c.says == "" {
				equal(t, says, "")
			} else {
				contains(t, says, c.says)
			}
		})
	}
}

func TestCutAnswerIsAnError(t *testing.T) {
	_, err := readAnswer(strings.NewReader(`{"head":{"vars":["a"]},"results":{"bindings":[{}`), results.JSON, "cut")
	failsWith(t, err, "cut")
}

func TestCountLines(t *testing.T) {
	lines, distinct, err := countLines(strings.NewReader("a .\nb .\n\na .\nc ."))
	check(t, err)
	equal(t, []int{lines, distinct}, []int{4, 3})
}

func TestReferenceFiles(t *testing.T) {
	hierarchy, _ := referenceSQL(benchCase{Workload: "npd", Reasoning: "hierarchy"}, "29")
	full, _ := referenceSQL(benchCase{Workload: "npd", Reasoning: "full"}, "29")
	if hierarchy == "" || full == "" || hierarchy == full {
		t.Errorf("each mode should have its own SQL, but they have:\n%s\n%s", hierarchy, full)
	}
	equal(t, assumption("-- Fast. Assumes a\n-- key.\nSELECT 1\n-- More."), "Assumes a key.")
	equal(t, assumption("-- Exact.\nSELECT 1"), "")
}
