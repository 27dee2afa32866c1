// Package cq reasons about conjunctive queries under a DL-Lite TBox, for both rewriters.
//
// In: a Datalog query and a classified ontology.
// Out: the query over numbered terms and predicates, its tree witnesses, and containment between
// queries derived from it, decided in as much of their chase as a match asks for.
package cq

import (
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/datalog"
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// Term is a variable, or if negative a constant.
type Term int32

// IsVar reports whether the term is a variable.
func (t Term) IsVar() bool { return t >= 0 }

// Pred is the ConceptID of a class, the RoleID of a property, or if negative a predicate that the ontology lacks.
type Pred int32

// Atom is a property atom if Binary, else a class atom, in which O repeats S.
type Atom struct {
	Pred   Pred
	S, O   Term
	Binary bool
}

// Has reports whether the atom mentions t.
func (a Atom) Has(t Term) bool { return a.S == t || a.O == t }

// Query is a conjunctive query. Its Head may repeat variables and hold constants.
type Query struct {
	Head  []Term
	Atoms []Atom
}

// foreign is a name that the ontology does not mention, or the union of some basic concepts.
type foreign struct {
	name   string
	binary bool
	union  []dllite.ConceptID
}

// Space numbers the terms and predicates of one query and of those derived from it. It is not safe for concurrent use.
type Space struct {
	*dllite.Ontology
	// Opaque holds the atoms that no axiom affects, such as those with a variable predicate.
	Opaque    []datalog.Atom
	written   datalog.Query
	variables []sparql.Var
	fresh     int
	constants []rdf.Term
	foreign   []foreign
	matcher   matcher
}

// Encode numbers the class and property atoms of q, in order. The head has those of their
// variables that must match named individuals.
func Encode(o *dllite.Ontology, q datalog.Query) (*Space, Query) {
	s := &Space{Ontology: o, written: q, variables: make([]sparql.Var, 0, len(q.Body)+1)}
	s.matcher.Space = s
	out := Query{Atoms: make([]Atom, 0, len(q.Body)), Head: make([]Term, 0, len(q.Answer))}
	for _, a := range q.Body {
		if IsOpaque(a) {
			s.Opaque = append(s.Opaque, a)
			continue
		}
		binary := a.Kind == datalog.Property
		out.Atoms = append(out.Atoms, Atom{Pred: s.pred(a.Name, binary), S: s.term(a.Args[0]), O: s.term(a.Args[len(a.Args)-1]), Binary: binary})
	}
	name := func(v sparql.Var) {
		if t := Term(slices.Index(s.variables, v)); t >= 0 && !slices.Contains(out.Head, t) {
			out.Head = append(out.Head, t)
		}
	}
	for _, v := range q.Answer {
		name(v)
	}
	for _, a := range s.Opaque {
		for _, n := range a.Args {
			name(n.Var)
		}
	}
	return s, out
}

// IsOpaque reports whether Encode leaves the atom out.
func IsOpaque(a datalog.Atom) bool { return a.Kind != datalog.Class && a.Kind != datalog.Property }

func position[T comparable](list *[]T, item T) int {
	if i := slices.Index(*list, item); i >= 0 {
		return i
	}
	*list = append(*list, item)
	return len(*list) - 1
}

func (s *Space) term(n sparql.Node) Term {
	if n.IsVar() {
		return Term(position(&s.variables, n.Var))
	}
	return ^Term(position(&s.constants, n.Term))
}

func (s *Space) pred(name string, binary bool) Pred {
	if binary {
		if r, ok := s.PropertyID(name); ok {
			return Pred(r)
		}
	} else if c, ok := s.ClassID(name); ok {
		return Pred(c)
	}
	return s.foreignPred(foreign{name: name, binary: binary})
}

func (s *Space) foreignPred(f foreign) Pred {
	i := slices.IndexFunc(s.foreign, func(g foreign) bool {
		return f.binary == g.binary && slices.Equal(f.union, g.union) && (f.union != nil || f.name == g.name)
	})
	if i < 0 {
		i, s.foreign = len(s.foreign), append(s.foreign, f)
	}
	return ^Pred(i)
}

// Fresh returns a variable that no query has yet.
func (s *Space) Fresh() Term {
	s.fresh++
	return Term(s.varCount() - 1)
}

func (s *Space) varCount() int { return len(s.variables) + s.fresh }

// RoleAtom returns r(from, to), turned round if r is an inverse.
func RoleAtom(r dllite.RoleID, from, to Term) Atom {
	if r.IsInverse() {
		r, from, to = r.Inverse(), to, from
	}
	return Atom{Pred: Pred(r), S: from, O: to, Binary: true}
}

// ConceptAtom says that t is in a basic concept. For ∃r the successor is the variable other.
func (s *Space) ConceptAtom(c dllite.ConceptID, t, other Term) Atom {
	if r, ok := s.SomeRole(c); ok {
		return RoleAtom(r, t, other)
	}
	return Atom{Pred: Pred(c), S: t, O: t}
}

// UnionAtom says that t is in one of several basic concepts. It decodes to a Derived atom.
func (s *Space) UnionAtom(concepts []dllite.ConceptID, t Term) Atom {
	if len(concepts) == 1 {
		return s.ConceptAtom(concepts[0], t, s.Fresh())
	}
	name := "generates" + strconv.Itoa(len(s.foreign)+1)
	return Atom{Pred: s.foreignPred(foreign{name: name, union: concepts}), S: t, O: t}
}

// Union returns the concepts of an atom that UnionAtom made of several, or nil.
func (s *Space) Union(a Atom) []dllite.ConceptID {
	if a.Pred >= 0 {
		return nil
	}
	return s.foreign[^a.Pred].union
}

// ConceptAt returns the concept that the atom states of t, if the ontology has one.
// Of a loop it gives the subject's or the object's, as asked.
func (s *Space) ConceptAt(a Atom, t Term, object bool) (dllite.ConceptID, bool) {
	switch {
	case a.Pred < 0:
		return 0, false
	case object:
		if !a.Binary || a.O != t {
			return 0, false
		}
		return s.Some(dllite.RoleID(a.Pred).Inverse()), true
	case a.Binary:
		return s.Some(dllite.RoleID(a.Pred)), a.S == t
	}
	return dllite.ConceptID(a.Pred), a.S == t
}

// Stated returns a concept of the set that one of the atoms states of t.
func (s *Space) Stated(atoms []Atom, t Term, set dllite.Set) (dllite.ConceptID, bool) {
	for _, a := range atoms {
		if !a.Has(t) {
			continue
		}
		for _, object := range [...]bool{false, true} {
			if c, ok := s.ConceptAt(a, t, object); ok && set.Has(c) {
				return c, true
			}
		}
	}
	return 0, false
}

// Node decodes a term.
func (s *Space) Node(t Term) sparql.Node {
	if !t.IsVar() {
		return sparql.Node{Term: s.constants[^t]}
	}
	if int(t) < len(s.variables) {
		return sparql.Node{Var: s.variables[t]}
	}
	v := sparql.Var(".some" + strconv.Itoa(int(t)-len(s.variables)+1))
	for slices.Contains(s.variables, v) || slices.Contains(s.written.Answer, v) {
		v += "_"
	}
	return sparql.Node{Var: v}
}

// Derived returns a Derived atom over the terms.
func (s *Space) Derived(name string, terms ...Term) datalog.Atom {
	a := datalog.Atom{Kind: datalog.Derived, Name: name, Args: make([]sparql.Node, len(terms))}
	for i, t := range terms {
		a.Args[i] = s.Node(t)
	}
	return a
}

// Decode returns the atoms by name.
func (s *Space) Decode(atoms ...Atom) []datalog.Atom {
	out := make([]datalog.Atom, len(atoms))
	for i, a := range atoms {
		d := &out[i]
		if a.Binary {
			d.Kind, d.Args = datalog.Property, []sparql.Node{s.Node(a.S), s.Node(a.O)}
		} else {
			d.Kind, d.Args = datalog.Class, []sparql.Node{s.Node(a.S)}
		}
		switch {
		case a.Pred < 0:
			d.Name = s.foreign[^a.Pred].name
			if s.Union(a) != nil {
				d.Kind = datalog.Derived
			}
		case a.Binary:
			d.Name = s.Role(dllite.RoleID(a.Pred)).Property
		default:
			d.Name = s.Concept(dllite.ConceptID(a.Pred)).Class
		}
	}
	return out
}

// Rule returns the query as a rule for the named predicate.
func (s *Space) Rule(name string, q Query) datalog.Rule {
	return datalog.Rule{Head: s.Derived(name, q.Head...), Body: s.Decode(q.Atoms...)}
}

// Describe says which atoms a witness matches among anonymous individuals, and what must hold for that.
func (s *Space) Describe(q Query, w Witness, concepts []dllite.ConceptID) string {
	const shown = 5
	var atoms, roots, causes []string
	for _, i := range w.Atoms {
		atoms = append(atoms, s.Decode(q.Atoms[i])[0].String())
	}
	for _, t := range w.Roots {
		roots = append(roots, strings.Trim(s.Derived("", t).String(), "()"))
	}
	for _, c := range concepts[:min(shown, len(concepts))] {
		causes = append(causes, s.Concept(c).String())
	}
	if len(concepts) > shown {
		causes = append(causes, strconv.Itoa(len(concepts)-shown)+" more")
	}
	if len(roots) == 0 {
		roots = []string{"any individual"}
	}
	return strings.Join(atoms, ", ") + " if " + strings.Join(roots, " = ") + " is in " + strings.Join(causes, " or ")
}

// DescribeImplied says which atoms of a query Minimize removed.
func (s *Space) DescribeImplied(q, minimized Query) string {
	var atoms []string
	for _, a := range q.Atoms {
		if !slices.Contains(minimized.Atoms, a) {
			atoms = append(atoms, s.Decode(a)[0].String())
		}
	}
	return strings.Join(atoms, ", ") + " always, given the other atoms"
}
