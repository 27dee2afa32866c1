package dllite

import (
	"cmp"
	"iter"
	"slices"
)

// ConceptID numbers a basic concept, or one that normalisation invented. A concept's number is
// greater than those of the concepts strictly below it, the universal ones aside.
type ConceptID int32

// span is the numbers from lo up to but not including hi.
type span struct{ lo, hi ConceptID }

// Set is an immutable set of concepts, as sorted ranges that do not touch.
type Set []span

// Has reports whether c is in the set.
func (s Set) Has(c ConceptID) bool {
	lo, hi := 0, len(s)
	for lo < hi {
		switch mid := (lo + hi) / 2; {
		case c < s[mid].lo:
			hi = mid
		case c >= s[mid].hi:
			lo = mid + 1
		default:
			return true
		}
	}
	return false
}

// All yields the members in ascending order.
func (s Set) All() iter.Seq[ConceptID] {
	return func(yield func(ConceptID) bool) {
		for _, r := range s {
			for c := r.lo; c < r.hi; c++ {
				if !yield(c) {
					return
				}
			}
		}
	}
}

// Intersect returns the concepts that are in both sets.
func (s Set) Intersect(t Set) Set {
	var both Set
	for len(s) > 0 && len(t) > 0 {
		if lo, hi := max(s[0].lo, t[0].lo), min(s[0].hi, t[0].hi); lo < hi {
			both = append(both, span{lo: lo, hi: hi})
		}
		if s[0].hi < t[0].hi {
			s = s[1:]
		} else {
			t = t[1:]
		}
	}
	return both
}

// merge turns any ranges into a Set, in place.
func merge(spans []span) Set {
	slices.SortFunc(spans, func(a, b span) int { return cmp.Compare(a.lo, b.lo) })
	merged := spans[:0]
	for _, r := range spans {
		if last := len(merged) - 1; last >= 0 && r.lo <= merged[last].hi {
			merged[last].hi = max(merged[last].hi, r.hi)
		} else {
			merged = append(merged, r)
		}
	}
	return merged
}
