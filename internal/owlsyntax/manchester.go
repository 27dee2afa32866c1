package owlsyntax

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/rdf"
)

// manchesterParser reads frames. The syntax spells object and data properties alike, and may declare them after
// their use, so it first takes each for an object property, and corrects that at the end.
type manchesterParser struct {
	*scanner
	ontology    *node
	kinds       map[rdf.Term]string // DataProperty or Datatype
	corrections []func()
}

func (p *manchesterParser) document() *node {
	for p.acceptWord("Prefix:") {
		p.prefix("")
	}
	p.ontology = construct(p.place(), "Ontology")
	if p.acceptWord("Ontology:") {
		for p.more() && !strings.HasSuffix(p.peekWord(), ":") {
			p.ontology.args = append(p.ontology.args, p.resource())
		}
	}
	for p.more() {
		p.frame()
	}
	if p.err == nil {
		for _, correct := range p.corrections {
			correct()
		}
	}
	return p.ontology
}

func (p *manchesterParser) axiom(name string, annotations []*node, args ...*node) *node {
	n := construct(args[len(args)-1].at, name, slices.Concat(annotations, args)...)
	p.ontology.args = append(p.ontology.args, n)
	return n
}

func (p *manchesterParser) commaList(item func() *node) (items []*node) {
	for more := true; more; more = p.accept(",") {
		items = append(items, item())
	}
	return items
}

// annotations reads those that stand before an item, if any.
func (p *manchesterParser) annotations() (all []*node) {
	for p.acceptWord("Annotations:") {
		all = append(all, p.commaList(func() *node {
			return p.nested(func() *node {
				return construct(p.place(), "Annotation", append(p.annotations(), p.resource(), p.value())...)
			})
		})...)
	}
	return all
}

func (p *manchesterParser) frame() {
	if annotations := p.annotations(); len(annotations) > 0 {
		p.ontology.args = append(p.ontology.args, annotations...)
		return
	}
	keyword := strings.TrimSuffix(p.peekWord(), ":")
	lists := map[string]func() *node{
		"EquivalentClasses": p.description, "DisjointClasses": p.description, "SameIndividual": p.resource,
		"DifferentIndividuals": p.resource, "EquivalentProperties": p.property, "DisjointProperties": p.property,
	}
	switch {
	case p.acceptWord("Import:"):
		p.axiom("Import", nil, p.resource())
	case p.acceptWord("Rule:"):
		p.axiom("DLSafeRule", p.annotations(), p.atoms("Body"), p.atoms("Head"))
	case lists[keyword] != nil && p.acceptWord(keyword+":"):
		n := p.axiom(strings.Replace(keyword, "Properties", "ObjectProperties", 1), p.annotations(), p.commaList(lists[keyword])...)
		p.correctIfData(n, n.args[len(n.args)-1], nil)
	case (entityTypes[keyword] != "" || keyword == "Individual") && p.acceptWord(keyword+":"):
		p.entityFrame(keyword)
	default:
		p.expected("a keyword such as Class: or SubClassOf:")
	}
}

func (p *manchesterParser) entityFrame(kind string) {
	annotations := p.annotations()
	var subject *node
	switch kind {
	case "Class":
		subject = p.description() // editors write general inclusions so
	case "ObjectProperty":
		subject = p.property()
	default:
		subject = p.resource()
	}
	if subject.term.Kind() == rdf.IRI {
		p.axiom("Declaration", annotations, construct(subject.at, strings.Replace(kind, "Individual", "NamedIndividual", 1), subject))
		if strings.HasPrefix(kind, "Data") {
			p.kinds[subject.term] = kind
		}
	}
	for {
		section := p.section(kind, p.peekWord(), subject)
		if section == nil {
			return
		}
		p.word()
		for more := true; more; more = p.accept(",") {
			section(p.annotations())
		}
	}
}

// section returns what reads one item of a section of a frame, or nil if the keyword starts none.
func (p *manchesterParser) section(kind, keyword string, subject *node) func(annotations []*node) {
	pair := func(name string, item func() *node) func([]*node) {
		return func(annotations []*node) { p.axiom(name, annotations, subject, item()) }
	}
	if keyword == "Annotations:" {
		return func(annotations []*node) {
			p.axiom("AnnotationAssertion", annotations, p.resource(), subject, p.value())
		}
	}
	switch kind + " " + keyword {
	case "Class SubClassOf:":
		return pair("SubClassOf", p.description)
	case "Class SuperClassOf:":
		return func(annotations []*node) { p.axiom("SubClassOf", annotations, p.description(), subject) }
	case "Class EquivalentTo:":
		return pair("EquivalentClasses", p.description)
	case "Class DisjointWith:":
		return pair("DisjointClasses", p.description)
	case "Class DisjointUnionOf:":
		return func(annotations []*node) {
			p.axiom("DisjointUnion", annotations, append([]*node{subject}, p.commaList(p.description)...)...)
		}
	case "Class HasKey:":
		return func(annotations []*node) {
			key := p.axiom("HasKey", annotations, subject)
			for p.more() && !strings.HasSuffix(p.peekWord(), ":") { // the grammar has no commas here, but editors write them
				key.args = append(key.args, p.property())
				p.accept(",")
			}
		}
	case "Datatype EquivalentTo:":
		return pair("DatatypeDefinition", p.dataRange)
	case "Individual Types:":
		return func(annotations []*node) { p.axiom("ClassAssertion", annotations, p.description(), subject) }
	case "Individual Facts:":
		return func(annotations []*node) { p.fact(annotations, subject) }
	case "Individual SameAs:":
		return pair("SameIndividual", p.resource)
	case "Individual DifferentFrom:":
		return pair("DifferentIndividuals", p.resource)
	case "ObjectProperty InverseOf:":
		return pair("InverseObjectProperties", p.property)
	case "ObjectProperty SubPropertyChain:":
		return func(annotations []*node) {
			p.axiom("SubObjectPropertyOf", annotations, construct(p.place(), "ObjectPropertyChain", p.separated("o", p.property)...), subject)
		}
	case "DataProperty Range:":
		return pair("DataPropertyRange", p.dataRange)
	}
	if !strings.HasSuffix(kind, "Property") {
		return nil
	}
	switch plural := strings.TrimSuffix(kind, "y") + "ies"; keyword {
	case "Domain:", "Range:":
		return pair(kind+strings.TrimSuffix(keyword, ":"), p.description)
	case "SubPropertyOf:":
		return pair("Sub"+kind+"Of", p.property)
	case "EquivalentTo:":
		return pair("Equivalent"+plural, p.property)
	case "DisjointWith:":
		return pair("Disjoint"+plural, p.property)
	case "Characteristics:":
		return func(annotations []*node) { p.axiom(p.word()+kind, annotations, subject).at = p.at }
	}
	return nil
}

func (p *manchesterParser) fact(annotations []*node, subject *node) {
	name := ""
	if p.acceptWord("not") {
		name = "Negative"
	}
	property, value := p.property(), p.value()
	if value.term.Kind() == rdf.Literal {
		name += "Data"
	} else {
		name += "Object"
	}
	p.axiom(name+"PropertyAssertion", annotations, property, subject, value)
}

// atoms reads the Body of a rule with its arrow, or the Head.
func (p *manchesterParser) atoms(name string) *node {
	n := construct(p.place(), name)
	if p.more() && !p.sees("->") && !strings.HasSuffix(p.peekWord(), ":") {
		n.args = p.commaList(p.atom)
	}
	if name == "Body" {
		p.expect("->")
	}
	return n
}

func (p *manchesterParser) atom() *node {
	n := construct(p.place(), "")
	switch {
	case p.acceptWord("SameAs"), p.acceptWord("sameAs"):
		n.name = "SameIndividualAtom"
	case p.acceptWord("DifferentFrom"), p.acceptWord("differentFrom"):
		n.name = "DifferentIndividualsAtom"
	case p.peekWord() == "inverse":
		n.args = append(n.args, p.property())
	default:
		n.args = append(n.args, p.primary())
	}
	p.expect("(")
	n.args = append(n.args, p.commaList(func() *node {
		if at := p.place(); p.accept("?") {
			if word := p.peekWord(); word != "" && !strings.Contains(word, ":") {
				return construct(at, "Variable", p.fullIRI(at, "", "urn:swrl:var#"+p.word()))
			}
			return construct(at, "Variable", p.resource())
		}
		return p.value()
	})...)
	p.expect(")")
	p.corrections = append(p.corrections, func() {
		switch predicate := n.args[0]; {
		case n.name != "":
		case len(n.args) > 3 || strings.HasPrefix(predicate.term.Value(), "http://www.w3.org/2003/11/swrlb#"):
			n.name = "BuiltInAtom"
		case len(n.args) == 2 && p.isDataRange(predicate):
			n.name = "DataRangeAtom"
			asDataRange(predicate)
		case len(n.args) == 2:
			n.name = "ClassAtom"
		case n.args[1].term.Kind() == rdf.Literal:
			n.name = "BuiltInAtom"
		case p.kinds[predicate.term] == "DataProperty" || n.args[2].term.Kind() == rdf.Literal:
			n.name = "DataPropertyAtom"
		default:
			n.name = "ObjectPropertyAtom"
		}
	})
	return n
}
