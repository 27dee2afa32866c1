package rdf_test

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"testing"

	"github.com/qtserve/qtserve/internal/testenv"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

func benchmarkParse(b *testing.B, text []byte, format rdf.Format) {
	b.SetBytes(int64(len(text)))
	b.ReportAllocs()
	quads := 0
	for b.Loop() {
		for _, err := range rdf.Parse(bytes.NewReader(text), format, "doc", testBase) {
			if err != nil {
				b.Fatal(err)
			}
			quads++
		}
	}
	b.ReportMetric(float64(quads)/b.Elapsed().Seconds(), "quads/s")
}

const testBase = "http://e/"

func BenchmarkParseNPD(b *testing.B) {
	for _, name := range []string{"npd-v2-ql.owl", "npd-v2-ql.r2rml"} {
		text, err := os.ReadFile(testenv.Shared(b, "workloads", "npd", name))
		if err != nil {
			b.Fatal(err)
		}
		b.Run(name, func(b *testing.B) { benchmarkParse(b, text, rdf.DetectFormat(name, text)) })
	}
}

// bulkQuads look like a materialised table: ten properties a row, about 160 bytes a line.
func bulkQuads() []rdf.Quad {
	quads := make([]rdf.Quad, 50_000)
	for i := range quads {
		objects := [...]rdf.Term{
			rdf.NewIRI(fmt.Sprint("http://data.example.org/register/company/", i)),
			rdf.NewLiteral(fmt.Sprint(i), vocab.Integer),
			rdf.NewLiteral(fmt.Sprint("Blåmann well number ", i), ""),
		}
		quads[i] = rdf.Quad{
			Subject:   rdf.NewIRI(fmt.Sprint("http://data.example.org/register/wellbore/", i/10)),
			Predicate: rdf.NewIRI(fmt.Sprint("http://data.example.org/vocabulary/core#property", i%10)),
			Object:    objects[i%len(objects)],
		}
	}
	return quads
}

func BenchmarkParseBulk(b *testing.B) {
	for _, format := range []rdf.Format{rdf.NTriples, rdf.Turtle, rdf.RDFXML} {
		text, err := write(format, bulkQuads())
		if err != nil {
			b.Fatal(err)
		}
		b.Run(format.String(), func(b *testing.B) { benchmarkParse(b, []byte(text), format) })
	}
}

func BenchmarkWrite(b *testing.B) {
	quads := bulkQuads()
	for _, format := range []rdf.Format{rdf.NTriples, rdf.Turtle, rdf.RDFXML} {
		b.Run(format.String(), func(b *testing.B) {
			b.ReportAllocs()
			w := rdf.NewWriter(io.Discard, format)
			for i := 0; b.Loop(); i++ {
				if err := w.Write(quads[i%len(quads)]); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
