package eval

import (
	"hash/maphash"
	"slices"

	"github.com/qtserve/qtserve/rdf"
)

var hashSeed = maphash.MakeSeed()

func hashRow(row []rdf.Term) (hash uint64) {
	for _, t := range row {
		hash = hash*0x9e3779b97f4a7c15 + maphash.Comparable(hashSeed, t)
	}
	return hash
}

// hashColumns is hashRow of some columns.
func hashColumns(row []rdf.Term, columns []int) (hash uint64) {
	for _, c := range columns {
		hash = hash*0x9e3779b97f4a7c15 + maphash.Comparable(hashSeed, row[c])
	}
	return hash
}

// pick sets dst to some columns of row. A negative column is unbound.
func pick(dst, row []rdf.Term, columns []int) []rdf.Term {
	dst = dst[:0]
	for _, c := range columns {
		if c < 0 {
			dst = append(dst, noValue)
		} else {
			dst = append(dst, row[c])
		}
	}
	return dst
}

// chains links the numbers of rows that have the same hash. Links count from 1, so that 0 ends a chain.
type chains struct {
	first map[uint64]int
	next  []int
}

func (c *chains) link(hash uint64, row int) {
	c.next[row] = c.first[hash]
	c.first[hash] = row + 1
}

// rowSet numbers distinct rows in the order in which they come.
type rowSet struct {
	held *account
	rows [][]rdf.Term
	chains
}

func newRowSet(held *account) *rowSet {
	return &rowSet{held: held, chains: chains{first: map[uint64]int{}}}
}

// add returns the row's number. It keeps a copy of a new row.
func (s *rowSet) add(row []rdf.Term) (number int, isNew bool, err error) {
	hash := hashRow(row)
	for at := s.first[hash]; at != 0; at = s.next[at-1] {
		if slices.Equal(s.rows[at-1], row) {
			return at - 1, false, nil
		}
	}
	if err := s.held.charge(hashEntryBytes + rowBytes(row)); err != nil {
		return 0, false, err
	}
	number = len(s.rows)
	s.rows, s.next = append(s.rows, slices.Clone(row)), append(s.next, 0)
	s.link(hash, number)
	return number, true, nil
}

// joinTable finds the right rows that are compatible with a left row.
//
// An unbound variable is compatible with every value, so it cannot be part of a hash key. The rows
// are therefore split by which shared variables they bind, and each part is indexed, when first
// needed, on those that the left row binds too. Usually there is one part with one index.
type joinTable struct {
	layout *joinLayout
	held   *account
	parts  []*joinPart
	mask   []byte
	key    []rdf.Term
}

type joinPart struct {
	bound   string // a byte for each shared variable: 1 if these rows bind it
	rows    [][]rdf.Term
	indexes map[string]*joinIndex // by the mask of the variables in the key
}

type joinIndex struct {
	left, right []int // the key's columns
	chains
}

// boundMask sets t.mask to tell which of the columns are bound in row.
func (t *joinTable) boundMask(row []rdf.Term, columns []int) {
	for i, c := range columns {
		t.mask[i] = 1
		if row[c].IsZero() {
			t.mask[i] = 0
		}
	}
}

func newJoinTable(held *account, layout *joinLayout, right *operator) (*joinTable, error) {
	t := &joinTable{layout: layout, held: held, mask: make([]byte, len(layout.leftShared))}
	parts := map[string]*joinPart{}
	return t, right.rows(held.run, func(row []rdf.Term) error {
		t.boundMask(row, layout.rightShared)
		part := parts[string(t.mask)]
		if part == nil {
			part = &joinPart{bound: string(t.mask), indexes: map[string]*joinIndex{}}
			parts[part.bound], t.parts = part, append(t.parts, part)
		}
		kept, err := held.keep(row)
		part.rows = append(part.rows, kept)
		return err
	})
}

// index returns the index of a part that suits a left row.
func (t *joinTable) index(part *joinPart, left []rdf.Term) (*joinIndex, error) {
	t.boundMask(left, t.layout.leftShared)
	for i := range t.mask {
		t.mask[i] &= part.bound[i]
	}
	if index := part.indexes[string(t.mask)]; index != nil {
		return index, nil
	}
	const emptyIndexBytes = 256
	if err := t.held.charge(emptyIndexBytes + hashEntryBytes*int64(len(part.rows))); err != nil {
		return nil, err
	}
	index := &joinIndex{chains: chains{first: make(map[uint64]int, len(part.rows)), next: make([]int, len(part.rows))}}
	for i, used := range t.mask {
		if used == 1 {
			index.left, index.right = append(index.left, t.layout.leftShared[i]), append(index.right, t.layout.rightShared[i])
		}
	}
	for i, row := range slices.Backward(part.rows) { // so that chains keep the rows' order
		if err := t.held.run.tick(); err != nil {
			return nil, err
		}
		t.key = pick(t.key, row, index.right)
		index.link(hashRow(t.key), i)
	}
	part.indexes[string(t.mask)] = index
	return index, nil
}

// matches calls found with each compatible right row, until it returns false. With overlapping,
// rows that share no bound variable with left do not count.
func (t *joinTable) matches(left []rdf.Term, overlapping bool, found func(right []rdf.Term) bool) error {
	for _, part := range t.parts {
		index, err := t.index(part, left)
		if err != nil {
			return err
		}
		if overlapping && len(index.left) == 0 {
			continue
		}
		t.key = pick(t.key, left, index.left)
		for at := index.first[hashRow(t.key)]; at != 0; at = index.next[at-1] {
			if err := t.held.run.tick(); err != nil {
				return err
			}
			if right := part.rows[at-1]; hasKey(right, index.right, t.key) && !found(right) {
				return nil
			}
		}
	}
	return nil
}

func hasKey(row []rdf.Term, columns []int, key []rdf.Term) bool {
	for i, c := range columns {
		if row[c] != key[i] {
			return false
		}
	}
	return true
}
