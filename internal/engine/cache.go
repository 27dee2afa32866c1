package engine

import (
	"fmt"
	"strings"
	"sync"

	"github.com/hashicorp/golang-lru/v2/simplelru"

	"github.com/qtserve/qtserve/internal/federation"
	"github.com/qtserve/qtserve/internal/optimize"
	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/internal/store"
	"github.com/qtserve/qtserve/internal/translate"
)

// maxCacheText bounds the SPARQL and SQL in the cache, in bytes. A translation's memory grows with them.
const maxCacheText = 4 << 20

// Prepare translates a query, unless the cache has it. It does not touch the database.
func (e *Engine) Prepare(r Request) (*Query, error) {
	r.edition = e.edition()
	key := keyOf(&r)
	key.numbering = e.numbering()
	if q, ok := e.cache.get(key); ok {
		return q, nil
	}
	parsed, err := r.Parse()
	if err != nil {
		return nil, err
	}
	q, err := e.translate(parsed, r.amongKin(), nil)
	if err != nil {
		return nil, err
	}
	e.cache.add(key, q)
	return q, nil
}

// cacheKey is a Request in a form that can be compared.
type cacheKey struct {
	text, name, base  string
	dataset, disabled string
	reasoning         translate.Reasoning
	backchase         bool
	shape             optimize.Shape
	outreach          Outreach
	route             Route
	numbering         *store.Numbering
	edition           *federation.Edition
}

func keyOf(r *Request) cacheKey {
	key := cacheKey{
		text: r.Text, name: r.Name, base: r.Base, disabled: strings.Join(r.Disabled, " "),
		reasoning: r.Reasoning, backchase: r.Backchase, shape: r.Shape, outreach: r.Outreach, route: r.Route, edition: r.edition,
	}
	key.dataset = datasetKey(r.Dataset)
	return key
}

func datasetKey(d *sparql.Dataset) string {
	if d == nil {
		return ""
	}
	return fmt.Sprintf("%q %q", d.Default, d.Named)
}

func (k *cacheKey) weight(q *Query) int { return len(k.text) + len(k.dataset) + q.sqlSize() }

// cache keeps the translations used last. A nil cache keeps none.
type cache struct {
	mu      sync.Mutex
	queries *simplelru.LRU[cacheKey, *Query]
	text    int
}

func newCache(size int) *cache {
	if size <= 0 {
		return nil
	}
	c := &cache{}
	// Only a size that is not positive is an error.
	c.queries, _ = simplelru.NewLRU(size, func(key cacheKey, q *Query) { c.text -= key.weight(q) })
	return c
}

func (c *cache) get(key cacheKey) (*Query, bool) {
	if c == nil {
		return nil, false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.queries.Get(key)
}

func (c *cache) add(key cacheKey, q *Query) {
	weight := key.weight(q)
	if c == nil || weight > maxCacheText/4 {
		return
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.queries.Contains(key) {
		return
	}
	c.queries.Add(key, q)
	for c.text += weight; c.text > maxCacheText; {
		c.queries.RemoveOldest()
	}
}
