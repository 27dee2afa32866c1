package ontology_test

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/dllite/owltest"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// FuzzAxioms reads OWL from any graph: one with lists that loop, say, or with half a restriction.
func FuzzAxioms(f *testing.F) {
	golden, err := os.ReadFile("testdata/axioms")
	if err != nil {
		f.Fatal(err)
	}
	for _, input := range regexp.MustCompile(`(?ms)^(?:tbox|data|schema)\n(.*?)^----`).FindAllSubmatch(golden, -1) {
		f.Add(string(input[1]))
	}
	const prefixes = "PREFIX : <a:> PREFIX rdf: <" + vocab.RDF + "> PREFIX rdfs: <" + vocab.RDFS + "> PREFIX owl: <" + vocab.OWL + "> PREFIX xsd: <" + vocab.XSD + ">"
	f.Fuzz(func(t *testing.T, text string) {
		var triples []rdf.Quad
		for q, err := range rdf.Parse(strings.NewReader(prefixes+text), rdf.Turtle, "t", owltest.Base) {
			if err == nil {
				triples = append(triples, q)
			}
		}
		o := owltest.Classify(t, triples)
		o.Schema()
		checkConverses(t, o)
	})
}
