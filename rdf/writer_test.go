package rdf_test

import (
	"io"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

func randomQuads(r *rand.Rand, format rdf.Format) []rdf.Quad {
	pick := func(from ...string) string { return from[r.IntN(len(from))] }
	text := func() (s string) {
		for range r.IntN(4) {
			s += pick("1", ".", "e", "-", "true", " ", "_", "x", "é", "😀", "\ufffd", `"`, "'", `\`, "\n", "\r", "\t", "<", "&", "]]>")
			if format != rdf.RDFXML && r.IntN(8) == 0 {
				s += pick("\x00", "\b", "\x7f", "\uffff")
			}
		}
		return s
	}
	iri := func() rdf.Term { return rdf.NewIRI(pick(vocab.Type, "http://e/../a?b&c='d", "e:1é", vocab.RDF+"_1")) }
	node := func() rdf.Term { return []rdf.Term{iri(), rdf.NewBlank(text())}[r.IntN(2)] }
	quads := make([]rdf.Quad, r.IntN(12))
	for i := range quads {
		objects := []rdf.Term{
			node(),
			rdf.NewLangString(text(), pick("en", "nb-NO")),
			rdf.NewLiteral(text(), pick("", vocab.Integer, vocab.Decimal, vocab.Double, vocab.Boolean, vocab.RDF+"XMLLiteral")),
		}
		quads[i] = rdf.Quad{Subject: node(), Predicate: iri(), Object: objects[r.IntN(len(objects))]}
		if format.HoldsGraphs() {
			quads[i].Graph = []rdf.Term{{}, node()}[r.IntN(2)]
		}
	}
	return quads
}

func TestRandomRoundTrips(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for _, format := range allFormats {
		for range 500 {
			assertRoundTrip(t, format, randomQuads(r, format))
		}
	}
}

func TestWriterRefusesWhatItWouldLose(t *testing.T) {
	a := rdf.NewIRI("e:a")
	xmlOnly := []rdf.Format{rdf.RDFXML}
	for _, c := range []struct {
		formats []rdf.Format
		quad    rdf.Quad
		want    string
	}{
		{[]rdf.Format{rdf.Turtle, rdf.NTriples, rdf.RDFXML, rdf.RDFJSON}, rdf.Quad{Subject: a, Predicate: a, Object: a, Graph: a}, "named graph"},
		{xmlOnly, rdf.Quad{Subject: a, Predicate: rdf.NewIRI("http://e/1"), Object: a}, "cannot spell"},
		{xmlOnly, rdf.Quad{Subject: a, Predicate: rdf.NewIRI(vocab.RDF + "li"), Object: a}, "cannot spell"},
		{xmlOnly, rdf.Quad{Subject: a, Predicate: a, Object: rdf.NewLiteral("\x01", "")}, "U+0001"},
		{xmlOnly, rdf.Quad{Subject: a, Predicate: a, Object: rdf.NewIRI("e:\ufffe")}, "U+FFFE"},
		{allFormats, rdf.Quad{Subject: rdf.NewLiteral("a", ""), Predicate: a, Object: a}, "not an RDF statement"},
		{allFormats, rdf.Quad{Subject: a, Predicate: a}, "not an RDF statement"},
		{allFormats, rdf.Quad{Subject: a, Predicate: a, Object: rdf.NewIRI("e:a> <e:b")}, "not a valid IRI"},
		{allFormats, rdf.Quad{Subject: a, Predicate: a, Object: rdf.NewLiteral("a", "relative")}, "not a valid IRI"},
		{allFormats, rdf.Quad{Subject: a, Predicate: a, Object: rdf.NewLangString("a", "en .")}, "not a language tag"},
		{allFormats, rdf.Quad{Subject: a, Predicate: a, Object: rdf.NewLiteral("\xff", "")}, "not valid UTF-8"},
	} {
		for _, format := range c.formats {
			var out strings.Builder
			w := rdf.NewWriter(&out, format)
			err := w.Write(c.quad)
			if err == nil || !strings.Contains(err.Error(), c.want) || !errors.Is(w.Close(), err) || out.Len() > 0 {
				t.Errorf("%v, %v: got %v and %q, want %s", format, c.quad, err, out.String(), c.want)
			}
		}
	}
}

func TestAbandonedDocumentDoesNotParse(t *testing.T) {
	for _, format := range allFormats {
		var out strings.Builder
		w := rdf.NewWriter(&out, format)
		for _, q := range bulkQuads()[:2000] {
			if err := w.Write(q); err != nil {
				t.Fatal(err)
			}
		}
		if quads, err := parse(strings.NewReader(out.String()), format, ""); err == nil || len(quads) == 0 && format != rdf.RDFJSON {
			t.Errorf("%v: %d quads, error %v", format, len(quads), err)
		}
	}
}

func TestCloseReportsAFailedWrite(t *testing.T) {
	r, w := io.Pipe()
	r.Close()
	if err := rdf.NewWriter(w, rdf.RDFXML).Close(); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}
