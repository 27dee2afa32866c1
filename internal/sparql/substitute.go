package sparql

import (
	"slices"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Substitute fixes the variables of row in p, as EXISTS does (§18.6). Zero terms count as unbound,
// and variables that a subquery does not project are left alone.
//
// Replacing each variable by its value would make nonsense of BIND, VALUES and GROUP BY, and leave
// the sides of a MINUS with nothing in common. So whatever bound a fixed variable still does, by a
// join with one row of Values:
//
//	?x :p ?y  with ?x = :a   =>   VALUES ?x { :a }  JOIN  :a :p ?y
//
// A constant written in a triple pattern can match more than a variable with that value does: a
// literal matches by value, and a predicate or a class matches the ontology's own triples. In those
// positions the variable stays, and the join alone fixes it.
func Substitute(p Pattern, row map[Var]rdf.Term) Pattern {
	return substitution(row).pattern(p)
}

type substitution map[Var]rdf.Term

func (s substitution) pattern(p Pattern) Pattern {
	if len(s) == 0 {
		return p
	}
	switch p := p.(type) {
	case *Project:
		return &Project{Input: s.restrict(p.Vars).pattern(p.Input), Vars: p.Vars}
	case *Group:
		return s.group(p)
	}
	children := slices.Clone(Children(p))
	for i, child := range children {
		children[i] = s.pattern(child)
	}
	out := MapExprs(WithChildren(p, children), s.expr)
	switch n := out.(type) { // a fresh copy, unless it has no children
	case *BGP:
		out = &BGP{Triples: s.triples(n.Triples)}
	case *PathPattern:
		out = &PathPattern{Subject: s.node(n.Subject), Path: n.Path, Object: s.node(n.Object)}
	case *Graph:
		n.Name = s.node(n.Name)
	case *Service:
		n.Endpoint = s.node(n.Endpoint)
	}
	var bound varSet
	bound.addBound(p)
	return s.pin(bound.list, out)
}

// group fixes only the keys below g: in (SUM(?x) AS ?x) the inner ?x is another variable.
func (s substitution) group(g *Group) Pattern {
	keys := s.restrict(g.Keys)
	aggregates := slices.Clone(g.Aggregates)
	results := make([]Var, len(aggregates))
	for i, a := range aggregates {
		aggregates[i].Arg, results[i] = keys.expr(a.Arg), a.Var
	}
	return s.pin(results, &Group{Input: keys.pattern(g.Input), Keys: g.Keys, Aggregates: aggregates})
}

func (s substitution) restrict(vars []Var) substitution {
	kept := substitution{}
	for _, v := range vars {
		if term := s[v]; !term.IsZero() {
			kept[v] = term
		}
	}
	return kept
}

// pin joins p with the values of those of vars that are fixed.
func (s substitution) pin(vars []Var, p Pattern) Pattern {
	var fixed []Var
	var terms []rdf.Term
	for _, v := range vars {
		if term := s[v]; !term.IsZero() {
			fixed, terms = append(fixed, v), append(terms, term)
		}
	}
	if fixed == nil {
		return p
	}
	return &Join{Left: &Values{Vars: fixed, Rows: [][]rdf.Term{terms}}, Right: p}
}

func (s substitution) node(n Node) Node {
	if term := s[n.Var]; !term.IsZero() {
		return Node{Term: term}
	}
	return n
}

func (s substitution) triples(triples []Triple) []Triple {
	triples = slices.Clone(triples)
	for i := range triples {
		t := &triples[i]
		t.Subject = s.node(t.Subject)
		mayBeClass := t.Predicate.IsVar() || t.Predicate.Term.Value() == vocab.Type
		if !mayBeClass && !hasOtherSpellings(s[t.Object.Var]) {
			t.Object = s.node(t.Object)
		}
	}
	return triples
}

// hasOtherSpellings reports whether a different term may have the same value.
func hasOtherSpellings(t rdf.Term) bool {
	return t.Kind() == rdf.Literal && t.Datatype() != vocab.String && t.Language() == ""
}

func (s substitution) expr(e Expr) Expr {
	switch e := e.(type) {
	case Var:
		if term := s[e]; !term.IsZero() {
			return &Constant{Term: term}
		}
	case *Exists:
		return &Exists{Pattern: s.pattern(e.Pattern)}
	case *Call:
		call := e.MapArgs(s.expr)
		if e.Name == "BOUND" {
			if _, fixed := call.Args[0].(*Constant); fixed {
				return &Constant{Term: rdf.NewLiteral("true", vocab.Boolean)}
			}
		}
		return call
	}
	return e
}
