package sparql

import (
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/rdf"
)

// ParseUpdate reads an update request, with its patterns in the algebra. Its errors are *source.InputError.
func ParseUpdate(text string, opt Options) (*Update, error) {
	p := newParser(text, opt)
	p.absoluteOnly, p.dataLabels = true, map[string]int{}
	u := &Update{}
	for p.prologue(); p.tok.kind != tokenEnd; p.prologue() {
		p.bound, p.labels, p.chained = p.bound[:0], nil, 0
		u.Operations = append(u.Operations, p.operation())
		if p.tok.kind != tokenEnd {
			p.expect(";", "operations are separated by semicolons")
		}
	}
	if p.err != nil {
		return nil, p.err
	}
	return u, nil
}

func (p *parser) atOperation() bool {
	switch p.symbol() {
	case "INSERT", "DELETE", "WITH", "LOAD", "CLEAR", "DROP", "CREATE", "ADD", "COPY", "MOVE":
		return true
	}
	return false
}

func (p *parser) operation() Operation {
	keyword, at := p.symbol(), p.here()
	if !p.atOperation() {
		hint := "the operations are INSERT, DELETE, WITH, LOAD, CLEAR, DROP, CREATE, ADD, COPY and MOVE"
		if keyword == "SELECT" || keyword == "ASK" || keyword == "CONSTRUCT" || keyword == "DESCRIBE" {
			hint = "this is a query: send it as one"
		}
		p.expected("an update operation", hint)
		return nil
	}
	p.next()
	if keyword == "INSERT" || keyword == "DELETE" || keyword == "WITH" {
		return p.change(keyword, at)
	}
	silent := p.accept("SILENT")
	switch keyword {
	case "LOAD":
		load := &Load{Source: p.iri(), Silent: silent, At: at}
		if p.accept("INTO") {
			load.Into = p.graphRef("write it like LOAD <document> INTO GRAPH <name>")
		}
		return load
	case "CREATE":
		return &Create{Graph: p.graphRef("write it like CREATE GRAPH <name>"), Silent: silent, At: at}
	case "CLEAR", "DROP":
		op := &Clear{Drop: keyword == "DROP", Silent: silent, At: at}
		op.Scope, op.Graph = p.graphScope()
		return op
	}
	from := p.graphOrDefault()
	p.expect("TO", "write it like "+keyword+" <source> TO <target>")
	return &Transfer{From: from, To: p.graphOrDefault(), ClearTo: keyword != "ADD", DropFrom: keyword == "MOVE", Silent: silent, At: at}
}

func (p *parser) graphRef(hint string) rdf.Term {
	p.expect("GRAPH", hint)
	return p.iri()
}

func (p *parser) graphScope() (GraphScope, rdf.Term) {
	switch {
	case p.accept("DEFAULT"):
		return DefaultGraph, rdf.Term{}
	case p.accept("NAMED"):
		return NamedGraphs, rdf.Term{}
	case p.accept("ALL"):
		return AllGraphs, rdf.Term{}
	}
	return OneGraph, p.graphRef("name the target: GRAPH <name>, DEFAULT, NAMED or ALL")
}

func (p *parser) graphOrDefault() rdf.Term {
	if p.accept("DEFAULT") {
		return rdf.Term{}
	}
	p.accept("GRAPH")
	return p.iri()
}

// change reads the rest of an operation that starts with INSERT, DELETE or WITH.
func (p *parser) change(keyword string, at source.Pos) Operation {
	m := &Modify{At: at}
	switch {
	case keyword == "INSERT" && p.accept("DATA"):
		return &InsertData{Quads: p.data(&templateRules{name: "INSERT DATA", noVars: true, operation: p.serial()}), At: at}
	case keyword == "DELETE" && p.accept("DATA"):
		return &DeleteData{Quads: p.data(&templateRules{name: "DELETE DATA", noVars: true, noBlanks: true}), At: at}
	case keyword == "DELETE" && p.accept("WHERE"):
		p.deleteWhere(m)
		return m
	case keyword == "WITH":
		m.With = p.iri()
		if keyword = p.symbol(); !p.accept("DELETE") && !p.accept("INSERT") {
			p.expected("DELETE or INSERT", "write it like WITH <graph> DELETE { … } INSERT { … } WHERE { … }")
		}
	}
	if keyword == "DELETE" {
		m.Delete = p.quadTemplate(&templateRules{name: "a DELETE template", noBlanks: true}, m.With)
	}
	if keyword == "INSERT" || p.accept("INSERT") {
		m.Insert = p.quadTemplate(&templateRules{name: "an INSERT template"}, m.With)
	}
	m.Using = p.dataset("USING")
	p.expect("WHERE", "to change triples without matching a pattern, write "+keyword+" DATA")
	m.Where = p.group()
	return m
}

func (p *parser) data(rules *templateRules) []rdf.Quad {
	var quads []rdf.Quad
	p.quads(rules, func(graph Node, triples []Triple) {
		for _, t := range triples {
			quads = append(quads, rdf.Quad{Subject: t.Subject.Term, Predicate: t.Predicate.Term, Object: t.Object.Term, Graph: graph.Term})
		}
	})
	return quads
}

func (p *parser) quadTemplate(rules *templateRules, with rdf.Term) []Quad {
	var quads []Quad
	p.quads(rules, func(graph Node, triples []Triple) {
		if graph == (Node{}) {
			graph.Term = with
		}
		quads = appendQuads(quads, graph, triples)
	})
	return quads
}

func (p *parser) deleteWhere(m *Modify) {
	m.Where = &BGP{}
	p.quads(&templateRules{name: "DELETE WHERE", noBlanks: true}, func(graph Node, triples []Triple) {
		m.Delete = appendQuads(m.Delete, graph, triples)
		var part Pattern = &BGP{Triples: triples}
		if graph != (Node{}) {
			part = &Graph{Name: graph, Input: part}
		}
		m.Where = p.join(m.Where, part)
	})
}

func appendQuads(quads []Quad, graph Node, triples []Triple) []Quad {
	for _, t := range triples {
		quads = append(quads, Quad{Triple: t, Graph: graph})
	}
	return quads
}

// quads reads braces that hold triples and GRAPH blocks, and yields each run of triples with its graph.
func (p *parser) quads(rules *templateRules, yield func(graph Node, triples []Triple)) {
	opened := p.open("{", "the triples of "+rules.name+" go in braces")
	for {
		b := block{template: rules}
		p.triplesBlock(&b)
		yield(Node{}, b.triples)
		if !p.accept("GRAPH") {
			break
		}
		var graph Node
		if p.tok.kind == tokenVar {
			graph = p.blockVar(&b)
		} else {
			graph = p.varOrIRI()
		}
		yield(graph, p.template(rules))
		p.accept(".")
	}
	p.endTemplate(rules, opened)
}
