package eval

import "time"

const (
	// fewestKeys is the size of the first batch. Those that follow double until one has ended.
	fewestKeys = 4
	// batchRows is what a batch aims for: few enough for a server to hold in memory, and below its row cap.
	batchRows = 2000
	// Where even the quickest batch is slow, a request may have a high cost of its own: each slowBatch allows batchRows more.
	slowBatch = 500 * time.Millisecond
)

// pace sizes the batches of a bind join by those that have ended.
type pace struct {
	sent          int
	keys, rows    int
	quickest      time.Duration
	rowsPerSecond float64 // of the best batch
}

func (p *pace) ended(keys, rows int, took time.Duration) {
	took = max(took, time.Microsecond)
	if p.keys == 0 || took < p.quickest {
		p.quickest = took
	}
	p.keys, p.rows = p.keys+keys, p.rows+rows
	p.rowsPerSecond = max(p.rowsPerSecond, float64(rows)/took.Seconds())
}

// nextSize is how many keys the next batch should have.
//
// A source may be slow for each request, or, when it is busy, for each row. In the second case a larger batch only
// runs into the time-out. So a batch grows beyond batchRows only by what has been seen to come in twice the quickest time.
func (p *pace) nextSize(most int) int {
	switch {
	case p.keys == 0:
		return min(most, fewestKeys<<p.sent)
	case p.rows == 0:
		return most
	}
	allowed, shown := batchRows*int(1+p.quickest/slowBatch), int(p.rowsPerSecond*2*p.quickest.Seconds())
	return min(most, max(fewestKeys, max(batchRows, min(allowed, shown))*p.keys/p.rows))
}
