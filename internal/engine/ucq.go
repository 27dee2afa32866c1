package engine

import (
	"cmp"
	"slices"

	"github.com/qtserve/qtserve/chase"
	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/dllite/cq"
	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Reformulate prints the minimal union of conjunctive queries that finds a query's certain answers, one a line.
func Reformulate(o *dllite.Ontology, r Request) (_ string, err error) {
	defer fault.Recover(&err)
	parsed, err := r.Parse()
	if err != nil {
		return "", err
	}
	q, ok := conjunctive(parsed)
	if !ok {
		return "", source.Errorf(source.Pos{File: cmp.Or(r.Name, "query")},
			"write a SELECT or ASK over triple patterns alone, which bind every selected variable",
			"this is not a conjunctive query")
	}
	union, err := chase.Reformulate(o, q, cq.AllPrunings)
	return union.String(), err
}

func conjunctive(parsed *sparql.Query) (q datalog.Query, ok bool) {
	if parsed.Form != sparql.Select && parsed.Form != sparql.Ask || parsed.Dataset != nil {
		return q, false
	}
	pattern := parsed.Pattern
	if distinct, ok := pattern.(*sparql.Distinct); ok {
		pattern = distinct.Input
	}
	if project, ok := pattern.(*sparql.Project); ok {
		pattern = project.Input
	}
	bound := sparql.InScope(pattern)
	if slices.ContainsFunc(parsed.Vars, func(v sparql.Var) bool { return !slices.Contains(bound, v) }) {
		return q, false
	}
	q.Answer = parsed.Vars
	return q, addAtoms(&q, pattern)
}

func addAtoms(q *datalog.Query, pattern sparql.Pattern) bool {
	switch p := pattern.(type) {
	case *sparql.Join:
		return addAtoms(q, p.Left) && addAtoms(q, p.Right)
	case *sparql.BGP:
		for _, t := range p.Triples {
			q.Body = append(q.Body, atomOf(t))
		}
		return true
	}
	return false
}

func atomOf(t sparql.Triple) datalog.Atom {
	switch isType := t.Predicate.Term.Value() == vocab.Type; {
	case isType && t.Object.Term.Kind() == rdf.IRI:
		return datalog.Atom{Kind: datalog.Class, Name: t.Object.Term.Value(), Args: []sparql.Node{t.Subject}}
	case isType || t.Predicate.IsVar():
		return datalog.Atom{Kind: datalog.Triple, Args: []sparql.Node{t.Subject, t.Predicate, t.Object}}
	}
	return datalog.Atom{Kind: datalog.Property, Name: t.Predicate.Term.Value(), Args: []sparql.Node{t.Subject, t.Object}}
}
