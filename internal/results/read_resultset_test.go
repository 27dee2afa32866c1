package results_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/results"
	"github.com/qtserve/qtserve/rdf"
)

var resultSet = strings.ReplaceAll(`_:s rdf:type <http://www.w3.org/1999/02/22-rdf-syntax-ns#res:ResultSet> .
_:s <~resultVariable> "a" .
_:s <~resultVariable> "b" .
_:s <~solution> _:r0 .
_:r0 <~binding> _:r0c0 .
_:r0c0 <~variable> "a" .
_:r0c0 <~value> _:b7 .
_:r0 <~binding> _:r0c1 .
_:r0c1 <~variable> "b" .
_:r0c1 <~value> "\u00E9\""^^urn:own .
_:s <~solution> _:r1 .
_:s <~solution> _:r2 .
_:r2 <~binding> _:r2c1 .
_:r2c1 <~variable> "b" .
_:r2c1 <~value> "x"@fr .
`, "~", "http://www.w3.org/2005/sparql-results#")

func readResultSet(text string) (cells []rdf.Term, _ error) {
	reader, err := results.NewResultSetReader(strings.NewReader(text))
	if err != nil {
		return nil, err
	}
	for row, err := range reader.Rows() {
		if err != nil {
			return cells, err
		}
		cells = append(cells, row...)
	}
	return cells, nil
}

func TestResultSet(t *testing.T) {
	want := []rdf.Term{rdf.NewBlank("nodeID://b7"), rdf.NewLiteral(`é"`, "urn:own"), {}, {}, {}, rdf.NewLangString("x", "fr")}
	if got, err := readResultSet(resultSet); err != nil || !slices.Equal(got, want) {
		t.Errorf("got %v, %v", got, err)
	}
	for old, damaged := range map[string]string{
		"_:r2 <": "_:r0 <", `"x"@fr`: "5", `variable> "a"`: `variable> "b"`, `Variable> "b"`: `Variable> "c"`, "urn:own": "_:own", "@fr .\n": "@f", "ResultSet>": "Other>",
	} {
		if got, err := readResultSet(strings.Replace(resultSet, old, damaged, 1)); err == nil {
			t.Errorf("with %q for %q, got %v", damaged, old, got)
		}
	}
}

func FuzzResultSet(f *testing.F) {
	f.Add(resultSet)
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := readResultSet(text); err == nil && !strings.HasSuffix(text, " .\n") {
			t.Error("a cut statement went unnoticed")
		}
	})
}
