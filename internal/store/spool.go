package store

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"io"
	"iter"
	"os"
	"slices"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/internal/shape"
	"github.com/qtserve/qtserve/rdf"
)

// spoolMemory is how many bytes a Spool holds before it moves them to a temporary file.
const spoolMemory = 1 << 20

// Spool holds quads until they can be written, as a connection cannot write while it reads. The zero Spool is empty.
type Spool struct {
	count  int
	buffer []byte
	file   *os.File
	size   int64 // of file
}

// Add appends a quad.
func (s *Spool) Add(q rdf.Quad) error {
	s.count++
	for _, t := range [...]rdf.Term{q.Subject, q.Predicate, q.Object, q.Graph} {
		packed := ""
		if !t.IsZero() {
			packed = shape.Pack(t)
		}
		s.buffer = append(binary.AppendUvarint(s.buffer, uint64(len(packed))), packed...)
	}
	if len(s.buffer) < spoolMemory {
		return nil
	}
	return errors.WithHint(errors.Wrap(s.spill(), "cannot keep the quads in a temporary file"), "set TMPDIR to a folder with room")
}

func (s *Spool) spill() (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "qtserve-quads-"); err != nil {
			return err
		}
		_ = os.Remove(s.file.Name()) // where an open file can be removed, not even a killed process leaves it behind
	}
	n, err := s.file.Write(s.buffer)
	s.size, s.buffer = s.size+int64(n), s.buffer[:0]
	return err
}

// Len returns the number of quads.
func (s *Spool) Len() int { return s.count }

// All yields the quads in the order in which they were added, any number of times.
func (s *Spool) All() iter.Seq2[rdf.Quad, error] { return s.between(place{}, s.end()) }

// place is a position between two quads of a Spool.
type place struct {
	count  int
	offset int64
}

func (s *Spool) end() place { return place{count: s.count, offset: s.size + int64(len(s.buffer))} }

func (s *Spool) between(from, to place) iter.Seq2[rdf.Quad, error] {
	return func(yield func(rdf.Quad, error) bool) {
		spilled := min(from.offset, s.size)
		in := bufio.NewReader(io.MultiReader(io.NewSectionReader(s.file, spilled, s.size-spilled), bytes.NewReader(s.buffer[from.offset-spilled:])))
		var packed []byte
		for range to.count - from.count {
			var t [4]rdf.Term
			for i := range t {
				size, err := binary.ReadUvarint(in)
				if err == nil && size > 0 {
					packed = slices.Grow(packed[:0], int(size))[:size]
					_, err = io.ReadFull(in, packed)
					t[i] = shape.Unpack(string(packed))
				}
				if err != nil {
					yield(rdf.Quad{}, errors.Wrap(err, "cannot read the quads back from a temporary file"))
					return
				}
			}
			if !yield(rdf.Quad{Subject: t[0], Predicate: t[1], Object: t[2], Graph: t[3]}, nil) {
				return
			}
		}
	}
}

// Close removes the temporary file.
func (s *Spool) Close() {
	if s.file != nil {
		_ = s.file.Close() // nothing in it is needed any more
		_ = os.Remove(s.file.Name())
	}
}
