package sqlsource

import (
	"slices"
	"strconv"
	"strings"

	"github.com/qtserve/qtserve/internal/near"
)

// Suggest returns a hint for an unknown name: the nearest of the known ones, and a list of them.
// They are spelled as SQL needs them.
func Suggest(unknown, plural string, known []string) string {
	const maxListed = 12
	if len(known) == 0 {
		return ""
	}
	hint, more := "the ", ""
	if nearest := Nearest(unknown, known); nearest != "" {
		hint = "did you mean " + spell(nearest) + "? The "
	}
	listed := slices.Clone(known)
	if len(listed) > maxListed {
		slices.SortStableFunc(listed, nearerTo(unknown))
		listed, more = listed[:maxListed], " and "+strconv.Itoa(len(listed)-maxListed)+" more"
	}
	for i, name := range listed {
		listed[i] = spell(name)
	}
	return hint + plural + " are " + strings.Join(listed, ", ") + more
}

// Nearest returns the known name of which unknown may be a misspelling, or "". At least one name must be known.
func Nearest(unknown string, known []string) string {
	if nearest := slices.MinFunc(known, nearerTo(unknown)); distance(unknown, nearest) <= min(len(unknown)/2, 3) {
		return nearest
	}
	return ""
}

func nearerTo(name string) func(a, b string) int {
	return func(a, b string) int { return distance(name, a) - distance(name, b) }
}

func distance(a, b string) int {
	return near.Slips(truncate(a), b)
}

// spell quotes a name if it needs quotes.
func spell(name string) string {
	if name != "" && fold(name) == name && !reserved[name] {
		if kind, end := lexeme(name, 0); kind == word && end == len(name) {
			return name
		}
	}
	return quote(name)
}
