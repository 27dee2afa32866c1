package chase

import (
	"math"
	"slices"

	"github.com/qtserve/qtserve/internal/dllite/cq"
)

const maxSubqueries = 1_000_000

// backchase searches the subqueries of a universal plan, smallest first, for those contained in the query.
type backchase struct {
	*cq.Space
	query cq.Query
	// level is what the data will already entail, and so how reformulations subsume each other.
	level    cq.Level
	prunings cq.Pruning
	found    *union
	// unshared stands in the plan for a variable that occurs once. In a subquery, atom i has fresh[i] instead.
	unshared     cq.Term
	fresh        []cq.Term
	spent        int
	descriptions []string
	spelt        []cq.Atom
}

// subquery is a set of atoms of one branch, as the last added and a link to the others.
type subquery struct {
	*branch
	parent    *subquery
	last      int32
	signature uint64
	open      *goal // with SkipSubsumed, the first that its atoms do not prove
}

// reformulate returns the minimal union of conjunctive queries with the certain answers of q.
func reformulate(s *cq.Space, q cq.Query, level cq.Level, prunings cq.Pruning, limit int) (*backchase, error) {
	b := &backchase{Space: s, query: s.Minimize(q, cq.Full), level: level, prunings: prunings}
	b.found = newUnion(s, level, limit)
	for range b.query.Atoms {
		b.fresh = append(b.fresh, s.Fresh())
	}
	b.unshared = s.Fresh()
	branches, err := b.chase()
	if err != nil {
		return nil, err
	}
	var frontier []subquery
	for _, br := range branches {
		empty := subquery{branch: br, last: -1}
		if grows, err := b.visit(&empty); err != nil {
			return nil, err
		} else if grows {
			frontier = append(frontier, empty)
		}
	}
	for len(frontier) > 0 {
		if frontier, err = b.grow(frontier); err != nil {
			return nil, err
		}
	}
	return b, b.found.prune()
}

func (b *backchase) uses(p cq.Pruning) bool { return b.prunings&p != 0 }

func (b *backchase) spend(subqueries int) error {
	if b.spent += subqueries; b.spent > maxSubqueries {
		return cq.TooLarge(maxSubqueries, "subqueries in the backchase")
	}
	return nil
}

// grow visits the subqueries with one atom more, and returns those that must grow further.
func (b *backchase) grow(frontier []subquery) ([]subquery, error) {
	if b.uses(cq.SkipSubsumed) {
		frontier = slices.DeleteFunc(frontier, func(sub subquery) bool { return b.found.subsumes(b.spell(&sub), -1) })
	}
	// Counting first refuses an explosion before its cost is paid.
	for i := range frontier {
		if err := b.spend(b.choices(&frontier[i])); err != nil {
			return nil, err
		}
	}
	var next []subquery
	for i := range frontier {
		parent := &frontier[i]
		for choice := range int32(b.choices(parent)) {
			sub := subquery{branch: parent.branch, parent: parent, last: parent.last + 1 + choice}
			if parent.open != nil {
				sub.last = parent.open.proofs[choice]
			}
			sub.signature = parent.signature | sub.atoms[sub.last].signature
			if grows, err := b.visit(&sub); err != nil {
				return nil, err
			} else if grows {
				next = append(next, sub)
			}
		}
	}
	return next, nil
}

// choices counts the atoms that may be added: the proofs of the open goal, or else all later atoms of the plan.
func (b *backchase) choices(sub *subquery) int {
	if sub.open != nil {
		return len(sub.open.proofs)
	}
	return len(sub.atoms) - int(sub.last) - 1
}

// visit records the subquery if it is a reformulation, and reports whether to try its supersets.
func (b *backchase) visit(sub *subquery) (grows bool, err error) {
	q := b.spell(sub)
	contained := b.isContained(sub, q)
	if contained {
		err = b.found.add(q)
	}
	if !b.uses(cq.SkipSubsumed) {
		return len(q.Atoms) < len(sub.goals), err
	}
	if !contained {
		sub.open = b.firstOpen(sub.branch, q)
	}
	return sub.open != nil, err
}

func (b *backchase) isContained(sub *subquery, q cq.Query) bool {
	if b.uses(cq.CheckPredicates) && sub.signature != math.MaxUint64>>(64-min(64, len(sub.goals))) {
		return false
	}
	if b.uses(cq.SplitChecks) {
		return b.firstOpen(sub.branch, q) == nil
	}
	if b.Contains(b.query, q, cq.Full) {
		return true
	}
	// A search that was cut short must not lose a reformulation.
	return b.GaveUp() && b.firstOpen(sub.branch, q) == nil
}

func (b *backchase) firstOpen(br *branch, q cq.Query) *goal {
	for i := range br.goals {
		if !b.proves(q.Atoms, &br.goals[i]) {
			return &br.goals[i]
		}
	}
	return nil
}

// spell returns the subquery's atoms in the order added. They are valid until the next call.
func (b *backchase) spell(sub *subquery) cq.Query {
	b.spelt = b.spelt[:0]
	for at := sub; at.parent != nil; at = at.parent {
		b.spelt = append(b.spelt, at.atoms[at.last].Atom)
	}
	slices.Reverse(b.spelt)
	for i := range b.spelt {
		if a := &b.spelt[i]; a.S == b.unshared {
			a.S = b.fresh[i]
		} else if a.O == b.unshared {
			a.O = b.fresh[i]
		}
	}
	return cq.Query{Head: sub.head, Atoms: b.spelt}
}
