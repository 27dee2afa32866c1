package eval

import "github.com/qtserve/qtserve/rdf"

// table holds rows of one width in large chunks, and finds them by a hash. Rows are numbered from 1.
type table struct {
	width   int
	held    *account
	chunks  [][]rdf.Term
	entries []tableEntry
	buckets []int32
}

type tableEntry struct {
	hash uint32
	next int32
}

const (
	chunkRows       = 256
	tableEntryBytes = 24
)

// newTable returns a table that its owner must stop filling when it is full.
func (r *run) newTable(width int) *table { return &table{width: width, held: r.account("")} }

func (t *table) len() int { return len(t.entries) }

// full reports whether further rows should go to disk. A few always fit, so that work goes on under any budget.
func (t *table) full() bool { return t.len() >= 4 && t.held.crowded() }

func (t *table) row(n int32) []rdf.Term {
	at := int(n-1) % chunkRows * t.width
	return t.chunks[(n-1)/chunkRows][at : at+t.width : at+t.width]
}

// add keeps a copy of row, and returns its number.
func (t *table) add(hash uint64, row []rdf.Term) int32 {
	if t.len()%chunkRows == 0 {
		t.chunks = append(t.chunks, make([]rdf.Term, 0, min(t.len()+1, chunkRows)*t.width))
	}
	last := &t.chunks[len(t.chunks)-1]
	*last = append(*last, row...)
	t.held.take(rowBytes(row) - sliceBytes + tableEntryBytes)
	t.entries = append(t.entries, tableEntry{hash: uint32(hash)})
	n := int32(t.len())
	from := n
	if t.len() > len(t.buckets) {
		t.buckets, from = make([]int32, max(16, 2*len(t.buckets))), 1
	}
	for ; from <= n; from++ {
		e := &t.entries[from-1]
		bucket := &t.buckets[e.hash&uint32(len(t.buckets)-1)]
		e.next, *bucket = *bucket, from
	}
	return n
}

// next returns the row with the hash that follows row n. Zero stands before the first and after the last.
func (t *table) next(hash uint64, n int32) int32 {
	if n != 0 {
		n = t.entries[n-1].next
	} else if len(t.buckets) > 0 {
		n = t.buckets[uint32(hash)&uint32(len(t.buckets)-1)]
	}
	for n != 0 && t.entries[n-1].hash != uint32(hash) {
		n = t.entries[n-1].next
	}
	return n
}

// find returns the number of the row whose terms are those of row at columns, or zero.
func (t *table) find(hash uint64, row []rdf.Term, columns []int) int32 {
	n := t.next(hash, 0)
	for n != 0 && !hasKey(row, columns, t.row(n)) {
		n = t.next(hash, n)
	}
	return n
}

func (t *table) clear() {
	t.held.release()
	t.chunks, t.entries, t.buckets = nil, nil, nil
}
