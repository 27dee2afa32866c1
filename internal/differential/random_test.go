package differential

import (
	"math/rand/v2"
	"slices"
)

// dice are the only source of chance, so a seed settles a case.
type dice struct{ *rand.Rand }

// The streams keep a world's dice apart from those of the query with the same number.
const (
	worldStream = iota
	queryStream
)

func newDice(seed int, stream uint64) dice { return dice{rand.New(rand.NewPCG(uint64(seed), stream))} }

func (d dice) percent(p int) bool { return d.IntN(100) < p }

func (d dice) between(least, most int) int { return least + d.IntN(most-least+1) }

func pick[T any](d dice, among ...T) T { return among[d.IntN(len(among))] }

// some returns up to n of the items, in a random order.
func some[T any](d dice, n int, items []T) []T {
	items = slices.Clone(items)
	d.Shuffle(len(items), func(i, j int) { items[i], items[j] = items[j], items[i] })
	return items[:min(n, len(items))]
}

func filter[T any](items []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !keep(item) })
}

func mapped[T, U any](items []T, f func(T) U) []U {
	results := make([]U, len(items))
	for i, item := range items {
		results[i] = f(item)
	}
	return results
}

func without[T any](items []T, at int) []T { return slices.Concat(items[:at], items[at+1:]) }

func replaced[T any](items []T, at int, others ...T) []T {
	return slices.Concat(items[:at], others, items[at+1:])
}
