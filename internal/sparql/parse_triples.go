package sparql

import (
	"strconv"

	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// block collects the triples of one basic graph pattern, or of a template.
type block struct {
	id      int
	triples []Triple
	paths   []Pattern
	// template is nil in a pattern, where paths are allowed and blank nodes are variables.
	template *templateRules
}

// templateRules says what a template may hold.
type templateRules struct {
	name             string
	noVars, noBlanks bool
	// operation is the number of an INSERT DATA, whose labels no other may use, and otherwise 0.
	operation int
}

// labelUse is the variable that a blank node label stands for, and the only block that may use it.
type labelUse struct {
	v     Var
	block int
}

// verb is a predicate, or else a path.
type verb struct {
	node Node
	path Path
	at   source.Pos
}

// nesting says whether a node's own triples are still to be read.
type nesting uint8

const (
	plainNode nesting = iota
	propertyListNode
	collectionNode
)

func (p *parser) newBlock() block {
	p.blocks++
	return block{id: p.blocks}
}

func (p *parser) startsTriples() bool {
	switch p.tok.kind {
	case tokenEnd, tokenWord, tokenLanguage:
		return false
	case tokenSymbol:
		return p.is("[") || p.is("(") || p.is("TRUE") || p.is("FALSE")
	}
	return true
}

// triplesBlock reads triples for as long as dots separate them.
func (p *parser) triplesBlock(b *block) {
	for p.startsTriples() {
		start := p.tok.start
		subject, nested := p.node(b, "a subject")
		if subject.Term.Kind() == rdf.Literal && b.template != nil && b.template.operation > 0 {
			p.fail(start, "a subject is an IRI or a blank node", "INSERT DATA cannot store a literal as a subject")
		}
		p.nestedTriples(b, subject, nested, start)
		if nested == plainNode || p.startsVerb(b) {
			p.propertyList(b, subject)
		}
		if !p.accept(".") {
			if p.startsTriples() || p.is("a") {
				p.expected(`".", ";" or ","`, "end a triple with a dot; use ; to keep its subject, or a comma to keep its predicate too")
			}
			return
		}
	}
}

func (p *parser) startsVerb(b *block) bool {
	return p.tok.kind == tokenVar || p.atIRI() || p.is("a") || b.template == nil && (p.is("^") || p.is("!") || p.is("("))
}

func (p *parser) propertyList(b *block, subject Node) {
	for {
		v := p.verb(b)
		for more := true; more; more = p.accept(",") {
			p.object(b, subject, v)
		}
		if !p.is(";") {
			return
		}
		for p.is(";") {
			p.next()
		}
		if !p.startsVerb(b) {
			return
		}
	}
}

func (p *parser) verb(b *block) verb {
	v := verb{at: p.here()}
	switch {
	case !p.startsVerb(b):
		p.expected("a predicate", `a predicate is a variable, an IRI or "a"`)
	case p.tok.kind == tokenVar:
		v.node = p.blockVar(b)
	case b.template != nil:
		v.node.Term = p.predicate()
	default:
		v.path = p.path()
	}
	return v
}

func (p *parser) predicate() rdf.Term {
	if p.accept("a") {
		return rdf.NewIRI(vocab.Type)
	}
	return p.iri()
}

// object adds its triple before those nested in it, which keeps the order of the text.
func (p *parser) object(b *block, subject Node, v verb) {
	start := p.tok.start
	object, nested := p.node(b, "an object")
	if v.path != nil {
		p.addPath(b, subject, v.path, object, v.at)
	} else {
		b.add(subject, v.node, object, v.at)
	}
	p.nestedTriples(b, object, nested, start)
}

func (b *block) add(subject, predicate, object Node, at source.Pos) {
	if b.triples == nil {
		b.triples = make([]Triple, 0, 4)
	}
	b.triples = append(b.triples, Triple{Subject: subject, Predicate: predicate, Object: object, At: at})
}

// node reads a term, a variable, or the opening bracket of a nested node, which nestedTriples then finishes.
func (p *parser) node(b *block, role string) (Node, nesting) {
	start := p.tok.start
	switch {
	case p.tok.kind == tokenVar:
		return p.blockVar(b), plainNode
	case p.tok.kind == tokenBlank:
		return p.labelledBlank(b), plainNode
	case p.is("["):
		if p.open("[", ""); !p.is("]") {
			return p.freshBlank(b, start), propertyListNode
		}
		p.close("]", start)
		return p.freshBlank(b, start), plainNode
	case p.is("("):
		if p.open("(", ""); !p.is(")") {
			return p.freshBlank(b, start), collectionNode
		}
		p.close(")", start)
		return iriNode(vocab.Nil), plainNode
	}
	term, ok := p.constant()
	if !ok {
		p.expected(role, "write a variable, an IRI, a literal or a blank node")
	}
	return Node{Term: term}, plainNode
}

func iriNode(iri string) Node { return Node{Term: rdf.NewIRI(iri)} }

func (p *parser) nestedTriples(b *block, n Node, nested nesting, opened int) {
	switch nested {
	case propertyListNode:
		p.propertyList(b, n)
		p.close("]", opened)
	case collectionNode:
		for more := true; more; {
			at := p.here()
			p.object(b, n, verb{node: iriNode(vocab.First), at: at})
			rest := iriNode(vocab.Nil)
			if more = p.startsTriples(); more {
				rest = p.freshBlank(b, opened)
			}
			b.add(n, iriNode(vocab.Rest), rest, at)
			n = rest
		}
		p.close(")", opened)
	}
}

func (p *parser) blockVar(b *block) Node {
	if b.template == nil {
		p.bound = append(p.bound, Var(p.tok.text))
	} else if b.template.noVars {
		p.fail(p.tok.start, "use INSERT or DELETE with a WHERE clause", "%s cannot hold a variable", b.template.name)
	}
	return Node{Var: p.variable()}
}

func (p *parser) freshBlank(b *block, start int) Node {
	if b.template == nil {
		return Node{Var: p.hiddenVar("b")}
	}
	return p.templateBlank(b, "."+strconv.Itoa(p.serial()), start) // no label of the user's starts with a dot
}

func (p *parser) templateBlank(b *block, label string, start int) Node {
	if b.template.noBlanks {
		p.fail(start, "match the node with a variable, in DELETE WHERE or in a WHERE clause", "%s cannot hold a blank node", b.template.name)
	}
	return Node{Term: rdf.NewBlank(label)}
}

// labelledBlank enforces §19.6: a label belongs to one basic graph pattern, or to one INSERT DATA.
func (p *parser) labelledBlank(b *block) Node {
	label, start := p.tok.text, p.tok.start
	p.next()
	if b.template != nil {
		if operation := b.template.operation; operation > 0 {
			if first, seen := p.dataLabels[label]; seen && first != operation {
				p.fail(start, "rename it, or merge the operations", "_:%s is already used by an earlier INSERT DATA", label)
			}
			p.dataLabels[label] = operation
		}
		return p.templateBlank(b, label, start)
	}
	use, seen := p.labels[label]
	if !seen {
		if p.labels == nil {
			p.labels = map[string]labelUse{}
		}
		use = labelUse{v: p.hiddenVar("b"), block: b.id}
		p.labels[label] = use
	}
	if use.block != b.id {
		p.fail(start, "use a variable to join two patterns", "_:%s is already used in another basic graph pattern", label)
	}
	return Node{Var: use.v}
}

// template reads braces that hold only triples.
func (p *parser) template(rules *templateRules) []Triple {
	opened := p.open("{", "the triples of "+rules.name+" go in braces")
	b := block{template: rules}
	p.triplesBlock(&b)
	p.endTemplate(rules, opened)
	return b.triples
}

func (p *parser) endTemplate(rules *templateRules, opened int) {
	if p.tok.kind != tokenEnd && !p.is("}") {
		p.expected(`a triple or "}"`, rules.name+" holds plain triples only")
	}
	p.close("}", opened)
}
