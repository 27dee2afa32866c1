package rdf4j

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

func TestDecodeTerm(t *testing.T) {
	for text, want := range map[string]rdf.Term{
		`<urn:\u00e9>`:                   rdf.NewIRI("urn:é"),
		`_:a_x2Eb`:                       rdf.NewBlank("a.b"),
		`_:a.b`:                          rdf.NewBlank("a.b"),
		`_:a_x41`:                        rdf.NewBlank("a_x41"),
		`"\"\n\uD83D\uDE00\U0001F600"`:   rdf.NewLiteral("\"\n😀😀", ""),
		`"x"@EN-gb`:                      rdf.NewLangString("x", "en-gb"),
		`"x"^^<` + vocab.XSD + `string>`: rdf.NewLiteral("x", ""),
	} {
		if got, err := decodeTerm(text); got != want || err != nil {
			t.Errorf("%s: got %s, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "a", "_:", "<a>", "<urn:a b>", "<urn:a>>", `"a`, `"a"b`, `"a"@`, `"a"^^b`, `"\x"`, `"\uD83D"`, `"\`, "\"\xff\""} {
		if got, err := decodeTerm(text); err == nil {
			t.Errorf("%q: got %s, want an error", text, got)
		}
	}
}

func FuzzDecodeTerm(f *testing.F) {
	for _, seed := range []string{`<urn:\u00e9>`, `_:a_x2Eb`, `_:_x`, `"\"\n\uD83D\uDE00"@en`, `"1"^^<urn:t>`} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		term, err := decodeTerm(text)
		if err != nil {
			return
		}
		if again, err := decodeTerm(term.String()); again != term || err != nil {
			t.Errorf("%q is read as %s, and that as %s, %v", text, term, again, err)
		}
	})
}

// version2 declares a prefix and a value, and has a comment and two statements.
const version2 = "BRDF\x00\x00\x00\x02\x05UTF-8" + "\x00\x01a\x04urn:" + "\x02\x02hi" + "\x03\x80\x01\x01\x05urn:a" +
	"\x01\x02\x01b\x06\x80\x01\x04\x02é\x02en\x00" + "\x01\x06\x80\x01\x06\x80\x01\x05\x011\x05urn:t\x06\x80\x01" + "\x7f"

func readGraph(document string) (quads []rdf.Quad, _ error) {
	for q, err := range newGraphReader(strings.NewReader(document)).Quads() {
		if err != nil {
			return nil, err
		}
		quads = append(quads, q)
	}
	return quads, nil
}

func writeGraph(quads []rdf.Quad) string {
	var document bytes.Buffer
	out := newGraphWriter(&document)
	for _, q := range quads {
		must(0, out.Write(q))
	}
	must(0, out.Close())
	return document.String()
}

func TestBinaryRDF(t *testing.T) {
	a := rdf.NewIRI("urn:a")
	want := []rdf.Quad{
		{Subject: rdf.NewBlank("b"), Predicate: a, Object: rdf.NewLangString("é", "en")},
		{Subject: a, Predicate: a, Object: rdf.NewLiteral("1", "urn:t"), Graph: a},
	}
	for _, document := range []string{version2, writeGraph(want)} {
		if got, err := readGraph(document); !slices.Equal(got, want) {
			t.Errorf("got %v, %v", got, err)
		}
		for end := range len(document) {
			if _, err := readGraph(document[:end]); err == nil || !strings.Contains(err.Error(), "cut short") {
				t.Errorf("after %d bytes: %v", end, err)
			}
		}
	}
	const head1, head2 = "BRDF\x00\x00\x00\x01", "BRDF\x00\x00\x00\x02\x05UTF-8"
	for document, cause := range map[string]string{
		"<urn:a> <urn:b> 1 .":                  "does not start with",
		"BRDF\x00\x00\x00\x03":                 "version is 3",
		"BRDF\x00\x00\x00\x02\x01x":            "charset",
		version2 + "\x00":                      "follows the end",
		head1 + "\x02\x7f\xff\xff\xff":         "longer than",
		head1 + "\x02\xff\xff\xff\xff":         "out of range",
		head1 + "\x02\x00\x00\x00\x01\xd8\x00": "not UTF-16",
		head2 + "\x02\x80\x80\x80\x80\x80\x00": "out of range",
		head2 + "\x02\x01\xff":                 "not UTF-8",
		head2 + "\x01\x06\x00":                 "not declared",
		head2 + "\x01\x07":                     "RDF-star",
		head2 + "\x09":                         "no record",
	} {
		if _, err := readGraph(document); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: got %v, want %q", document, err, cause)
		}
	}
}

func FuzzBinaryRDF(f *testing.F) {
	f.Add(version2)
	f.Add(writeGraph(must(readGraph(version2))))
	f.Fuzz(func(t *testing.T, document string) {
		quads, err := readGraph(document)
		if err != nil {
			return
		}
		again, err := readGraph(writeGraph(quads))
		isSame := func(a, b rdf.Term) bool { return a == b || a.Kind() == rdf.Blank && a.String() == "_:"+b.Value() }
		if err != nil || !slices.EqualFunc(quads, again, func(a, b rdf.Quad) bool {
			return isSame(a.Subject, b.Subject) && isSame(a.Predicate, b.Predicate) && isSame(a.Object, b.Object) && isSame(a.Graph, b.Graph)
		}) {
			t.Errorf("%v is written and read as %v, %v", quads, again, err)
		}
	})
}
