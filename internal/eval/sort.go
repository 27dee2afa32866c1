package eval

import (
	"cmp"
	"fmt"
	"slices"
	"unsafe"

	"github.com/qtserve/qtserve/internal/sparql"
	"github.com/qtserve/qtserve/rdf"
)

// orderBy sorts its input. Unless top is negative, only so many of the first rows are needed, and held.
func (b *builder) orderBy(p *sparql.OrderBy, top int64) (*operator, error) {
	input, err := b.build(p.Input)
	if err != nil {
		return nil, err
	}
	s := &scope{builder: b, vars: input.vars}
	exprs := make([]expr, len(p.Keys))
	for i, key := range p.Keys {
		exprs[i] = s.compile(key.Expr)
	}
	op, err := s.above(input, p, input.vars, func(r *run, yield yieldFunc) error {
		sorter := sorter{order: p.Keys, top: top, held: r.account("ORDER BY")}
		defer sorter.held.release()
		keys := make([]sortKey, len(exprs))
		err := s.each(r, input, func(e *env, row []rdf.Term) error {
			for i, x := range exprs {
				keys[i] = sortKeyOf(x(e, row))
			}
			return sorter.add(row, keys)
		})
		if err != nil {
			return err
		}
		return sorter.drain(yield)
	})
	if top >= 0 {
		op.note = fmt.Sprintf(" (top %d)", top)
	}
	return op, err
}

type sortedRow struct {
	row     []rdf.Term
	keys    []sortKey
	arrival int64
}

func (s *sortedRow) bytes() int64 {
	bytes := rowBytes(s.row) + int64(unsafe.Sizeof(*s))
	for i := range s.keys {
		bytes += int64(unsafe.Sizeof(s.keys[i])) + int64(len(s.keys[i].term.Value()))
	}
	return bytes
}

// sorter keeps up to twice the rows that are needed, and then sorts them and drops the later half.
// The last survivor turns away most of the rows that follow, before they are copied.
type sorter struct {
	order    []sparql.OrderKey
	top      int64
	held     *account
	rows     []sortedRow
	arrivals int64
	trimmed  bool // rows[top-1] is the last survivor
}

// compare goes by the values of all keys, then by their spellings, then by arrival.
// So a page of results is the same whether or not the whole was sorted.
func (s *sorter) compare(a, b sortedRow) int {
	for _, by := range [...]func(k, l *sortKey) int{(*sortKey).compareValue, (*sortKey).compareSpelling} {
		for i, key := range s.order {
			if order := by(&a.keys[i], &b.keys[i]); order != 0 {
				if key.Descending {
					return -order
				}
				return order
			}
		}
	}
	return cmp.Compare(a.arrival, b.arrival)
}

func (s *sorter) add(row []rdf.Term, keys []sortKey) error {
	s.arrivals++
	entry := sortedRow{row: row, keys: keys, arrival: s.arrivals}
	if s.trimmed && s.compare(entry, s.rows[s.top-1]) > 0 {
		return nil
	}
	if err := s.held.charge(entry.bytes()); err != nil {
		return err
	}
	entry.row, entry.keys = slices.Clone(row), slices.Clone(keys)
	if s.rows = append(s.rows, entry); s.top <= 0 || int64(len(s.rows)/2) < s.top {
		return nil
	}
	if err := s.sort(); err != nil {
		return err
	}
	var freed int64
	for _, dropped := range s.rows[s.top:] {
		freed += dropped.bytes()
	}
	s.rows, s.trimmed = slices.Delete(s.rows, int(s.top), len(s.rows)), true
	return s.held.charge(-freed)
}

func (s *sorter) sort() (err error) {
	slices.SortFunc(s.rows, func(a, b sortedRow) int {
		if err == nil {
			err = s.held.run.tick()
		}
		if err != nil {
			return 0 // a sort of equal rows ends in linear time
		}
		return s.compare(a, b)
	})
	return err
}

func (s *sorter) drain(yield yieldFunc) error {
	err := s.sort()
	for i := 0; i < len(s.rows) && err == nil; i++ {
		if err = s.held.run.tick(); err == nil {
			err = yield(s.rows[i].row)
		}
	}
	return err
}
