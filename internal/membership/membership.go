// Package membership has approximate membership filters: Bloom filters and Golomb-coded sets.
//
// In: strings and a rate of false positives, or the bytes of a filter that someone else made. Out: a filter that
// never rejects one of the strings. The bytes are those of the JavaScript libraries bloem and golombcodedsets,
// which Linked Data Fragments servers and clients use.
package membership

import (
	"iter"
	"slices"
)

// Filter is a set that may claim strings it was not given. It is immutable.
type Filter interface {
	// MayContain is false only for a string that is not in the set.
	MayContain(item string) bool
	// Bytes is the filter as it is sent. The caller must not change it.
	Bytes() []byte
}

// distinctHashes lets a filter be sized by its distinct items without holding them.
func distinctHashes[H uint32 | uint64](items iter.Seq[string], hash func(string) H) []H {
	var hashes []H
	for item := range items {
		hashes = append(hashes, hash(item))
	}
	slices.Sort(hashes)
	return slices.Compact(hashes)
}
