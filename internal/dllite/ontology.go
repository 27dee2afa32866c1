// Package dllite holds a classified DL-Lite TBox, the logic of OWL 2 QL.
//
// In: inclusions between concepts and between roles, given to a Builder.
// Out: an immutable Ontology, safe for concurrent use, that answers by name for the stages that
// unfold, and by number for those that rewrite. Callers must not change the slices it returns.
package dllite

import (
	"slices"

	"github.com/qtserve/qtserve/rdf"
)

// Role is a property or its inverse.
type Role struct {
	Property string
	Inverse  bool
}

// Concept is a named class, or ∃Some if Class is "".
type Concept struct {
	Class string
	Some  Role
}

// Skipped is an axiom that reasoning does not use, or uses only in part.
type Skipped struct{ Axiom, Reason string }

// Ontology is a classified TBox with the rest of the documents that it came from.
type Ontology struct {
	concepts   []concept // by ConceptID, as are below and supers
	below      []Set
	supers     adjacency
	thing      ConceptID
	classNames []string
	classIDs   map[string]ConceptID
	generators []Generator // sorted by Successor

	properties []property // by RoleID/2
	roleIDs    map[string]RoleID
	some       []ConceptID // by RoleID
	roles      hierarchy
	roleAt     []RoleID // the inverse of roles.number

	disjoint        [][2]ConceptID
	roleConstraints []Constraint
	doc             Document

	unsatisfiable func() Set
	constraints   func() []Constraint
	schema        func() []rdf.Quad
}

type conceptKind uint8

const (
	invented   conceptKind = iota
	namedClass             // index is into classNames
	someRole               // index is a RoleID
)

type concept struct {
	index int32
	kind  conceptKind
}

type property struct {
	name      string
	ranges    []string
	kind      PropertyKind
	reflexive bool
}

// Classes returns the named classes, sorted, without owl:Thing and owl:Nothing.
func (o *Ontology) Classes() []string {
	return slices.Sorted(slices.Values(o.classNames[Top+1:]))
}

// Properties returns the object and data properties, sorted.
func (o *Ontology) Properties() []string {
	return o.propertiesWhere(func(property) bool { return true })
}

// Reflexive returns the properties that relate every individual to itself, sorted.
func (o *Ontology) Reflexive() []string {
	return o.propertiesWhere(func(p property) bool { return p.reflexive })
}

func (o *Ontology) propertiesWhere(keep func(property) bool) []string {
	var names []string
	for _, p := range o.properties {
		if keep(p) {
			names = append(names, p.name)
		}
	}
	slices.Sort(names)
	return names
}

// SubConcepts returns every basic concept that entails membership of the class, the class first.
// It leaves out owl:Thing below another class: Universal lists those classes.
func (o *Ontology) SubConcepts(class string) []Concept {
	subs := []Concept{{Class: class}}
	id, ok := o.classIDs[class]
	if !ok {
		return subs
	}
	for sub := range o.below[id].All() {
		if sub != id && sub != o.thing && o.IsBasic(sub) {
			subs = append(subs, o.Concept(sub))
		}
	}
	return subs
}

// SuperClasses returns the classes that the members of c are in, sorted, with c itself and without owl:Thing.
func (o *Ontology) SuperClasses(c Concept) []string {
	id, known := o.classIDs[c.Class]
	if c.Class == "" {
		var r RoleID
		if r, known = o.roleID(c.Some); known {
			id = o.some[r]
		}
	}
	var names []string
	var from []ConceptID
	if known {
		from = append(from, id)
	} else if c.Class != "" {
		names = append(names, c.Class)
	}
	if known && o.Subsumes(o.thing, id) || !known && !c.Some.Inverse {
		from = append(from, o.thing)
	}
	o.climb(from, func(super ConceptID) {
		if info := o.concepts[super]; info.kind == namedClass && super != o.thing {
			names = append(names, o.classNames[info.index])
		}
	})
	slices.Sort(names)
	return names
}

// Universal returns the classes that every individual is in, sorted, without owl:Thing.
func (o *Ontology) Universal() []string { return o.SuperClasses(o.Concept(o.thing)) }

// SubRoles returns the roles that entail the property, the property first.
func (o *Ontology) SubRoles(property string) []Role {
	subs := []Role{{Property: property}}
	if r, ok := o.roleIDs[property]; ok {
		for sub := range o.RolesBelow(r) {
			if sub != r {
				subs = append(subs, o.Role(sub))
			}
		}
	}
	return subs
}

// SuperRoles returns the roles that r entails, r first.
func (o *Ontology) SuperRoles(r Role) []Role {
	supers := []Role{r}
	if id, ok := o.roleID(r); ok {
		for super := range o.superRoles(id) {
			if super != id {
				supers = append(supers, o.Role(super))
			}
		}
	}
	return supers
}

// IsDataProperty reports whether the ontology says or implies that the values of p are literals.
func (o *Ontology) IsDataProperty(p string) bool { return o.kindOf(p) == DataProperty }

// IsObjectProperty reports whether the ontology says or implies that the values of p are individuals.
// A property may be neither this nor a data property.
func (o *Ontology) IsObjectProperty(p string) bool { return o.kindOf(p) == ObjectProperty }

func (o *Ontology) kindOf(p string) PropertyKind {
	if r, ok := o.roleIDs[p]; ok {
		return o.properties[r/2].kind
	}
	return Undeclared
}

// DataRange returns the datatypes that all values of p have, sorted, without rdfs:Literal.
// It includes those of its superproperties.
func (o *Ontology) DataRange(p string) []string {
	var datatypes []string
	if r, ok := o.roleIDs[p]; ok {
		for super := range o.superRoles(r) {
			datatypes = append(datatypes, o.properties[super/2].ranges...)
		}
	}
	slices.Sort(datatypes)
	return slices.Compact(datatypes)
}

// Assertions returns the class and property assertions about individuals, each once.
func (o *Ontology) Assertions() []rdf.Quad { return o.doc.Assertions }

// Individuals returns the individuals that are declared, or used in an assertion.
func (o *Ontology) Individuals() []rdf.Term { return o.doc.Individuals }

// Schema returns the ontology's own triples, each once: those written, and the entailed
// subClassOf, subPropertyOf, equivalences, inverseOf, domains and ranges between names.
func (o *Ontology) Schema() []rdf.Quad { return o.schema() }

// Skipped returns the axioms that are wholly or partly outside OWL 2 QL.
func (o *Ontology) Skipped() []Skipped { return o.doc.Skipped }

// Constraints returns what consistent data must satisfy.
func (o *Ontology) Constraints() []Constraint { return o.constraints() }

// Imports returns the IRIs that owl:imports names, sorted.
func (o *Ontology) Imports() []string { return o.doc.Imports }

// String prints the role as <p> or ^<p>.
func (r Role) String() string {
	if r.Inverse {
		return "^<" + r.Property + ">"
	}
	return "<" + r.Property + ">"
}

// String prints the concept as <class> or ∃role.
func (c Concept) String() string {
	if c.Class == "" {
		return "∃" + c.Some.String()
	}
	return "<" + c.Class + ">"
}
