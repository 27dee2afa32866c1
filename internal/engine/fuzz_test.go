package engine

import (
	"io"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/cockroachdb/errors"
)

// FuzzSyntaxDetection reads a file whose name does not tell its syntax.
func FuzzSyntaxDetection(f *testing.F) {
	for _, seed := range []string{
		prefixes + ":a :b :c .", "<a:a> <a:b> _:c <a:g> .", `{"@id": "a:a", "a:b": 1}`, `{"a:a": {"a:b": [{"type": "uri", "value": "a:c"}]}}`,
		`<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"><rdf:Bag/></rdf:RDF>`, "\xff\xfe<\x00a\x00>\x00",
		`<Ontology xmlns="http://www.w3.org/2002/07/owl#"><Declaration><Class IRI="A"/></Declaration></Ontology>`,
		"# c\nPrefix(:=<a:>) Ontology(SubClassOf(:A :B))", "Prefix: : <a:>\nOntology:\nClass: A SubClassOf: B",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, err := graphDocument{name: "document", base: "a:"}.appendTo(t.Context(), nil, strings.NewReader(text), "b")
		if err != nil && (errors.HasAssertionFailure(err) || !strings.HasPrefix(err.Error(), "document")) {
			t.Errorf("%+v", err)
		}
	})
}

func FuzzRulesFile(f *testing.F) {
	f.Add(`rules = ["INSERT { ?a a <A> } WHERE { ?a (<p>|^<q>)+/!<r> ?b FILTER NOT EXISTS { ?b ?p [] } }", '''DELETE WHERE { ?s ?p ?o }''']`)
	f.Fuzz(func(t *testing.T, text string) {
		config := configOf("", io.Discard)
		config.Rules, config.Files = "rules", fstest.MapFS{"rules": {Data: []byte(text)}}
		if _, err := config.readRules(); err != nil && (errors.HasAssertionFailure(err) || !strings.HasPrefix(err.Error(), "rules")) {
			t.Errorf("%+v", err)
		}
	})
}
