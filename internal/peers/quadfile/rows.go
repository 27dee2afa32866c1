package quadfile

import (
	"encoding/binary"

	"github.com/cockroachdb/errors"
)

// Row is a quad with a number, such as that of the key that it matches.
type Row struct {
	Number int
	Quad
}

// RowWriter packs rows for a message. Each term is spelled as the length of what it shares with the term above it,
// and the rest. The zero value is empty.
type RowWriter struct {
	Bytes []byte
	last  Quad
}

// mostShared bounds how much larger than their bytes the rows of a message can be.
const mostShared = 127

// Add appends a row.
func (w *RowWriter) Add(r Row) {
	w.Bytes = binary.AppendUvarint(w.Bytes, uint64(r.Number))
	for at, term := range r.Quad {
		above, shared := w.last[at], 0
		if term == above {
			w.Bytes = append(w.Bytes, 0)
			continue
		}
		for shared < min(len(term), len(above), mostShared) && term[shared] == above[shared] {
			shared++
		}
		w.Bytes = binary.AppendUvarint(w.Bytes, uint64(len(term)-shared)+1)
		w.Bytes = append(append(w.Bytes, byte(shared)), term[shared:]...)
	}
	w.last = r.Quad
}

// ReadRows undoes a RowWriter. The numbers must be below limit.
func ReadRows(data []byte, limit int) (rows []Row, _ error) {
	malformed := func() ([]Row, error) { return nil, errors.New("its rows are malformed") }
	var last Quad
	for len(data) > 0 {
		number, n := binary.Uvarint(data)
		if n <= 0 || number >= uint64(limit) {
			return malformed()
		}
		data = data[n:]
		for at, above := range last {
			length, n := binary.Uvarint(data)
			if n <= 0 || length > uint64(len(data)-n) {
				return malformed()
			}
			spelled := data[n : n+int(length)]
			if data = data[n+int(length):]; length == 0 {
				continue
			} else if int(spelled[0]) > min(len(above), mostShared) {
				return malformed()
			}
			last[at] = above[:spelled[0]] + Term(spelled[1:])
		}
		rows = append(rows, Row{Number: int(number), Quad: last})
	}
	return rows, nil
}
