package scalar_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/cockroachdb/datadriven"
	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/scalar"
	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/sqlgen"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// mappedScope has a variable for each column of a table. All are certain, but those that end in "Opt".
func mappedScope() (plan.Source, scalar.Scope) {
	typed := func(datatype string) func(*plan.Expr) shape.Term {
		return func(e *plan.Expr) shape.Term { return shape.Literal(datatype, e) }
	}
	template := func(e *plan.Expr) shape.Term {
		return shape.Template(rdf.IRI, []string{"http://example.org/well/", ""}, []*plan.Expr{e})
	}
	columns := []struct {
		name string
		kind catalog.Kind
		term func(*plan.Expr) shape.Term
	}{
		{"year", catalog.Int, typed(vocab.Integer)}, {"yearOpt", catalog.Int, typed(vocab.Integer)}, {"count", catalog.Int, typed(vocab.XSD + "long")},
		{"price", catalog.Numeric, typed(vocab.Decimal)}, {"cost", catalog.Numeric, typed(vocab.Decimal)}, {"depth", catalog.Float8, typed(vocab.Double)},
		{"name", catalog.Text, typed(vocab.String)}, {"nameOpt", catalog.Text, typed(vocab.String)}, {"active", catalog.Bool, typed(vocab.Boolean)},
		{"label", catalog.Text, func(e *plan.Expr) shape.Term { return shape.Tagged(plan.Text("@en"), e) }},
		{"day", catalog.Date, typed(vocab.Date)}, {"dayOpt", catalog.Date, typed(vocab.Date)}, {"at", catalog.Timestamp, typed(vocab.DateTime)},
		{"atZone", catalog.TimestampTZ, typed(vocab.DateTime)}, {"well", catalog.Int, template}, {"wellOpt", catalog.Int, template},
		{"a", catalog.Text, shape.Packed}, {"b", catalog.Text, shape.Packed}, {"c", catalog.Text, shape.Packed},
	}
	table := &catalog.Table{Name: "t"}
	for _, c := range columns {
		table.Columns = append(table.Columns, catalog.Column{Name: c.name, Type: catalog.Type{Kind: c.kind, FixedScale: c.name == "price"}})
	}
	src, terms := plan.NewSource(plan.Table{Table: table}), map[sparql.Var]shape.Term{}
	for i, c := range columns {
		if terms[sparql.Var(c.name)] = c.term(src.Column(i)).Assured(); strings.HasSuffix(c.name, "Opt") {
			terms[sparql.Var(c.name)] = c.term(src.Column(i))
		}
	}
	return src, scalar.Scope{
		Var: func(v sparql.Var) shape.Term { return terms[v] },
		Exists: func(sparql.Pattern) (*plan.Expr, error) {
			return plan.Exists(&plan.Select{From: []plan.Source{plan.NewSource(src.Rel)}}), nil
		},
		Catalog: &catalog.Catalog{},
	}
}

var noise = regexp.MustCompile(` AS c\d+\b|t1\."(\w+)"`)

func printExprs(src plan.Source, exprs ...*plan.Expr) string {
	sql := must(sqlgen.Postgres(&plan.Select{From: []plan.Source{src}, Out: exprs}, nil)).String()
	sql = strings.TrimSuffix(strings.TrimPrefix(strings.Join(strings.Fields(sql), " "), "SELECT "), ` FROM ""."t" t1`)
	return noise.ReplaceAllString(sql, "$1")
}

// describe shows what a line compiles to.
func describe(command, line string) (string, error) {
	src, scope := mappedScope()
	if command == "filter" {
		cond, err := scalar.Condition(parseExpr(line), scope)
		if err != nil {
			return "", err
		}
		return printExprs(src, plan.Holds(cond)), nil
	}
	var a sparql.Aggregate
	if command == "aggregate" {
		a.Func, line, _ = strings.Cut(line, " ")
		line, a.Distinct = strings.CutPrefix(line, "DISTINCT ")
	}
	term, err := scalar.Value(parseExpr(line), scope)
	if err != nil {
		return "", err
	}
	switch command {
	case "order":
		return printExprs(src, sortKeys(term)...), nil
	case "aggregate":
		a.Arg, scope.Keyed = parseExpr(line), true
		outs, _, err := scalar.Aggregate(a, term, scope)
		return printExprs(src, outs...), err
	}
	var shapes []string
	for _, f := range term.Forms {
		shapes = append(shapes, strings.ReplaceAll(f.Shape.String(), vocab.XSD, ""))
	}
	return fmt.Sprintf("%s, certain: %v, from %s", shapes, term.Certain, printExprs(src, shape.NewLayout([]shape.Term{term}, false).Put(term)...)), nil
}

func TestSQL(t *testing.T) {
	datadriven.RunTest(t, "testdata/sql.txt", func(t *testing.T, d *datadriven.TestData) string {
		var out strings.Builder
		for line := range strings.SplitSeq(d.Input, "\n") {
			sql, err := describe(d.Cmd, line)
			if errors.Is(err, plan.ErrLeftover) {
				sql = "leftover"
			} else if err != nil {
				t.Fatal(err)
			}
			fmt.Fprintf(&out, "%s  =>  %s\n", line, sql)
		}
		return out.String()
	})
}

// Each operator refers to its operands many times, so without names SQL would grow exponentially.
func TestSQLGrowsLinearly(t *testing.T) {
	for _, step := range []string{"(%s + ?b)", "(%s * ?b)", "(%s = ?b)", "(%s < ?b)", "IF(%s, ?b, ?c)", "COALESCE(?b, %s)", "UCASE(%s)",
		"STRAFTER(%s, ?b)", "xsd:string(%s)", "xsd:double(%s)", "xsd:date(%s)", "(%s || ?b) && ?c", "(%s IN (?b, 1))"} {
		src, scope := mappedScope()
		scope.Catalog.UnicodeCollation = "und-x-icu"
		text, first := "?a", 0
		for depth := 1; depth <= 6; depth++ {
			text = fmt.Sprintf(step, text)
			term, err := scalar.Value(parseExpr(text), scope)
			if err != nil {
				t.Fatalf("%s: %v", text, err)
			}
			size := len(printExprs(src, shape.NewLayout([]shape.Term{term}, false).Put(term)...))
			if depth == 1 {
				first = size
			}
			if size > first+6000*(depth-1) || first > 25_000 {
				t.Errorf("%s has %d bytes of SQL, and its first step %d", text, size, first)
			}
		}
	}
}

func TestLongExpressions(t *testing.T) {
	_, scope := mappedScope()
	var members []string
	for i := range 5000 {
		members = append(members, fmt.Sprint(i))
	}
	for text, inSQL := range map[string]bool{
		"?year IN (" + strings.Join(members, ", ") + ")":        true,
		"?a IN (" + strings.Join(members[:200], ", ") + ")":     true,
		"?price = " + strings.Join(members, " || ?price = "):    true,
		"?a = " + strings.Join(members[:50], " || ?a = "):       true,
		"?year" + strings.Repeat(" + 1", 100):                   true,
		"?depth" + strings.Repeat(" * ?depth", 30):              true,
		"?year" + strings.Repeat(" + 1", 240):                   false,
		"?a" + strings.Repeat(" + ?b", 150):                     false,
		"?year < " + strings.Repeat("9", 2*plan.LongestNumeral): false,
		`CONTAINS(?name, "\u0000")`:                             false,
	} {
		if _, err := scalar.Condition(parseExpr(text), scope); (err == nil) != inSQL || err != nil && !errors.Is(err, plan.ErrLeftover) {
			t.Errorf("%.40s…: got %v, want in SQL: %v", text, err, inSQL)
		}
	}
}

func BenchmarkCondition(b *testing.B) {
	_, scope := mappedScope()
	for _, text := range []string{"?year >= 2008", `?day > "1979-12-31"^^xsd:date`, `?name = "x"`, `?a = "x"`, "?a < 5", "?a + ?b > ?c"} {
		e := parseExpr(text)
		b.Run(text, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				must(scalar.Condition(e, scope))
			}
		})
	}
}

func sortKeys(term shape.Term) (keys []*plan.Expr) {
	for _, o := range scalar.OrderBy([]shape.Term{term}, []bool{false}) {
		keys = append(keys, o.Key)
	}
	return keys
}
