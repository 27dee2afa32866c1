// Package datalog holds conjunctive queries and the non-recursive programs that they are rewritten to.
package datalog

import "github.com/qtserve/qtserve/internal/sparql"

// Kind tells what an atom's predicate names.
type Kind uint8

// The kinds of atom.
const (
	Class    Kind = iota // one argument; Name is the class's IRI
	Property             // subject and object; Name is the property's IRI
	Triple               // subject, predicate and object, where the predicate or the class is a variable
	Derived              // defined by the rules of a Program whose heads have this Name
	Equal                // two arguments that are the same term
)

// Atom is a predicate applied to variables and constants.
type Atom struct {
	Kind Kind
	Name string
	Args []sparql.Node
}

// Query is a conjunctive query. Variables outside Answer may match anonymous individuals.
type Query struct {
	Answer []sparql.Var
	Body   []Atom
}

// Rule derives its Head, a Derived atom, from its Body. The head may repeat a variable or hold a constant.
type Rule struct {
	Head Atom
	Body []Atom
}

// Program is a set of rules in which no predicate depends on itself.
type Program struct{ Rules []Rule }

// Rewriting is a query rewritten for data that is complete for the class and property hierarchies.
type Rewriting struct {
	Program Program
	// Certain and Anonymous are Derived atoms over the query's Answer, in order. Certain has all
	// certain answers. Anonymous has some of them, and all that the query as written does not find.
	Certain, Anonymous Atom
	// Witnesses says in words which parts of the query can match anonymous individuals.
	Witnesses []string
}

// Definition returns the rules that derive a predicate.
func (p Program) Definition(name string) []Rule {
	var rules []Rule
	for _, r := range p.Rules {
		if r.Head.Name == name {
			rules = append(rules, r)
		}
	}
	return rules
}
