package results_test

import (
	"strings"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/rdf"
)

func writeRows(format results.Format, vars []string, rows ...[]rdf.Term) (string, error) {
	var out strings.Builder
	w := results.NewWriter(&out, format, vars)
	cells := make([]results.Cell, len(vars))
	for _, row := range rows {
		for i, term := range row {
			cells[i].Set(term)
		}
		if err := w.Row(cells); err != nil {
			return "", err
		}
	}
	err := w.Close()
	return out.String(), err
}

// fuzzReader checks that whatever a server sends gives either a fault of the input, or rows that can be passed on.
func fuzzReader(f *testing.F, format results.Format, seeds ...string) {
	sample, err := writeRows(format, []string{"a", "b"},
		[]rdf.Term{rdf.NewIRI("http://e/a"), rdf.NewLangString("é\n\"", "en")},
		[]rdf.Term{rdf.NewBlank("b"), {}},
		[]rdf.Term{rdf.NewLiteral("1", "http://www.w3.org/2001/XMLSchema#integer"), rdf.NewLiteral("", "")})
	if err != nil {
		f.Fatal(err)
	}
	for _, seed := range append(seeds, sample) {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		reader, err := results.NewReader(strings.NewReader(text), format, "remote")
		if err == nil {
			for row, rowErr := range reader.Rows() {
				if err = rowErr; err == nil && len(row) != len(reader.Vars()) {
					t.Fatalf("the row %v for %v", row, reader.Vars())
				}
				_, _ = writeRows(results.JSON, reader.Vars(), row) // it may refuse a term, but not panic
			}
		}
		if input := (*source.InputError)(nil); err != nil && (!errors.As(err, &input) || input.At.File != "remote") {
			t.Fatalf("not a fault of the input: %v", err)
		}
	})
}

func FuzzJSONResults(f *testing.F) {
	fuzzReader(f, results.JSON, `{"head":{"link":[]},"boolean":true}`, `{"results":{"bindings":[{}]},"head":{"vars":[]}}`,
		`{"other":`+strings.Repeat("[", 20_000))
}

func FuzzXMLResults(f *testing.F) {
	const start = `<sparql xmlns="http://www.w3.org/2005/sparql-results#"><head/>`
	fuzzReader(f, results.XML, start+"<boolean>true</boolean></sparql>", start+strings.Repeat("<a>", 20_000))
}

func FuzzTSVResults(f *testing.F) {
	fuzzReader(f, results.TSV, "?a\t?b\r\n1.5e0\ttrue\r\n'x'@en\t_:b\r\n", "\n\n")
}
