package cq

import (
	"math"
	"slices"

	"github.com/qtserve/qtserve/internal/dllite"
)

// Level is how much of the TBox a chase applies.
type Level uint8

// The levels.
const (
	Plain     Level = iota // none, except that individuals are in owl:Thing
	Hierarchy              // all that follows about the query's own terms
	Full                   // anonymous individuals too
)

const (
	// An element of the chase is a Term of the chased query, or from firstAnonymous on a place in matcher.nodes.
	firstAnonymous Term = 1 << 30
	nowhere        Term = math.MinInt32
	// maxSteps bounds one search for homomorphisms, which is NP-hard.
	maxSteps = 2_000_000
)

// node is an anonymous element. Its parent is nowhere if the match does not reach that far up.
type node struct {
	parent Term
	dllite.Generator
}

// matcher maps a query into the chase of target, making anonymous elements only as it visits them.
type matcher struct {
	*Space
	level  Level
	source []Atom
	target []Atom
	image  []Term // by variable of source
	nodes  []node
	// generators[v] can make an element that has all that source says of v; nil until asked for.
	generators [][]dllite.Generator
	steps      int
	// spent counts the steps of earlier searches. Past effort, if that is set, searches give up at once.
	spent, effort int
	hopeless      bool
	pending       []Atom
	kept          []Atom
}

func (m *matcher) reset(source []Atom, level Level) {
	m.spent += m.steps
	m.source, m.level, m.steps = source, level, 0
	if m.effort > 0 && m.spent > m.effort {
		m.steps = maxSteps + 1
	}
	m.generators = m.generators[:0]
	m.image = slices.Grow(m.image[:0], m.varCount())[:m.varCount()]
	for v := range m.image {
		m.image[v] = nowhere
	}
}

// Contains reports whether every answer of specific is an answer of general. Where it gives up,
// it reports false, and GaveUp true.
func (s *Space) Contains(general, specific Query, level Level) bool {
	m := &s.matcher
	m.reset(general.Atoms, level)
	for i, t := range general.Head {
		if at := m.at(t); at == nowhere {
			m.image[t] = specific.Head[i]
		} else if at != specific.Head[i] {
			return false
		}
	}
	m.pending = append(m.pending[:0], general.Atoms...)
	return m.run(specific.Atoms)
}

// BoundEffort limits all searches together, for callers to whom giving up costs size but no answers.
func (s *Space) BoundEffort() { s.matcher.effort = 10 * maxSteps }

// GaveUp reports whether the last search was cut short.
func (s *Space) GaveUp() bool { return s.matcher.steps > maxSteps }

func (m *matcher) run(target []Atom) bool {
	m.target, m.nodes, m.hopeless = target, m.nodes[:0], false
	return m.match(m.pending)
}

func (m *matcher) at(t Term) Term {
	if t.IsVar() {
		return m.image[t]
	}
	return t
}

// match reports whether the bindings extend to the atoms, which it may reorder. It leaves the bindings as they were.
func (m *matcher) match(atoms []Atom) bool {
	if len(atoms) == 0 {
		return true
	}
	if m.steps += len(atoms) + len(m.target); m.steps > maxSteps || m.hopeless {
		return false
	}
	next := -1
	for i, a := range atoms {
		subject, object := m.at(a.S) != nowhere, m.at(a.O) != nowhere
		if subject && object {
			atoms[0], atoms[i] = a, atoms[0]
			return m.holds(a) && m.match(atoms[1:])
		}
		if next < 0 && (subject || object) {
			next = i
		}
	}
	if next < 0 {
		// No choice made so far bears on these atoms, so no other choice can help them.
		tied := m.tie(atoms)
		found := m.matchDetached(atoms[:tied]) && m.match(atoms[tied:])
		m.hopeless = !found
		return found
	}
	atoms[0], atoms[next] = atoms[next], atoms[0]
	return m.follow(atoms[0], atoms[1:])
}

func (m *matcher) try(v, element Term, atoms []Atom) bool {
	m.image[v] = element
	found := m.match(atoms)
	m.image[v] = nowhere
	return found
}

// follow tries each element for the unbound end of a property atom.
func (m *matcher) follow(a Atom, rest []Atom) bool {
	from, v, backwards := m.at(a.S), a.O, false
	if from == nowhere {
		from, v, backwards = m.at(a.O), a.S, true
	}
	if from < firstAnonymous {
		for _, b := range m.target {
			if b.S == from && m.entails(b, a.Pred, backwards) && m.try(v, b.O, rest) ||
				b.O == from && m.entails(b, a.Pred, !backwards) && m.try(v, b.S, rest) {
				return true
			}
		}
	}
	if a.Pred < 0 || m.level == Plain {
		return false
	}
	r := dllite.RoleID(a.Pred)
	if backwards {
		r = r.Inverse()
	}
	if m.loops(r, from) && m.try(v, from, rest) {
		return true
	}
	if m.level < Full {
		return false
	}
	if from >= firstAnonymous {
		if n := m.nodes[from-firstAnonymous]; n.parent != nowhere && m.SubsumesRole(r, n.Role.Inverse()) && m.try(v, n.parent, rest) {
			return true
		}
	}
	for _, g := range m.generatorsFor(v) {
		m.steps++
		if m.SubsumesRole(r, g.Role) && m.isIn(from, g.Owner) && m.try(v, m.anonymous(from, g), rest) {
			return true
		}
	}
	return false
}

// tie moves to the front the atoms that a chain of unbound variables ties to the first, and counts them.
func (m *matcher) tie(atoms []Atom) int {
	tied := 1
	for i := 0; i < tied; i++ {
		a := atoms[i]
		m.steps += len(atoms)
		for j := tied; j < len(atoms); j++ {
			if b := atoms[j]; b.Has(a.S) && m.at(a.S) == nowhere || b.Has(a.O) && m.at(a.O) == nowhere {
				atoms[tied], atoms[j] = b, atoms[tied]
				tied++
			}
		}
	}
	return tied
}

// matchDetached matches connected atoms that have no bound term. One of their variables is
// highest in the chase: at a term of the target, or else at the top of a subtree.
func (m *matcher) matchDetached(atoms []Atom) bool {
	first := atoms[0].S
	if m.tryNamed(first, atoms) {
		return true
	}
	if m.level < Full || len(m.generatorsFor(first)) == 0 {
		return false
	}
	var tops []dllite.Generator
	var variables []Term
	for _, a := range atoms {
		position(&variables, a.S)
		position(&variables, a.O)
	}
	made := len(m.nodes)
	for _, v := range variables {
		if v != first && m.tryNamed(v, atoms) {
			return true
		}
		for _, g := range m.generatorsFor(v) {
			if m.try(v, m.anonymous(nowhere, g), atoms) {
				tops = append(tops, g)
			}
			m.nodes = m.nodes[:made]
		}
	}
	ancestors := m.Ancestors(tops)
	return slices.ContainsFunc(m.target, func(b Atom) bool {
		_, subject := m.Stated(m.target, b.S, ancestors)
		_, object := m.Stated(m.target, b.O, ancestors)
		return subject || object
	})
}

func (m *matcher) tryNamed(v Term, atoms []Atom) bool {
	for i, b := range m.target {
		isNew := func(t Term) bool { return !slices.ContainsFunc(m.target[:i], func(c Atom) bool { return c.Has(t) }) }
		m.steps += i
		if isNew(b.S) && m.try(v, b.S, atoms) || b.O != b.S && isNew(b.O) && m.try(v, b.O, atoms) {
			return true
		}
	}
	return false
}

// anonymous returns the successor that g gives to parent.
func (m *matcher) anonymous(parent Term, g dllite.Generator) Term {
	m.steps += len(m.nodes) / 8
	return firstAnonymous + Term(position(&m.nodes, node{parent: parent, Generator: g}))
}

func (m *matcher) generatorsFor(v Term) []dllite.Generator {
	for len(m.generators) < len(m.image) {
		m.generators = append(m.generators, nil)
	}
	if m.generators[v] == nil {
		if m.generators[v] = m.Generators(m.fitting(m.source, v)); m.generators[v] == nil {
			m.generators[v] = []dllite.Generator{}
		}
	}
	return m.generators[v]
}

// fitting returns the concepts whose members have all that the atoms say of v alone.
func (s *Space) fitting(atoms []Atom, v Term) dllite.Set {
	var set dllite.Set
	for _, a := range atoms {
		if !a.Has(v) {
			continue
		}
		for _, object := range [...]bool{false, true} {
			if c, ok := s.ConceptAt(a, v, object); ok && set == nil {
				set = s.Below(c)
			} else if ok {
				set = set.Intersect(s.Below(c))
			}
			if a.Pred < 0 || set == nil && (object || a.S == v) {
				return nil
			}
		}
	}
	return set
}

// holds checks an atom whose terms are bound.
func (m *matcher) holds(a Atom) bool {
	from, to := m.at(a.S), m.at(a.O)
	if !a.Binary {
		if a.Pred >= 0 && (m.level > Plain || a.Pred == Pred(m.Thing())) {
			return m.isIn(from, dllite.ConceptID(a.Pred))
		}
		union := m.Union(a)
		return slices.Contains(m.target, Atom{Pred: a.Pred, S: from, O: from}) ||
			union != nil && m.isFoundBy(from, union)
	}
	for _, b := range m.target {
		if b.S == from && b.O == to && m.entails(b, a.Pred, false) || b.S == to && b.O == from && m.entails(b, a.Pred, true) {
			return true
		}
	}
	if a.Pred < 0 || m.level == Plain {
		return false
	}
	r := dllite.RoleID(a.Pred)
	return from == to && m.loops(r, from) || m.isChild(to, from, r) || m.isChild(from, to, r.Inverse())
}

func (m *matcher) isChild(child, parent Term, r dllite.RoleID) bool {
	if child < firstAnonymous {
		return false
	}
	n := m.nodes[child-firstAnonymous]
	return n.parent == parent && m.SubsumesRole(r, n.Role)
}

func (m *matcher) loops(r dllite.RoleID, element Term) bool {
	return m.IsReflexive(r) && m.isIn(element, m.Thing())
}

// entails reports whether b, read backwards or not, entails the property p.
func (m *matcher) entails(b Atom, p Pred, backwards bool) bool {
	if !b.Binary || m.level == Plain || b.Pred < 0 || p < 0 {
		return b.Binary && b.Pred == p && !backwards
	}
	r := dllite.RoleID(b.Pred)
	if backwards {
		r = r.Inverse()
	}
	return m.SubsumesRole(dllite.RoleID(p), r)
}

func (m *matcher) isIn(element Term, c dllite.ConceptID) bool {
	if element >= firstAnonymous {
		return m.Subsumes(c, m.nodes[element-firstAnonymous].Successor)
	}
	if _, ok := m.Stated(m.target, element, m.Below(c)); ok {
		return true
	}
	return len(m.foreign) > 0 && m.isFoundBy(element, []dllite.ConceptID{c})
}

// isFoundBy reports whether data that is complete for the hierarchies has t in one of the concepts.
func (m *matcher) isFoundBy(t Term, concepts []dllite.ConceptID) bool {
	missed := func(sub dllite.ConceptID) bool {
		m.steps += len(concepts)
		return !slices.ContainsFunc(concepts, func(c dllite.ConceptID) bool { return m.finds(c, sub) })
	}
	for _, b := range m.target {
		if union := m.Union(b); union != nil && b.S == t && !slices.ContainsFunc(union, missed) {
			return true
		}
		for _, object := range [...]bool{false, true} {
			if c, ok := m.ConceptAt(b, t, object); ok && !missed(c) {
				return true
			}
		}
	}
	return false
}

// finds reports whether the atom for c matches all that the atom for sub does, in data that is complete for the hierarchies.
func (s *Space) finds(c, sub dllite.ConceptID) bool {
	if r, ok := s.SomeRole(c); ok {
		subRole, ok := s.SomeRole(sub)
		return ok && s.SubsumesRole(r, subRole)
	}
	return s.Subsumes(c, sub)
}
