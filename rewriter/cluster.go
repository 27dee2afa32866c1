package rewriter

import (
	"slices"

	"github.com/qtserve/qtserve/internal/dllite"
	"github.com/qtserve/qtserve/internal/dllite/cq"
)

// maxCombinations bounds the ways to choose among witnesses that overlap.
const maxCombinations = 1000

// witness is a tree witness with the concepts of which its root must be in one.
type witness struct {
	cq.Witness
	causes []dllite.ConceptID
}

// overlapping groups the witnesses so that those of different groups share no atom.
func overlapping(witnesses []witness) [][]witness {
	var groups [][]witness
	for rest := slices.Clone(witnesses); len(rest) > 0; {
		group := []witness{rest[0]}
		rest = rest[1:]
		for i := 0; i < len(group); i++ {
			rest = slices.DeleteFunc(rest, func(w witness) bool {
				overlaps := w.Overlaps(group[i].Witness)
				if overlaps {
					group = append(group, w)
				}
				return overlaps
			})
		}
		groups = append(groups, group)
	}
	return groups
}

// cluster is the part of a query that a group of overlapping witnesses covers. Clusters are rewritten
// apart and joined, so that their alternatives add up rather than multiply.
type cluster struct {
	// written has the part's atoms, with the variables that the rest of the query needs as its head.
	written cq.Query
	// anonymous has the matches that use a witness, less those that written finds too.
	anonymous []cq.Query
	// complete tells that anonymous finds all that written does.
	complete bool
}

// newCluster rewrites the atoms of the group. The named atoms of q match named individuals whatever the choice.
func newCluster(s *cq.Space, q cq.Query, group []witness, named []cq.Atom) (cluster, error) {
	written, witnesses := extract(q, group)
	causes := make([][]dllite.ConceptID, len(group))
	for i, w := range group {
		causes[i] = w.causes
		for _, root := range w.Roots {
			// One cause that is known to hold is as good as the union of all.
			if c, ok := s.Stated(named, root, w.Owners); ok {
				causes[i] = []dllite.ConceptID{c}
			}
		}
	}
	c := cluster{written: written}
	count := 0
	for chosen := range cq.Compatible(witnesses) {
		if count++; count > maxCombinations {
			return c, cq.TooLarge(maxCombinations, "combinations of overlapping tree witnesses")
		}
		rule, at, ok := cq.Fold(written, witnesses, chosen)
		if !ok || len(chosen) == 0 {
			continue
		}
		for i, w := range chosen {
			if _, implied := s.Stated(rule.Atoms, at[i], witnesses[w].Owners); !implied {
				rule.Atoms = append(rule.Atoms, s.UnionAtom(causes[w], at[i]))
			}
		}
		c.anonymous = append(c.anonymous, rule)
	}
	for i, rule := range c.anonymous {
		c.anonymous[i] = s.Minimize(rule, cq.Hierarchy)
	}
	c.anonymous = slices.DeleteFunc(c.anonymous, func(rule cq.Query) bool { return s.Contains(written, rule, cq.Hierarchy) })
	c.anonymous = s.Unsubsumed(c.anonymous, cq.Hierarchy)
	c.complete = slices.ContainsFunc(c.anonymous, func(rule cq.Query) bool { return s.Contains(rule, written, cq.Hierarchy) })
	return c, nil
}

// extract returns the part of q that the group covers, and the witnesses with their positions in that part.
func extract(q cq.Query, group []witness) (part cq.Query, witnesses []cq.Witness) {
	var positions []int
	for _, w := range group {
		positions = append(positions, w.Atoms...)
	}
	slices.Sort(positions)
	positions = slices.Compact(positions)
	needed := slices.Clone(q.Head)
	for i, a := range q.Atoms {
		if slices.Contains(positions, i) {
			part.Atoms = append(part.Atoms, a)
		} else {
			needed = append(needed, a.S, a.O)
		}
	}
	for _, t := range needed {
		if t.IsVar() && !slices.Contains(part.Head, t) && slices.ContainsFunc(part.Atoms, func(a cq.Atom) bool { return a.Has(t) }) {
			part.Head = append(part.Head, t)
		}
	}
	for _, w := range group {
		local := w.Witness
		local.Atoms = make([]int, len(w.Atoms))
		for i, position := range w.Atoms {
			local.Atoms[i] = slices.Index(positions, position)
		}
		witnesses = append(witnesses, local)
	}
	return part, witnesses
}
