package owlsyntax

import (
	"slices"
	"strings"

	"github.com/qtserve/qtserve/internal/rdftext"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

var restrictionNames = map[string]string{
	"some": "ObjectSomeValuesFrom", "only": "ObjectAllValuesFrom", "value": "ObjectHasValue", "Self": "ObjectHasSelf",
	"min": "ObjectMinCardinality", "max": "ObjectMaxCardinality", "exactly": "ObjectExactCardinality",
}

// facets has the longer signs first.
var facets = [][2]string{
	{"<=", vocab.XSD + "maxInclusive"}, {">=", vocab.XSD + "minInclusive"}, {"<", vocab.XSD + "maxExclusive"}, {">", vocab.XSD + "minExclusive"},
	{"length", vocab.XSD + "length"}, {"minLength", vocab.XSD + "minLength"}, {"maxLength", vocab.XSD + "maxLength"},
	{"totalDigits", vocab.XSD + "totalDigits"}, {"fractionDigits", vocab.XSD + "fractionDigits"},
	{"pattern", vocab.XSD + "pattern"}, {"langRange", vocab.RDF + "langRange"},
}

func (p *manchesterParser) separated(keyword string, item func() *node) []*node {
	items := []*node{item()}
	for p.acceptWord(keyword) || keyword == "and" && p.acceptWord("that") {
		items = append(items, item())
	}
	return items
}

func joined(name string, items []*node) *node {
	if len(items) == 1 {
		return items[0]
	}
	return construct(items[0].at, name, items...)
}

// description reads a class expression, or a data range in the guise of one.
func (p *manchesterParser) description() *node {
	return joined("ObjectUnionOf", p.separated("or", func() *node {
		return joined("ObjectIntersectionOf", p.separated("and", p.primary))
	}))
}

func (p *manchesterParser) dataRange() *node { return asDataRange(p.description()) }

func asDataRange(n *node) *node {
	if rest, ok := strings.CutPrefix(n.name, "Object"); ok {
		n.name = "Data" + rest
		for _, arg := range n.args {
			asDataRange(arg)
		}
	}
	return n
}

func (p *manchesterParser) primary() *node {
	return p.nested(func() *node {
		at := p.place()
		switch word := p.peekWord(); {
		case p.acceptWord("not"):
			return construct(at, "ObjectComplementOf", p.primary())
		case p.accept("("):
			defer p.expect(")")
			return p.description()
		case p.accept("{"):
			defer p.expect("}")
			return construct(at, "ObjectOneOf", p.commaList(p.value)...)
		case slices.Contains([]string{"integer", "decimal", "float", "string"}, word):
			return p.restricted(&node{at: at, term: rdf.NewIRI(vocab.XSD + p.word())})
		case strings.HasSuffix(word, ":"):
			p.expected("a class or a datatype")
		}
		name := p.property()
		if restrictionNames[p.peekWord()] != "" {
			return p.restriction(name)
		}
		return p.restricted(name)
	})
}

// restricted reads the facets that may follow a datatype.
func (p *manchesterParser) restricted(datatype *node) *node {
	if !p.accept("[") {
		return datatype
	}
	defer p.expect("]")
	return construct(datatype.at, "DatatypeRestriction", append([]*node{datatype}, p.commaList(func() *node {
		at := p.place()
		for _, facet := range facets {
			if p.accept(facet[0]) {
				return construct(at, "FacetRestriction", &node{at: at, term: rdf.NewIRI(facet[1])}, p.value())
			}
		}
		p.expected("a facet such as >= or pattern")
		return &node{}
	})...)...)
}

func (p *manchesterParser) restriction(property *node) *node {
	keyword := p.word()
	n := construct(property.at, restrictionNames[keyword], property)
	var filler *node
	switch keyword {
	case "Self":
		return n
	case "value":
		filler = p.value()
	case "some", "only":
		if keyword == "some" && p.acceptWord("Self") {
			return construct(n.at, "ObjectHasSelf", property)
		}
		filler = p.primary()
	default:
		n.args = []*node{cardinality(p.place(), p.word()), property}
		word := p.peekWord()
		if p.sees("(") || p.sees("{") || p.sees("<") || word != "" && !strings.HasSuffix(word, ":") && !slices.Contains([]string{"and", "or", "that"}, word) {
			filler = p.primary()
		}
	}
	if filler != nil {
		n.args = append(n.args, filler)
	}
	p.correctIfData(n, property, filler)
	return n
}

// correctIfData renames n at the end, if its property or its filler, which may be nil, has turned out to be about literals.
func (p *manchesterParser) correctIfData(n, property, filler *node) {
	p.corrections = append(p.corrections, func() {
		if p.kinds[property.term] == "DataProperty" || filler != nil && p.isDataRange(filler) {
			if n.name = strings.Replace(n.name, "Object", "Data", 1); filler != nil {
				asDataRange(filler)
			}
		}
	})
}

func (p *manchesterParser) isDataRange(n *node) bool {
	switch n.name {
	case "":
		name := n.term.Value()
		return n.term.Kind() == rdf.Literal || p.kinds[n.term] == "Datatype" || strings.HasPrefix(name, vocab.XSD) || name == vocab.RDFS+"Literal"
	case "ObjectUnionOf", "ObjectIntersectionOf", "ObjectComplementOf", "ObjectOneOf":
		return p.isDataRange(n.args[0])
	}
	return n.name == "DatatypeRestriction"
}

func (p *manchesterParser) property() *node {
	at := p.place()
	if !p.acceptWord("inverse") {
		return p.resource()
	}
	if p.accept("(") {
		defer p.expect(")")
	}
	return construct(at, "ObjectInverseOf", p.resource())
}

// value reads a literal, an IRI or a blank node.
func (p *manchesterParser) value() *node {
	if p.sees(`"`) {
		return p.quoted()
	}
	at, word := p.place(), p.peekWord()
	if datatype := rdftext.BareDatatype(word); datatype != "" {
		return &node{at: at, term: rdf.NewLiteral(p.word(), datatype)}
	}
	if number := strings.TrimRight(word, "fF"); len(number) == len(word)-1 && rdftext.BareDatatype(number) != "" {
		p.word()
		return &node{at: at, term: rdf.NewLiteral(number, vocab.XSD+"float")}
	}
	return p.resource()
}
