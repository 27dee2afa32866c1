package sparql

import (
	"maps"
	"slices"
)

// Keywords returns the words of the language, and the names of its built-in functions, in upper case.
func Keywords() (words, functions []string) {
	return slices.Clone(keywordList), slices.Sorted(maps.Keys(builtins))
}
