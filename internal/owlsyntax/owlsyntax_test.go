package owlsyntax_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/dllite/owltest"
	"github.com/qtserve/qtserve/internal/owlsyntax"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/w3c"
	"github.com/qtserve/qtserve/rdf"
)

func parse(text string) ([]rdf.Quad, error) {
	document, err := owlsyntax.Parse([]byte(text), owlsyntax.Detect([]byte(text)), "doc", owltest.Base)
	return document.Triples, err
}

func readFile(t testing.TB, path string) string {
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

// spelled writes each statement with its blank nodes spelled out, and with no order where the order means nothing.
func spelled(triples []rdf.Quad) (lines []string) {
	about, used := map[rdf.Term][]rdf.Quad{}, map[rdf.Term]bool{}
	for _, q := range triples {
		about[q.Subject], used[q.Object] = append(about[q.Subject], q), true
	}
	var parts func(t rdf.Term) []string
	spell := func(t rdf.Term) string {
		if t.Kind() != rdf.Blank {
			return t.String()
		}
		return fmt.Sprint(slices.Compact(slices.Sorted(slices.Values(parts(t)))))
	}
	parts = func(t rdf.Term) (all []string) {
		for _, q := range about[t] {
			if q.Predicate.Value() == vocab.Rest {
				all = append(all, parts(q.Object)...)
			} else if q.Object.Value() != "http://www.w3.org/2003/11/swrl#AtomList" && q.Object.Value() != vocab.RDF+"List" {
				all = append(all, q.Predicate.String()+" "+spell(q.Object))
			}
		}
		return all
	}
	symmetric := strings.Fields("equivalentClass disjointWith equivalentProperty propertyDisjointWith inverseOf sameAs differentFrom")
	for _, q := range triples {
		ends := []string{spell(q.Subject), spell(q.Object)}
		if slices.Contains(symmetric, strings.TrimPrefix(q.Predicate.Value(), vocab.OWL)) {
			slices.Sort(ends)
		}
		switch {
		case q.Subject.Kind() != rdf.Blank:
			lines = append(lines, owltest.Short(ends[0]+" "+q.Predicate.String()+" "+ends[1]))
		case !used[q.Subject]:
			lines = append(lines, owltest.Short(spell(q.Subject)))
		}
	}
	slices.Sort(lines)
	return slices.Compact(lines)
}

// The OWL API 5.5.1 wrote the other files of testdata from all.ofn.
func TestSyntaxesGiveTheTriplesOfTheOWLAPI(t *testing.T) {
	files, _ := filepath.Glob("testdata/*.o[fmw][nx]")
	if len(files) < 3 {
		t.Fatalf("only %v", files)
	}
	for _, file := range files {
		triples, err := parse(readFile(t, file))
		if err != nil {
			t.Errorf("%s: %v", file, err)
			continue
		}
		got, want := spelled(triples), spelled(owltest.File(t, strings.TrimSuffix(file, filepath.Ext(file))+".ttl", rdf.Turtle))
		for _, line := range slices.Concat(got, want) {
			_, isGot := slices.BinarySearch(got, line)
			_, isWanted := slices.BinarySearch(want, line)
			// In Manchester, the OWL API also declares what is built in.
			if isGot != isWanted && !isBuiltInDeclaration(line) {
				t.Errorf("%s: got %v, wanted %v: %s", file, isGot, isWanted, line)
			}
		}
	}
}

func isBuiltInDeclaration(line string) bool {
	prefix, _, _ := strings.Cut(line, ":")
	return slices.Contains([]string{"rdf", "rdfs", "owl", "xsd"}, prefix) && strings.Contains(line, " rdf:type ")
}

func functional(axioms string) string {
	return "Prefix(:=<" + owltest.Base + ">) Ontology(:o\n" + axioms + ")"
}

func manchester(frames string) string {
	return "Prefix: : <" + owltest.Base + "> Ontology: :o\n" + frames
}

func inXML(dtd, axioms string) string {
	return `<!DOCTYPE Ontology [` + dtd + `]><Ontology xmlns="` + vocab.OWL + `" ontologyIRI="o">` + "\n" + axioms + "</Ontology>"
}

var cases = map[string]string{
	`<Ontology xmlns="` + vocab.OWL + `" xml:base="o" ontologyIRI="` + owltest.Base + `o"><Declaration><Class IRI="/A"/></Declaration></Ontology>`: `<o/A> a owl:Class .`,
	functional(`Import(:i) ObjectPropertyAssertion(ObjectInverseOf(:p) _:x _:y) ClassAssertion(owl:Thing _:x)`):                                    `:o owl:imports :i . :p a owl:ObjectProperty . [] :p [ a owl:Thing ] .`,
	functional(`InverseObjectProperties(ObjectInverseOf(:p) :p)`):                                                                                  `:p a owl:ObjectProperty; owl:equivalentProperty :p .`,
	functional(`SubObjectPropertyOf(ObjectPropertyChain(:p :q) :p)`):                                                                               `:p a owl:ObjectProperty; owl:propertyChainAxiom (:p :q) . :q a owl:ObjectProperty .`,
	functional(`Annotation(Annotation(rdfs:label "b@"^^rdf:PlainLiteral) rdfs:label "a@en"^^rdf:PlainLiteral)`): `:o rdfs:label "a"@en .
		[] a owl:Annotation; owl:annotatedSource :o; owl:annotatedProperty rdfs:label; owl:annotatedTarget "a"@en; rdfs:label "b" .`,
	functional(`EquivalentClasses(DataAllValuesFrom(:d :d rdfs:Literal) :A owl:Nothing)`): `:d a owl:DatatypeProperty .
		:A a owl:Class; owl:equivalentClass owl:Nothing, [ a owl:Restriction; owl:onProperties (:d :d); owl:allValuesFrom rdfs:Literal ] .`,
	manchester(`Import: i Class: A SubClassOf: d min 1, p exactly 2 DataProperty: d`): `:o owl:imports :i . :d a owl:DatatypeProperty . :A a owl:Class; rdfs:subClassOf
		[ a owl:Restriction; owl:onProperty :d; owl:minCardinality "1"^^xsd:nonNegativeInteger ],
		[ a owl:Restriction; owl:onProperty :p; owl:cardinality "2"^^xsd:nonNegativeInteger ] .`,
	manchester(`Class: owl:Thing SubClassOf: d some integer[<5,>0] Individual: a Facts: d 1.5f`): `:d a owl:DatatypeProperty . :a a owl:NamedIndividual; :d "1.5"^^xsd:float .
		owl:Thing a owl:Class; rdfs:subClassOf [ a owl:Restriction; owl:onProperty :d; owl:someValuesFrom
		[ a rdfs:Datatype; owl:onDatatype xsd:integer; owl:withRestrictions ([ xsd:maxExclusive 5 ] [ xsd:minExclusive 0 ]) ] ] .`,
	inXML(`<!ENTITY w "http://www.w3.org/"><!ENTITY rdf '&w;1999/02/22-rdf-syntax-ns#'>`, `<Import> i </Import><Annotation xml:base="a/">
		<AnnotationProperty IRI="#n"/><Literal datatypeIRI="&rdf;PlainLiteral">a@b</Literal></Annotation>`): `:o owl:imports :i; <a/#n> "a@b" . <a/#n> a owl:AnnotationProperty .`,
}

func TestRDFIsNotTakenForOWL(t *testing.T) {
	for text, want := range map[string]owlsyntax.Syntax{
		`<Ontology xmlns="` + vocab.OWL + `" xmlns:r="` + vocab.RDF + `" r:about=""/>`: owlsyntax.None,
		inXML("", `<Declaration><Class abbreviatedIRI="rdf:about"/>`):                  owlsyntax.XML,
		"Prefix : <http://e/> :a :b :c .":                                              owlsyntax.None,
		"<Ontology> <b> <c> .":                                                         owlsyntax.None,
	} {
		if got := owlsyntax.Detect([]byte(text)); got != want {
			t.Errorf("%s: got %v, want %v", text, got, want)
		}
	}
}

func TestTriples(t *testing.T) {
	for text, turtle := range cases {
		triples, err := parse(text)
		if diff := w3c.DiffQuads(owltest.Turtle(t, ":o a owl:Ontology . "+turtle), triples); err != nil || diff != "" {
			t.Errorf("%s: %v\n%s", text, err, diff)
		}
	}
}

func TestFaults(t *testing.T) {
	laughs := `<!ENTITY e0 "ha">`
	for i := range 12 {
		laughs += fmt.Sprintf(`<!ENTITY e%d "%s">`, i+1, strings.Repeat(fmt.Sprintf("&e%d;", i), 10))
	}
	for text, want := range map[string]string{
		functional("SubClasOf(:A :B)"):                                            "doc:2:1: OWL 2 has no SubClasOf",
		functional("SubClassOf(:A)"):                                              "doc:2:1: SubClassOf needs 2 arguments",
		functional(`SubClassOf(:A "b")`):                                          "doc:2:15: expected a class expression",
		functional("SubClassOf(:A ex:B)"):                                         `doc:2:15: the prefix "ex:"`,
		functional("SubClassOf(:A :B"):                                            "found the end of the file",
		functional(strings.Repeat("ObjectComplementOf(", 1e5)):                    "nested more than",
		manchester("Class: A SubClassOf: " + strings.Repeat("(", 1e5)):            "nested more than",
		manchester("Class: A SubclassOf: B"):                                      `doc:2:10: expected a keyword`,
		inXML("", `<SubClassOf><Class IRI="A"/><Datatype IRI="B"/></SubClassOf>`): "doc:2:29: expected a class expression, found Datatype",
		inXML("", "<SubClassOf>"):                                                 "not valid XML",
		inXML("", strings.Repeat("<a>", 1e5)):                                     "nested more than",
		inXML(laughs, "<Import>&e12;</Import>"):                                   "expands to too much text",
		inXML(`<!ENTITY x SYSTEM "x.txt">`, "<Import>&x;</Import>"):               "&x;",
	} {
		if _, err := parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.150s: got %v, want %s", text, err, want)
		}
	}
}

func TestAxiomsOutsideTheProfileAreSkipped(t *testing.T) {
	triples, err := parse(readFile(t, "testdata/all.ofn"))
	if err != nil {
		t.Fatal(err)
	}
	o := owltest.Classify(t, triples)
	skipped := fmt.Sprint(o.Skipped())
	for _, want := range []string{"SWRL", "keys", "chains", "transitivity", "negative assertions", "owl:sameAs", "owl:allValuesFrom"} {
		if !strings.Contains(skipped, want) {
			t.Errorf("nothing is skipped for %s", want)
		}
	}
	if got := len(o.Assertions()); got != 3 {
		t.Errorf("the assertions are %v", o.Assertions())
	}
}

func fuzz(f *testing.F, syntax owlsyntax.Syntax, file string) {
	f.Add(readFile(f, file))
	for text := range cases {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		owlsyntax.Detect([]byte(text))
		document, err := owlsyntax.Parse([]byte(text), syntax, "doc", owltest.Base)
		if input := (*source.InputError)(nil); err != nil && (!errors.As(err, &input) || input.At.Line == 0 || errors.FlattenHints(err) == "") {
			t.Fatalf("no place or no hint: %v", err)
		}
		owltest.Classify(t, document.Triples)
	})
}

func FuzzFunctional(f *testing.F) { fuzz(f, owlsyntax.Functional, "testdata/all.ofn") }
func FuzzManchester(f *testing.F) { fuzz(f, owlsyntax.Manchester, "testdata/all.omn") }
func FuzzOWLXML(f *testing.F)     { fuzz(f, owlsyntax.XML, "testdata/all.owx") }
