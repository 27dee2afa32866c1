package service

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"io"
	"iter"
	"sort"

	"github.com/qtserve/qtserve/internal/engine"
	"github.com/qtserve/qtserve/internal/fragments"
	"github.com/qtserve/qtserve/rdf"
)

const partSize = 8

// place is a quad's rank in every fragment that has it: a hash of its property or class, then one of all of it.
// So a link to a place outlives the copy that it was made from, and a wide fragment can be read part by part.
type place [partSize + 16]byte

func (p place) compare(other place) int { return bytes.Compare(p[:], other[:]) }

// startOf returns a place that is before a part's quads, and after those of earlier parts.
func startOf(part engine.Fragment) (p place) {
	var room [256]byte
	sum := sha256.Sum256(appendTerms(room[:0], part.Terms[fragments.Predicate], part.Terms[fragments.Object]))
	copy(p[:partSize], sum[:])
	return p
}

// record is a quad as a copy holds it.
type record struct {
	place place
	terms []byte
}

func appendTerms(dst []byte, terms ...rdf.Term) []byte {
	for _, t := range terms {
		kind, suffix := byte(t.Kind()), t.Datatype()
		if t.Language() != "" {
			kind, suffix = tagged, t.Language()
		}
		dst = append(binary.AppendUvarint(append(dst, kind), uint64(len(t.Value()))), t.Value()...)
		dst = append(binary.AppendUvarint(dst, uint64(len(suffix))), suffix...)
	}
	return dst
}

const tagged = 0xff

func (r record) quad() rdf.Quad {
	rest := r.terms
	text := func() string {
		size, n := binary.Uvarint(rest)
		s := rest[n:][:size]
		rest = rest[n+len(s):]
		return string(s)
	}
	var t [4]rdf.Term
	for at := range t {
		kind := rest[0]
		rest = rest[1:]
		switch value, suffix := text(), text(); kind {
		case byte(rdf.IRI):
			t[at] = rdf.NewIRI(value)
		case byte(rdf.Blank):
			t[at] = rdf.NewBlank(value)
		case byte(rdf.Literal):
			t[at] = rdf.NewLiteral(value, suffix)
		case tagged:
			t[at] = rdf.NewLangString(value, suffix)
		}
	}
	return rdf.Quad{Subject: t[0], Predicate: t[1], Object: t[2], Graph: t[3]}
}

const recordHead = len(place{}) + 4

// recordReader reads a range of a spool. Its record is good until the next.
type recordReader struct {
	record
	in *bufio.Reader
}

func newRecordReader(s *spool, from, to int64) *recordReader {
	return &recordReader{in: bufio.NewReaderSize(io.NewSectionReader(s, from, to-from), int(min(to-from, 32<<10)))}
}

// next returns io.EOF after the last record.
func (r *recordReader) next() error {
	var head [recordHead]byte
	if _, err := io.ReadFull(r.in, head[:]); err != nil {
		return err
	}
	r.place = place(head[:])
	r.terms = append(r.terms[:0], make([]byte, binary.BigEndian.Uint32(head[len(r.place):]))...)
	_, err := io.ReadFull(r.in, r.terms)
	return err
}

// indexStep is how many records one entry of a copy's index stands for.
const indexStep = 64

// fragmentCopy holds the quads that a fragment had at one time, in the order of their places. It is immutable.
type fragmentCopy struct {
	spool
	count int64
	index []indexEntry
}

type indexEntry struct {
	place  place
	offset int64
}

func (c *fragmentCopy) weight() weight {
	w := c.spool.weight()
	w.memory += int64(cap(c.index) * (len(place{}) + 8))
	return w
}

// after yields the records that follow a place.
func (c *fragmentCopy) after(p place) iter.Seq2[record, error] {
	return func(yield func(record, error) bool) {
		if c.count == 0 {
			return
		}
		beyond := sort.Search(len(c.index), func(i int) bool { return c.index[i].place.compare(p) > 0 })
		for r := newRecordReader(&c.spool, c.index[max(beyond-1, 0)].offset, c.size); ; {
			if err := r.next(); err == io.EOF { //nolint:errorlint // ReadFull does not wrap it
				return
			} else if err != nil {
				yield(record{}, err)
				return
			}
			if r.place.compare(p) > 0 && !yield(r.record, nil) {
				return
			}
		}
	}
}
