package rdf

import (
	"strings"

	"github.com/qtserve/qtserve/internal/iri"
	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
)

// syntaxName is a set of the names in the rdf: namespace that belong to the syntax (RDF/XML §7.2.2 to §7.2.7).
type syntaxName uint16

const (
	nameID syntaxName = 1 << iota
	nameAbout
	nameNodeID
	nameResource
	nameDatatype
	nameParseType
	nameRDF
	nameDescription
	nameLi
	nameWithdrawn

	syntaxAttributes = nameRDF - 1
)

func syntaxNameOf(name string) syntaxName {
	local, ok := strings.CutPrefix(name, vocab.RDF)
	if !ok {
		return 0
	}
	switch local {
	case "ID":
		return nameID
	case "about":
		return nameAbout
	case "nodeID":
		return nameNodeID
	case "resource":
		return nameResource
	case "datatype":
		return nameDatatype
	case "parseType":
		return nameParseType
	case "RDF":
		return nameRDF
	case "Description":
		return nameDescription
	case "li":
		return nameLi
	case "aboutEach", "aboutEachPrefix", "bagID":
		return nameWithdrawn
	}
	return 0
}

// scope is what an element inherits.
type scope struct{ base, language string }

// element is a start tag in the terms of RDF/XML.
type element struct {
	scope
	at      source.Pos
	written string
	name    Term
	role    syntaxName // of the name

	has        syntaxName // the attributes of the syntax
	id         Term
	node       Term // from rdf:about, rdf:resource or rdf:nodeID
	datatype   string
	parseType  string
	properties []propertyAttribute
}

type propertyAttribute struct{ predicate, object Term }

func (e *element) errorf(hint, format string, args ...any) error {
	return source.Errorf(e.at, hint, format, args...)
}

func (e *element) literal(text string) (Term, error) {
	if e.datatype != "" || e.language == "" {
		return NewLiteral(text, e.datatype), nil
	}
	if err := rdftext.CheckLanguage(e.language); err != nil {
		return Term{}, &source.InputError{At: e.at, Err: err}
	}
	return NewLangString(text, e.language), nil
}

// readElement interprets the start tag that has just been read.
func (p *rdfxmlParser) readElement(e *element, outer scope) (err error) {
	x := &p.xml
	*e = element{scope: outer, at: x.at, written: x.name.written}
	for i := range x.attributes {
		switch a := &x.attributes[i]; a.written {
		case "xml:lang":
			e.language = a.value
		case "xml:base":
			e.base = iri.Resolve(outer.base, asIRI(a.value))
		}
	}
	if e.name, err = p.nameIRI(e, &x.name); err != nil {
		return err
	}
	e.role = syntaxNameOf(e.name.value)
	for i := range x.attributes {
		if err := p.readAttribute(e, &x.attributes[i]); err != nil {
			return err
		}
	}
	return nil
}

// asIRI percent-encodes the spaces and the like that XML lets a reference hold, and an IRI does not (XML Base §3.1).
func asIRI(reference string) string {
	if rdftext.IRILen(reference) == len(reference) {
		return reference
	}
	return iri.EncodeIllegal(trimXMLSpace(reference))
}

func (p *rdfxmlParser) nameIRI(e *element, name *xmlName) (Term, error) {
	if name.namespace == "" {
		return Term{}, e.errorf("give it a prefix; if this is OWL/XML or another kind of XML, save it as RDF/XML or Turtle",
			"the name %q is in no namespace", name.written)
	}
	p.scratch = append(append(p.scratch[:0], asIRI(name.namespace)...), asIRI(name.local)...)
	return p.resolve(e.base, p.strings.get(p.scratch), e.at)
}

func (p *rdfxmlParser) readAttribute(e *element, a *xmlAttribute) error {
	if len(a.written) >= 3 && strings.EqualFold(a.written[:3], "xml") {
		return nil
	}
	if a.namespace == "" {
		switch a.local {
		case "ID", "about", "resource", "parseType", "type": // old documents leave these unqualified (§6.1.4)
			a.namespace = vocab.RDF
		}
	}
	name, err := p.nameIRI(e, &a.xmlName)
	if err != nil {
		return err
	}
	role := syntaxNameOf(name.value)
	if role&^syntaxAttributes != 0 || role&e.has != 0 {
		return e.errorf("remove it", "%s is not allowed as an attribute here", a.written)
	}
	if role&(nameID|nameNodeID) != 0 && !isNCName(a.value) {
		return e.errorf("start it with a letter and use no space, colon or slash; rdf:about takes any IRI",
			"the %s %q is not an XML name", a.written, excerpt(a.value))
	}
	e.has |= role
	var value Term
	switch {
	case role == nameID:
		e.id, err = p.newID(e, a.value)
	case role == nameNodeID:
		e.node = NewBlank(a.value)
	case role == nameParseType:
		e.parseType = a.value
	case role == nameAbout, role == nameResource:
		e.node, err = p.resolve(e.base, asIRI(a.value), e.at)
	case role == nameDatatype:
		value, err = p.resolve(e.base, asIRI(a.value), e.at)
		e.datatype = value.value
	case name == rdfType:
		value, err = p.resolve(e.base, asIRI(a.value), e.at)
	default:
		value, err = e.literal(a.value)
	}
	if role == 0 {
		e.properties = append(e.properties, propertyAttribute{predicate: name, object: value})
	}
	return err
}

func (p *rdfxmlParser) newID(e *element, id string) (Term, error) {
	node, err := p.resolve(e.base, "#"+id, e.at)
	if err != nil {
		return node, err
	}
	if line, used := p.ids[node.value]; used {
		return node, e.errorf(`to say more about it, use rdf:about="#`+id+`"`, "the rdf:ID %q is already used on line %d", id, line)
	}
	p.ids[node.value] = e.at.Line
	return node, nil
}
