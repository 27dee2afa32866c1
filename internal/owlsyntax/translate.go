package owlsyntax

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/near"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// The sorts of argument. Each is a letter, so that a signature is a string.
const (
	sortAxiom      = 'X'
	sortClass      = 'C'
	sortRange      = 'D'
	sortObject     = 'O'
	sortData       = 'P'
	sortAnnotation = 'A'
	sortKey        = 'K'
	sortIndividual = 'I'
	sortLiteral    = 'L'
	sortNumber     = 'N'
	sortIRI        = 'R'
	sortResource   = 'S'
	sortValue      = 'V'
	sortFacet      = 'F'
	sortAtom       = 'T'
	sortAtoms      = 'B'
)

// sorts say what may stand for each, and as what an IRI there is declared.
var sorts = map[byte]struct{ description, entity string }{
	sortAxiom:      {description: "an axiom"},
	sortClass:      {description: "a class expression", entity: "Class"},
	sortRange:      {description: "a data range", entity: "Datatype"},
	sortObject:     {description: "an object property", entity: "ObjectProperty"},
	sortData:       {description: "a data property", entity: "DataProperty"},
	sortAnnotation: {description: "an annotation property", entity: "AnnotationProperty"},
	sortKey:        {description: "a property"},
	sortIndividual: {description: "an individual", entity: "NamedIndividual"},
	sortLiteral:    {description: "a literal"},
	sortNumber:     {description: "a cardinality"},
	sortIRI:        {description: "an IRI"},
	sortResource:   {description: "an IRI or an anonymous individual"},
	sortValue:      {description: "an IRI, an anonymous individual or a literal"},
	sortFacet:      {description: "a facet with its value"},
	sortAtom:       {description: "an atom"},
	sortAtoms:      {description: "the body or head of a rule"},
}

var entityTypes = map[string]string{
	"Class": vocab.OWL + "Class", "Datatype": vocab.RDFS + "Datatype", "NamedIndividual": vocab.OWL + "NamedIndividual",
	"ObjectProperty": vocab.OWL + "ObjectProperty", "DataProperty": vocab.OWL + "DatatypeProperty",
	"AnnotationProperty": vocab.OWL + "AnnotationProperty",
}

// translator follows section 2 of the OWL 2 Mapping to RDF Graphs.
type translator struct {
	failure
	grammar  productions
	triples  []rdf.Quad
	blanks   int
	declared map[rdf.Quad]bool
	// guessesKinds is set if a property counts as an object property merely for want of a declaration.
	guessesKinds bool
	annotations  []*node // of the axiom in hand
}

func owl(local string) rdf.Term { return rdf.NewIRI(vocab.OWL + local) }

func (t *translator) add(subject rdf.Term, predicate string, object rdf.Term) {
	t.triples = append(t.triples, rdf.Quad{Subject: subject, Predicate: rdf.NewIRI(predicate), Object: object})
}

// blank returns a new node, of a class unless that is "".
func (t *translator) blank(class string) rdf.Term {
	t.blanks++
	b := rdf.NewBlank(strconv.Itoa(t.blanks))
	if class != "" {
		t.add(b, vocab.Type, rdf.NewIRI(class))
	}
	return b
}

func (t *translator) list(items []rdf.Term) rdf.Term {
	head := rdf.NewIRI(vocab.Nil)
	for _, item := range slices.Backward(items) {
		cell := t.blank("")
		t.add(cell, vocab.First, item)
		t.add(cell, vocab.Rest, head)
		head = cell
	}
	return head
}

func (t *translator) declare(entity rdf.Term, class string) {
	if q := (rdf.Quad{Subject: entity, Object: rdf.NewIRI(class)}); !t.declared[q] {
		t.declared[q] = true
		t.add(entity, vocab.Type, q.Object)
	}
}

func isBuiltIn(entity rdf.Term) bool {
	for _, namespace := range standardPrefixes {
		if strings.HasPrefix(entity.Value(), namespace) {
			return true
		}
	}
	return false
}

func (t *translator) ontology(n *node) {
	var names []rdf.Term
	args := n.args
	for ; len(names) < 2 && len(args) > 0 && args[0].term.Kind() == rdf.IRI; args = args[1:] {
		names = append(names, args[0].term)
	}
	if len(names) == 0 {
		names = append(names, t.blank(""))
	}
	t.add(names[0], vocab.Type, owl("Ontology"))
	if len(names) == 2 {
		t.add(names[0], vocab.OWL+"versionIRI", names[1])
	}
	for _, arg := range args {
		switch {
		case t.err != nil:
		case arg.name == "Import":
			if imported := t.arguments(arg, arg.args, "R"); imported != nil {
				t.add(names[0], vocab.OWL+"imports", imported[0])
			}
		case arg.name == "Annotation":
			t.annotate(names[0], []*node{arg})
		default:
			t.axiom(arg)
		}
	}
}

func splitAnnotations(n *node) (annotations, rest []*node) {
	i := 0
	for i < len(n.args) && n.args[i].name == "Annotation" {
		i++
	}
	return n.args[:i], n.args[i:]
}

func (t *translator) annotate(subject rdf.Term, annotations []*node) {
	for _, n := range annotations {
		inner, rest := splitAnnotations(n)
		if args := t.arguments(n, rest, "AV"); args != nil {
			t.add(subject, args[0].Value(), args[1])
			t.reify("Annotation", subject, args[0].Value(), args[1], inner)
		}
	}
}

func (t *translator) reify(class string, subject rdf.Term, predicate string, object rdf.Term, annotations []*node) {
	if len(annotations) > 0 {
		b := t.blank(vocab.OWL + class)
		t.add(b, vocab.OWL+"annotatedSource", subject)
		t.add(b, vocab.OWL+"annotatedProperty", rdf.NewIRI(predicate))
		t.add(b, vocab.OWL+"annotatedTarget", object)
		t.annotate(b, annotations)
	}
}

// state adds a main triple of the axiom in hand.
func (t *translator) state(subject rdf.Term, predicate string, object rdf.Term) {
	t.add(subject, predicate, object)
	t.reify("Axiom", subject, predicate, object, t.annotations)
}

// axiomNode returns the node of an axiom that has no main triple.
func (t *translator) axiomNode(class string) rdf.Term {
	b := t.blank(class)
	t.annotate(b, t.annotations)
	return b
}

func (t *translator) axiom(n *node) {
	var args []*node
	t.annotations, args = splitAnnotations(n)
	switch {
	case n.name == "Declaration" && len(args) == 1 && entityTypes[args[0].name] != "":
		if entity := t.arguments(args[0], args[0].args, "R"); entity != nil {
			t.declare(entity[0], entityTypes[args[0].name])
			t.reify("Axiom", entity[0], vocab.Type, rdf.NewIRI(entityTypes[args[0].name]), t.annotations)
		}
	case n.name == "Declaration":
		t.fail(n.at, "write one such as Declaration(Class(:A))", "a declaration holds one entity")
	case n.name == "SubObjectPropertyOf" && len(args) == 2 && args[0].name == "ObjectPropertyChain":
		chain := t.arguments(args[0], args[0].args, "OO*")
		t.state(t.term(args[1], sortObject), vocab.OWL+"propertyChainAxiom", t.list(chain))
	default:
		t.term(withoutInverses(construct(n.at, n.name, args...), n), sortAxiom)
	}
}

// withoutInverses rewrites the axioms whose triple has no place for an inverse. A term comes back as it was.
func withoutInverses(n, written *node) *node {
	isInverse := func(i int) bool { return n.args[i].name == "ObjectInverseOf" && len(n.args[i].args) == 1 }
	switch {
	case n.name == "":
		return written
	case n.name == "ObjectPropertyAssertion" && len(n.args) == 3 && isInverse(0):
		return withoutInverses(construct(n.at, n.name, n.args[0].args[0], n.args[2], n.args[1]), written)
	case n.name == "InverseObjectProperties" && len(n.args) == 2 && isInverse(0):
		return construct(n.at, "EquivalentObjectProperties", n.args[0].args[0], n.args[1])
	}
	return n
}

// arguments translates the arguments of n, or returns nil after a fault.
// In a signature, one sort may be followed by * or ?.
func (t *translator) arguments(n *node, args []*node, signature string) []rdf.Term {
	least, most := len(signature), len(signature)
	if i := strings.IndexAny(signature, "*?"); i >= 0 {
		if least, most = len(signature)-2, len(signature)-1; signature[i] == '*' {
			most = len(args)
		}
		signature = signature[:i-1] + strings.Repeat(signature[i-1:i], max(0, len(args)-least)) + signature[i+1:]
	}
	switch {
	case len(args) < least:
		t.fail(n.at, "add what is missing", "%s needs %d arguments, and has %d", n.name, least, len(args))
	case len(args) > most:
		t.fail(args[most].at, "look for a missing bracket before this place", "%s takes %d arguments, and has %d", n.name, most, len(args))
	}
	var terms []rdf.Term
	for i := 0; i < len(args) && t.err == nil; i++ {
		terms = append(terms, t.term(args[i], signature[i]))
	}
	if t.err != nil {
		return nil
	}
	return terms
}

func (t *translator) term(n *node, sort byte) rdf.Term {
	entity := sorts[sort].entity
	if entityTypes[n.name] != "" && len(n.args) == 1 && (n.name == entity || sort == sortKey && strings.HasSuffix(n.name, "Property")) {
		entity, n = n.name, n.args[0]
	}
	if n.name == "" && fits(n.term, sort) {
		if n.term.Kind() == rdf.IRI && entity != "" && !isBuiltIn(n.term) && (entity != "ObjectProperty" || !t.guessesKinds) {
			t.declare(n.term, entityTypes[entity])
		}
		return n.term
	}
	rule, known := t.grammar[n.name]
	switch {
	case known && strings.IndexByte(rule.sorts, sort) >= 0:
		if args := t.arguments(n, n.args, rule.signature); t.err == nil {
			return rule.build(t, args)
		}
	case known || entityTypes[n.name] != "" || n.name == "Annotation":
		t.fail(n.at, "check the order and the kinds of the arguments", "expected %s, found %s", sorts[sort].description, n.name)
	case n.name == "":
		t.fail(n.at, "check the order and the kinds of the arguments", "expected %s, found %.80q", sorts[sort].description, n.term)
	default:
		hint := "check its spelling against the OWL 2 Structural Specification"
		if name := near.Name(n.name, slices.Sorted(maps.Keys(t.grammar))); name != "" {
			hint = "did you mean " + name + "?"
		}
		t.fail(n.at, hint, "OWL 2 has no %.60s here", n.name)
	}
	return rdf.Term{}
}

func fits(term rdf.Term, sort byte) bool {
	switch term.Kind() {
	case rdf.IRI:
		return sorts[sort].entity != "" || sort == sortKey || sort == sortIRI || sort == sortResource || sort == sortValue
	case rdf.Blank:
		return sort == sortIndividual || sort == sortResource || sort == sortValue
	case rdf.Literal:
		return sort == sortLiteral || sort == sortValue || sort == sortNumber && isDigits(term.Value())
	}
	return false
}
