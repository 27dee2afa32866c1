package sparql

import (
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/rdf"
)

// addPath translates a path pattern (§18.2.2.4). What triples can express joins the surrounding BGP.
func (p *parser) addPath(b *block, subject Node, path Path, object Node, at source.Pos) {
	switch path := path.(type) {
	case *Link:
		b.add(subject, Node{Term: path.Predicate}, object, at)
	case *Inverse:
		p.addPath(b, object, path.Path, subject, at)
	case *Sequence:
		p.chain() // an object list repeats the path, so its steps count each time
		if p.err != nil {
			return
		}
		middle := Node{Var: p.hiddenVar("p")}
		p.addPath(b, subject, path.First, middle, at)
		p.addPath(b, middle, path.Second, object, at)
	default:
		b.paths = append(b.paths, &PathPattern{Subject: subject, Path: path, Object: object})
	}
}

func (p *parser) path() Path {
	path := p.pathSequence()
	for p.accept("|") {
		p.chain()
		path = &Alternative{Left: path, Right: p.pathSequence()}
	}
	return path
}

func (p *parser) pathSequence() Path {
	path := p.pathStep()
	for p.accept("/") {
		p.chain()
		path = &Sequence{First: path, Second: p.pathStep()}
	}
	return path
}

func (p *parser) pathStep() Path {
	inverse := p.accept("^")
	path := p.pathPrimary()
	if mod := p.symbol(); mod == "?" || mod == "*" || mod == "+" {
		p.next()
		path = &Repeat{Path: path, Zero: mod != "+", Many: mod != "?"}
	}
	if inverse {
		return &Inverse{Path: path}
	}
	return path
}

func (p *parser) pathPrimary() Path {
	switch {
	case p.is("("):
		opened := p.open("(", "")
		path := p.path()
		p.close(")", opened)
		return path
	case p.accept("!"):
		return p.negatedSet()
	case p.tok.kind == tokenVar:
		p.expected("an IRI", "a property path cannot hold a variable: write its steps as triples")
	}
	return &Link{Predicate: p.predicate()}
}

func (p *parser) negatedSet() Path {
	var forward, backward []rdf.Term
	member := func() {
		if p.accept("^") {
			backward = append(backward, p.predicate())
		} else {
			forward = append(forward, p.predicate())
		}
	}
	if p.is("(") {
		opened := p.open("(", "")
		for more := !p.is(")"); more; more = p.accept("|") {
			member()
		}
		p.close(")", opened)
	} else {
		member()
	}
	if backward == nil {
		return &NegatedSet{Excluded: forward}
	}
	inverse := &Inverse{Path: &NegatedSet{Excluded: backward}}
	if forward == nil {
		return inverse
	}
	return &Alternative{Left: &NegatedSet{Excluded: forward}, Right: inverse}
}
