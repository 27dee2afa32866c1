package cq

import (
	"cmp"
	"slices"

	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/source"
	"github.com/qtserve/qtserve/rdf"
)

// Witness is a tree witness (Kikot, Kontchakov and Zakharyaschev, KR 2012): a connected part of a
// query that can match in the anonymous tree below one individual, with all its Roots at that individual.
type Witness struct {
	Atoms           []int // positions of all atoms that mention Interior, ascending
	Roots, Interior []Term
	// Owners are the concepts whose members have such a tree. With no Roots it may start at any depth.
	Owners     dllite.Set
	generators []dllite.Generator
}

const (
	maxWitnesses    = 2000
	maxWitnessSteps = 20_000_000
)

// TooLarge is the error for a query whose rewriting would exceed a limit.
func TooLarge(limit int, what string) error {
	return source.Errorf(source.Pos{},
		"select more of the pattern's variables, split the pattern, or use --reasoning hierarchy",
		"the rewriting of this query exceeds the limit of %d %s", limit, what)
}

// place is where a variable lies in the tree being tried.
type place uint8

const (
	unplaced place = iota
	atRoot
	atTop  // the root's successor
	deeper // inside a smaller witness that hangs from the top
)

// finder builds witnesses from smaller ones. Apart from its top variables, a witness falls into
// components that are witnesses rooted at the top, so nothing enumerates the canonical model.
type finder struct {
	*Space
	atoms   []Atom
	fits    []dllite.Set // by variable; empty for one that cannot be anonymous
	places  []place
	covered []bool
	start   Term // the least top variable
	found   []Witness
	known   int // how many of found have Owners
	byKey   map[string]int
	grown   map[int]bool
	steps   int
}

// MayBeAnonymous is a quick necessary condition for q to have a tree witness.
func (s *Space) MayBeAnonymous(q Query) bool {
	if !s.HasGenerators() || len(q.Head) == len(s.variables) {
		return false
	}
	for v := range Term(len(s.variables)) {
		if !slices.Contains(q.Head, v) && len(s.Generators(s.fitting(q.Atoms, v))) > 0 {
			return true
		}
	}
	return false
}

// Witnesses returns all tree witnesses of q.
func (s *Space) Witnesses(q Query) ([]Witness, error) {
	n := s.varCount()
	f := finder{Space: s, atoms: q.Atoms, fits: make([]dllite.Set, n), places: make([]place, n), covered: make([]bool, len(q.Atoms))}
	generators := make([][]dllite.Generator, n)
	for v := range Term(n) {
		if !slices.Contains(q.Head, v) {
			f.fits[v] = s.fitting(q.Atoms, v)
			generators[v] = s.Generators(f.fits[v])
		}
	}
	f.byKey, f.grown = map[string]int{}, map[int]bool{}
	for {
		for v := range Term(n) {
			f.start, f.places[v] = v, atTop
			f.extend(generators[v])
			f.places[v] = unplaced
		}
		switch {
		case len(f.found) > maxWitnesses:
			return nil, TooLarge(maxWitnesses, "tree witnesses")
		case f.steps > maxWitnessSteps:
			return nil, TooLarge(maxWitnessSteps, "steps in the search for tree witnesses")
		case len(f.grown) == 0:
			return f.finish(), nil
		}
		for i := range f.grown {
			f.found[i].Owners = s.Owners(f.found[i].generators)
		}
		f.known = len(f.found)
		clear(f.grown)
	}
}

func (f *finder) finish() []Witness {
	for i, w := range f.found {
		if len(w.Roots) == 0 {
			f.found[i].Owners = f.Ancestors(w.generators)
		}
	}
	return f.found
}

func (f *finder) placeOf(t Term) place {
	if t.IsVar() {
		return f.places[t]
	}
	return atRoot
}

func (f *finder) filter(generators []dllite.Generator, keep func(dllite.Generator) bool) []dllite.Generator {
	var kept []dllite.Generator
	f.steps += len(generators)
	for _, g := range generators {
		if keep(g) {
			kept = append(kept, g)
		}
	}
	return kept
}

// extend places the other end of the next property atom at the top, in each way that one of the generators allows.
// Class atoms need no check: fits has them.
func (f *finder) extend(generators []dllite.Generator) {
	if f.steps += 1 + len(f.atoms); len(generators) == 0 || f.steps > maxWitnessSteps || len(f.found) > maxWitnesses {
		return
	}
	for i, a := range f.atoms {
		r, other := dllite.RoleID(a.Pred), a.O
		if f.placeOf(a.S) != atTop {
			r, other = r.Inverse(), a.S
		}
		if !a.Binary || f.covered[i] || f.placeOf(a.S) != atTop && f.placeOf(a.O) != atTop {
			continue
		}
		f.covered[i] = true
		f.placeEnd(i, r, other, generators)
		f.covered[i] = false
		return
	}
	f.record(generators)
}

func (f *finder) placeEnd(atom int, r dllite.RoleID, other Term, generators []dllite.Generator) {
	upwards := func(g dllite.Generator) bool { return f.SubsumesRole(r, g.Role.Inverse()) }
	switch f.placeOf(other) {
	case atTop:
		if f.IsReflexive(r) {
			f.extend(generators)
		}
	case atRoot:
		f.extend(f.filter(generators, upwards))
	case unplaced:
		f.places[other] = atRoot
		f.extend(f.filter(generators, upwards))
		f.places[other] = unplaced
		if f.IsReflexive(r) {
			f.raise([]Term{other}, generators)
		}
		f.steps += f.known
		for i := range f.known {
			if w := f.found[i]; slices.Contains(w.Interior, other) && slices.Contains(w.Atoms, atom) {
				f.hang(w, atom, generators)
			}
		}
	}
}

// hang puts a smaller witness below the top.
func (f *finder) hang(w Witness, atom int, generators []dllite.Generator) {
	if slices.ContainsFunc(w.Interior, func(v Term) bool { return f.places[v] != unplaced }) {
		return
	}
	mark := func(p place) {
		for _, v := range w.Interior {
			f.places[v] = p
		}
		for _, i := range w.Atoms {
			f.covered[i] = p == deeper || i == atom
		}
	}
	mark(deeper)
	f.raise(w.Roots, f.filter(generators, func(g dllite.Generator) bool { return w.Owners.Has(g.Successor) }))
	mark(unplaced)
}

// raise puts the terms at the top, and goes on from there.
func (f *finder) raise(terms []Term, generators []dllite.Generator) {
	if len(terms) == 0 {
		f.extend(generators)
		return
	}
	switch v := terms[0]; {
	case f.placeOf(v) == atTop:
		f.raise(terms[1:], generators)
	case f.placeOf(v) == unplaced && v > f.start:
		f.places[v] = atTop
		f.raise(terms[1:], f.filter(generators, func(g dllite.Generator) bool { return f.fits[v].Has(g.Successor) }))
		f.places[v] = unplaced
	}
}

func (f *finder) record(generators []dllite.Generator) {
	key := make([]byte, len(f.places))
	for v, p := range f.places {
		if p >= atTop {
			key[v] = 1
		}
	}
	at, ok := f.byKey[string(key)]
	if !ok {
		w, possible := f.witness()
		if !possible {
			return
		}
		at = len(f.found)
		f.byKey[string(key)], f.found = at, append(f.found, w)
	}
	w := &f.found[at]
	before := len(w.generators)
	w.generators = append(w.generators, generators...)
	f.steps += len(w.generators)
	slices.SortFunc(w.generators, func(g, h dllite.Generator) int { return cmp.Compare(g.Successor, h.Successor) })
	if w.generators = slices.Compact(w.generators); len(w.generators) > before {
		f.grown[at] = true
	}
}

// witness reads off the current placement. It is impossible if the roots cannot be one individual.
func (f *finder) witness() (w Witness, possible bool) {
	for i, a := range f.atoms {
		if f.placeOf(a.S) < atTop && f.placeOf(a.O) < atTop {
			continue
		}
		w.Atoms = append(w.Atoms, i)
		for _, t := range [...]Term{a.S, a.O} {
			if f.placeOf(t) == atRoot {
				position(&w.Roots, t)
			} else {
				position(&w.Interior, t)
			}
		}
	}
	slices.Sort(w.Roots) // constants first
	if len(w.Roots) == 0 || w.Roots[0].IsVar() {
		return w, true
	}
	return w, f.constants[^w.Roots[0]].Kind() != rdf.Literal && (len(w.Roots) == 1 || w.Roots[1].IsVar())
}
