package cq

import (
	"iter"
	"slices"

	"github.com/qtserve/qtserve/internal/dllite"
)

// Overlaps reports whether two witnesses share an atom, in which case no match uses both.
func (w Witness) Overlaps(other Witness) bool {
	return slices.ContainsFunc(w.Atoms, func(i int) bool { return slices.Contains(other.Atoms, i) })
}

// Compatible yields each set of witnesses of which no two overlap, as positions, the empty set first.
// It reuses the slice.
func Compatible(witnesses []Witness) iter.Seq[[]int] {
	var grow func(chosen []int, from int, yield func([]int) bool) bool
	grow = func(chosen []int, from int, yield func([]int) bool) bool {
		if !yield(chosen) {
			return false
		}
		for i := from; i < len(witnesses); i++ {
			overlaps := slices.ContainsFunc(chosen, func(j int) bool { return witnesses[i].Overlaps(witnesses[j]) })
			if !overlaps && !grow(append(chosen, i), i+1, yield) {
				return false
			}
		}
		return true
	}
	return func(yield func([]int) bool) { grow(nil, 0, yield) }
}

// Fold removes from q the atoms of the chosen witnesses and makes the roots of each one term, which it
// returns in at. A witness without roots gets a variable of its own. It fails if two constants would be equal.
func Fold(q Query, witnesses []Witness, chosen []int) (rest Query, at []Term, ok bool) {
	rest = Query{Head: slices.Clone(q.Head)}
	for i, a := range q.Atoms {
		if !slices.ContainsFunc(chosen, func(w int) bool { return slices.Contains(witnesses[w].Atoms, i) }) {
			rest.Atoms = append(rest.Atoms, a)
		}
	}
	var same [][2]Term // each term that gave way, and to which
	find := func(t Term) Term {
		for _, pair := range same {
			if t == pair[0] {
				t = pair[1]
			}
		}
		return t
	}
	for _, i := range chosen {
		w := witnesses[i]
		if len(w.Roots) == 0 {
			at = append(at, w.Interior[0])
			continue
		}
		at = append(at, w.Roots[0])
		for _, root := range w.Roots[1:] {
			x, y := find(w.Roots[0]), find(root)
			if x == y {
				continue
			}
			if !max(x, y).IsVar() {
				return rest, nil, false
			}
			same = append(same, [2]Term{max(x, y), min(x, y)})
		}
	}
	for _, terms := range [][]Term{rest.Head, at} {
		for i, t := range terms {
			terms[i] = find(t)
		}
	}
	for i, a := range rest.Atoms {
		rest.Atoms[i].S, rest.Atoms[i].O = find(a.S), find(a.O)
	}
	return rest, at, true
}

// Causes returns the most general concepts that give a root the witness's tree. It leaves out those
// for which data that is complete for the hierarchies would match the witness's atoms as they are.
func (s *Space) Causes(q Query, w Witness) []dllite.ConceptID {
	part := Query{Head: w.Roots}
	for _, i := range w.Atoms {
		part.Atoms = append(part.Atoms, q.Atoms[i])
	}
	root := w.Interior[0]
	if len(w.Roots) > 0 {
		root = w.Roots[0]
	}
	cause := Query{Head: slices.Repeat([]Term{root}, len(w.Roots)), Atoms: make([]Atom, 1)}
	return slices.DeleteFunc(s.MostGeneral(w.Owners), func(c dllite.ConceptID) bool {
		cause.Atoms[0] = s.ConceptAtom(c, root, Term(s.varCount()))
		return s.Contains(part, cause, Hierarchy)
	})
}
