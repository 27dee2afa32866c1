package remote

import (
	"context"
	"math"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/qtserve/qtserve/rdf"
)

// evidenceLife bounds how long a cap that was just lowered could go unnoticed.
const evidenceLife = 10 * time.Second

// capEvidence is what an endpoint has lately shown of its row cap.
type capEvidence struct {
	mu      sync.Mutex
	expires time.Time
	// variant is the rest of the URL that it was gathered at. Another key or dataset may have another cap.
	variant string
	// atLeast rows have come in one response, so a shorter one was not cut.
	atLeast int64
	// exhausted is set if a test could not show more.
	exhausted bool
}

// update changes the evidence, and returns it.
func (c *capEvidence) update(at *url.URL, rows int64, exhausted bool) (int64, bool) {
	variant := at.User.Username() + "@" + at.RawQuery
	c.mu.Lock()
	defer c.mu.Unlock()
	if now := time.Now(); now.After(c.expires) || c.variant != variant {
		c.expires, c.variant, c.atLeast, c.exhausted = now.Add(evidenceLife), variant, 0, false
	}
	c.atLeast, c.exhausted = max(c.atLeast, rows), c.exhausted || exhausted
	return c.atLeast, c.exhausted
}

// belowCap reports whether the endpoint is shown to send more rows than these in one response.
//
// Nothing in a response need tell of a cap, and to ask for the next page would have the endpoint evaluate
// the query again. So it is asked for a larger number of empty rows, which reads no data.
func (e *Endpoint) belowCap(ctx context.Context, rows int64) bool {
	evidence := &e.client.site(e.url).rowCap
	if atLeast, exhausted := evidence.update(e.url, rows, false); rows < atLeast || exhausted {
		return rows < atLeast
	}
	side := max(int(math.Cbrt(float64(rows)))+2, 8)
	var numbers strings.Builder
	for i := range side {
		numbers.WriteString(strconv.Itoa(i) + " ")
	}
	list := " { " + numbers.String() + "} "
	got, err := e.test(ctx, "SELECT ?_none WHERE { VALUES ?_a"+list+"VALUES ?_b"+list+"VALUES ?_c"+list+"}")
	if ctx.Err() == nil {
		evidence.update(e.url, got.rows, err != nil || got.rows < int64(side*side*side))
	}
	return rows < got.rows
}

// test counts the rows that one response has for a query of ?_none.
func (e *Endpoint) test(ctx context.Context, query string) (got received, err error) {
	err = e.client.retry(ctx, func() (err error) {
		got, err = e.read(e.start(ctx, query), []string{"_none"}, func([]rdf.Term) error { return nil })
		return err
	})
	return got, err
}
