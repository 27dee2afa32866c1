package shape

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/catalog"
	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/rdf"
)

// template reads "#" as an integer, "@" as a date, and "*" as text.
func template(pattern string) Term {
	kinds := map[rune]catalog.Kind{'#': catalog.Int, '@': catalog.Date, '*': catalog.Text}
	values := &plan.Values{}
	text := []string{"http://e/"}
	for _, r := range pattern {
		if kind, hole := kinds[r]; hole {
			values.Types, text = append(values.Types, kind), append(text, "")
		} else {
			text[len(text)-1] += string(r)
		}
	}
	return Template(rdf.IRI, text, plan.NewSource(values).Columns()).Assured()
}

func TestAmbiguousValuesBecomeOne(t *testing.T) {
	for pattern, want := range map[string]int{
		"*/*": 2, "*;*": 2, "#-#": 2, "#-*": 2, "*_#": 2, "a#.b#.c": 2, "@-*": 2, "*%2f*": 2,
		"*-*": 1, "##": 1, "#1#": 1, "*-#": 1, "*-@": 1, "*%2F*": 1, "*-*/#": 2,
	} {
		if got := len(template(pattern).Forms[0].Args); got != want {
			t.Errorf("%s has %d values, want %d", pattern, got, want)
		}
	}
}

func TestTemplatesThatMeet(t *testing.T) {
	for pair, want := range map[[2]string]bool{
		{"a/#", "a/*"}: true, {"a/#", "b/#"}: false, {"*", "*/*"}: false, {"a#", "*1"}: true, {"a#", "a#b"}: false,
		{"#", "@"}: false, {"#-#-#", "@"}: true, {"*", "a%2Fb"}: true, {"*", "a%2fb"}: false, {"*", "%41"}: false,
		{"#", "007"}: false, {"#", "-7"}: true, {"#", "99999999999999999999"}: false, {"@", "2021-02-29"}: false,
		{"@", "2020-02-29"}: true, {"@", "0044-03-15%20BC"}: true, {"*", "%00"}: false, {"x*", "x"}: true,
	} {
		a, b := template(pair[0]), template(pair[1])
		if MayEqual(a, b) != want || MayEqual(b, a) != want {
			t.Errorf("%s and %s: want %v", pair[0], pair[1], want)
		}
	}
}

// Filled with constants, two templates are equal just when they spell the same IRI.
func TestEqualAgreesWithSpelling(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	fill := func() (Term, string) {
		var pattern string
		for range random.IntN(4) {
			pattern += pick("#", "*", "1", "-", "/", "a")
		}
		var values []*plan.Expr
		spelled := "http://e/"
		for _, r := range pattern {
			value := string(r)
			switch r {
			case '#':
				values = append(values, plan.Const(catalog.Int, pick("1", "11", "-1")))
				value = values[len(values)-1].Text
			case '*':
				values = append(values, plan.Text(pick("", "1", "-", "/", "a1")))
				value = strings.ReplaceAll(values[len(values)-1].Text, "/", "%2F")
			}
			spelled += value
		}
		return template(pattern).Map(func(e *plan.Expr) *plan.Expr {
			return e.Substitute(func(c *plan.Expr) *plan.Expr { return values[c.Index] })
		}), spelled
	}
	for range 20000 {
		a, x := fill()
		b, y := fill()
		if got := plan.Holds(Equal(a, b)); got != plan.Bool(x == y) || a.Lexical().Text != x {
			t.Fatalf("%s as %s and %s as %s: equal is %s", a.Forms[0].Shape, x, b.Forms[0].Shape, y, got.Text)
		}
	}
}

func TestPackRoundTrips(t *testing.T) {
	for _, term := range []rdf.Term{
		rdf.NewIRI("http://e/a"), rdf.NewBlank("a b"), rdf.NewLiteral("", ""), rdf.NewLiteral(" < ", "http://e/type"), rdf.NewLangString("a b", "en-GB"),
	} {
		if got := Unpack(Pack(term)); got != term {
			t.Errorf("%s came back as %s", term, got)
		}
	}
}
