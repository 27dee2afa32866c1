package engine

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/qtserve/qtserve/internal/plan"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/translate"
	"github.com/qtserve/qtserve/internal/vocab"
)

// families remember statements that differ only in constants. Planning a new statement can cost PostgreSQL
// more than running it, so the members of a family share one, with parameters for the constants that vary.
// A nil families remembers none.
type families struct {
	mu     sync.Mutex
	known  *simplelru.LRU[plan.Hash, *family]
	reused atomic.Int64
	kin    *simplelru.LRU[kinKey, *kin]
}

type family struct {
	first  []plan.Hash // the constants of the first member
	varies []bool
}

// call is SQL with the values of its parameters.
type call struct {
	sql        string
	parameters [][]byte
}

// mostConstants leaves out statements with long lists, which seldom come twice with the same length.
const mostConstants = 256

func newFamilies(size int) *families {
	known, err := simplelru.NewLRU[plan.Hash, *family](size, nil)
	if err != nil {
		return nil // the size is 0
	}
	byOutline, _ := simplelru.NewLRU[kinKey, *kin](min(size, mostKin), nil) // the size is positive
	return &families{known: known, kin: byOutline}
}

// join adds the statement for a pattern to its family, and returns its shared form, or nil if no constant has varied yet.
func (fs *families) join(p sparql.Pattern, statement *translate.Statement) *call {
	s := statement.Parts
	if statement.OfGeneral {
		sql, parameters := s.Shared()
		return &call{sql: sql, parameters: parameters}
	}
	if fs == nil || len(s.Constants) == 0 || len(s.Constants) > mostConstants {
		return nil
	}
	key := withVocabulary(0, p)
	for _, text := range s.Text {
		key = key.Mix(plan.HashText(text))
	}
	values := make([]plan.Hash, len(s.Constants))
	for i, c := range s.Constants {
		key, values[i] = key.Mix(plan.HashText(c.Type)), plan.HashText(c.Value)
	}
	fs.mu.Lock()
	defer fs.mu.Unlock()
	f, known := fs.known.Get(key)
	if !known {
		fs.known.Add(key, &family{first: values, varies: make([]bool, len(values))})
		return nil
	}
	for i := range values {
		f.varies[i] = f.varies[i] || values[i] != f.first[i]
	}
	if !slices.Contains(f.varies, true) {
		return nil
	}
	sql, parameters := s.WithParameters(func(i int) bool { return f.varies[i] })
	return &call{sql: sql, parameters: parameters}
}

// withVocabulary mixes in the classes and properties of p. Where they are constants in SQL,
// as in the store, they decide how many rows there are, and must not share a plan.
func withVocabulary(key plan.Hash, p sparql.Pattern) plan.Hash {
	if bgp, ok := p.(*sparql.BGP); ok {
		for _, t := range bgp.Triples {
			if key = key.Mix(plan.HashText(t.Predicate.Term.Value())); t.Predicate.Term.Value() == vocab.Type {
				key = key.Mix(plan.HashText(t.Object.Term.Value()))
			}
		}
	}
	for _, child := range sparql.Children(p) {
		key = withVocabulary(key, child)
	}
	return key
}
