package results

import (
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

var (
	benchVars = []string{"well", "operator", "name", "depth", "completed"}
	benchRow  = []rdf.Term{
		rdf.NewIRI("http://data.example.org/register/wellbore/10234"),
		rdf.NewIRI("http://data.example.org/register/company/32011216"),
		rdf.NewLiteral("Blåmann exploration 7121/8-1", ""),
		rdf.NewLiteral("3120.5", vocab.Decimal),
		rdf.NewLiteral("2017-07-14", vocab.Date),
	}
)

type byteCounter int64

func (c *byteCounter) Write(p []byte) (int, error) {
	*c += byteCounter(len(p))
	return len(p), nil
}

func BenchmarkRow(b *testing.B) {
	for _, f := range allFormats {
		for _, mode := range []string{"plain", "scanned"} {
			b.Run(f.String()+"/"+mode, func(b *testing.B) {
				cells := cellsOf(benchRow...)
				for i := range cells {
					cells[i].Plain = mode == "plain"
				}
				var written byteCounter
				w := NewWriter(&written, f, benchVars)
				b.ReportAllocs()
				for b.Loop() {
					if err := w.Row(cells); err != nil {
						b.Fatal(err)
					}
				}
				b.SetBytes(int64(written) / int64(b.N))
			})
		}
	}
}

func BenchmarkAppendQuad(b *testing.B) {
	cells := cellsOf(benchRow[0], benchRow[1], benchRow[3])
	var line []byte
	var err error
	b.ReportAllocs()
	for b.Loop() {
		if line, err = AppendQuad(line[:0], cells); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkRead(b *testing.B) {
	for _, f := range readableFormats {
		text := write(b, f, benchVars, slices.Repeat([][]rdf.Term{benchRow}, 1000))
		b.Run(f.String(), func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				r, err := NewReader(strings.NewReader(text), f, "doc")
				if err != nil {
					b.Fatal(err)
				}
				for _, err := range r.Rows() {
					if err != nil {
						b.Fatal(err)
					}
				}
			}
		})
	}
}
