package validate

import (
	"strings"
	"testing"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/ontology"
	"github.com/qtserve/qtserve/rdf"
)

func TestFit(t *testing.T) {
	const xsd = vocab.XSD
	for _, c := range []struct {
		datatype, dataRange string
		want                overlap
	}{
		{xsd + "int", xsd + "decimal", inside},
		{xsd + "unsignedByte", xsd + "int", inside},
		{xsd + "decimal", vocab.OWL + "real", inside},
		{xsd + "token", vocab.RDF + "PlainLiteral", inside},
		{vocab.LangString, vocab.RDF + "PlainLiteral", inside},
		{xsd + "integer", "http://e/age", inside},
		{xsd + "decimal", xsd + "integer", partly},
		{xsd + "dateTime", xsd + "dateTimeStamp", partly},
		{xsd + "double", xsd + "decimal", outside},
		{xsd + "date", xsd + "dateTime", outside},
		{vocab.LangString, xsd + "string", outside},
		{xsd + "integer", vocab.RDF + "PlainLiteral", outside},
	} {
		if got := fit(c.datatype, c.dataRange); got != c.want {
			t.Errorf("<%s> in <%s>: got %d, want %d", c.datatype, c.dataRange, got, c.want)
		}
	}
}

func TestOntologyAlone(t *testing.T) {
	const prefixes = "@prefix : <e:> . @prefix owl: <" + vocab.OWL + "> . @prefix rdfs: <" + vocab.RDFS + "> ."
	for _, c := range []struct{ axioms, warnings, faults string }{
		{axioms: ":Eagle a owl:Class, :Species . :harry a :Eagle ."},
		{axioms: ":A rdfs:subClassOf :B, :C . :B owl:disjointWith :C .", warnings: "the ontology says that nothing can be a <e:A>"},
		{axioms: `:p a owl:ObjectProperty . :a :p "x", "y" .`, faults: "the ontology: the object property <e:p> gets a literal"},
		{axioms: ":p a owl:DatatypeProperty . :a :p [] .", faults: "the ontology: the data property <e:p> gets a blank node"},
	} {
		var triples []rdf.Quad
		for q, err := range rdf.Parse(strings.NewReader(prefixes+c.axioms), rdf.Turtle, "t", "") {
			if err != nil {
				t.Fatal(err)
			}
			triples = append(triples, q)
		}
		o, err := ontology.Classify(triples)
		if err != nil {
			t.Fatal(err)
		}
		warnings, err := Files(Inputs{Ontology: o})
		faults := ""
		if err != nil {
			faults = err.Error()
		}
		if got := strings.Join(warnings, "\n"); got != c.warnings || faults != c.faults {
			t.Errorf("%s: got the warnings %q and the faults %q", c.axioms, got, faults)
		}
	}
}
