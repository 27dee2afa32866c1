package eval_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

const namespace = "http://example.org/"

func parse(t testing.TB, query string) *sparql.Query {
	t.Helper()
	q, err := sparql.ParseQuery(query, sparql.Options{Base: namespace + "dir/file", Prefixes: map[string]string{"": namespace}})
	if err != nil {
		t.Fatalf("%s: %v", query, err)
	}
	return q
}

func parseExpr(t testing.TB, text string) sparql.Expr {
	t.Helper()
	p := parse(t, "ASK { BIND("+text+" AS ?value) }").Pattern
	for len(sparql.Exprs(p)) == 0 {
		p = sparql.Children(p)[0]
	}
	return sparql.Exprs(p)[0]
}

func TestExpressions(t *testing.T) {
	table, err := os.ReadFile("testdata/expressions.txt")
	if err != nil {
		t.Fatal(err)
	}
	now := time.Date(2020, 1, 2, 4, 4, 5, 5e8, time.FixedZone("", 3600))
	for i, line := range strings.Split(string(table), "\n") {
		if line == "" || line[0] == '#' {
			continue
		}
		expression, result, _ := strings.Cut(line, " => ")
		var want rdf.Term
		if result != "error" {
			want = parseExpr(t, result).(*sparql.Constant).Term
		}
		if got, ok := eval.Constant(parseExpr(t, expression), now); got != want || ok == want.IsZero() {
			t.Errorf("expressions.txt:%d: %s: got %v, %v", i+1, line, got, ok)
		}
	}
}
