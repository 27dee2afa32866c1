package federation

import (
	"slices"

	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/vocab"
	"github.com/qtserve/qtserve/rdf"
)

// view is what to ask one source for the matches of a triple pattern: the ways in which its triples entail one.
// Each entailed triple follows from a single stated one, so the views of all sources together miss none.
type view struct {
	*compiler
	member *member
	graph  sparql.Node // the graph being read
	// subject, if it has predicates, is known to have only those at the source.
	subject    sparql.Node
	predicates map[string]bool

	ways []sparql.Pattern
	// repeats is set if a match may come more than once.
	repeats bool
}

// viewOf returns a view without ways if the source has no match.
func (c *compiler) viewOf(m *member, t sparql.Triple, graph sparql.Node, predicates map[string]bool) *view {
	v := &view{compiler: c, member: m, subject: t.Subject, predicates: predicates}
	if t.Subject.Term.Kind() == rdf.Literal {
		return v
	}
	for _, v.graph = range v.graphsRead(graph) {
		if isDefault(v.graph) || m.mayHaveGraph(v.graph) {
			v.add(t)
		}
	}
	if v.repeats = v.repeats || len(v.ways) > 1; len(v.ways) > 0 && graph.IsVar() && c.Dataset != nil {
		v.ways = []sparql.Pattern{join(c.namedGraphs(graph), union(v.ways))}
	}
	return v
}

// graphsRead returns the graphs of a source that make up the active graph.
func (c *compiler) graphsRead(graph sparql.Node) []sparql.Node {
	switch {
	case c.Dataset == nil:
	case isDefault(graph):
		return mapped(c.Dataset.Default, func(name rdf.Term) sparql.Node { return sparql.Node{Term: name} })
	case len(c.namedGraphs(graph).Rows) == 0:
		return nil
	}
	return []sparql.Node{graph}
}

// namedGraphs gives the values that FROM NAMED allows for a node.
func (c *compiler) namedGraphs(graph sparql.Node) *sparql.Values {
	var rows [][]rdf.Term
	for i, name := range c.Dataset.Named {
		if !slices.Contains(c.Dataset.Named[:i], name) {
			rows = append(rows, []rdf.Term{name})
		}
	}
	return table([]sparql.Node{graph}, rows)
}

func (v *view) add(t sparql.Triple) {
	isTyping := t.Predicate == iriNode(vocab.Type)
	switch {
	case v.Ontology == nil:
		v.way(v.stated(t))
	case isTyping && t.Object.Term.Kind() == rdf.IRI:
		v.addClass(t.Subject, t.Object.Term.Value())
	case isTyping || t.Predicate.IsVar():
		v.way(v.stated(t))
		v.addConsequences(t)
	default:
		v.addProperty(t.Subject, t.Predicate.Term.Value(), t.Object)
	}
}

// way adds a pattern, unless it is nil.
func (v *view) way(p sparql.Pattern) {
	if p != nil {
		v.ways = append(v.ways, p)
	}
}

// stated returns the pattern for triples as the source has them, or nil if it has none.
func (v *view) stated(t sparql.Triple) sparql.Pattern {
	if t.Subject.Term.Kind() == rdf.Literal {
		return nil
	}
	if n, named := nameOf(t); named && isDefault(v.graph) {
		if v.predicates != nil && t.Subject == v.subject && !v.predicates[t.Predicate.Term.Value()] || !v.mayHave(v.member, n) {
			return nil
		}
	}
	v.repeats = v.repeats || v.member.parts != nil && v.member.parts.Repeats(t.Predicate.Term)
	return inGraph(v.graph, bgp(t))
}

// nameOf returns the class of a pattern, or else its predicate.
func nameOf(t sparql.Triple) (_ name, ok bool) {
	if t.Predicate == iriNode(vocab.Type) && t.Object.Term.Kind() == rdf.IRI {
		return name{iri: t.Object.Term.Value(), isClass: true}, true
	}
	return name{iri: t.Predicate.Term.Value()}, !t.Predicate.IsVar()
}

// backward matches a triple from its object, which must be able to be a subject.
func (v *view) backward(s, p, o sparql.Node) sparql.Pattern {
	pattern := v.stated(triple(o, p, s))
	if pattern == nil || !s.IsVar() {
		return pattern
	}
	return &sparql.Filter{Input: pattern, Cond: call("!", call("ISLITERAL", s.Var))}
}

func (v *view) role(s sparql.Node, r dllite.Role, o sparql.Node) sparql.Pattern {
	if r.Inverse {
		return v.backward(s, iriNode(r.Property), o)
	}
	return v.stated(triple(s, iriNode(r.Property), o))
}

func (v *view) addProperty(s sparql.Node, property string, o sparql.Node) {
	for _, r := range v.Ontology.SubRoles(property) {
		v.way(v.role(s, r, o))
	}
	if slices.Contains(v.Ontology.Reflexive(), property) {
		v.way(v.loops(s, o))
	}
}

func (v *view) addClass(s sparql.Node, class string) {
	if class == vocab.Thing || slices.Contains(v.Ontology.Universal(), class) {
		v.way(v.individuals(s))
		return
	}
	for _, c := range v.Ontology.SubConcepts(class) {
		if c.Class != "" {
			v.way(v.stated(triple(s, iriNode(vocab.Type), iriNode(c.Class))))
		} else if linked := v.role(s, c.Some, freshNode()); linked != nil {
			v.ways, v.repeats = append(v.ways, linked), true
		}
	}
}

// individuals matches every subject, and every object that is neither a literal nor a class.
func (v *view) individuals(n sparql.Node) sparql.Pattern {
	v.repeats = true
	p, other := freshNode(), freshNode()
	objects := &sparql.Filter{Input: v.backward(n, p, other), Cond: call("!=", p.Var, exprOf(iriNode(vocab.Type)))}
	return union([]sparql.Pattern{v.stated(triple(n, p, other)), objects})
}

// loops matches each individual as both s and o.
func (v *view) loops(s, o sparql.Node) sparql.Pattern {
	if !o.IsVar() {
		s, o = o, s
	}
	if s.Term.Kind() == rdf.Literal {
		return nil
	}
	return unify(v.individuals(s), o, s)
}

// addConsequences matches what is entailed, for a pattern whose predicate or class is open. Tables of the
// hierarchies go with the request, cut down to the names that the source may have.
func (v *view) addConsequences(t sparql.Triple) {
	h, s, o, q, other := v.hierarchy(), t.Subject, t.Object, freshNode(), freshNode()
	lookUp := func(rows [][]rdf.Term, isClass bool, pattern sparql.Pattern, nodes ...sparql.Node) {
		values := table(nodes, slices.DeleteFunc(slices.Clone(rows), func(row []rdf.Term) bool {
			a, _ := v.member.amountOf(name{iri: row[0].Value(), isClass: isClass})
			return !a.present && isDefault(v.graph)
		}))
		if len(values.Rows) > 0 && pattern != nil {
			v.ways, v.repeats = append(v.ways, join(values, pattern)), true
		}
	}
	lookUp(h.superclasses, true, v.stated(triple(s, iriNode(vocab.Type), q)), q, t.Predicate, o)
	lookUp(h.domains, false, v.stated(triple(s, q, other)), q, t.Predicate, o)
	lookUp(h.ranges, false, v.backward(s, q, other), q, t.Predicate, o)
	lookUp(h.superproperties, false, v.stated(triple(s, q, o)), q, t.Predicate)
	lookUp(h.inverses, false, v.backward(s, q, o), q, t.Predicate)
	for _, class := range v.Ontology.Universal() {
		if values := table([]sparql.Node{t.Predicate, o}, [][]rdf.Term{{rdf.NewIRI(vocab.Type), rdf.NewIRI(class)}}); len(values.Rows) > 0 {
			v.way(join(values, v.individuals(s)))
		}
	}
	for _, property := range v.Ontology.Reflexive() {
		if values, loops := table([]sparql.Node{t.Predicate}, [][]rdf.Term{{rdf.NewIRI(property)}}), v.loops(s, o); len(values.Rows) > 0 && loops != nil {
			v.way(join(values, loops))
		}
	}
}

// hierarchy has rows of a stated name and what it entails: a predicate, or rdf:type and a class.
type hierarchy struct {
	superclasses, domains, ranges, superproperties, inverses [][]rdf.Term
}

func hierarchyOf(o *dllite.Ontology) *hierarchy {
	h := &hierarchy{}
	typings := func(rows *[][]rdf.Term, stated string, c dllite.Concept) {
		for _, class := range o.SuperClasses(c) {
			if class != c.Class {
				*rows = append(*rows, mapped([]string{stated, vocab.Type, class}, rdf.NewIRI))
			}
		}
	}
	for _, class := range o.Classes() {
		typings(&h.superclasses, class, dllite.Concept{Class: class})
	}
	for _, p := range o.Properties() {
		typings(&h.domains, p, dllite.Concept{Some: dllite.Role{Property: p}})
		typings(&h.ranges, p, dllite.Concept{Some: dllite.Role{Property: p, Inverse: true}})
		for _, super := range o.SuperRoles(dllite.Role{Property: p}) {
			if row := mapped([]string{p, super.Property}, rdf.NewIRI); super.Inverse {
				h.inverses = append(h.inverses, row)
			} else if super.Property != p {
				h.superproperties = append(h.superproperties, row)
			}
		}
	}
	return h
}

// statedClasses returns the classes of which a view matches the stated members, if that is all that it does.
func (v *view) statedClasses() (classes []string) {
	for _, way := range v.ways {
		p, ok := way.(*sparql.BGP)
		if !ok {
			return nil
		}
		n, _ := nameOf(p.Triples[0])
		if !n.isClass || p.Triples[0].Subject != v.subject {
			return nil
		}
		classes = append(classes, n.iri)
	}
	return classes
}
