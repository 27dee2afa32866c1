package eval

import (
	"testing"
	"time"
)

func TestBatchesGrowOnlyWhereRequestsAreWhatCosts(t *testing.T) {
	const rowsOfKey, mostKeys = 500, 500
	for name, c := range map[string]struct {
		perRequest, perRow time.Duration
		least, most        int // rows of the last batch
	}{
		"quick":             {time.Millisecond, 10 * time.Microsecond, batchRows, batchRows},
		"slow for requests": {5 * time.Second, 10 * time.Microsecond, 10 * batchRows, 11 * batchRows},
		"slow for rows":     {time.Millisecond, 4 * time.Millisecond, batchRows, 2 * batchRows},
		"slow for both":     {4 * time.Second, time.Millisecond, 3 * batchRows, 4 * batchRows},
	} {
		var p pace
		rows := 0
		for range 20 {
			keys := p.nextSize(mostKeys)
			p.sent++
			rows = keys * rowsOfKey
			p.ended(keys, rows, c.perRequest+time.Duration(rows)*c.perRow)
		}
		if rows < c.least || rows > c.most {
			t.Errorf("%s: batches settle at %d rows, not %d to %d", name, rows, c.least, c.most)
		}
	}
}
