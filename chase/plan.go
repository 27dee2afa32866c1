package chase

import (
	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/dllite/cq"
)

const maxBranches = 5000

// A branch is one disjunct of the universal plan. The chase runs the axioms backwards, from each
// atom of the query to all atoms that prove it. An existential axiom proves the atoms of a tree witness
// together and makes its roots equal, so there the chase branches. It never follows such an axiom forwards
// into new individuals, which keeps the plan finite where the canonical model is not.
type branch struct {
	head  []cq.Term
	goals []goal
	atoms []planAtom
}

// A goal is an atom to prove, or if concepts is set, that atom.S is in one of them.
type goal struct {
	atom     cq.Atom
	concepts dllite.Set
	proofs   []int32 // the atoms of the branch that were added for this goal
}

type planAtom struct {
	cq.Atom
	// signature has bit i%64 if the predicate could prove goal i, whatever the arguments.
	signature uint64
}

// chase builds the universal plan of the query.
func (b *backchase) chase() ([]*branch, error) {
	all, err := b.Witnesses(b.query)
	if err != nil {
		return nil, err
	}
	var witnesses []cq.Witness
	var causes [][]dllite.ConceptID
	for _, w := range all {
		if c := b.Causes(b.query, w); len(c) > 0 {
			witnesses, causes = append(witnesses, w), append(causes, c)
			b.descriptions = append(b.descriptions, b.Describe(b.query, w, c))
		}
	}
	for i, a := range b.query.Atoms {
		// Reflexivity acts like a witness: it proves an atom whose ends are one individual.
		if b.level == cq.Plain && a.Binary && a.Pred >= 0 && b.IsReflexive(dllite.RoleID(a.Pred)) {
			witnesses = append(witnesses, cq.Witness{Atoms: []int{i}, Roots: []cq.Term{a.S, a.O}, Owners: b.Below(b.Thing())})
			causes = append(causes, nil)
		}
	}
	count := 0
	for range cq.Compatible(witnesses) {
		if count++; count > maxBranches {
			return nil, cq.TooLarge(maxBranches, "branches of the chase")
		}
	}
	var branches []*branch
	for chosen := range cq.Compatible(witnesses) {
		rest, at, ok := cq.Fold(b.query, witnesses, chosen)
		if !ok {
			continue
		}
		p := planner{backchase: b, branch: &branch{head: rest.Head}, seen: map[cq.Atom]int32{}}
		for _, a := range rest.Atoms {
			p.addAtomGoal(a)
		}
		for i, w := range chosen {
			p.addConceptGoal(at[i], witnesses[w].Owners, causes[w])
		}
		if err := b.spend(len(p.atoms)); err != nil {
			return nil, err
		}
		p.sign()
		branches = append(branches, p.branch)
	}
	return branches, nil
}

// planner fills one branch.
type planner struct {
	*backchase
	*branch
	seen map[cq.Atom]int32
}

func (p *planner) addAtomGoal(a cq.Atom) {
	if a.Pred >= 0 && !a.Binary {
		c := dllite.ConceptID(a.Pred)
		p.addConceptGoal(a.S, p.Below(c), []dllite.ConceptID{c})
		return
	}
	p.goals = append(p.goals, goal{atom: a})
	if a.Pred < 0 || p.level == cq.Hierarchy {
		p.addProof(a)
		return
	}
	for r := range p.RolesBelow(dllite.RoleID(a.Pred)) {
		p.addProof(cq.RoleAtom(r, a.S, a.O))
	}
}

// addConceptGoal adds all of the concepts, or only the general ones if the data is complete for the hierarchies.
func (p *planner) addConceptGoal(t cq.Term, concepts dllite.Set, general []dllite.ConceptID) {
	p.goals = append(p.goals, goal{atom: cq.Atom{S: t, O: t}, concepts: concepts})
	add := func(c dllite.ConceptID) { p.addProof(p.ConceptAtom(c, t, p.unshared)) }
	switch {
	case p.level == cq.Hierarchy:
		for _, c := range general {
			add(c)
		}
	case concepts.Has(p.Thing()):
		add(p.Thing())
	default:
		for c := range concepts.All() {
			if p.IsBasic(c) {
				add(c)
			}
		}
	}
}

func (p *planner) addProof(a cq.Atom) {
	i, ok := p.seen[a]
	if !ok {
		i = int32(len(p.atoms))
		p.seen[a], p.atoms = i, append(p.atoms, planAtom{Atom: a})
	}
	g := &p.goals[len(p.goals)-1]
	g.proofs = append(g.proofs, i)
}

// sign compares each predicate with each goal, by giving both the same term for all arguments.
func (p *planner) sign() {
	for i, g := range p.goals {
		g.atom.O = g.atom.S
		for j, a := range p.atoms {
			a.S, a.O = g.atom.S, g.atom.S
			if p.proves([]cq.Atom{a.Atom}, &g) {
				p.atoms[j].signature |= 1 << (i % 64)
			}
		}
	}
}

// proves is the containment check for one goal. A goal follows from one atom or not at all.
func (b *backchase) proves(atoms []cq.Atom, g *goal) bool {
	if g.concepts != nil {
		_, ok := b.Stated(atoms, g.atom.S, g.concepts)
		return ok
	}
	for _, a := range atoms {
		if a == g.atom {
			return true
		}
		if !a.Binary || a.Pred < 0 || g.atom.Pred < 0 {
			continue
		}
		r, wanted := dllite.RoleID(a.Pred), dllite.RoleID(g.atom.Pred)
		if a.S == g.atom.S && a.O == g.atom.O && b.SubsumesRole(wanted, r) ||
			a.O == g.atom.S && a.S == g.atom.O && b.SubsumesRole(wanted, r.Inverse()) {
			return true
		}
	}
	return false
}
