package service

import (
	"container/list"
	"context"
	"sync"
	"time"
)

type weight struct{ memory, disk int64 }

// value is what the cache holds: a copy, an outline or a filter.
type value interface {
	weight() weight
	close()
}

// version says which data a value shows: that of its time, or later.
type version struct {
	at     time.Time
	writes uint64 // of the store
}

func (v version) isAtLeast(oldest version) bool {
	return !v.at.Before(oldest.at) && v.writes >= oldest.writes
}

type cacheKey struct {
	repository <-chan struct{} // tells a reloaded one apart, without keeping its engine in memory
	name       string
}

type entry struct {
	value
	version

	key     cacheKey
	users   int // the cache is one
	element *list.Element
	expiry  *time.Timer
}

func (e *entry) charge() weight {
	const overhead = 600
	w := e.weight()
	w.memory += overhead + int64(len(e.key.name))
	return w
}

// cache keeps the values used last, within a budget that only the newest may exceed.
type cache struct {
	budget   weight
	lifetime time.Duration

	mu       sync.Mutex
	used     weight
	entries  map[cacheKey]*entry
	recent   list.List
	building map[cacheKey]chan struct{}
}

// find returns a value that is new enough, to be given to release, or nil.
func (c *cache) find(key cacheKey, oldest version) *entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := c.entries[key]
	if e == nil || !e.isAtLeast(oldest) {
		return nil
	}
	e.users++
	c.recent.MoveToFront(e.element)
	return e
}

// build is find that makes the value if need be. Those who want the same one wait for each other.
func (c *cache) build(ctx context.Context, key cacheKey, oldest version, create func() (*entry, error)) (*entry, error) {
	for {
		c.mu.Lock()
		done, busy := c.building[key]
		if !busy {
			c.building[key] = make(chan struct{})
		}
		c.mu.Unlock()
		if !busy {
			break
		}
		select {
		case <-done:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	defer func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		close(c.building[key])
		delete(c.building, key)
	}()
	if e := c.find(key, oldest); e != nil {
		return e, nil
	}
	e, err := create()
	if err == nil {
		c.add(key, e)
	}
	return e, err
}

func (c *cache) add(key cacheKey, e *entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if old := c.entries[key]; old != nil {
		c.remove(old)
	}
	e.key, e.users, e.element, c.entries[key] = key, 2, c.recent.PushFront(e), e
	e.expiry = time.AfterFunc(c.lifetime, func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.entries[key] == e {
			c.remove(e)
		}
	})
	c.used = weight{memory: c.used.memory + e.charge().memory, disk: c.used.disk + e.charge().disk}
	for at := c.recent.Back(); at != e.element && (c.used.memory > c.budget.memory || c.used.disk > c.budget.disk); {
		old := at.Value.(*entry)
		// Many small fragments do not push out a large one, whose client would have it read again for each page.
		if at = at.Prev(); old.weight().disk > 0 && c.used.disk > c.budget.disk || old.weight().disk == 0 && c.used.memory > c.budget.memory {
			c.remove(old)
		}
	}
}

func (c *cache) remove(e *entry) {
	c.used = weight{memory: c.used.memory - e.charge().memory, disk: c.used.disk - e.charge().disk}
	e.expiry.Stop()
	c.recent.Remove(e.element)
	delete(c.entries, e.key)
	e.leave()
}

func (e *entry) leave() {
	if e.users--; e.users == 0 {
		e.close()
	}
}

func (c *cache) release(e *entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	e.leave()
}

func (c *cache) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, e := range c.entries {
		c.remove(e)
	}
}
