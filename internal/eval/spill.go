package eval

import (
	bytewise "encoding/binary"
	"os"

	"github.com/cockroachdb/errors"

	"github.com/qtserve/qtserve/rdf"
)

const (
	partitionBits = 6
	partitions    = 1 << partitionBits
	segmentBytes  = 16 << 10
)

// partitionOf takes bits of a hash that a table does not use, and others at each depth.
func partitionOf(hash uint64, depth int) int {
	return int(hash >> (64 - partitionBits*(1+depth%10)) % partitions)
}

// spill keeps rows in one temporary file, as partitions that can be read on their own. The zero value is empty.
type spill struct {
	width   int
	rows    int
	parts   []spillPart
	file    *os.File
	size    int64
	removed bool
}

type spillPart struct {
	segments []segment
	tail     []byte // not yet written
}

type segment struct{ offset, length int64 }

// The kinds of term in a spill, beyond rdf.Kind.
const (
	taggedKind = rdf.Literal + 1 + iota
	markedRow  // stands before a row that has the mark
	plainRow
)

func (s *spill) add(partition int, row []rdf.Term, marked bool) error {
	if s.parts == nil {
		s.parts = make([]spillPart, partitions)
	}
	s.width, s.rows = len(row), s.rows+1
	part := &s.parts[partition]
	if marked {
		part.tail = append(part.tail, byte(markedRow))
	} else {
		part.tail = append(part.tail, byte(plainRow))
	}
	for _, t := range row {
		switch {
		case t.Language() != "":
			part.tail = appendText(append(part.tail, byte(taggedKind)), t.Language())
		case t.Kind() == rdf.Literal:
			part.tail = appendText(append(part.tail, byte(rdf.Literal)), t.Datatype())
		default:
			part.tail = append(part.tail, byte(t.Kind()))
		}
		part.tail = appendText(part.tail, t.Value())
	}
	if len(part.tail) < segmentBytes {
		return nil
	}
	return diskFault(s.write(part))
}

func appendText(dst []byte, text string) []byte {
	return append(bytewise.LittleEndian.AppendUint32(dst, uint32(len(text))), text...)
}

func diskFault(err error) error {
	return errors.WithHint(errors.Wrap(err, "keeping rows in a temporary file"), "make room in the folder that TMPDIR names, or raise the memory budget")
}

func (s *spill) write(part *spillPart) (err error) {
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "qtserve-rows-"); err != nil {
			return err
		}
		s.removed = os.Remove(s.file.Name()) == nil // where an open file can go, not even a crash leaves it behind
	}
	n, err := s.file.Write(part.tail)
	part.segments, part.tail = append(part.segments, segment{offset: s.size, length: int64(n)}), part.tail[:0]
	s.size += int64(n)
	return err
}

// each reads a partition. Several may do so at once.
func (s *spill) each(r *run, partition int, use func(row []rdf.Term, marked bool) error) error {
	if s.parts == nil {
		return nil
	}
	part := &s.parts[partition]
	var buffer []byte
	for _, at := range part.segments {
		if int64(cap(buffer)) < at.length {
			buffer = make([]byte, at.length)
		}
		if _, err := s.file.ReadAt(buffer[:at.length], at.offset); err != nil {
			return diskFault(err)
		}
		if err := s.decode(r, string(buffer[:at.length]), use); err != nil {
			return err
		}
	}
	return s.decode(r, string(part.tail), use)
}

func (s *spill) decode(r *run, data string, use func(row []rdf.Term, marked bool) error) error {
	kind := func() (k rdf.Kind) {
		k, data = rdf.Kind(data[0]), data[1:]
		return k
	}
	text := func() (text string) {
		end := 4 + bytewise.LittleEndian.Uint32([]byte(data[:4]))
		text, data = data[4:end], data[end:]
		return text
	}
	row := make([]rdf.Term, s.width)
	for data != "" {
		marked := kind() == markedRow
		for i := range row {
			switch kind, first := kind(), text(); kind {
			case rdf.IRI:
				row[i] = rdf.NewIRI(first)
			case rdf.Blank:
				row[i] = rdf.NewBlank(first)
			case rdf.Literal:
				row[i] = rdf.NewLiteral(text(), first)
			case taggedKind:
				row[i] = rdf.NewLangString(text(), first)
			default:
				row[i] = noValue
			}
		}
		if err := r.tick(); err != nil {
			return err
		}
		if err := use(row, marked); err != nil {
			return err
		}
	}
	return nil
}

func (s *spill) close() {
	if s.file != nil {
		_ = s.file.Close() // nothing will read it again
		if !s.removed {
			_ = os.Remove(s.file.Name())
		}
	}
}

// spool keeps rows in order, to be read any number of times: the first in memory, and the rest on disk.
type spool struct {
	first *table
	rest  spill
}

// spooled runs rows to their end. The caller must close the spool, even after an error.
func (r *run) spooled(width int, rows func(*run, yieldFunc) error) (*spool, error) {
	s := &spool{first: r.newTable(width)}
	return s, rows(r, func(row []rdf.Term) error {
		if s.rest.rows > 0 || s.first.full() {
			return s.rest.add(0, row, false)
		}
		s.first.add(uint64(s.first.len()), row)
		return nil
	})
}

func (s *spool) rows(r *run, yield yieldFunc) error {
	for n := range int32(s.first.len()) {
		if err := r.tick(); err != nil {
			return err
		}
		if err := yield(s.first.row(n + 1)); err != nil {
			return err
		}
	}
	return s.rest.each(r, 0, func(row []rdf.Term, _ bool) error { return yield(row) })
}

func (s *spool) close() {
	s.first.clear()
	s.rest.close()
}

// withoutDuplicates yields each new row at once while the rows that it has seen fit in memory.
// New rows that come after that wait on disk for the input's end.
func (r *run) withoutDuplicates(width, depth int, rows func(*run, yieldFunc) error, yield yieldFunc) error {
	seen, later := r.newTable(width), &spill{}
	defer seen.clear()
	defer later.close()
	columns := make([]int, width)
	for i := range columns {
		columns[i] = i
	}
	err := rows(r, func(row []rdf.Term) error {
		switch hash := hashRow(row); {
		case seen.find(hash, row, columns) != 0:
			return nil
		case later.rows > 0 || seen.full():
			return later.add(partitionOf(hash, depth), row, false)
		default:
			seen.add(hash, row)
			return yield(row)
		}
	})
	seen.clear()
	for partition := 0; partition < len(later.parts) && err == nil; partition++ {
		err = r.withoutDuplicates(width, depth+1, func(r *run, yield yieldFunc) error {
			return later.each(r, partition, func(row []rdf.Term, _ bool) error { return yield(row) })
		}, yield)
	}
	return err
}
