package owlsyntax

import (
	"strings"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/internal/xmltree"
	"github.com/qtserve/qtserve/rdf"
)

// xmlParser reads OWL/XML, whose elements are named as the constructs of the functional-style syntax.
type xmlParser struct {
	*names
	stem string // the ontology's IRI, if that is also the document's base
}

func (p *xmlParser) document(text []byte, name string) *node {
	root, err := xmltree.Parse(text, name, p.base)
	if err != nil {
		p.err = err
		return nil
	}
	ontology := construct(root.At, "Ontology")
	for _, attribute := range []string{"ontologyIRI", "versionIRI"} {
		if value, ok := root.Attribute("", attribute); ok {
			ontology.args = append(ontology.args, p.fullIRI(root.At, root.Base, value))
		}
	}
	if name, _ := root.Attribute("", "ontologyIRI"); name == root.Base {
		p.stem = name
	}
	for _, e := range root.Children {
		if e.Name.Local == "Prefix" {
			prefix := strings.TrimSuffix(p.required(e, "name"), ":")
			p.prefixes[prefix] = p.fullIRI(e.At, e.Base, p.required(e, "IRI")).term.Value()
		} else {
			ontology.args = append(ontology.args, p.element(e))
		}
	}
	return ontology
}

// entityIRI follows the OWL API, and so Protégé, which shortens an IRI by cutting off the ontology's, wherever that ends.
func (p *xmlParser) entityIRI(e *xmltree.Element, text string) *node {
	if e.Base == p.stem && !iri.IsAbsolute(text) && !strings.HasPrefix(text, "#") && !strings.HasPrefix(text, "../") {
		text = p.stem + text
	}
	return p.fullIRI(e.At, e.Base, text)
}

func (p *xmlParser) required(e *xmltree.Element, attribute string) string {
	value, ok := e.Attribute("", attribute)
	if !ok {
		p.fail(e.At, "add it", "<%s> has no attribute %s", e.Name.Local, attribute)
	}
	return value
}

func (p *xmlParser) element(e *xmltree.Element) *node {
	n, text := construct(e.At, e.Name.Local), strings.TrimSpace(string(e.Text))
	if e.Name.Space != vocab.OWL {
		p.fail(e.At, "in OWL/XML all elements are in the namespace "+vocab.OWL, "<%s> is in the namespace <%.60s>", n.name, e.Name.Space)
	}
	if len(e.Children) == 0 {
		switch n.name {
		case "Literal":
			return p.literal(e)
		case "IRI":
			return p.entityIRI(e, text)
		case "AbbreviatedIRI":
			return p.abbreviated(e.At, text)
		case "Import":
			return construct(e.At, n.name, p.fullIRI(e.At, e.Base, text))
		case "AnonymousIndividual":
			return anonymous(e.At, p.required(e, "nodeID"))
		}
	}
	if text != "" {
		p.fail(e.At, "remove it", "<%s> cannot hold the text %.60q", n.name, text)
	}
	for _, a := range e.Attr {
		switch value := strings.TrimSpace(a.Value); {
		case a.Name.Space != "":
		case a.Name.Local == "IRI", a.Name.Local == "facet":
			n.args = append(n.args, p.entityIRI(e, value))
		case a.Name.Local == "abbreviatedIRI":
			n.args = append(n.args, p.abbreviated(e.At, value))
		case a.Name.Local == "cardinality":
			n.args = append(n.args, cardinality(e.At, strings.TrimPrefix(value, "+")))
		}
	}
	for _, child := range e.Children {
		n.args = append(n.args, p.element(child))
	}
	return n
}

func (p *xmlParser) literal(e *xmltree.Element) *node {
	language, _ := e.Attribute(xmltree.Namespace, "lang")
	if written, typed := e.Attribute("", "datatypeIRI"); typed && language == "" {
		if datatype := p.fullIRI(e.At, e.Base, written).term.Value(); datatype != vocab.RDF+"PlainLiteral" {
			return &node{at: e.At, term: rdf.NewLiteral(string(e.Text), datatype)}
		}
	}
	return p.tagged(e.At, string(e.Text), language)
}
