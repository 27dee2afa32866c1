package dllite

import "slices"

// ConstraintKind tells what a Constraint forbids.
type ConstraintKind uint8

// The kinds of constraint.
const (
	DisjointConcepts  ConstraintKind = iota // a member of both Concepts; the same twice if it must be empty
	DisjointRoles                           // a pair in both Roles
	Functional                              // a subject with two values
	InverseFunctional                       // a value with two subjects
	Irreflexive                             // an individual related to itself
	Asymmetric                              // a pair related both ways
)

// Constraint is a condition to check on data that is complete for the hierarchies.
// Clashes among anonymous individuals are traced back to the named ones that cause them.
type Constraint struct {
	Kind     ConstraintKind
	Concepts []Concept // two for DisjointConcepts, else none
	Roles    []Role    // two for DisjointRoles, none for DisjointConcepts, else one
}

func (o *Ontology) listConstraints() []Constraint {
	var list []Constraint
	seen := map[[2]ConceptID]bool{}
	add := func(x, y ConceptID) {
		if key := [2]ConceptID{min(x, y), max(x, y)}; !seen[key] {
			seen[key] = true
			list = append(list, Constraint{Kind: DisjointConcepts, Concepts: []Concept{o.Concept(x), o.Concept(y)}})
		}
	}
	general := map[ConceptID][]ConceptID{}
	for _, pair := range o.disjoint {
		for _, c := range pair {
			if _, ok := general[c]; !ok {
				general[c] = o.MostGeneral(o.below[c])
			}
		}
		if pair[0] == pair[1] {
			continue // listed below, as unsatisfiable
		}
		for _, x := range general[pair[0]] {
			for _, y := range general[pair[1]] {
				add(x, y)
			}
		}
	}
	for _, c := range o.MostGeneral(o.unsatisfiable()) {
		add(c, c)
	}
	return append(list, o.roleConstraints...)
}

// findUnsatisfiable returns the concepts that are empty in every model.
func (o *Ontology) findUnsatisfiable() Set {
	var spans []span
	for _, pair := range o.disjoint {
		spans = append(spans, o.below[pair[0]].Intersect(o.below[pair[1]])...)
	}
	for _, c := range o.roleConstraints {
		if c.Kind != DisjointRoles && c.Kind != Asymmetric {
			continue
		}
		r, _ := o.roleID(c.Roles[0])
		s := r.Inverse()
		if c.Kind == DisjointRoles {
			s, _ = o.roleID(c.Roles[1])
		}
		for sub := range o.RolesBelow(r) {
			if o.SubsumesRole(s, sub) {
				spans = append(spans, o.below[o.some[sub]]...)
			}
		}
	}
	for empty := merge(spans); ; {
		more := slices.Concat(empty, o.Owners(o.Generators(empty)))
		for r, c := range o.some {
			if empty.Has(c) {
				more = append(more, o.below[o.some[r^1]]...)
			}
		}
		if more = merge(more); slices.Equal(more, empty) {
			return empty
		}
		empty = more
	}
}
