package rdf

import (
	"math/bits"
	"strconv"

	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
)

// rdfxmlParser follows the grammar of RDF/XML §7.2, in which node elements and property elements alternate.
type rdfxmlParser struct {
	*Parser
	xml  xmlReader
	ids  map[string]int // the line of each rdf:ID
	text []byte
}

func newRDFXMLParser(p *Parser) *rdfxmlParser {
	return &rdfxmlParser{Parser: p, xml: xmlReader{in: p.in, strings: &p.strings}, ids: map[string]int{}}
}

const stripeHint = "a node element holds property elements, and a property element holds either text or one node element"

// child advances to the next start tag at this level, and reports whether there is one.
func (p *rdfxmlParser) child() (bool, error) {
	for {
		token, err := p.xml.next()
		switch {
		case err != nil || token == xmlEnd || token == xmlEOF:
			return false, err
		case token == xmlStart:
			return true, nil
		case token == xmlText && !isXMLSpace(p.xml.text):
			hint := stripeHint
			if len(p.xml.open) == 0 {
				hint = "RDF/XML has one root element, usually rdf:RDF; is the file in another format?"
			}
			return false, p.xml.in.errorf(hint, "expected an element, found the text %q", excerpt(trimXMLSpace(string(p.xml.text))))
		}
	}
}

// noChild reads on to the end of the current element.
func (p *rdfxmlParser) noChild(hint string) error {
	found, err := p.child()
	if found {
		return p.xml.errorf(hint, "the element <%s> is not allowed here", p.xml.name.written)
	}
	return err
}

func (p *rdfxmlParser) document() error {
	const hint = "RDF/XML has one root element, usually rdf:RDF"
	found, err := p.child()
	if err != nil {
		return err
	}
	if !found {
		return p.in.expected("an element", hint)
	}
	var root element
	if err := p.readElement(&root, scope{base: p.base}); err != nil {
		return err
	}
	p.base = root.base
	for prefix, namespace := range p.xml.namespaces.current {
		p.prefixes[prefix] = namespace
	}
	switch {
	case root.role != nameRDF:
		err = p.nodeElement(&root, nil)
	case root.has != 0 || len(root.properties) > 0:
		err = root.errorf("move them to a node element inside it", "%s cannot have RDF attributes", root.written)
	default:
		err = p.nodeElements(root.scope, nil)
	}
	if err != nil {
		return err
	}
	return p.noChild(hint)
}

// link states how a node element's subject is tied to what encloses it.
type link func(node Term, at source.Pos) error

func (p *rdfxmlParser) nodeElements(outer scope, link link) error {
	for {
		if found, err := p.child(); !found {
			return err
		}
		var e element
		if err := p.readElement(&e, outer); err != nil {
			return err
		}
		if err := p.nodeElement(&e, link); err != nil {
			return err
		}
	}
}

func (p *rdfxmlParser) nodeElement(e *element, link link) error {
	switch {
	case e.role&^nameDescription != 0:
		return e.errorf("use rdf:Description or a class; "+stripeHint, "%s cannot be a node element", e.written)
	case e.has&^(nameID|nameAbout|nameNodeID) != 0:
		return e.errorf(stripeHint, "the node element <%s> cannot have rdf:resource, rdf:datatype or rdf:parseType", e.written)
	case bits.OnesCount(uint(e.has)) > 1:
		return e.errorf("keep one of them", "<%s> has more than one of rdf:about, rdf:ID and rdf:nodeID", e.written)
	case e.has == nameID:
		e.node = e.id
	case e.has == 0:
		e.node = p.newBlank()
	}
	if link != nil {
		if err := link(e.node, e.at); err != nil {
			return err
		}
	}
	if e.role != nameDescription {
		if err := p.emit(e.node, rdfType, e.name, e.at); err != nil {
			return err
		}
	}
	if err := p.propertyAttributes(e); err != nil {
		return err
	}
	return p.propertyElements(e.node, e.scope)
}

func (p *rdfxmlParser) propertyAttributes(e *element) error {
	for _, a := range e.properties {
		if err := p.emit(e.node, a.predicate, a.object, e.at); err != nil {
			return err
		}
	}
	return nil
}

func (p *rdfxmlParser) propertyElements(subject Term, outer scope) error {
	if err := p.descend(); err != nil {
		return err
	}
	for members := 0; ; {
		if found, err := p.child(); !found {
			p.depth--
			return err
		}
		var e element
		if err := p.readElement(&e, outer); err != nil {
			return err
		}
		if e.role == nameLi {
			members++
			e.name = NewIRI(vocab.RDF + "_" + strconv.Itoa(members))
		}
		if err := p.propertyElement(subject, &e); err != nil {
			return err
		}
	}
}

func (p *rdfxmlParser) propertyElement(subject Term, e *element) error {
	ways := e.has &^ nameID
	switch {
	case e.role&^nameLi != 0:
		return e.errorf(stripeHint, "%s cannot be a property element", e.written)
	case ways&nameAbout != 0:
		return e.errorf("use rdf:resource; "+stripeHint, "the property element <%s> cannot have rdf:about", e.written)
	case bits.OnesCount(uint(ways)) > 1, ways&(nameDatatype|nameParseType) != 0 && len(e.properties) > 0:
		return e.errorf("keep one of rdf:resource, rdf:nodeID, rdf:datatype and rdf:parseType; only the first two go with property attributes",
			"the attributes of <%s> give its value in more than one way", e.written)
	case ways == nameParseType:
		return p.parseTypeProperty(subject, e)
	case e.node.IsZero() && len(e.properties) == 0:
		return p.contentProperty(subject, e)
	case e.node.IsZero():
		e.node = p.newBlank()
	}
	if err := p.state(subject, e, e.node); err != nil {
		return err
	}
	if err := p.propertyAttributes(e); err != nil {
		return err
	}
	return p.noChild("a property element whose attributes give its value must be empty")
}

// state emits the triple of a property element, and reifies it if the element has an rdf:ID.
func (p *rdfxmlParser) state(subject Term, e *element, object Term) error {
	if err := p.emit(subject, e.name, object, e.at); err != nil || e.id.IsZero() {
		return err
	}
	return p.propertyAttributes(&element{node: e.id, at: e.at, properties: []propertyAttribute{
		{predicate: rdfType, object: NewIRI(vocab.RDF + "Statement")},
		{predicate: NewIRI(vocab.RDF + "subject"), object: subject},
		{predicate: NewIRI(vocab.RDF + "predicate"), object: e.name},
		{predicate: NewIRI(vocab.RDF + "object"), object: object},
	}})
}

// contentProperty reads a property element whose value is text or a node element.
func (p *rdfxmlParser) contentProperty(subject Term, e *element) error {
	p.text = p.text[:0]
	for {
		token, err := p.xml.next()
		switch {
		case err != nil:
			return err
		case token == xmlText:
			p.text = append(p.text, p.xml.text...)
		case token == xmlStart:
			return p.resourceProperty(subject, e)
		case token == xmlEnd:
			object, err := e.literal(string(p.text))
			if err != nil {
				return err
			}
			return p.state(subject, e, object)
		}
	}
}

func (p *rdfxmlParser) resourceProperty(subject Term, e *element) error {
	if e.datatype != "" || !isXMLSpace(p.text) {
		return p.xml.errorf(`to keep markup in a literal, use rdf:parseType="Literal" or write < as &lt;`,
			"the element <%s> is inside the literal of <%s>", p.xml.name.written, e.written)
	}
	var inner element
	if err := p.readElement(&inner, e.scope); err != nil {
		return err
	}
	if err := p.nodeElement(&inner, func(node Term, _ source.Pos) error { return p.state(subject, e, node) }); err != nil {
		return err
	}
	return p.noChild(`repeat the property for each value, or make a list with rdf:parseType="Collection"`)
}

func (p *rdfxmlParser) parseTypeProperty(subject Term, e *element) error {
	switch e.parseType {
	case "Resource":
		node := p.newBlank()
		if err := p.state(subject, e, node); err != nil {
			return err
		}
		return p.propertyElements(node, e.scope)
	case "Collection":
		return p.collectionProperty(subject, e)
	}
	content, err := p.xml.canonicalContent()
	if err != nil {
		return err
	}
	return p.state(subject, e, NewLiteral(content, vocab.RDF+"XMLLiteral"))
}

func (p *rdfxmlParser) collectionProperty(subject Term, e *element) error {
	var last Term
	extend := func(cell Term, at source.Pos) error {
		if last.IsZero() {
			return p.state(subject, e, cell)
		}
		return p.emit(last, rdfRest, cell, at)
	}
	err := p.nodeElements(e.scope, func(item Term, at source.Pos) error {
		cell := p.newBlank()
		if err := extend(cell, at); err != nil {
			return err
		}
		last = cell
		return p.emit(cell, rdfFirst, item, at)
	})
	if err != nil {
		return err
	}
	return extend(rdfNil, p.xml.at)
}
