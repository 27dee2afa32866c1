package chase

import (
	"slices"

	"github.com/qtserve/qtserve/internal/dllite/cq"
)

const maxComparisons = 10_000_000

// union is a set of minimised queries, indexed to find one that subsumes a given query.
// Without a TBox that one can use no other predicates, so a trie of predicate sets leaves few to compare.
type union struct {
	*cq.Space
	level    cq.Level
	limit    int
	queries  []cq.Query
	dropped  []bool
	children map[step]int32
	buckets  [][]int32 // by trie node, the queries with just the predicates on its path
	keys     []int32
	compared int
}

type step struct{ node, key int32 }

func newUnion(s *cq.Space, level cq.Level, limit int) *union {
	return &union{Space: s, level: level, limit: limit, children: map[step]int32{}, buckets: make([][]int32, 1)}
}

// predicates returns the sorted keys of those predicates of q that nothing else entails. They are valid until the next call.
func (u *union) predicates(q cq.Query) []int32 {
	u.keys = u.keys[:0]
	for _, a := range q.Atoms {
		switch {
		case u.level != cq.Plain:
		case a.Binary:
			u.keys = append(u.keys, 2*int32(a.Pred)+1)
		case a.Pred != cq.Pred(u.Thing()):
			u.keys = append(u.keys, 2*int32(a.Pred))
		}
	}
	slices.Sort(u.keys)
	return slices.Compact(u.keys)
}

// subsumes reports whether a query other than the one at position except contains q.
func (u *union) subsumes(q cq.Query, except int32) bool {
	return u.compared <= maxComparisons && u.search(0, u.predicates(q), q, except)
}

func (u *union) search(node int32, keys []int32, q cq.Query, except int32) bool {
	for _, i := range u.buckets[node] {
		if u.compared++; i != except && !u.dropped[i] && u.Contains(u.queries[i], q, u.level) {
			return true
		}
	}
	for i, key := range keys {
		if child, ok := u.children[step{node: node, key: key}]; ok && u.search(child, keys[i+1:], q, except) {
			return true
		}
	}
	return false
}

// add keeps a minimised copy of q, unless it is subsumed.
func (u *union) add(q cq.Query) error {
	if u.subsumes(q, -1) {
		return u.check()
	}
	q = u.Minimize(q, u.level)
	q.Atoms = slices.Clone(q.Atoms)
	var node int32
	for _, key := range u.predicates(q) {
		child, ok := u.children[step{node: node, key: key}]
		if !ok {
			child = int32(len(u.buckets))
			u.children[step{node: node, key: key}], u.buckets = child, append(u.buckets, nil)
		}
		node = child
	}
	u.buckets[node] = append(u.buckets[node], int32(len(u.queries)))
	u.queries, u.dropped = append(u.queries, q), append(u.dropped, false)
	return u.check()
}

func (u *union) check() error {
	switch {
	case len(u.queries) > u.limit:
		return cq.TooLarge(u.limit, "conjunctive queries")
	case u.compared > maxComparisons:
		return cq.TooLarge(maxComparisons, "comparisons of conjunctive queries")
	}
	return nil
}

// prune drops the queries that a later one subsumes. Only queries is valid afterwards.
func (u *union) prune() error {
	var kept []cq.Query
	for i, q := range u.queries {
		if u.dropped[i] = u.subsumes(q, int32(i)); !u.dropped[i] {
			kept = append(kept, q)
		}
	}
	u.queries = kept
	return u.check()
}
