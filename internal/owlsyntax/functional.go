package owlsyntax

import (
	"slices"
	"strings"
)

// functionalParser reads the brackets of the functional-style syntax. The translator checks what they hold.
type functionalParser struct{ *scanner }

func (p functionalParser) document() *node {
	for p.acceptWord("Prefix") {
		p.expect("(")
		p.prefix("=")
		p.expect(")")
	}
	if p.peekWord() != "Ontology" {
		p.expected("Prefix( or Ontology(")
	}
	ontology := p.item()
	if p.more() {
		p.expected("the end of the file")
	}
	return ontology
}

func (p functionalParser) item() *node {
	at := p.place()
	switch word := p.peekWord(); {
	case p.sees(`"`):
		return p.quoted()
	case isDigits(word):
		return cardinality(at, p.word())
	case strings.Contains(word, ":"), word == "" && !p.sees("("):
		return p.resource()
	}
	return p.nested(func() *node {
		n := construct(at, p.word())
		for p.expect("("); p.more() && !p.sees(")"); {
			n.args = append(n.args, p.item())
		}
		p.expect(")")
		return regroup(n)
	})
}

// regroup gives two constructs the form that they have in OWL/XML.
func regroup(n *node) *node {
	own := slices.IndexFunc(n.args, func(arg *node) bool { return arg.name != "Annotation" })
	switch {
	case n.name == "DatatypeRestriction" && len(n.args) > 0:
		args := []*node{n.args[0]}
		for pair := range slices.Chunk(n.args[1:], 2) {
			args = append(args, construct(pair[0].at, "FacetRestriction", pair...))
		}
		n.args = args
	case n.name == "HasKey" && own >= 0 && len(n.args) == own+3:
		args := slices.Clone(n.args[:own+1])
		for i, kind := range []string{"ObjectProperty", "DataProperty"} {
			group := n.args[own+1+i]
			if group.name != "" || !group.term.IsZero() {
				return n
			}
			for _, property := range group.args {
				if property.name == "" {
					property = construct(property.at, kind, property)
				}
				args = append(args, property)
			}
		}
		n.args = args
	}
	return n
}
