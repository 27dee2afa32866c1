package remote_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/qtserve/qtserve/internal/remote"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

// generator writes random queries.
type generator struct {
	*rand.Rand
	fresh int
}

func (g *generator) pick(choices ...string) string { return choices[g.IntN(len(choices))] }
func (g *generator) variable() string              { return g.pick("?a", "?b", "?_v0", "?é") }
func (g *generator) node() string {
	return g.pick(g.variable(), g.variable(), g.variable(), ":x", "[]")
}

func (g *generator) newVariable() string {
	g.fresh++
	return fmt.Sprint("?n", g.fresh)
}

func (g *generator) expression(depth int) string {
	if depth == 0 {
		return g.pick(g.variable(), g.variable(), "1", "-2", ":y", `"a\"b"@en`, "BOUND("+g.variable()+")")
	}
	a, b := g.expression(depth-1), g.expression(g.IntN(depth))
	if g.IntN(6) == 0 {
		return g.pick("", "NOT ") + "EXISTS " + g.group(depth-1)
	}
	return g.pick("("+a+g.pick(" = ", " != ", " < ", " - ", " * ", " || ", " && ")+b+")", "(!("+a+"))", "(-("+a+"))",
		"COALESCE("+a+", "+b+")", "("+a+" NOT IN ("+b+", 2))", "xsd:string("+a+")", "IRI(STR("+a+"))")
}

func (g *generator) group(depth int) string {
	elements := make([]string, 1+g.IntN(3))
	for i := range elements {
		elements[i] = g.element(depth)
	}
	return "{ " + strings.Join(elements, " ") + " }"
}

func (g *generator) element(depth int) string {
	if depth == 0 || g.IntN(4) == 0 {
		return g.node() + g.pick(" :p ", " :p ", " :q ", " ?c ", " :p+ ", " ^:p/:q? ", " (:p|^:q)* ", " !(:p|^:q) ") + g.node() + " ."
	}
	switch v := g.variable(); g.IntN(10) {
	case 0, 1:
		return g.pick("OPTIONAL ", "OPTIONAL ", "MINUS ", "GRAPH ?g ", "") + g.group(depth-1)
	case 2:
		return "OPTIONAL { " + g.group(depth-1) + " " + g.pick("", "FILTER("+g.expression(1)+")") + " }"
	case 3:
		return g.group(depth-1) + " UNION " + g.group(depth-1)
	case 4, 5:
		return "FILTER(" + g.expression(depth) + ")"
	case 6:
		return "BIND(" + g.expression(depth) + " AS " + g.newVariable() + ")"
	case 7:
		return g.pick("VALUES "+v+" { :x 1 UNDEF }", "VALUES "+v+" { }", "VALUES () { () () }")
	case 8:
		return "{ SELECT " + g.pick("", "DISTINCT ") + v + " " + g.group(depth-1) + g.pick("", " ORDER BY DESC("+v+") LIMIT 2", " ORDER BY "+v+" OFFSET 1") + " }"
	default:
		return "{ SELECT " + v + " (" + g.pick("COUNT(*)", "COUNT(DISTINCT *)", "1 + COUNT(DISTINCT ?b)", "MAX(?a)") + " AS " + g.newVariable() + ") " +
			g.group(depth-1) + " GROUP BY " + v + g.pick("", " HAVING (COUNT(*) > 1)") + " }"
	}
}

func printAndParse(t *testing.T, q remote.Subquery) (remote.Subquery, string) {
	t.Helper()
	text, names, err := remote.Print(q)
	if err != nil {
		t.Fatal(err)
	}
	parsed := subquery(t, text)
	parsed.Vars = nil
	for _, name := range names {
		parsed.Vars = append(parsed.Vars, sparql.Var(name))
	}
	return parsed, text
}

func TestPrintedQueriesHaveTheSameAnswers(t *testing.T) {
	data := turtle(t, `:x :p :y, :z; :q 1 . :y :p :z; :q :x . :z :q 2 . :g { :x :p :x; :q :y }`)
	answered := 0
	const cases = 600
	for seed := range uint64(cases) {
		g := generator{Rand: rand.New(rand.NewPCG(seed, 0))}
		original := "BASE <" + ex + "> SELECT * " + g.group(2+int(seed%2))
		q := subquery(t, original)
		q.Vars, q.Distinct = sparql.InScope(q.Pattern), seed%5 == 0
		if seed%3 == 0 {
			q.Bindings = &sparql.Values{Vars: []sparql.Var{"a"}, Rows: [][]rdf.Term{{rdf.NewIRI(ex + "x")}, {{}}}}
		}
		parsed, text := printAndParse(t, q)
		want := expected(t, data, q)
		if diff := w3c.DiffRows(want, expected(t, data, parsed)); diff != "" {
			t.Fatalf("%s\nwas printed as\n%s\n%s", original, text, diff)
		}
		answered += min(len(want), 1)
	}
	if answered < cases/4 {
		t.Errorf("only %d queries had answers", answered)
	}
}

func TestPrint(t *testing.T) {
	q := subquery(t, `SELECT ?s { SERVICE SILENT ?e { ?s :p [] } { SELECT (GROUP_CONCAT(?x; SEPARATOR = '"') AS ?all) {} } }`)
	q.Bindings = &sparql.Values{Vars: q.Vars, Rows: [][]rdf.Term{{rdf.NewIRI("a:b")}, {rdf.NewBlank("b")}, {rdf.NewIRI("a:> c")}}}
	const want = `SELECT ?s WHERE { { BIND(IRI("a:> c") AS ?s) FILTER(BOUND(?s)) } UNION { VALUES (?s ) { (<a:b>) } } ` +
		`SERVICE SILENT ?e { ?s <http://example.org/p> ?_v0 . } ` +
		`{ SELECT ?all WHERE { { SELECT (GROUP_CONCAT(?x; SEPARATOR="\"") AS ?_v1) WHERE { } } BIND(?_v1 AS ?all) } } } `
	if _, got := printAndParse(t, q); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func withObject(object rdf.Term) remote.Subquery {
	triple := sparql.Triple{Subject: sparql.Node{Var: "s"}, Predicate: sparql.Node{Var: "p"}, Object: sparql.Node{Term: object}}
	return remote.Subquery{Pattern: &sparql.BGP{Triples: []sparql.Triple{triple}}}
}

func TestWhatHasNoSpellingIsRefused(t *testing.T) {
	e := newClient(t, remote.Options{}).Endpoint("http://a.example/")
	for _, term := range []rdf.Term{
		rdf.NewBlank("b"), rdf.NewIRI("a:b> . <c"), rdf.NewLiteral("x", "a:b> . <c"), rdf.NewLangString("x", "en . ?s"), rdf.NewLiteral("\xff", ""),
	} {
		if text, _, err := remote.Print(withObject(term)); err == nil || e.Accepts(withObject(term).Pattern) {
			t.Errorf("printed %s", text)
		}
	}
}

func FuzzTextStaysText(f *testing.F) {
	for _, text := range []string{"", `" } #`, `\u0022`, `\\U00000022\`, "\n\r\t\x00\x7f", `'''"""`, "é😀"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if !utf8.ValidString(text) {
			return
		}
		literal := rdf.NewLiteral(text, "")
		parsed, printed := printAndParse(t, withObject(literal))
		bgp, _ := sparql.Children(parsed.Pattern)[0].(*sparql.BGP)
		if bgp == nil || !slices.EqualFunc(bgp.Triples, []rdf.Term{literal}, func(t sparql.Triple, o rdf.Term) bool { return t.Object.Term == o }) {
			t.Errorf("%q was printed as %s", text, printed)
		}
	})
}
