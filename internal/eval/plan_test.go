package eval_test

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/eval"
	"github.com/qtserve/qtserve/internal/eval/evaltest"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xpathre"
	"github.com/qtserve/qtserve/rdf"
)

var abbreviate = strings.NewReplacer(namespace, "", vocab.XSD, "")

// spell prints a row briefly: "_" is unbound, and an integer stands alone.
func spell(row []rdf.Term) string {
	parts := make([]string, len(row))
	for i, t := range row {
		switch parts[i] = abbreviate.Replace(t.String()); {
		case t.IsZero():
			parts[i] = "_"
		case t.Kind() == rdf.Blank:
			parts[i] = "[]"
		case t.Datatype() == vocab.Integer:
			parts[i] = t.Value()
		}
	}
	return strings.Join(parts, " ")
}

func TestOperators(t *testing.T) {
	for _, c := range [][2]string{
		{`SELECT * { VALUES (?a ?b) { (1 2) (1 UNDEF) (3 4) } VALUES (?b ?c) { (2 5) (UNDEF 6) } } ORDER BY ?a ?b ?c`,
			`1 _ 6; 1 2 5; 1 2 5; 1 2 6; 3 4 6`},
		{`SELECT * { VALUES (?a ?b) { (1 2) (1 UNDEF) (3 UNDEF) } MINUS { VALUES (?a ?b) { (UNDEF 2) } } }`, `1 _; 3 _`},
		{`SELECT ?x { VALUES ?n { 1 2 } { VALUES ?x { "b" "NaN"^^xsd:double :a true 10 "a"@en "a" 9.5 UNDEF "-INF"^^xsd:float "x"^^xsd:date
			"2000-01-02"^^xsd:date "2000-01-01T23:00:00-05:00"^^xsd:dateTime } } UNION { BIND(BNODE() AS ?x) } FILTER(?n = 1) } ORDER BY ?x`,
			`_; []; <a>; "-INF"^^<float>; "9.5"^^<decimal>; 10; "NaN"^^<double>; "true"^^<boolean>; "2000-01-02"^^<date>; ` +
				`"2000-01-01T23:00:00-05:00"^^<dateTime>; "a"@en; "a"; "b"; "x"^^<date>`},
		{`SELECT ?x { VALUES ?x { 9007199254740993 9007199254740992e0 9007199254740991 } } ORDER BY DESC(?x)`,
			`9007199254740993; "9007199254740992e0"^^<double>; 9007199254740991`},
		{`SELECT ?y { VALUES (?x ?y) { (1 3) (1.0 2) (01 4) } } ORDER BY ?x ?y`, `2; 3; 4`},
		{`SELECT * { VALUES ?x { 5 3 8 1 9 2 7 4 6 } } ORDER BY ?x OFFSET 1 LIMIT 2`, `2; 3`},
		{`SELECT * { VALUES ?x { 2 1 } } ORDER BY ?x OFFSET 1 LIMIT 9223372036854775807`, `2`},
		{`SELECT * { { SELECT * { VALUES ?x { 1 2 3 } } LIMIT 2 } UNION { VALUES ?x { 4 } } } LIMIT 1`, `1`},
		{`SELECT * { { SELECT * { VALUES ?x { 1 2 3 } } LIMIT 1 } UNION { VALUES ?x { 4 5 } } } LIMIT 2`, `1; 4`},
		{`SELECT (COUNT(?x) AS ?a) (COUNT(*) AS ?b) (MIN(?x) AS ?c) (MAX(?x) AS ?d) (SAMPLE(?x) AS ?e) (SUM(?x) AS ?f) (AVG(?x) AS ?g)
			(GROUP_CONCAT(?x) AS ?h) { VALUES ?x { UNDEF 03 1 } }`, `2 3 1 03 03 _ _ _`},
		{`SELECT (COUNT(*) AS ?a) (MIN(?x) AS ?b) (SUM(?x) AS ?c) (AVG(?x) AS ?d) (GROUP_CONCAT(?x) AS ?e) { VALUES ?x {} }`, `0 _ 0 0 ""`},
		{`SELECT (COUNT(*) AS ?n) { VALUES ?x {} } GROUP BY ?x`, ``},
		{`SELECT ?k (SUM(DISTINCT ?x) AS ?a) (AVG(?x) AS ?b) (COUNT(DISTINCT *) AS ?c) { VALUES (?k ?x) { (1 1) (1 1) (1 01) (UNDEF 1) (UNDEF 2e0) } } GROUP BY ?k`,
			`1 2 "1"^^<decimal> 2; _ "3.0E0"^^<double> "1.5E0"^^<double> 2`},
		{`SELECT (GROUP_CONCAT(?x; SEPARATOR="|") AS ?a) { VALUES ?x { "" "a"@en 1 <x:y> } }`, `"|a|1|x:y"`},
		{`SELECT (COUNT(DISTINCT ?a) AS ?n) { VALUES ?x { 1 1 } BIND(BNODE("k") AS ?a) BIND(BNODE("k") AS ?b) FILTER(?a = ?b) }`, `2`},
		{`SELECT * { VALUES ?x { :absent } FILTER EXISTS { ?x :p* ?y } }`, `<absent>`},
		{`SELECT * { VALUES ?x { 1 2 3 } FILTER EXISTS { SELECT ?x { VALUES ?x { 1 2 } } LIMIT 1 } }`, `1; 2`},
		{`SELECT * { VALUES ?x { 1 2 } FILTER EXISTS { SELECT ?x { VALUES ?x { 1 UNDEF } } GROUP BY ?x HAVING (COUNT(*) = 2) } }`, `1`},
		{`SELECT (-?x AS ?y) { VALUES ?x { 1 2 } } ORDER BY ?y LIMIT 1`, `-2`},
		{`SELECT * { GRAPH :absent { BIND(1 AS ?x) } }`, ``},
	} {
		_, rows, err := evaltest.New(nil).Select(t.Context(), parse(t, c[0]).Pattern)
		var got []string
		for _, row := range rows {
			got = append(got, spell(row))
		}
		if err != nil || strings.Join(got, "; ") != c[1] {
			t.Errorf("%s\ngot  %s (%v)\nwant %s", c[0], strings.Join(got, "; "), err, c[1])
		}
	}
}

// counting is a leaf that binds all its variables to 0, then to 1, and so on.
type counting struct {
	pattern sparql.Pattern
	rows    int
	yielded func()
}

func (c *counting) Vars() []sparql.Var { return sparql.InScope(c.pattern) }

func (c *counting) Rows(_ context.Context, yield func([]rdf.Term) error) error {
	row := make([]rdf.Term, len(c.Vars()))
	for n := range c.rows {
		value := rdf.NewLiteral(fmt.Sprint(n), vocab.Integer)
		for i := range row {
			row[i] = value
		}
		if c.yielded != nil {
			c.yielded()
		}
		if err := yield(row); err != nil {
			return errors.Wrap(err, "counting")
		}
	}
	return nil
}

// planOver gives each BGP a counting leaf.
func planOver(t testing.TB, query string, rows int, yielded func()) *eval.Plan {
	t.Helper()
	plan, err := eval.Build(parse(t, query).Pattern, func(p sparql.Pattern, _ sparql.Node) (eval.Leaf, error) {
		if _, ok := p.(*sparql.BGP); !ok {
			return nil, nil
		}
		return &counting{pattern: p, rows: rows, yielded: yielded}, nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func discard([]rdf.Term) error { return nil }

func TestMemoryBudget(t *testing.T) {
	doubling := `BIND("aa" AS ?s0)`
	for i := range 40 {
		doubling += fmt.Sprintf(" BIND(CONCAT(?s%d, ?s%[1]d) AS ?s%d)", i, i+1)
	}
	tenfold := strings.Repeat("REPLACE(", 12) + `"a"` + strings.Repeat(`, "a", "aaaaaaaaaa")`, 12)
	for _, c := range [][2]string{ // a query, and what exceeds the budget
		{`SELECT * { ?a :p ?b OPTIONAL { ?b :p ?c } }`, "a join"},
		{`SELECT * { ?a :p ?b MINUS { ?b :p ?c } }`, "MINUS|DISTINCT"},
		{`SELECT DISTINCT * { ?a :p ?b }`, "DISTINCT"},
		{`SELECT * { ?a :p ?b } ORDER BY ?b`, "ORDER BY"},
		{`SELECT ?a { ?a :p ?b } GROUP BY ?a`, "grouping"},
		{`SELECT (GROUP_CONCAT(?a) AS ?c) { ?a :p ?b }`, "grouping"},
		{`SELECT (COUNT(DISTINCT ?a) AS ?c) { ?a :p ?b }`, "grouping"},
		{`SELECT * { ?a :p ?b FILTER EXISTS { ?c :p ?d OPTIONAL { ?d :p ?a } } }`, "EXISTS"},
		{`SELECT * { ` + doubling + ` }`, "CONCAT"},
		{`SELECT (` + tenfold + ` AS ?s) {}`, "REPLACE"},
		{`SELECT ?a { ?a :p ?b } ORDER BY DESC(?b) LIMIT 10`, ""},
		{`SELECT (SUM(?a) AS ?c) (MAX(?b) AS ?d) { ?a :p ?b FILTER(CONCAT(STR(?a), "x") != "") }`, ""},
		{`SELECT * {` + strings.Repeat(`{ SELECT DISTINCT * { { SELECT * { ?a :p ?b } LIMIT 200 } } } UNION `, 5) + `{} }`, ""},
	} {
		err := planOver(t, c[0], 20000, nil).Run(t.Context(), eval.Options{MemoryBudget: 64 << 10}, discard)
		if c[1] == "" {
			if err != nil {
				t.Errorf("%s: %v", c[0], err)
			}
			continue
		}
		holder, _, _ := strings.Cut(strings.TrimPrefix(fmt.Sprint(err), "counting: "), ",")
		if !errors.Is(err, eval.ErrMemoryBudget) || !slices.Contains(strings.Split(c[1], "|"), holder) || !strings.Contains(err.Error(), "65536") {
			t.Errorf("%s: got %v, want %s to exceed the budget", c[0], err, c[1])
		}
	}
}

func TestSliceStopsItsInput(t *testing.T) {
	read := 0
	plan := planOver(t, `SELECT DISTINCT ?a { ?a :p ?b FILTER(?b > 1) } OFFSET 2 LIMIT 3`, 1000, func() { read++ })
	if err := plan.Run(t.Context(), eval.Options{}, discard); err != nil || read != 7 {
		t.Errorf("read %d rows (%v), want 7", read, err)
	}
}

func TestCancellation(t *testing.T) {
	const rows = 200
	for _, query := range []string{
		`SELECT * { ?a :p ?b OPTIONAL { ?c :p ?d FILTER(false) } }`,
		`SELECT * { ?a :p ?b FILTER EXISTS { ?c :p ?d FILTER(?d + ?b < 0) } }`,
		`SELECT * { { ?a :p ?b } UNION { ?b :p ?a } } ORDER BY DESC(?a)`,
	} {
		ctx, cancel := context.WithCancel(t.Context())
		read := 0
		plan := planOver(t, query, rows, func() {
			if read++; read == 2*rows { // no leaf is left to notice
				cancel()
			}
		})
		if err := plan.Run(ctx, eval.Options{}, discard); !errors.Is(err, context.Canceled) {
			t.Errorf("%s: got %v", query, err)
		}
		cancel()
	}
}

func TestFailureInsideExistsFailsTheQuery(t *testing.T) {
	p := parse(t, `SELECT * { VALUES ?a { :a } FILTER NOT EXISTS { SERVICE :remote { ?a :p ?b } } }`).Pattern
	if _, rows, err := evaltest.New(nil).Select(t.Context(), p); err == nil || len(rows) > 0 {
		t.Errorf("got %v, %v", rows, err)
	}
}

func TestRegexLimitFailsTheQuery(t *testing.T) {
	nested := strings.Repeat("(", 100_000) + "a" + strings.Repeat(")", 100_000)
	p := parse(t, `SELECT * { FILTER(!COALESCE(REGEX("a", "`+nested+`"), false)) }`).Pattern
	if _, rows, err := evaltest.New(nil).Select(t.Context(), p); !errors.Is(err, xpathre.ErrLimit) || len(rows) > 0 {
		t.Errorf("got %v, %v", rows, err)
	}
}

func TestSubstitutionIsMemoised(t *testing.T) {
	for inner, want := range map[string]int{`?c :p ?d`: 2, `?c :p ?d FILTER(RAND() < 2)`: 5} {
		read := 0
		plan := planOver(t, `SELECT * { VALUES ?a { 1 2 1 1 2 } FILTER EXISTS { `+inner+` OPTIONAL { BIND(3 AS ?a) } } }`, 1, func() { read++ })
		if err := plan.Run(t.Context(), eval.Options{}, discard); err != nil || read != want {
			t.Errorf("%s ran %d times (%v), want %d", inner, read, err, want)
		}
	}
}

func TestConcurrentRuns(t *testing.T) {
	plan := planOver(t, `SELECT (SUM(?c) AS ?n) { ?a :p ?b OPTIONAL { ?b :p ?c } BIND(?a + 1 AS ?d) FILTER EXISTS { ?d :p ?e } }`, 101, nil)
	var group sync.WaitGroup
	for range 4 {
		group.Go(func() {
			got := ""
			if err := plan.Run(t.Context(), eval.Options{}, func(row []rdf.Term) error { got += spell(row); return nil }); err != nil || got != "4950" {
				t.Errorf("got %s (%v), want 4950", got, err)
			}
		})
	}
	group.Wait()
}

func TestConstruct(t *testing.T) {
	q := parse(t, `CONSTRUCT { ?s :p ?o . _:b :q ?s, ?s . ?o :r _:b . ?s ?o :x . ?s :p ?absent } {}`)
	a, one := rdf.NewIRI(namespace+"a"), rdf.NewLiteral("1", vocab.Integer)
	for budget, want := range map[int64]string{
		0: `<a> <p> 1; [] <q> <a>; [] <q> <a>; <a> <p> <a>; [] <q> <a>; <a> <r> []; <a> <a> <x>; [] <q> <a>`,
		1: `<a> <p> 1; [] <q> <a>; [] <q> <a>; <a> <p> <a>; [] <q> <a>; <a> <r> []; <a> <a> <x>; <a> <p> 1; [] <q> <a>`,
	} {
		var got []string
		blanks := map[rdf.Term]bool{}
		instantiate := eval.Construct(q.Template, []sparql.Var{"s", "o"}, budget, func(q rdf.Quad) error {
			got = append(got, spell([]rdf.Term{q.Subject, q.Predicate, q.Object}))
			for _, term := range []rdf.Term{q.Subject, q.Object} {
				if term.Kind() == rdf.Blank {
					blanks[term] = true
				}
			}
			return nil
		})
		for _, row := range [][]rdf.Term{{a, one}, {a, {}}, {a, a}, {a, one}} {
			if err := instantiate(row); err != nil {
				t.Fatal(err)
			}
		}
		if strings.Join(got, "; ") != want || len(blanks) != 4 {
			t.Errorf("budget %d: got %s with %d blank nodes", budget, strings.Join(got, "; "), len(blanks))
		}
	}
}

func TestConstructQuadsNeedsAGraphName(t *testing.T) {
	a := sparql.Node{Term: rdf.NewIRI(namespace + "a")}
	template := []sparql.Quad{{Triple: sparql.Triple{Subject: a, Predicate: a, Object: a}, Graph: sparql.Node{Var: "g"}}}
	var graphs []rdf.Term
	instantiate := eval.ConstructQuads(template, []sparql.Var{"g"}, 0, func(q rdf.Quad) error { graphs = append(graphs, q.Graph); return nil })
	for _, name := range []rdf.Term{{}, rdf.NewLiteral("g", ""), a.Term} {
		if err := instantiate([]rdf.Term{name}); err != nil {
			t.Fatal(err)
		}
	}
	if !slices.Equal(graphs, []rdf.Term{a.Term}) {
		t.Errorf("got quads in %v", graphs)
	}
}

func BenchmarkOperators(b *testing.B) {
	for _, c := range [][2]string{
		{"leaf", `SELECT * { ?a :p ?b }`},
		{"filter", `SELECT * { ?a :p ?b FILTER(?a * 2 > ?b + 10) }`},
		{"join", `SELECT * { ?a :p ?b OPTIONAL { ?b :p ?c } }`},
		{"group", `SELECT ?a (SUM(?b) AS ?n) { ?a :p ?b } GROUP BY ?a`},
		{"sort", `SELECT * { ?a :p ?b } ORDER BY STR(?a)`},
		{"top", `SELECT * { ?a :p ?b } ORDER BY STR(?a) LIMIT 10`},
	} {
		b.Run(c[0], func(b *testing.B) {
			plan := planOver(b, c[1], 100_000, nil)
			b.ReportAllocs()
			for b.Loop() {
				if err := plan.Run(b.Context(), eval.Options{}, discard); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
