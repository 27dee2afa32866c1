package cq

import (
	"slices"

	"github.com/qtserve/qtserve/internal/dllite"
)

// Minimize returns an equivalent query with a subset of the atoms, in their order. It returns q itself
// if it removes none. An atom goes if the query maps into the chase of the others.
func (s *Space) Minimize(q Query, level Level) Query {
	if len(q.Atoms) < 2 {
		return q
	}
	m := &s.matcher
	m.reset(q.Atoms, level)
	for _, t := range q.Head {
		if t.IsVar() {
			m.image[t] = t
		}
	}
	// Of two atoms that imply each other, keep the one about the head: it needs no join and no witness.
	for _, existential := range [...]bool{true, false} {
		for i := len(q.Atoms) - 1; i >= 0 && !s.GaveUp(); i-- {
			a := q.Atoms[i]
			if existential == (m.at(a.S) == nowhere || m.at(a.O) == nowhere) && m.isRedundant(q.Atoms, i) {
				q.Atoms = slices.Clone(m.kept)
			}
		}
	}
	return q
}

// isRedundant leaves the other atoms in m.kept if it reports true.
func (m *matcher) isRedundant(atoms []Atom, i int) bool {
	if !m.mayFollow(atoms, i) {
		return false
	}
	m.kept = append(append(m.kept[:0], atoms[:i]...), atoms[i+1:]...)
	// Atoms that no chain of existential variables ties to this one can stay where they are.
	m.pending = append(m.pending[:0], atoms...)
	m.pending[0], m.pending[i] = m.pending[i], m.pending[0]
	m.pending = m.pending[:m.tie(m.pending)]
	return m.run(m.kept)
}

// mayFollow is a quick necessary condition for isRedundant, which looks only at predicates.
func (m *matcher) mayFollow(atoms []Atom, i int) bool {
	a := atoms[i]
	if m.Union(a) != nil || a.Binary && a.Pred >= 0 && m.IsReflexive(dllite.RoleID(a.Pred)) {
		return true
	}
	for j, b := range atoms {
		switch {
		case j == i:
		case a.Binary:
			if m.entails(b, a.Pred, false) || m.entails(b, a.Pred, true) {
				return true
			}
		case a.Pred < 0 || m.level == Plain && a.Pred != Pred(m.Thing()):
			if !b.Binary && b.Pred == a.Pred {
				return true
			}
		default:
			below := m.Below(dllite.ConceptID(a.Pred))
			_, subject := m.Stated(atoms[j:j+1], b.S, below)
			_, object := m.Stated(atoms[j:j+1], b.O, below)
			if subject || object || m.Union(b) != nil {
				return true
			}
		}
	}
	anonymous := func(t Term) bool { return m.at(t) == nowhere && len(m.generatorsFor(t)) > 0 }
	return m.level == Full && m.HasGenerators() && (anonymous(a.S) || anonymous(a.O))
}

// Unsubsumed drops each query that another contains, or of equivalent ones all but the first.
// It compares every pair.
func (s *Space) Unsubsumed(queries []Query, level Level) []Query {
	var kept []Query
	for _, q := range queries {
		if !slices.ContainsFunc(kept, func(k Query) bool { return s.Contains(k, q, level) }) {
			kept = append(slices.DeleteFunc(kept, func(k Query) bool { return s.Contains(q, k, level) }), q)
		}
	}
	return kept
}
