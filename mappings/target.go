package mappings

import (
	"strings"

	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// targetParser reads the target of an .obda entry: Turtle with placeholders.
// It stops at the first problem, after which every method returns at once.
type targetParser struct {
	doc   *Document
	text  string
	lines []source.Pos
	at    int
	rules []rule

	problem   *problem
	problemAt int
}

func parseTarget(target field, doc *Document, id string, faults *faults) []rule {
	p := targetParser{doc: doc, text: strings.Join(target.lines, "\n"), lines: target.at}
	for p.more() {
		if p.acceptWord("GRAPH") {
			p.graph()
		} else {
			p.triples(nil)
		}
	}
	faults.report(p.place(p.problemAt), id, p.problem)
	return p.rules
}

func (p *targetParser) place(offset int) source.Pos { return locate(p.text, offset, p.lines) }

func (p *targetParser) fail(offset int, problem *problem) {
	if p.problem == nil {
		p.problem, p.problemAt = problem, offset
	}
}

func (p *targetParser) expected(what, hint string) {
	found := "the end of the target"
	if p.more() {
		found, _, _ = strings.Cut(p.text[p.at:], "\n")
		found = "`" + strings.Fields(found + " ?")[0] + "`"
	}
	p.fail(p.at, problemf(hint, "expected %s, found %.60s", what, found))
}

// more passes white space and reports whether there is more to read.
func (p *targetParser) more() bool {
	for p.at < len(p.text) && isBlank(p.text[p.at]) {
		p.at++
	}
	return p.at < len(p.text) && p.problem == nil
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' || c == '\n' }

func (p *targetParser) sees(c byte) bool { return p.more() && p.text[p.at] == c }

func (p *targetParser) accept(text string) bool {
	ok := p.more() && strings.HasPrefix(p.text[p.at:], text)
	if ok {
		p.at += len(text)
	}
	return ok
}

// acceptWord passes a keyword in any case, unless it is the prefix of a name.
func (p *targetParser) acceptWord(keyword string) bool {
	if !p.more() {
		return false
	}
	word, isPrefix := p.word()
	if isPrefix || !strings.EqualFold(word, keyword) {
		return false
	}
	p.at += len(word)
	return true
}

func (p *targetParser) graph() {
	graph := p.resource("a graph's name")
	if !p.accept("{") {
		p.expected("{", "write GRAPH name { triples }, with a space after the name")
	}
	for p.triples(graph); p.more() && !p.sees('}'); {
		p.triples(graph)
	}
	if !p.accept("}") {
		p.expected("}", "close the GRAPH block")
	}
	p.accept(".")
}

func (p *targetParser) triples(graph *termMap) {
	subject := p.resource("a subject")
	for {
		predicate := p.predicate()
		for more := true; more; more = p.accept(",") {
			object := p.object()
			p.rules = append(p.rules, rule{at: object.at, subject: subject, predicate: predicate, object: object, graph: graph})
		}
		continued := false
		for p.accept(";") {
			continued = true
		}
		if p.accept(".") || !p.more() || graph != nil && p.sees('}') {
			return
		}
		if !continued {
			p.expected("a dot, a semicolon or a comma", "end a triple with a dot, and put a space before a ; or a dot that follows a name")
			return
		}
	}
}

func (p *targetParser) predicate() *termMap {
	p.more()
	start := p.at
	if p.acceptWord("a") {
		return &termMap{at: p.place(start), constant: rdf.NewIRI(vocab.Type)}
	}
	m := p.resource("a predicate")
	if m.termKind() == rdf.Blank {
		p.fail(start, problemf("write an IRI", "a blank node cannot be a predicate"))
	}
	return m
}

// resource reads an IRI or a blank node.
func (p *targetParser) resource(what string) *termMap {
	p.more()
	start := p.at
	m := &termMap{at: p.place(start), kind: rdf.IRI}
	var template string
	if p.accept("_:") {
		m.kind = rdf.Blank
		if template = p.localName(); template == "" {
			p.expected("a label", "write _:name or _:{column}")
		}
	} else {
		template = p.iri(what)
	}
	if p.fail(start, m.setTemplate(template)); p.problem == nil {
		m.template = !m.isOneColumn()
		p.fail(start, m.finish())
	}
	return m
}

func (p *targetParser) object() *termMap {
	p.more()
	start := p.at
	m := &termMap{at: p.place(start), kind: rdf.Literal}
	switch {
	case p.sees('"'):
		p.fail(start, m.setTemplate(p.quoted()))
	case p.sees('{'):
		p.passPlaceholder()
		p.fail(start, m.setTemplate(p.text[start:p.at]))
		m.template = false
	case p.acceptWord("true"), p.acceptWord("false"):
		return &termMap{at: m.at, constant: rdf.NewLiteral(strings.ToLower(p.text[start:p.at]), vocab.Boolean)}
	default:
		if datatype := p.number(); datatype != "" {
			return &termMap{at: m.at, constant: rdf.NewLiteral(p.text[start:p.at], datatype)}
		}
		return p.resource("an object")
	}
	if p.annotation(m); p.problem == nil {
		if m.isOneColumn() && m.datatype != "" && m.datatype != vocab.String {
			m.template = false
		}
		p.fail(start, m.finish())
	}
	return m
}

// annotation reads the language or the datatype of a literal.
func (p *targetParser) annotation(m *termMap) {
	const hint = "write one triple for each, and select its rows in the source"
	switch start := p.at; {
	case p.accept("@{"):
		p.fail(start, problemf(hint, "a language cannot come from a column"))
	case p.accept("@"):
		m.language, _ = p.word()
		if p.at += len(m.language); m.language == "" {
			p.expected("a language tag", "write it straight after the @")
		}
	case p.accept("^^"):
		if m.datatype = unescapeTemplate(p.iri("a datatype")); strings.Contains(m.datatype, "{") {
			p.fail(start, problemf(hint, "a datatype cannot come from a column"))
		}
	}
}
