package mappings

import (
	"slices"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// position is a place in a quad, with the kinds of term that may stand there (§7.4).
type position struct {
	name  string
	kinds []rdf.Kind
}

var (
	subjectPosition   = position{name: "subject", kinds: []rdf.Kind{rdf.IRI, rdf.Blank}}
	predicatePosition = position{name: "predicate", kinds: []rdf.Kind{rdf.IRI}}
	objectPosition    = position{name: "object", kinds: []rdf.Kind{rdf.IRI, rdf.Blank, rdf.Literal}}
	graphPosition     = position{name: "graph", kinds: []rdf.Kind{rdf.IRI}}

	termTypes = map[string]rdf.Kind{rr + "IRI": rdf.IRI, rr + "BlankNode": rdf.Blank, rr + "Literal": rdf.Literal}
	kindNames = map[rdf.Kind]string{rdf.IRI: "an IRI", rdf.Blank: "a blank node", rdf.Literal: "a literal"}
)

// bcp47 is BCP 47 in outline. It refuses the primary subtags of 4 to 8 letters, of which none is registered.
var bcp47 = lazyRegexp(`^(?:[a-zA-Z]{2,3}|[xXiI]-[a-zA-Z0-9]{1,8})(?:-[a-zA-Z0-9]{1,8})*$`)

// termMap reads the term map that a statement points to, or the constant of a shortcut (§7).
func (p *r2rmlParser) termMap(from *statement, in position) *termMap {
	m := &termMap{at: p.at(from), constant: from.value}
	if from.name() != in.name {
		m.constant = rdf.Term{}
		p.describedTerm(m, p.follow(from), in)
	} else if m.constant.Kind() == rdf.Blank {
		p.fail(from, "for a term map, use rr:"+in.name+"Map", "the value of rr:%s must be a constant", in.name)
		return m
	}
	if kind := m.termKind(); kind != rdf.None && !slices.Contains(in.kinds, kind) {
		p.add(m.at, p.id, "make it an IRI", "a %s cannot be %s", in.name, kindNames[kind])
	}
	return m
}

func (p *r2rmlParser) describedTerm(m *termMap, n *node, in position) {
	value := p.required(n, "the term map", "constant", "column", "template")
	p.value(p.optional(n, "inverseExpression"), rdf.Literal)
	termType := p.optional(n, "termType")
	annotation := p.optional(n, "datatype", "language")
	p.refuseUnread(n, "the map of a term in "+in.name+" position")
	if value == nil {
		return
	}
	m.at = p.at(value)
	switch {
	case termType != nil:
		if m.kind = termTypes[termType.value.Value()]; m.kind == rdf.None {
			p.fail(termType, "use rr:IRI, rr:BlankNode or rr:Literal", "%s is not a term type", termType.value)
			return
		}
	case value.name() == "constant":
		m.kind = value.value.Kind()
	case in.name == objectPosition.name && (annotation != nil || value.name() == "column"):
		m.kind = rdf.Literal
	default:
		m.kind = rdf.IRI
	}
	switch {
	case annotation == nil:
	case m.kind != rdf.Literal:
		p.fail(annotation, "remove it, or make the term a literal", "%s cannot have rr:%s", kindNames[m.kind], annotation.name())
	case annotation.name() == "datatype":
		m.datatype = p.value(annotation, rdf.IRI)
	default:
		if m.language = p.value(annotation, rdf.Literal); !bcp47().MatchString(m.language) {
			p.report(p.at(annotation), p.id, invalidLanguage(m.language))
			m.language = ""
		}
	}
	var fault *problem
	switch value.name() {
	case "constant":
		fault = m.setConstant(value.value)
	case "column":
		m.text, m.columns = wholeColumn, []string{p.value(value, rdf.Literal)}
	default:
		fault = m.setTemplate(p.value(value, rdf.Literal))
	}
	if p.report(m.at, p.id, fault) && m.constant.IsZero() {
		p.report(m.at, p.id, m.finish())
	}
}

// setConstant checks a constant against what else the term map says. A plain string
// may take its language or datatype from there, in which case finish makes the term.
func (m *termMap) setConstant(c rdf.Term) *problem {
	switch {
	case c.Kind() == rdf.Blank:
		return problemf("use rr:template with rr:termType rr:BlankNode", "a constant cannot be a blank node")
	case c.Kind() != m.kind:
		return problemf("write the constant as that kind of term, or remove rr:termType", "the constant %s is not %s", c, kindNames[m.kind])
	case m.language == "" && m.datatype == "":
		*m = termMap{at: m.at, constant: c}
	case c.Datatype() == vocab.String || m.termOf(c.Value()) == c:
		m.text = []string{c.Value()}
	default:
		return problemf("remove rr:language or rr:datatype", "the constant %s has another language or datatype than its term map", c)
	}
	return nil
}
