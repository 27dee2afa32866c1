package sparql

import (
	"math"
	"slices"
	"strconv"

	"github.com/qtserve/qtserve/rdf"
)

// ParseQuery translates a query to the algebra. Its errors are *source.InputError.
func ParseQuery(text string, opt Options) (*Query, error) {
	p := newParser(text, opt)
	q := p.query()
	if p.tok.kind != tokenEnd {
		p.expected("the end of the query", "after the pattern come GROUP BY, HAVING, ORDER BY, LIMIT or OFFSET, and VALUES, in that order")
	}
	if p.err != nil {
		return nil, p.err
	}
	return q, nil
}

func (p *parser) query() *Query {
	p.prologue()
	q := &Query{Base: p.base, Prefixes: p.prefixes}
	var l level
	switch {
	case p.is("SELECT"):
		p.selectClause(&l)
		q.Dataset = p.dataset("FROM")
		l.pattern = p.where()
	case p.accept("ASK"):
		q.Form, q.Dataset = Ask, p.dataset("FROM")
		l.pattern = p.where()
	case p.accept("CONSTRUCT"):
		l.pattern = p.construct(q)
	case p.accept("DESCRIBE"):
		p.describe(q, &l)
	default:
		hint := "a query has one of these after its PREFIX declarations"
		if p.atOperation() {
			hint = "this is an update: send it as one"
		}
		p.expected("SELECT, ASK, CONSTRUCT or DESCRIBE", hint)
	}
	p.modifiers(&l)
	var vars []Var
	if q.Pattern, vars = p.translate(&l); l.projects {
		q.Vars = vars
	} else if l.star {
		for _, v := range vars {
			q.Described = append(q.Described, Node{Var: v})
		}
	}
	return q
}

func (p *parser) subquery() Pattern {
	l := level{firstBound: len(p.bound)}
	p.selectClause(&l)
	l.pattern = p.where()
	p.modifiers(&l)
	pattern, vars := p.translate(&l)
	p.bound = append(p.bound[:l.firstBound], vars...)
	return pattern
}

func (p *parser) where() Pattern {
	if !p.accept("WHERE") && !p.is("{") {
		p.expected(`WHERE or "{"`, "write it like SELECT ?s ?o WHERE { ?s ex:name ?o }")
	}
	return p.group()
}

// dataset reads FROM or USING clauses.
func (p *parser) dataset(keyword string) *Dataset {
	if !p.is(keyword) {
		return nil
	}
	d := &Dataset{}
	for p.accept(keyword) {
		graphs := &d.Default
		if p.accept("NAMED") {
			graphs = &d.Named
		}
		*graphs = append(*graphs, p.iri())
	}
	d.Default, d.Named = withoutRepeats(d.Default), withoutRepeats(d.Named)
	return d
}

func withoutRepeats(terms []rdf.Term) []rdf.Term {
	seen := map[rdf.Term]bool{}
	return slices.DeleteFunc(terms, func(t rdf.Term) bool {
		repeat := seen[t]
		seen[t] = true
		return repeat
	})
}

func (p *parser) selectClause(l *level) {
	const hint = "list variables without commas, and give an expression brackets and a name, as in (COUNT(?x) AS ?n)"
	p.next()
	l.projects = true
	l.reduced = p.is("REDUCED")
	l.distinct = p.accept("DISTINCT") || p.accept("REDUCED")
	if l.starAt = p.tok.start; p.accept("*") {
		l.star = true
		return
	}
	for p.tok.kind == tokenVar || p.is("(") {
		l.selected = append(l.selected, p.selectItem(l, hint))
	}
	if len(l.selected) == 0 || p.is(",") || p.is("AS") || p.atBuiltin() {
		p.expected("a variable or (expression AS ?name)"+when(len(l.selected) == 0, ` or "*"`), hint)
	}
}

func (p *parser) selectItem(l *level, hint string) assignment {
	if start := p.tok.start; p.tok.kind == tokenVar {
		return assignment{v: p.variable(), start: start}
	}
	var used []token
	p.aggregates, p.used = &l.aggregates, &used
	opened := p.open("(", hint)
	item := assignment{expr: p.expression()}
	p.aggregates, p.used = nil, nil
	p.expect("AS", hint)
	item.start, item.used = p.tok.start, used
	item.v = p.variable()
	p.close(")", opened)
	p.chain()
	return item
}

func (p *parser) construct(q *Query) Pattern {
	q.Form = Construct
	if p.is("{") {
		q.Template = p.template(&templateRules{name: "a CONSTRUCT template"})
		q.Dataset = p.dataset("FROM")
		return p.where()
	}
	q.Dataset = p.dataset("FROM")
	p.expect("WHERE", "write CONSTRUCT { template } WHERE { pattern }, or CONSTRUCT WHERE { triples }")
	q.Template = p.template(&templateRules{name: "CONSTRUCT WHERE"})
	bgp := &BGP{Triples: slices.Clone(q.Template)}
	blanks := map[rdf.Term]Var{}
	for i := range bgp.Triples {
		t := &bgp.Triples[i]
		for _, n := range []*Node{&t.Subject, &t.Predicate, &t.Object} {
			p.bound = append(p.bound, n.Var)
			if n.Term.Kind() == rdf.Blank {
				if blanks[n.Term] == "" {
					blanks[n.Term] = p.hiddenVar("b")
				}
				*n = Node{Var: blanks[n.Term]}
			}
		}
	}
	return bgp
}

func (p *parser) describe(q *Query, l *level) {
	q.Form = Describe
	l.starAt = p.tok.start
	l.star = p.accept("*")
	for more := !l.star; more; more = p.tok.kind == tokenVar || p.atIRI() {
		q.Described = append(q.Described, p.varOrIRI())
	}
	q.Dataset = p.dataset("FROM")
	l.pattern = &BGP{}
	if p.is("WHERE") || p.is("{") {
		l.pattern = p.where()
	}
}

// modifiers reads all that follows a query level's pattern.
func (p *parser) modifiers(l *level) {
	l.scope.add(p.bound[l.firstBound:]...)
	if p.accept("GROUP") {
		p.expect("BY", "write GROUP BY")
		for more := true; more; more = p.tok.kind == tokenVar || p.atConstraint() {
			l.keys = append(l.keys, p.groupCondition())
		}
	}
	p.aggregates = &l.aggregates
	if l.havingAt = p.here(); p.accept("HAVING") {
		for more := true; more; more = p.atConstraint() {
			l.having = append(l.having, p.constraint())
		}
	}
	if p.accept("ORDER") {
		p.expect("BY", "write ORDER BY")
		for more := true; more; more = p.tok.kind == tokenVar || p.is("ASC") || p.is("DESC") || p.atConstraint() {
			l.order = append(l.order, p.orderCondition())
		}
	}
	p.aggregates = nil
	if p.is(",") {
		p.expected("another condition or clause", "conditions are listed without commas")
	}
	l.limit = p.count("LIMIT")
	l.offset = max(p.count("OFFSET"), 0)
	if l.limit < 0 {
		l.limit = p.count("LIMIT")
	}
	if p.accept("VALUES") {
		l.values = p.values()
	}
}

func (p *parser) groupCondition() assignment {
	if p.tok.kind == tokenVar {
		return assignment{v: p.variable()}
	}
	p.chain()
	var key assignment
	if p.is("(") {
		opened := p.open("(", "")
		if key.expr = p.expression(); p.accept("AS") {
			key.start = p.tok.start
			key.v = p.variable()
		}
		p.close(")", opened)
	} else {
		key.expr = p.condition("GROUP BY")
	}
	if v, ok := key.expr.(Var); ok && (key.v == "" || key.v == v) {
		return assignment{v: v}
	}
	if key.v == "" {
		key.v = p.hiddenVar("g")
	}
	return key
}

func (p *parser) orderCondition() OrderKey {
	if descending := p.is("DESC"); p.accept("DESC") || p.accept("ASC") {
		if !p.is("(") {
			p.expected(`"("`, "the direction comes first, as in ORDER BY DESC(?x)")
		}
		return OrderKey{Expr: p.bracketed(), Descending: descending}
	}
	if p.tok.kind == tokenVar {
		return OrderKey{Expr: p.variable()}
	}
	return OrderKey{Expr: p.condition("ORDER BY")}
}

func (p *parser) condition(clause string) Expr {
	if !p.atConstraint() {
		p.expected("a variable, a call or an expression in brackets", "write it like "+clause+" ?x")
	}
	return p.constraint()
}

// maxCount stands in for a larger LIMIT or OFFSET. No result is that long, and the two can be added.
const maxCount = math.MaxInt64 / 2

// count reads a LIMIT or OFFSET clause, and returns -1 if there is none.
func (p *parser) count(keyword string) int64 {
	if !p.accept(keyword) {
		return -1
	}
	if p.tok.kind != tokenInteger || !isDigit(p.tok.text[0]) {
		p.expected("a whole number without a sign", "write it like "+keyword+" 10")
	}
	n, _ := strconv.ParseInt(p.tok.text, 10, 64) // too many digits give the largest int64
	p.next()
	return min(n, maxCount)
}
