package rdf_test

import (
	"bytes"
	"io"
	"os"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

var allFormats = []rdf.Format{rdf.Turtle, rdf.TriG, rdf.NTriples, rdf.NQuads, rdf.RDFXML, rdf.JSONLD, rdf.RDFJSON}

func parse(r io.Reader, format rdf.Format, base string) (quads []rdf.Quad, _ error) {
	for q, err := range rdf.Parse(r, format, "doc", base) {
		if err != nil {
			return quads, err
		}
		quads = append(quads, q)
	}
	return quads, nil
}

func assertHelpful(t testing.TB, err error) {
	t.Helper()
	var input *source.InputError
	if !errors.As(err, &input) || input.At.File != "doc" || input.At.Line < 1 || input.At.Col < 1 || errors.FlattenHints(err) == "" {
		t.Errorf("want an input error with a place and a hint, got %v", err)
	}
}

func TestW3CSuites(t *testing.T) {
	for _, suite := range []struct {
		folder string
		format rdf.Format
		counts map[string]int
	}{
		{"rdf-turtle", rdf.Turtle, map[string]int{"TestTurtleEval": 145, "TestTurtlePositiveSyntax": 74, "TestTurtleNegativeSyntax": 94}},
		{"rdf-trig", rdf.TriG, map[string]int{"TestTrigEval": 143, "TestTrigPositiveSyntax": 98, "TestTrigNegativeSyntax": 115}},
		{"rdf-n-triples", rdf.NTriples, map[string]int{"TestNTriplesPositiveSyntax": 41, "TestNTriplesNegativeSyntax": 29}},
		{"rdf-n-quads", rdf.NQuads, map[string]int{"TestNQuadsPositiveSyntax": 53, "TestNQuadsNegativeSyntax": 34}},
		{"rdf-xml", rdf.RDFXML, map[string]int{"TestXMLEval": 126, "TestXMLNegativeSyntax": 40}},
	} {
		cases := w3c.ReadManifest(t, testenv.Shared(t, "suites", "rdf", suite.folder, "manifest.ttl"))
		w3c.AssertCounts(t, cases, suite.counts)
		for _, c := range cases {
			t.Run(c.Name, func(t *testing.T) { runCase(t, c, suite.format) })
		}
	}
}

func runCase(t *testing.T, c w3c.Case, format rdf.Format) {
	text, err := os.ReadFile(c.Action.Path())
	if err != nil {
		t.Fatal(err)
	}
	got, err := parse(bytes.NewReader(text), format, c.Base(c.Action))
	if strings.Contains(c.Type, "Negative") {
		assertHelpful(t, err)
		return
	}
	if err != nil {
		t.Fatal(err)
	}
	if !c.Result.IsZero() {
		if diff := w3c.DiffQuads(w3c.ReadQuads(t, c.Result.Path(), ""), got); diff != "" {
			t.Error(diff)
		}
	}
	if detected := rdf.DetectFormat(c.Action.Path(), text); detected != format {
		t.Errorf("detected as %v", detected)
	}
	assertSameBytewise(t, text, format, c.Base(c.Action), got)
	assertRoundTrip(t, format, got)
}

// assertSameBytewise moves the edge of the parser's window through every token.
func assertSameBytewise(t *testing.T, text []byte, format rdf.Format, base string, want []rdf.Quad) {
	t.Helper()
	// The decoder reads its first 256 bytes at once.
	padded := io.MultiReader(strings.NewReader(strings.Repeat(" ", 256)), bytes.NewReader(text))
	got, err := parse(iotest.OneByteReader(padded), format, base)
	if diff := w3c.DiffQuads(want, got); err != nil || diff != "" {
		t.Errorf("read a byte at a time: %v\n%s", err, diff)
	}
}

func write(format rdf.Format, quads []rdf.Quad) (string, error) {
	var out strings.Builder
	w := rdf.NewWriter(&out, format)
	for _, q := range quads {
		if err := w.Write(q); err != nil {
			return out.String(), err
		}
	}
	err := w.Close()
	return out.String(), err
}

func assertRoundTrip(t testing.TB, format rdf.Format, quads []rdf.Quad) {
	t.Helper()
	text, err := write(format, quads)
	if err != nil {
		t.Fatalf("writing %v: %v", format, err)
	}
	again, err := parse(strings.NewReader(text), format, "")
	if diff := w3c.DiffQuads(quads, again); err != nil || diff != "" {
		t.Fatalf("round trip through %v: %v\n%s\n%s", format, err, diff, text)
	}
}
