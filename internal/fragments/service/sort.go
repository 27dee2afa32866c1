package service

import (
	"container/heap"
	"crypto/sha256"
	"io"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/rdf"
)

// sorter makes a copy of quads that come in any order, and any number of times, in bounded memory.
type sorter struct {
	// memory is how many bytes of records are sorted at once, and four times what stays out of a file.
	memory int

	terms   []byte
	pending []pendingRecord
	runs    spool
	ends    []int64 // of each sorted run

	part  engine.Fragment // of the last quad
	start place
}

type pendingRecord struct {
	place    place
	from, to int
}

func (s *sorter) add(q rdf.Quad) error {
	if part := engine.PartOf(q); part != s.part {
		s.part, s.start = part, startOf(part)
	}
	r := pendingRecord{place: s.start, from: len(s.terms)}
	s.terms = appendTerms(s.terms, q.Subject, q.Predicate, q.Object, q.Graph)
	sum := sha256.Sum256(s.terms[r.from:])
	copy(r.place[partSize:], sum[:])
	r.to = len(s.terms)
	if s.pending = append(s.pending, r); len(s.terms) < s.memory {
		return nil
	}
	return s.spill()
}

func (s *sorter) spill() error {
	err := s.drain(s.runs.add)
	s.ends = append(s.ends, s.runs.size)
	return err
}

func (s *sorter) drain(yield func(record) error) error {
	slices.SortFunc(s.pending, func(a, b pendingRecord) int { return a.place.compare(b.place) })
	for _, r := range s.pending {
		if err := yield(record{place: r.place, terms: s.terms[r.from:r.to]}); err != nil {
			return err
		}
	}
	s.terms, s.pending = s.terms[:0], s.pending[:0]
	return nil
}

func (s *sorter) finish() (_ *fragmentCopy, err error) {
	c := &fragmentCopy{spool: spool{memory: s.memory / 4}}
	var last place
	add := func(r record) error {
		if r.place == last {
			return nil
		}
		if last = r.place; c.count%indexStep == 0 {
			c.index = append(c.index, indexEntry{place: r.place, offset: c.size})
		}
		c.count++
		return c.add(r)
	}
	if s.ends == nil {
		err = s.drain(add)
	} else {
		err = s.merge(add)
	}
	if err == nil {
		err = c.seal()
	}
	if err != nil {
		c.close()
		return nil, err
	}
	return c, nil
}

func (s *sorter) merge(yield func(record) error) error {
	if err := s.spill(); err != nil {
		return err
	}
	if err := s.runs.seal(); err != nil {
		return err
	}
	var heads runHeap
	from := int64(0)
	for _, to := range slices.Compact(s.ends) {
		run := newRecordReader(&s.runs, from, to)
		if err := run.next(); err != nil {
			return err
		}
		heap.Push(&heads, run)
		from = to
	}
	for len(heads) > 0 {
		if err := yield(heads[0].record); err != nil {
			return err
		}
		switch err := heads[0].next(); {
		case err == nil:
			heap.Fix(&heads, 0)
		case errors.Is(err, io.EOF):
			heap.Pop(&heads)
		default:
			return err
		}
	}
	return nil
}

type runHeap []*recordReader

func (h runHeap) Len() int           { return len(h) }
func (h runHeap) Less(i, j int) bool { return h[i].place.compare(h[j].place) < 0 }
func (h runHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *runHeap) Push(run any)      { *h = append(*h, run.(*recordReader)) }

func (h *runHeap) Pop() any {
	last := (*h)[len(*h)-1]
	*h = (*h)[:len(*h)-1]
	return last
}
