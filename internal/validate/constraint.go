package validate

import (
	"fmt"
	"slices"

	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// The places in a row of a constraint's query.
const (
	anyValue = iota - 1 // stands for a term that the row does not have
	offender
	value
	otherValue
	graph
	rowWidth
)

var variables = map[int]string{anyValue: "[]", offender: "?x", value: "?y", otherValue: "?z"}

// atom is one of the statements that together break a constraint: that the offender is in a class,
// or that a role relates the terms at two places of a row.
type atom struct {
	class    string
	role     dllite.Role
	from, to int
}

func memberOf(c dllite.Concept) atom {
	return atom{class: c.Class, role: c.Some, from: offender, to: anyValue}
}

func related(r dllite.Role, from, to int) atom { return atom{role: r, from: from, to: to} }

func inverse(r dllite.Role) dllite.Role {
	return dllite.Role{Property: r.Property, Inverse: !r.Inverse}
}

func isEmptiness(c dllite.Constraint) bool {
	return c.Kind == dllite.DisjointConcepts && c.Concepts[0] == c.Concepts[1]
}

func atomsOf(o *dllite.Ontology, c dllite.Constraint) []atom {
	if c.Kind == dllite.DisjointConcepts {
		return slices.Compact([]atom{memberOf(c.Concepts[0]), memberOf(c.Concepts[1])})
	}
	switch r := c.Roles[0]; c.Kind {
	case dllite.DisjointRoles:
		if o.IsDataProperty(r.Property) {
			return []atom{related(r, offender, value), related(c.Roles[1], offender, otherValue)}
		}
		return []atom{related(r, offender, value), related(c.Roles[1], offender, value)}
	case dllite.Functional:
		return []atom{related(r, offender, value), related(r, offender, otherValue)}
	case dllite.InverseFunctional:
		return []atom{related(inverse(r), offender, value), related(inverse(r), offender, otherValue)}
	case dllite.Irreflexive:
		return []atom{related(r, offender, offender)}
	default:
		return []atom{related(r, offender, value), related(r, value, offender)}
	}
}

func (a atom) pattern() string {
	if a.class != "" {
		return variables[a.from] + " a " + rdf.NewIRI(a.class).String() + " . "
	}
	from, to := variables[a.from], variables[a.to]
	if a.role.Inverse {
		from, to = to, from
	}
	return from + " " + rdf.NewIRI(a.role.Property).String() + " " + to + " . "
}

// queryOf returns the query for the rows that break a constraint. Each graph is checked by itself, as queries see it.
func queryOf(o *dllite.Ontology, c dllite.Constraint) (*sparql.Query, error) {
	atoms := atomsOf(o, c)
	var pattern string
	switch {
	case c.Kind == dllite.Functional || c.Kind == dllite.InverseFunctional:
		// Comparing each value with the least, and not with all others, keeps the work linear.
		// Two spellings of one value, such as 1 and 01, are not two values.
		pattern = "{ SELECT ?x (MIN(?y) AS ?least) { " + atoms[0].pattern() + "} GROUP BY ?x HAVING (COUNT(*) > 1) } BIND(?least AS ?y) " +
			atoms[1].pattern() + "FILTER(!sameTerm(?y, ?z) && COALESCE(?y != ?z, true))"
	case c.Kind == dllite.DisjointRoles && atoms[1].to == otherValue:
		pattern = atoms[0].pattern() + atoms[1].pattern() + "FILTER(sameTerm(?y, ?z) || ?y = ?z)"
	default:
		for _, a := range atoms {
			pattern += a.pattern()
		}
	}
	text := fmt.Sprintf("SELECT DISTINCT ?x ?y ?z ?g { { %s } UNION { GRAPH ?g { %[1]s } } }", pattern)
	return sparql.ParseQuery(text, sparql.Options{File: "the check"})
}

// follows reports whether the atom follows from its first term being stated to be in a class, or to have a role.
func (a atom) follows(o *dllite.Ontology, stated dllite.Concept) bool {
	switch {
	case a.class != "":
		return a.class == vocab.Thing || slices.Contains(o.SuperClasses(stated), a.class)
	case stated.Class != "":
		return false
	}
	return slices.Contains(o.SuperRoles(stated.Some), a.role)
}

func describeConcept(c dllite.Concept) string {
	switch {
	case c.Class != "":
		return "a " + c.String()
	case c.Some.Inverse:
		return "a value of " + inverse(c.Some).String()
	}
	return "a subject of " + c.Some.String()
}

var characteristics = map[dllite.ConstraintKind]string{
	dllite.Functional: "functional", dllite.InverseFunctional: "inverse functional", dllite.Irreflexive: "irreflexive", dllite.Asymmetric: "asymmetric",
}

// describe says what a constraint demands.
func describe(c dllite.Constraint) string {
	switch {
	case isEmptiness(c):
		return "nothing can be " + describeConcept(c.Concepts[0])
	case c.Kind == dllite.DisjointConcepts:
		names := []string{describeConcept(c.Concepts[0]), describeConcept(c.Concepts[1])}
		return "nothing can be both " + slices.Min(names) + " and " + slices.Max(names)
	case c.Kind == dllite.DisjointRoles:
		return fmt.Sprintf("%s and %s are disjoint", c.Roles[0], c.Roles[1])
	}
	return c.Roles[0].String() + " is " + characteristics[c.Kind]
}
