package service

import (
	"context"
	"fmt"
	"net/url"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/rdf"
)

func copyOf(t *testing.T, memory, n int) *fragmentCopy {
	s := &sorter{memory: memory}
	defer s.runs.close()
	for i := range 2 * n {
		objects := []rdf.Term{rdf.NewLangString("é", "fr"), rdf.NewBlank("b"), rdf.NewLiteral("", "a:t")}
		q := rdf.Quad{Subject: rdf.NewIRI(fmt.Sprint("a:", i%n)), Predicate: rdf.NewIRI(fmt.Sprint("a:p", i%n%5)), Object: objects[i%n%3]}
		if err := s.add(q); err != nil {
			t.Fatal(err)
		}
	}
	c, err := s.finish()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.close)
	return c
}

func TestACopyOnDiskEqualsOneInMemory(t *testing.T) {
	const n = 3000
	inMemory, onDisk := copyOf(t, 1<<30, n), copyOf(t, 5000, n)
	if inMemory.file != nil || onDisk.file == nil || onDisk.count != n {
		t.Fatalf("files %v and %v, count %d", inMemory.file, onDisk.file, onDisk.count)
	}
	read := func(c *fragmentCopy, size int, after place, skip int64) *page {
		p := &page{skip: skip}
		if err := (&exchange{Service: New(Options{PageSize: size})}).fill(p, c, after); err != nil {
			t.Fatal(err)
		}
		return p
	}
	all := read(inMemory, n, place{}, 0).quads
	for from, after := 0, (place{}); from < n; from += 32 {
		want := all[from:min(from+32, n)]
		linked, numbered := read(onDisk, 32, after, 0), read(onDisk, 32, place{}, int64(from))
		if !slices.Equal(linked.quads, want) || !slices.Equal(numbered.quads, want) || linked.more != (from+32 < n) {
			t.Fatalf("the page from %d differs", from)
		}
		after = linked.last
	}
}

type weighed struct {
	size   weight
	closed bool
}

func (w *weighed) weight() weight { return w.size }
func (w *weighed) close()         { w.closed = true }

func TestTheCacheKeepsItsBudget(t *testing.T) {
	c := &New(Options{}).cache
	c.budget = weight{memory: 10_000, disk: 100}
	add := func(name string, size weight) (*weighed, *entry) {
		value := &weighed{size: size}
		e, err := c.build(t.Context(), cacheKey{name: name}, version{}, func() (*entry, error) { return &entry{value: value}, nil })
		if err != nil {
			t.Fatal(err)
		}
		return value, e
	}
	large, inUse := add("large", weight{disk: 80})
	for i := range 100 {
		_, e := add(fmt.Sprint(i), weight{memory: 1000})
		c.release(e)
	}
	if c.used.memory > c.budget.memory || c.entries[inUse.key] == nil {
		t.Errorf("it holds %+v, or small values pushed out the large one", c.used)
	}
	_, e := add("larger", weight{disk: 90})
	c.release(e)
	if c.used.disk != 90 || large.closed {
		t.Errorf("it holds %+v, or closed a value in use", c.used)
	}
	c.release(inUse)
	if c.clear(); !large.closed || c.used != (weight{}) {
		t.Errorf("it leaks: %+v", c.used)
	}
}

func TestAValueIsMadeOnceAndAFailureIsNotShared(t *testing.T) {
	c := &New(Options{MaxAge: time.Hour}).cache
	defer c.clear()
	var made, failed atomic.Int32
	var users sync.WaitGroup
	for range 20 {
		users.Go(func() {
			_, err := c.build(t.Context(), cacheKey{}, version{}, func() (*entry, error) {
				if time.Sleep(5 * time.Millisecond); made.Add(1) == 1 {
					return nil, context.Canceled
				}
				return &entry{value: &weighed{}}, nil
			})
			if errors.Is(err, context.Canceled) {
				failed.Add(1)
			}
		})
	}
	if users.Wait(); made.Load() != 2 || failed.Load() != 1 {
		t.Errorf("made %d times, failed %d times", made.Load(), failed.Load())
	}
}

func FuzzSelector(f *testing.F) {
	f.Add("subject=?s&object=%22a%22@en&values=(?s) {(<s:b%2Bc>) (UNDEF)}&page=2")
	f.Add("subject=s:b&graph=urn:ldf:defaultGraph&after=AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAB")
	f.Add("subject=?x&object=?x&values=?x {1 2}")
	f.Fuzz(func(t *testing.T, query string) {
		params, _ := url.ParseQuery(query)
		if at, err := readPosition(params); err == nil && at.pages < 0 {
			t.Errorf("page %d", at.pages)
		}
		s, err := readSelector(params, "s:", true)
		if errors.HasAssertionFailure(err) || len(s.fragments) > 8*mostBindings {
			t.Errorf("%d fragments, %v", len(s.fragments), err)
		}
	})
}
