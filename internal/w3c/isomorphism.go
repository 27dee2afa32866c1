package w3c

import (
	"cmp"
	"fmt"
	"hash/maphash"
	"maps"
	"slices"
	"strings"

	"github.com/qtserve/qtserve/rdf"
)

// DiffQuads returns "" if two graphs or datasets are isomorphic, and else says how they differ.
// They are sets: a repeated quad counts once.
func DiffQuads(want, got []rdf.Quad) string { return DiffRows(distinctRows(want), distinctRows(got)) }

func distinctRows(quads []rdf.Quad) [][]rdf.Term {
	var rows [][]rdf.Term
	seen := map[rdf.Quad]bool{}
	for _, q := range quads {
		if !seen[q] {
			seen[q] = true
			rows = append(rows, []rdf.Term{q.Subject, q.Predicate, q.Object, q.Graph})
		}
	}
	return rows
}

// DiffRows returns "" if one renaming of blank nodes makes two bags of rows equal, and else says how
// they differ. Duplicates count and order does not: to compare it too, give each row its rank as a column.
func DiffRows(want, got [][]rdf.Term) string {
	anonymous := func(rdf.Term) rdf.Term { return rdf.NewBlank("b") }
	if diff := difference(spell(want, anonymous), spell(got, anonymous)); diff != "" {
		return diff
	}
	if !isomorphic(want, got, uniform(want), uniform(got)) {
		return "the blank nodes are connected differently:\n" + difference(spell(want, itself), spell(got, itself))
	}
	return ""
}

func itself(t rdf.Term) rdf.Term { return t }

// spell counts the rows by their text, with the blank nodes renamed.
func spell(rows [][]rdf.Term, rename func(rdf.Term) rdf.Term) map[string]int {
	counts := map[string]int{}
	for _, row := range rows {
		parts := make([]string, len(row))
		for i, t := range row {
			if t.Kind() == rdf.Blank {
				t = rename(t)
			}
			parts[i] = cmp.Or(t.String(), "-")
		}
		counts[strings.Join(parts, " ")]++
	}
	return counts
}

func difference(want, got map[string]int) string {
	return excess("missing", want, got) + excess("unexpected", got, want)
}

func excess(label string, these, those map[string]int) string {
	const shown = 20
	var lines []string
	for row, n := range these {
		if n > those[row] {
			lines = append(lines, fmt.Sprintf("%s (%d times): %s\n", label, n-those[row], row))
		}
	}
	slices.Sort(lines)
	if len(lines) > shown {
		lines = append(lines[:shown:shown], fmt.Sprintf("and %d more %s\n", len(lines)-shown, label))
	}
	return strings.Join(lines, "")
}

// colouring gives each blank node a hash of its surroundings. Only nodes of one colour can correspond.
type colouring map[rdf.Term]uint64

var seed = maphash.MakeSeed()

func mix(a, b uint64) uint64 { return maphash.Comparable(seed, [2]uint64{a, b}) }

func uniform(rows [][]rdf.Term) colouring {
	colours := colouring{}
	for _, row := range rows {
		for _, t := range row {
			if t.Kind() == rdf.Blank {
				colours[t] = 0
			}
		}
	}
	return colours
}

// refine splits colours by the rows that their nodes occur in, until that splits no more.
func (c colouring) refine(rows [][]rdf.Term) colouring {
	for {
		next := maps.Clone(c)
		for _, row := range rows {
			var hash uint64
			for _, t := range row {
				colour, blank := c[t]
				if !blank {
					colour = maphash.Comparable(seed, t)
				}
				hash = mix(hash, colour)
			}
			for i, t := range row {
				if t.Kind() == rdf.Blank {
					next[t] += mix(hash, uint64(i)) // a sum ignores the order of rows
				}
			}
		}
		if len(slices.Compact(next.palette())) <= len(slices.Compact(c.palette())) {
			return next
		}
		c = next
	}
}

func (c colouring) palette() []uint64 { return slices.Sorted(maps.Values(c)) }

func (c colouring) nodes() []rdf.Term {
	return slices.SortedFunc(maps.Keys(c), func(a, b rdf.Term) int { return cmp.Compare(c[a], c[b]) })
}

// singleOut gives a node a colour of its own.
func (c colouring) singleOut(node rdf.Term) colouring {
	c = maps.Clone(c)
	c[node] = mix(c[node], 1)
	return c
}

// isomorphic searches for a renaming that respects the colours. Hashes only guide it: the test of a renaming is exact.
func isomorphic(a, b [][]rdf.Term, aColours, bColours colouring) bool {
	aColours, bColours = aColours.refine(a), bColours.refine(b)
	palette := aColours.palette()
	if !slices.Equal(palette, bColours.palette()) {
		return false
	}
	aNodes, bNodes := aColours.nodes(), bColours.nodes()
	renaming := map[rdf.Term]rdf.Term{}
	for i, node := range aNodes {
		renaming[node] = bNodes[i]
	}
	if maps.Equal(spell(a, func(t rdf.Term) rdf.Term { return renaming[t] }), spell(b, itself)) {
		return true
	}
	for i := range len(palette) - 1 {
		if palette[i] == palette[i+1] {
			return slices.ContainsFunc(bNodes, func(candidate rdf.Term) bool {
				return bColours[candidate] == palette[i] &&
					isomorphic(a, b, aColours.singleOut(aNodes[i]), bColours.singleOut(candidate))
			})
		}
	}
	return false
}
