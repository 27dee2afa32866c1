package sparql

import (
	"slices"

	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/rdf"
)

// openGroup is a group graph pattern being translated (§18.2.2.6).
type openGroup struct {
	pattern  Pattern
	block    block // the triples since the last element other than FILTER
	filters  []Expr
	filterAt source.Pos // of the last filter
	// scope has the group's variables up to parser.bound[scoped]. Only BIND brings it up to date.
	scope  varSet
	scoped int
}

// join leaves out the empty pattern, which is its identity (§18.2.2.8).
func (p *parser) join(left, right Pattern) Pattern {
	switch {
	case isIdentity(left):
		return right
	case isIdentity(right):
		return left
	}
	p.chain()
	return &Join{Left: left, Right: right}
}

func isIdentity(p Pattern) bool {
	bgp, ok := p.(*BGP)
	return ok && len(bgp.Triples) == 0
}

func filtered(input Pattern, cond Expr) Pattern {
	if cond == nil {
		return input
	}
	return &Filter{Input: input, Cond: cond}
}

func (p *parser) group() Pattern { return filtered(p.groupAndFilter()) }

// privateGroup reads a group whose variables do not come into scope.
func (p *parser) privateGroup() Pattern {
	outer := len(p.bound)
	pattern := p.group()
	p.bound = p.bound[:outer]
	return pattern
}

// groupAndFilter keeps the group's own filters apart. OPTIONAL takes just these as its
// condition, and not those of an inner group that simplification has brought to the top.
func (p *parser) groupAndFilter() (Pattern, Expr) {
	opened := p.open("{", "a graph pattern goes in braces")
	if p.is("SELECT") {
		pattern := p.subquery()
		p.close("}", opened)
		return pattern, nil
	}
	g := openGroup{pattern: &BGP{}, block: p.newBlock(), scoped: len(p.bound)}
	for p.triplesBlock(&g.block); p.tok.kind != tokenEnd && !p.is("}"); p.triplesBlock(&g.block) {
		if at := p.here(); p.accept("FILTER") {
			g.filters, g.filterAt = append(g.filters, p.constraint()), at
		} else {
			p.endBlock(&g)
			p.groupElement(&g)
		}
		p.accept(".")
	}
	p.endBlock(&g)
	p.close("}", opened)
	return g.pattern, balanced("&&", g.filters, g.filterAt)
}

func (p *parser) endBlock(g *openGroup) {
	if len(g.block.triples) > 0 {
		g.pattern = p.join(g.pattern, &BGP{Triples: slices.Clip(g.block.triples)})
	}
	for _, path := range g.block.paths {
		g.pattern = p.join(g.pattern, path)
	}
	g.block = p.newBlock()
}

func (p *parser) groupElement(g *openGroup) {
	switch at := p.here(); {
	case p.is("{"):
		g.pattern = p.join(g.pattern, p.groupOrUnion())
	case p.accept("OPTIONAL"):
		p.chain()
		right, on := p.groupAndFilter()
		g.pattern = &LeftJoin{Left: g.pattern, Right: right, On: on}
	case p.accept("MINUS"):
		p.chain()
		g.pattern = &Minus{Left: g.pattern, Right: p.privateGroup()}
	case p.accept("GRAPH"):
		name := p.varOrIRI()
		p.bound = append(p.bound, name.Var)
		g.pattern = p.join(g.pattern, &Graph{Name: name, Input: p.group()})
	case p.accept("SERVICE"):
		silent := p.accept("SILENT")
		endpoint := p.varOrIRI()
		g.pattern = p.join(g.pattern, &Service{Endpoint: endpoint, Input: p.group(), Silent: silent, At: at})
	case p.accept("VALUES"):
		g.pattern = p.join(g.pattern, p.values())
	case p.accept("BIND"):
		p.bind(g)
	default:
		p.expected(`a triple pattern, a keyword such as FILTER or OPTIONAL, or "}"`, misplacedHint(p.symbol()))
	}
}

func misplacedHint(symbol string) string {
	switch symbol {
	case "SELECT":
		return "a subquery needs braces of its own: { SELECT … }"
	case "UNION":
		return "both sides of UNION need braces: { … } UNION { … }"
	case "NOT", "EXISTS":
		return "write FILTER before it"
	case "GROUP", "HAVING", "ORDER", "LIMIT", "OFFSET":
		return "close the pattern with } before it"
	case ".", ";", ",":
		return "remove it"
	}
	return "a triple pattern has a subject, a predicate and an object, as in ?s ex:name ?o"
}

func (p *parser) groupOrUnion() Pattern {
	first := p.group()
	if !p.is("UNION") {
		return first
	}
	branches := []Pattern{first}
	for p.accept("UNION") {
		branches = append(branches, p.group())
	}
	return &Union{Branches: branches}
}

func (p *parser) bind(g *openGroup) {
	const hint = "write it like BIND(?a + 1 AS ?b)"
	opened := p.open("(", hint)
	e := p.expression()
	p.expect("AS", hint)
	start := p.tok.start
	v := p.variable()
	g.scope.add(p.bound[g.scoped:]...)
	g.scoped = len(p.bound)
	if g.scope.has(v) {
		p.alreadyBound(start, v)
	}
	p.close(")", opened)
	p.chain()
	p.bound = append(p.bound, v)
	g.pattern = &Extend{Input: g.pattern, Var: v, Expr: e}
}

func (p *parser) alreadyBound(offset int, v Var) {
	p.fail(offset, "AS needs a new name; to compare values, use FILTER", "?%s is already in use", v)
}

// values reads what follows the keyword VALUES.
func (p *parser) values() *Values {
	const hint = "write it like VALUES ?x { 1 2 } or VALUES (?x ?y) { (1 2) (3 UNDEF) }"
	var vars varSet
	oneVar := p.tok.kind == tokenVar
	if oneVar {
		vars.add(p.variable())
	} else {
		opened := p.open("(", hint)
		for p.tok.kind == tokenVar {
			if vars.has(Var(p.tok.text)) {
				p.fail(p.tok.start, "list each variable once", "VALUES lists ?%s twice", p.tok.text)
				break
			}
			vars.add(p.variable())
		}
		p.close(")", opened)
	}
	values := &Values{Vars: slices.Clip(vars.list)}
	p.bound = append(p.bound, values.Vars...)
	opened := p.open("{", hint)
	for p.tok.kind != tokenEnd && !p.is("}") {
		if oneVar {
			values.Rows = append(values.Rows, []rdf.Term{p.dataValue()})
		} else {
			values.Rows = append(values.Rows, p.dataRow(len(values.Vars), hint))
		}
	}
	p.close("}", opened)
	return values
}

func (p *parser) dataRow(width int, hint string) []rdf.Term {
	row := make([]rdf.Term, 0, width)
	opened := p.open("(", hint)
	for p.tok.kind != tokenEnd && !p.is(")") {
		row = append(row, p.dataValue())
	}
	p.close(")", opened)
	if len(row) != width {
		p.fail(opened, "give one value for each variable, with UNDEF for a missing one",
			"this row has %s, but VALUES lists %s", counted(len(row), "value"), counted(width, "variable"))
	}
	return row
}

func (p *parser) dataValue() rdf.Term {
	term, ok := p.constant()
	if !ok && !p.accept("UNDEF") {
		p.expected("an IRI, a literal or UNDEF", "VALUES holds constants only, with no commas between them")
	}
	return term
}
