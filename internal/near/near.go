// Package near finds the names that a misspelled one may stand for.
//
// In: a word that is not known, and the names that are. Out: those few typing slips away. Case does not count.
package near

import (
	"cmp"
	"slices"
	"strings"
)

// mostSlips bounds how far a long word may be from its name. A short word gets one slip for every three bytes.
const mostSlips = 3

// Name returns the first of Names, or "" if no name is near.
func Name(word string, known []string) string {
	if names := Names(word, known); len(names) > 0 {
		return names[0]
	}
	return ""
}

// Names returns the known names of which word may be a misspelling: the nearest first, and then in their given order.
func Names(word string, known []string) (names []string) {
	most := min(len(word)/3, mostSlips)
	for _, name := range known {
		if max(len(word)-len(name), len(name)-len(word)) <= most && Slips(word, name) <= most {
			names = append(names, name)
		}
	}
	slices.SortStableFunc(names, func(a, b string) int { return cmp.Compare(Slips(word, a), Slips(word, b)) })
	return names
}

// Slips counts the insertions, deletions, replacements and swaps of neighbours that turn one word into the other.
func Slips(word, other string) int {
	a, b := []rune(strings.ToLower(word)), []rune(strings.ToLower(other))
	older, old, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, old, row = old, row, older
		row[0] = i + 1
		for j := range b {
			switch {
			case a[i] == b[j]:
				row[j+1] = old[j]
			case i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j]:
				row[j+1] = 1 + min(older[j-1], old[j+1], row[j])
			default:
				row[j+1] = 1 + min(old[j], old[j+1], row[j])
			}
		}
	}
	return row[len(b)]
}
