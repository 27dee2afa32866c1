package dllite

import (
	"cmp"
	"iter"
	"slices"
)

// RoleID numbers a role. Properties are even, and each is followed by its inverse.
type RoleID int32

// Inverse returns the role read backwards.
func (r RoleID) Inverse() RoleID { return r ^ 1 }

// IsInverse reports whether r is a property read backwards.
func (r RoleID) IsInverse() bool { return r&1 == 1 }

// Generator is an existential on the right of an inclusion. In the canonical model each member of
// Owner has an anonymous Role-successor, which is in just the concepts that subsume Successor.
type Generator struct {
	Role             RoleID
	Owner, Successor ConceptID
}

// ClassID returns the number of a class, if the ontology mentions it.
func (o *Ontology) ClassID(name string) (ConceptID, bool) {
	id, ok := o.classIDs[name]
	return id, ok
}

// PropertyID returns the number of a property, if the ontology mentions it.
func (o *Ontology) PropertyID(name string) (RoleID, bool) {
	r, ok := o.roleIDs[name]
	return r, ok
}

func (o *Ontology) roleID(r Role) (RoleID, bool) {
	id, ok := o.roleIDs[r.Property]
	if r.Inverse {
		id = id.Inverse()
	}
	return id, ok
}

// Thing returns the number of owl:Thing.
func (o *Ontology) Thing() ConceptID { return o.thing }

// Some returns the number of ∃r.
func (o *Ontology) Some(r RoleID) ConceptID { return o.some[r] }

// SomeRole returns r if c is ∃r.
func (o *Ontology) SomeRole(c ConceptID) (RoleID, bool) {
	return RoleID(o.concepts[c].index), o.concepts[c].kind == someRole
}

// IsBasic reports whether data can state c: whether it is a named class or some ∃r.
func (o *Ontology) IsBasic(c ConceptID) bool {
	return o.concepts[c].kind == namedClass || o.concepts[c].kind == someRole
}

// Concept names a basic concept.
func (o *Ontology) Concept(c ConceptID) Concept {
	if r, ok := o.SomeRole(c); ok {
		return Concept{Some: o.Role(r)}
	}
	return Concept{Class: o.classNames[o.concepts[c].index]}
}

// Role names a role.
func (o *Ontology) Role(r RoleID) Role {
	return Role{Property: o.properties[r/2].name, Inverse: r.IsInverse()}
}

// Subsumes reports whether sub ⊑ super.
func (o *Ontology) Subsumes(super, sub ConceptID) bool { return o.below[super].Has(sub) }

// SubsumesRole reports whether sub ⊑ super.
func (o *Ontology) SubsumesRole(super, sub RoleID) bool {
	return o.roles.below[o.roles.number[super]].Has(o.roles.number[sub])
}

// IsReflexive reports whether r relates every individual to itself.
func (o *Ontology) IsReflexive(r RoleID) bool { return o.properties[r/2].reflexive }

// Below returns the concepts that c subsumes.
func (o *Ontology) Below(c ConceptID) Set { return o.below[c] }

// RolesBelow yields the roles that r subsumes.
func (o *Ontology) RolesBelow(r RoleID) iter.Seq[RoleID] {
	return func(yield func(RoleID) bool) {
		for n := range o.roles.below[o.roles.number[r]].All() {
			if !yield(o.roleAt[n]) {
				return
			}
		}
	}
}

// superRoles yields the roles that subsume r. As r ⊑ s implies ∃r ⊑ ∃s, they are among the concepts above ∃r.
func (o *Ontology) superRoles(r RoleID) iter.Seq[RoleID] {
	var supers []RoleID
	o.climb([]ConceptID{o.some[r]}, func(c ConceptID) {
		if s, ok := o.SomeRole(c); ok && o.SubsumesRole(s, r) {
			supers = append(supers, s)
		}
	})
	return slices.Values(supers)
}

// HasGenerators reports whether any canonical model has anonymous elements.
func (o *Ontology) HasGenerators() bool { return len(o.generators) > 0 }

// Generators returns those whose Successor is in the set, sorted by Successor.
func (o *Ontology) Generators(successors Set) []Generator {
	var found []Generator
	rest := o.generators
	for _, r := range successors {
		from, _ := slices.BinarySearchFunc(rest, r.lo, func(g Generator, c ConceptID) int { return cmp.Compare(g.Successor, c) })
		for rest = rest[from:]; len(rest) > 0 && rest[0].Successor < r.hi; rest = rest[1:] {
			found = append(found, rest[0])
		}
	}
	return found
}

// Owners returns the concepts whose members have a successor made by one of the generators.
func (o *Ontology) Owners(generators []Generator) Set {
	var spans []span
	for _, g := range generators {
		spans = append(spans, o.below[g.Owner]...)
	}
	return merge(spans)
}

// Ancestors returns the concepts whose members have, at any depth, a successor made by one of the generators.
func (o *Ontology) Ancestors(generators []Generator) Set {
	var spans []span
	seen := map[ConceptID]bool{}
	for len(generators) > 0 {
		for _, g := range generators {
			seen[g.Successor] = true
		}
		owners := o.Owners(generators)
		spans = append(spans, owners...)
		generators = slices.DeleteFunc(o.Generators(owners), func(g Generator) bool { return seen[g.Successor] })
	}
	return merge(spans)
}

// climb visits once each concept that the stated inclusions put at or above one of from.
func (o *Ontology) climb(from []ConceptID, visit func(ConceptID)) {
	seen := map[ConceptID]bool{}
	for len(from) > 0 {
		c := from[len(from)-1]
		from = from[:len(from)-1]
		if seen[c] {
			continue
		}
		seen[c] = true
		visit(c)
		for _, super := range o.supers.of(int32(c)) {
			from = append(from, ConceptID(super))
		}
	}
}

// MostGeneral returns the fewest basic concepts that find all named members of a set which holds
// everything below its members, in data that is complete for the hierarchies. There a class has the
// members of all its subconcepts, but ∃r only those of ∃s for s ⊑ r: A ⊑ ∃r names no successor.
func (o *Ontology) MostGeneral(set Set) []ConceptID {
	if set.Has(o.thing) {
		return []ConceptID{o.thing}
	}
	var general []ConceptID
	var roles []RoleID
	covered := make([]uint64, len(o.concepts)/64+1)
	isCovered := func(c ConceptID) bool { return covered[c/64]&(1<<(c%64)) != 0 }
	for _, r := range slices.Backward(set) {
		for c := r.hi - 1; c >= r.lo; c-- {
			if role, ok := o.SomeRole(c); ok {
				roles = append(roles, role)
			} else if o.concepts[c].kind == namedClass && !isCovered(c) {
				general = append(general, c)
				for sub := range o.below[c].All() {
					covered[sub/64] |= 1 << (sub % 64)
				}
			}
		}
	}
	roles = slices.DeleteFunc(roles, func(r RoleID) bool { return isCovered(o.some[r]) })
	for _, r := range roles {
		above := func(s RoleID) bool { return o.SubsumesRole(s, r) && (s < r || !o.SubsumesRole(r, s)) }
		if !slices.ContainsFunc(roles, above) {
			general = append(general, o.some[r])
		}
	}
	return general
}
