package fragments

import (
	"math"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
)

// keptBytes bounds one kept.
const keptBytes = 16 << 20

// kept holds the values used last, as long as their server allows. The zero value is empty.
type kept[V any] struct {
	mu     sync.Mutex
	values *simplelru.LRU[string, expiring[V]]
	bytes  int
}

type expiring[V any] struct {
	value   V
	expires time.Time
	bytes   int
}

func (k *kept[V]) get(key string) (none V, ok bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.values != nil {
		if found, ok := k.values.Get(key); ok && time.Now().Before(found.expires) {
			return found.value, true
		}
	}
	return none, false
}

func (k *kept[V]) put(key string, value V, expires time.Time, bytes int) {
	const overhead = 200
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.values == nil {
		// Only a size that is not positive is an error.
		k.values, _ = simplelru.NewLRU(math.MaxInt, func(_ string, old expiring[V]) { k.bytes -= old.bytes })
	}
	k.values.Remove(key)
	bytes += len(key) + overhead
	k.values.Add(key, expiring[V]{value: value, expires: expires, bytes: bytes})
	for k.bytes += bytes; k.bytes > keptBytes; {
		k.values.RemoveOldest()
	}
}
