package dllite

import (
	"cmp"
	"slices"
	"sync"

	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// Node is a concept while a Builder collects axioms about it.
type Node int32

// Top is owl:Thing.
const Top Node = 0

// PropertyKind tells what a property's values are.
type PropertyKind uint8

// The kinds of property. Plain RDFS leaves most undeclared.
const (
	Undeclared PropertyKind = iota
	ObjectProperty
	DataProperty
)

// Document is what an ontology says apart from its TBox.
type Document struct {
	Assertions  []rdf.Quad
	Individuals []rdf.Term
	Imports     []string
	Skipped     []Skipped
	// Written returns the ontology's own triples as they were written. It may be nil.
	Written func() []rdf.Quad
}

// Builder collects DL-Lite axioms, to classify them once.
type Builder struct {
	o          *Ontology // until Build, its ConceptIDs are Nodes
	edges      []edge
	roleEdges  []edge
	reflexive  []RoleID
	generators map[existential]Node
	// individuals lists the invented concepts whose members are not data values.
	individuals []Node
}

type existential struct {
	role   RoleID
	filler Node
}

// NewBuilder returns a builder that knows only owl:Thing.
func NewBuilder() *Builder {
	b := &Builder{
		o:          &Ontology{classIDs: map[string]ConceptID{}, roleIDs: map[string]RoleID{}},
		generators: map[existential]Node{},
	}
	b.Class(vocab.Thing)
	return b
}

func (b *Builder) node(c concept) Node {
	b.o.concepts = append(b.o.concepts, c)
	return Node(len(b.o.concepts) - 1)
}

// Class returns the named class.
func (b *Builder) Class(name string) Node {
	if id, ok := b.o.classIDs[name]; ok {
		return Node(id)
	}
	n := b.node(concept{kind: namedClass, index: int32(len(b.o.classNames))})
	b.o.classNames = append(b.o.classNames, name)
	b.o.classIDs[name] = ConceptID(n)
	return n
}

// Fresh returns a new class that no data and no query can name.
func (b *Builder) Fresh() Node { return b.node(concept{kind: invented}) }

// Property returns the named property. The first call fixes its kind.
func (b *Builder) Property(name string, kind PropertyKind) RoleID {
	if r, ok := b.o.roleIDs[name]; ok {
		return r
	}
	r := RoleID(2 * len(b.o.properties))
	b.o.roleIDs[name] = r
	b.o.properties = append(b.o.properties, property{name: name, kind: kind})
	for _, role := range []RoleID{r, r.Inverse()} {
		b.o.some = append(b.o.some, ConceptID(b.node(concept{kind: someRole, index: int32(role)})))
	}
	return r
}

// Some returns ∃r for the left of an inclusion: what has an r-successor.
func (b *Builder) Some(r RoleID) Node { return Node(b.o.some[r]) }

// Exists returns ∃r.filler for the right of an inclusion: its members get an anonymous successor.
func (b *Builder) Exists(r RoleID, filler Node) Node {
	key := existential{role: r, filler: filler}
	if n, ok := b.generators[key]; ok {
		return n
	}
	owner, successor := b.Fresh(), b.Fresh()
	b.generators[key] = owner
	b.o.generators = append(b.o.generators, Generator{Role: r, Owner: ConceptID(owner), Successor: ConceptID(successor)})
	b.SubClass(owner, b.Some(r))
	b.SubClass(successor, b.Some(r.Inverse()))
	b.SubClass(successor, filler)
	if b.o.properties[r/2].kind != DataProperty {
		b.individuals = append(b.individuals, successor)
	}
	return owner
}

// SubClass adds sub ⊑ super.
func (b *Builder) SubClass(sub, super Node) {
	if super != Top && sub != super {
		b.edges = append(b.edges, edge{sub: int32(sub), super: int32(super)})
	}
}

// SubRole adds sub ⊑ super.
func (b *Builder) SubRole(sub, super RoleID) {
	for range 2 {
		b.roleEdges = append(b.roleEdges, edge{sub: int32(sub), super: int32(super)})
		b.SubClass(b.Some(sub), b.Some(super))
		sub, super = sub.Inverse(), super.Inverse()
	}
}

// Reflexive says that r relates every individual to itself.
func (b *Builder) Reflexive(r RoleID) {
	b.reflexive = append(b.reflexive, r)
	b.SubClass(Top, b.Some(r))
	b.SubClass(Top, b.Some(r.Inverse()))
}

// DataRange says that the values of r are of a datatype.
func (b *Builder) DataRange(r RoleID, datatype string) {
	p := &b.o.properties[r/2]
	p.ranges = append(p.ranges, datatype)
}

// Disjoint says that nothing is in both x and y.
func (b *Builder) Disjoint(x, y Node) {
	b.o.disjoint = append(b.o.disjoint, [2]ConceptID{ConceptID(x), ConceptID(y)})
}

// Constrain adds a constraint on one role, or for DisjointRoles on two.
func (b *Builder) Constrain(kind ConstraintKind, roles ...RoleID) {
	c := Constraint{Kind: kind}
	for _, r := range roles {
		c.Roles = append(c.Roles, b.o.Role(r))
	}
	b.o.roleConstraints = append(b.o.roleConstraints, c)
}

// Build classifies the axioms. The builder must not be used afterwards.
func (b *Builder) Build(doc Document) *Ontology {
	o := b.o
	o.doc = doc
	concepts := newHierarchy(len(o.concepts), b.edges)
	o.below = concepts.below
	o.supers = newAdjacency(len(o.concepts), b.edges, func(e edge) (int32, int32) {
		return int32(concepts.number[e.sub]), int32(concepts.number[e.super])
	})
	b.renumber(concepts.number)
	b.spreadUniversal(concepts.number)

	o.roles = newHierarchy(len(o.some), b.roleEdges)
	o.roleAt = make([]RoleID, len(o.some))
	for r, n := range o.roles.number {
		o.roleAt[n] = RoleID(r)
	}
	for _, r := range b.reflexive {
		for super := range o.superRoles(r) {
			o.properties[super/2].reflexive = true
		}
	}
	o.unsatisfiable = sync.OnceValue(o.findUnsatisfiable)
	o.constraints = sync.OnceValue(o.listConstraints)
	o.schema = sync.OnceValue(o.closeSchema)
	return o
}

// renumber replaces every Node by its ConceptID.
func (b *Builder) renumber(number []ConceptID) {
	o := b.o
	concepts := make([]concept, len(o.concepts))
	for n, c := range o.concepts {
		concepts[number[n]] = c
	}
	o.concepts = concepts
	o.thing = number[Top]
	for name, n := range o.classIDs {
		o.classIDs[name] = number[n]
	}
	for r, n := range o.some {
		o.some[r] = number[n]
	}
	for i, pair := range o.disjoint {
		o.disjoint[i] = [2]ConceptID{number[pair[0]], number[pair[1]]}
	}
	for i := range o.generators {
		g := &o.generators[i]
		g.Owner, g.Successor = number[g.Owner], number[g.Successor]
	}
	slices.SortFunc(o.generators, func(g, h Generator) int { return cmp.Compare(g.Successor, h.Successor) })
}

// spreadUniversal puts every concept of individuals below owl:Thing and all above it.
// As edges, these inclusions would scatter the ranges.
func (b *Builder) spreadUniversal(number []ConceptID) {
	o := b.o
	var spans []span
	for id, c := range o.concepts {
		subject := c.kind == someRole && (c.index%2 == 0 || o.properties[c.index/2].kind == ObjectProperty)
		if c.kind == namedClass || subject {
			spans = append(spans, o.below[id]...)
		}
	}
	for _, n := range b.individuals {
		spans = append(spans, o.below[number[n]]...)
	}
	individuals := merge(spans)
	for id, set := range o.below {
		if set.Has(o.thing) {
			o.below[id] = merge(slices.Concat(set, individuals))
		}
	}
}
