package live

import (
	"context"
	"encoding/binary"
	"slices"

	"github.com/qtserve/qtserve/internal/fault"
	"github.com/qtserve/qtserve/rdf"
)

// answer is a bag of rows, in the order in which the query gave them. It is immutable.
type answer struct {
	rows  [][]rdf.Term
	bytes int64
}

// sizeOf estimates the memory of a row.
func sizeOf(row []rdf.Term) int64 {
	const perRow, perTerm = 24, 48
	size := perRow + perTerm*len(row)
	for _, t := range row {
		size += len(t.Value())
	}
	return int64(size)
}

// read keeps the first width columns. The answer takes the place of one of replaced bytes.
func (h *Hub) read(ctx context.Context, q *Query, width int, replaced int64) (a answer, err error) {
	defer fault.Recover(&err)
	const hint = "make the query more selective, or give it a LIMIT"
	err = q.Rows(ctx, func(row []rdf.Term) error {
		if width == 0 {
			row = nil
		}
		a.rows, a.bytes = append(a.rows, slices.Clone(row)), a.bytes+sizeOf(row)
		if len(a.rows) > h.options.MaxRows {
			return refuse(ErrTooLarge, hint, "the answer has more than %d rows, the limit for a subscription", h.options.MaxRows)
		}
		if a.bytes > replaced && h.bytes.Load()-replaced+a.bytes > h.options.MaxBytes {
			return refuse(ErrTooLarge, hint, "with this answer, those of all subscriptions would take more than %d bytes", h.options.MaxBytes)
		}
		return nil
	})
	return a, err
}

// differenceTo subtracts each bag from the other.
func (a answer) differenceTo(b answer) (d queued) {
	before, after := a.rows, b.rows
	for len(before) > 0 && len(after) > 0 && slices.Equal(before[0], after[0]) {
		before, after = before[1:], after[1:]
	}
	d.Added, d.Removed = without(after, before), without(before, after)
	for _, rows := range [...][][]rdf.Term{d.Added, d.Removed} {
		for _, row := range rows {
			d.bytes += sizeOf(row)
		}
	}
	return d
}

// without leaves out one of rows for each equal one of others.
func without(rows, others [][]rdf.Term) (left [][]rdf.Term) {
	if len(rows) == 0 {
		return nil
	}
	var key []byte
	counts := make(map[string]int, len(others))
	for _, row := range others {
		key = appendKey(key[:0], row)
		counts[string(key)]++
	}
	for _, row := range rows {
		if key = appendKey(key[:0], row); counts[string(key)] > 0 {
			counts[string(key)]--
		} else {
			left = append(left, row)
		}
	}
	return left
}

func appendKey(key []byte, row []rdf.Term) []byte {
	for _, t := range row {
		key = append(key, byte(t.Kind()))
		for _, part := range [...]string{t.Value(), t.Datatype(), t.Language()} {
			key = append(binary.AppendUvarint(key, uint64(len(part))), part...)
		}
	}
	return key
}
